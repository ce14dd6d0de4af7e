"""A reader can take the files in an order in which each needs only earlier ones."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import lattiq

ROOT = Path(lattiq.__file__).parents[1]


def imported_by(path):
    """Imports inside functions, and those only for types, count too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{each.name}" for each in node.names))


def test_no_files_import_each_other():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in (ROOT / "lattiq").rglob("*.py")
        if path.name != "__init__.py"
    }
    # `workers.node` imports itself, in a function that is sent to other machines.
    needs = {name: {*imported_by(path)} & modules.keys() - {name} for name, path in modules.items()}
    assert "lattiq.fst.drawing" in needs["lattiq.fst.core"]
    assert {*TopologicalSorter(needs).static_order()} == modules.keys()
