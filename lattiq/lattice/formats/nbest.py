"""N-best lists: lines of `id-rank [scores |] words`, or Moses's `id ||| words ||| ... ||| score`.

Scores are log-likelihoods: acoustic, then LM. A list has no times.
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import groupby

import numpy as np

from lattiq.base.files import PathLike
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError
from lattiq.lattice.core import Lattice
from lattiq.lattice.formats.common import Entry, ReadOptions, attempt, finite, labelled, token
from lattiq.lattice.nbest import n_best

# Our own lists have this before each document, and the graph score as their third.
HEADING = re.compile(r"# (\S+) lm_weight=(\S+) word_penalty=(\S+)")


def read(path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    lines = ((number, line.strip()) for number, line in read_lines(path) if line.strip())
    for name, own in groupby(lines, key=lambda row: _name(row[1])):
        rows = list(own)
        if name is not None:
            yield attempt(name, path, f"line {rows[0][0]}", partial(_lattice, rows, path))


def to_text(name: str, lattice: Lattice, n: int) -> bytes:
    lines = [f"# {token(name)} lm_weight={lattice.lm_weight} word_penalty={lattice.word_penalty}\n"]
    for rank, each in enumerate(n_best(lattice, n), 1):
        scores = " ".join(f"{0 - cost:.4f}" for cost in (each.acoustic, each.lm, each.graph))
        lines.append(
            f"{token(name)}-{rank} {scores} | {' '.join(token(w.text) for w in each.words)}\n"
        )
    return "".join(lines).encode()


def _name(line: str) -> str | None:
    if line.startswith("#"):
        return heading[1] if (heading := HEADING.fullmatch(line)) else None
    return (
        line.partition("|||")[0].strip() if "|||" in line else re.sub(r"-\d+$", "", line.split()[0])
    )


def _lattice(rows: list[tuple[int, str]], path: PathLike) -> Lattice:
    heading = HEADING.fullmatch(rows[0][1])
    sources = list[int]()
    targets = list[int]()
    words = list[str]()
    costs = []
    for rank, (number, line) in enumerate(rows[bool(heading) :]):
        if "|||" in line:
            _, text, *rest = line.split("|||")
            fields = rest[-1].split()[-1:] if rest else []
        else:
            before, bar, text = line.partition("|")
            fields, text = (before.split()[1:], text) if bar else ([], " ".join(before.split()[1:]))
        try:
            scores = [finite(field, "score") for field in fields[: 3 if heading else 2]] or [-rank]
        except ValueError as error:
            raise InputError(path, str(error), f"line {number}") from None
        said = ["", *text.split()]
        inner = range(len(sources) + 2, len(sources) + 1 + len(said))
        sources, targets, words = [*sources, 0, *inner], [*targets, *inner, 1], words + said
        costs += [[-score for score in [*scores, 0, 0][:3]]] + [[0, 0, 0]] * (len(said) - 1)
    vocabulary, labels = labelled(words)
    weights = (
        {
            "lm_weight": finite(heading[2], "LM weight"),
            "word_penalty": finite(heading[3], "penalty"),
        }
        if heading
        else {}
    )
    acoustic, lm, graph = np.array(costs).reshape(-1, 3).T
    times = np.zeros(len(sources) + 2)
    return Lattice.from_arcs(
        vocabulary,
        times,
        sources,
        targets,
        labels,
        acoustic,
        lm,
        graph,
        finals=[1],
        start=0,
        lm_per_word=False,
        **weights,
    )
