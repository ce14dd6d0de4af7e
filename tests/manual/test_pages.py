"""The manual's sessions are run, its other commands are parsed, and its links are followed."""

import doctest
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from lattiq.cli import _application
from tests.buckets import KEYS, SERVER, UPLOAD
from tests.commands import LATTIQ, lattiq
from tests.hosts import can_make_hosts, network
from tests.manual.workshop import ROOT, SAMPLE

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
ASIDES = re.compile(r"^([\w ]+: [\d.,]+ of [\d.,]+ |note: ).*\n", re.M)


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.M | re.S)


def steps(block):
    """Each command's machine, the command, and its output."""
    return re.findall(r"^(\w*)\$ (.*<<END\n(?s:.*?)^END\n|.*\n)((?:(?!\w*\$ ).*\n)*)", block, re.M)


def assert_shows(shown, printed):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(shown, ASIDES.sub("", printed), flags), printed


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console") and p != "cluster.md"])
def test_a_session_prints_what_the_page_shows(page, workshop, request):
    session = "".join(blocks(page, "console"))
    if "--model tiny.en" in session:
        Path("tiny.en").symlink_to(request.getfixturevalue("whisper_models") / "tiny.en")
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for _, command, shown in steps(session):
        merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        done = subprocess.run(["bash", "-ec", command], env=variables, check=False, **merged)
        assert done.returncode == 0, command + done.stdout
        assert_shows(shown, done.stdout)


@pytest.mark.skipif(not can_make_hosts(), reason="network namespaces need root and iproute2")
def test_the_cluster_guide_on_hosts_that_share_no_disk():
    lattiq("demo")  # fills the cache, which the hosts only read
    with network("bucket", "head", "worker", "laptop") as (bucket, *hosts):
        endpoint = {"AWS_ENDPOINT_URL": f"http://{bucket.address}:9000"}
        server = bucket.start(
            sys.executable, "-c", SERVER, bucket.address, 9000, stdout=subprocess.PIPE
        )
        assert server.stdout.readline() == "9000\n"
        bucket.variables |= KEYS | endpoint
        bucket.run(sys.executable, "-c", UPLOAD, *(SAMPLE / "audio").iterdir())
        exports = dict.fromkeys(hosts, "")
        for machine, command, shown in steps("".join(blocks("cluster.md", "console"))):
            for host in [each for each in hosts if machine in (each.name, "all")]:
                host.variables |= endpoint
                typed = command.replace("HEAD", hosts[0].address).replace(
                    "lattiq", shlex.join(LATTIQ)
                )
                exports[host] += typed if typed.startswith("export") else ""
                # Ray's daemons would keep a pipe open.
                script = f"{exports[host]}{{ {typed}}} > out 2>&1 || {{ cat out; false; }}; cat out"
                assert_shows(shown, host.run("bash", "-ec", script))


def commands(group=None, names=()):
    group = group or typer.main.get_command(_application(""))
    yield names, group
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, (*names, name))


@pytest.mark.parametrize("page", PAGES)
def test_every_command_and_flag_that_a_page_shows_exists(page):
    known = dict(commands())
    text = "".join(blocks(page, "(?:sh|console)")).replace("\\\n", " ")
    for line in re.findall(r"(?:^|^\w*\$ |\| )lattiq ([^|\n]*)", text, re.M):
        words = shlex.split(line, comments=True)
        names = max((n for n in known if tuple(words[: len(n)]) == n), key=len)
        flags = {flag for p in known[names].params for flag in (*p.opts, *p.secondary_opts)}
        assert names and {w.partition("=")[0] for w in words if w.startswith("--")} <= flags, line


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", PAGES[page].read_text("utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M) if anchor else [""]
        anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
        assert anchor in anchors, f"{target}#{anchor}"


def test_help_shows_no_python_types():
    for names, _ in commands():
        shown = lattiq(*names, "--help").out
        assert "--help" in shown and not re.search(r"<(bool|int|float|str|Path|list)", shown), names
