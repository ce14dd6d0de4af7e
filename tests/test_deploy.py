"""What can be checked of `deploy/` without a container engine or a scheduler."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.commands import lattiq

DEPLOY = Path(__file__).parents[1] / "deploy"


def strings_in(node):
    """A list of plain words is a command, and counts as one string."""
    if isinstance(node, dict):
        return strings_in(list(node.values()))
    if isinstance(node, list) and not all(isinstance(each, str) for each in node):
        return [text for each in node for text in strings_in(each)]
    return [" ".join(node) if isinstance(node, list) else str(node)]


@pytest.mark.parametrize(
    "name", ["compose.yaml", "kubernetes/rayjob.yaml", "kubernetes/server.yaml"]
)
def test_the_commands_in_manifests_are_well_formed(name, tmp_path):
    texts = strings_in(list(yaml.safe_load_all((DEPLOY / name).read_text())))
    commands = re.findall(r"lattiq ((?:run|serve) [^|'\n]*)", "\n".join(texts))
    assert commands
    for command in commands:
        # Wrong usage would be status 2. These fail later, before any network, for want of input.
        words = shlex.split(command.replace("/data", str(tmp_path)).replace("head:", "127.0.0.1:"))
        assert re.search("token|no such|not a collection|no audio", lattiq(*words, status=1).err)


@pytest.mark.parametrize("name", ["slurm.sh", "warm-caches.sh"])
def test_scripts_parse(name):
    assert subprocess.run(["bash", "-n", DEPLOY / name], check=False).returncode == 0
