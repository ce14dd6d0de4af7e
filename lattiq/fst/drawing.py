"""Graphviz drawings."""

import shutil
import subprocess
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

from lattiq.fst.semirings import Semiring, weight_fields
from lattiq.fst.symbols import Symbols

_MOST_DRAWN = 600


class Drawable(Protocol):
    """What is needed of an `Fst`, which imports this to show itself in a notebook."""

    @property
    def start(self) -> int: ...
    @property
    def semiring(self) -> Semiring: ...
    @property
    def num_states(self) -> int: ...
    @property
    def num_arcs(self) -> int: ...
    @property
    def is_acceptor(self) -> bool: ...
    def final(self, state: int) -> float: ...
    def arcs(self, state: int) -> Iterable[tuple[int, int, float, Any]]: ...


def to_dot(
    fst: Drawable,
    *,
    isymbols: Mapping[int, str] | None = None,
    osymbols: Mapping[int, str] | None = None,
) -> str:
    """Return a Graphviz drawing."""

    def quoted(*parts: str) -> str:
        return (
            '"'
            + "/".join(parts).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
            + '"'
        )

    def shown(label: int, symbols: Mapping[int, str] | None) -> str:
        return (symbols or {}).get(label, str(label) if label else "ε")

    lines = ["digraph {", "rankdir=LR", "node [shape=circle]"]
    for state in range(fst.num_states):
        is_final = fst.final(state) != fst.semiring.zero
        name = quoted(str(state), *weight_fields(fst.final(state), fst.semiring) * is_final)
        lines.append(
            f"{state} [label={name}{', shape=doublecircle' * is_final}"
            f"{', style=bold' * (state == fst.start)}]"
        )
        for ilabel, olabel, weight, target in fst.arcs(state):
            labels = shown(ilabel, isymbols) + (
                "" if fst.is_acceptor else f":{shown(olabel, osymbols)}"
            )
            label = quoted(labels, *weight_fields(weight, fst.semiring))
            lines.append(f"{state} -> {target} [label={label}]")
    return "\n".join([*lines, "}\n"])


def to_svg(
    fst: Drawable, isymbols: Symbols | None = None, osymbols: Symbols | None = None
) -> str | None:
    """Return a picture for a notebook, if Graphviz is installed and the machine is small."""
    if fst.num_states + fst.num_arcs > _MOST_DRAWN or not shutil.which("dot"):
        return None
    return subprocess.run(
        ["dot", "-Tsvg"],
        input=to_dot(fst, isymbols=isymbols, osymbols=osymbols).encode(),
        capture_output=True,
        check=True,
    ).stdout.decode()
