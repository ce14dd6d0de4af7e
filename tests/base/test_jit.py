import os
import subprocess
import sys

CALLER = """
from callee import inner
from lattiq.base.jit import kernel

@kernel
def outer(x):
    return inner(x) + 1

print(outer(1), len(outer.dispatcher.stats.cache_hits))
"""


def test_the_cache_notices_a_changed_callee_and_survives_damage(tmp_path):
    def run(added):
        (tmp_path / "callee.py").write_text(
            f"from lattiq.base.jit import kernel\n@kernel\ndef inner(x):\n    return x + {added}\n"
        )
        settings = {**os.environ, "LATTIQ_CACHE": str(tmp_path / "cache")}
        return subprocess.check_output(
            [sys.executable, "caller.py"], cwd=tmp_path, env=settings, text=True
        ).split()

    (tmp_path / "caller.py").write_text(CALLER)
    assert [run(1), run(1), run(20)] == [["3", "0"], ["3", "1"], ["22", "0"]]
    for path in (tmp_path / "cache" / "kernels").iterdir():
        path.write_bytes(path.read_bytes()[:-5])
    assert run(20) == ["22", "0"]


def test_kernels_stay_within_their_arrays(request):
    """Kernels check no bounds, so a sample of the tests runs again with the checks compiled in."""
    tests = [
        "tests/fst/test_algebra.py",
        "tests/speech/decoder",
        "tests/lattice/formats/test_damage.py",
    ]
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-x",
        "-p",
        "no:cacheprovider",
        "-k",
        "not real and not boolean",
        *tests,
    ]
    done = subprocess.run(
        command,
        cwd=request.config.rootpath,
        env={**os.environ, "NUMBA_BOUNDSCHECK": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-3000:]
