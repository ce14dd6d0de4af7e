import shlex
import subprocess
import sys


def shell(command, folder):
    command = command.replace("FST", f"{shlex.quote(sys.executable)} -m lattiq fst")
    return subprocess.run(
        command, shell=True, cwd=folder, capture_output=True, text=True, check=False
    )


def test_a_pipe_as_with_openfsts_tools(tmp_path):
    (tmp_path / "syms").write_text("<eps> 0\na 1\nb 2\n")
    (tmp_path / "a.txt").write_text("0 1 a 2\n0 2 <eps> 0.5\n2 3 a 1\n1 4 b\n3 4 b\n4\n")
    steps = (
        "FST rmepsilon a.fst | FST determinize | FST minimize | "
        "FST compose - a.fst | FST shortestpath | FST rmepsilon"
    )
    done = shell(
        f"FST compile --acceptor --isymbols=syms --keep_isymbols a.txt a.fst && "
        f"{steps} | FST print --acceptor",
        tmp_path,
    )
    assert (done.stdout, done.stderr) == (
        "0\t1\ta\t3.0\n1\t2\tb\n2\n",
        "wrote a.fst: 5 states, 5 arcs\n",
    )
    refused = shell("head -c 150 a.fst | FST info", tmp_path)
    assert refused.returncode == 1 and "byte" in refused.stderr and "truncated" in refused.stderr
