"""Lattices as OpenFst files. Words are the output labels.

A standard arc has one weight and no time. So in the files that we write, each arc's input symbol
spells out its times and separate costs, and reading them back loses nothing.
"""

import json
from collections.abc import Iterator

import numpy as np

from lattiq import fst
from lattiq.base.files import PathLike
from lattiq.base.textfile import read_lines
from lattiq.fst.binary import to_bytes
from lattiq.fst.symbols import is_number, split_fields
from lattiq.fst.text import parse_text
from lattiq.lattice.core import Lattice, settings_of
from lattiq.lattice.formats.common import (
    Entry,
    ReadOptions,
    attempt,
    labelled_by,
    symbols_for,
    token,
)

_OURS = "lattiq:start,end,acoustic,lm,graph:"


def read_binary(path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    machine, inputs, outputs = fst.read(str(path))
    words = (
        (outputs or inputs)
        if options.words is None and (outputs or inputs)
        else symbols_for(path, options)
    )
    yield attempt(None, path, "its automaton", lambda: _lattice(machine, inputs, words))


def read_text(path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    lines = list(read_lines(path))
    arcs = [fields for _, line in lines if len(fields := split_fields(line)) > 2]
    is_acceptor = not any(len(f) > 4 or (len(f) == 4 and f[2] == f[3]) for f in arcs) and any(
        len(f) == 3 or (not is_number(f[3]) and f[3].lstrip("-").replace(".", "").isdigit())
        for f in arcs
    )
    labels = [label for fields in arcs for label in fields[2 : 3 if is_acceptor else 4]]
    own = None if all(map(is_number, labels)) else fst.Symbols(dict.fromkeys(["0", *labels]).keys())
    machine = parse_text(lines, path, own, own, is_acceptor, fst.Semiring.TROPICAL)
    yield attempt(
        None,
        path,
        "its automaton",
        lambda: _lattice(machine, None, own or symbols_for(path, options)),
    )


def to_binary(name: str, lattice: Lattice) -> bytes:
    lattice = lattice.compacted()
    columns = (
        lattice.times[lattice.sources],
        lattice.times[lattice.targets],
        lattice.acoustic,
        lattice.lm,
        lattice.graph,
    )
    details = {"<eps>": 0}
    inputs = [
        details.setdefault(",".join(map(str, row)), len(details))
        for row in zip(*columns, strict=True)
    ]
    finals = np.append(np.full(lattice.num_states - 1, np.inf), 0)
    machine = fst.Fst.from_arcs(
        lattice.sources, lattice.targets, inputs, lattice.labels, lattice.costs(), finals
    )
    words = fst.Symbols(["<eps>", *map(token, lattice.vocabulary[1:])], "words")
    return to_bytes(
        fst.Labelled(
            machine, fst.Symbols(details.keys(), _OURS + json.dumps(settings_of(lattice))), words
        )
    )


def _lattice(machine: fst.Fst, inputs: fst.Symbols | None, words: fst.Symbols | None) -> Lattice:
    if not machine.num_states:
        raise ValueError("the lattice is empty")
    ends = np.flatnonzero(machine.finals < np.inf)
    last = machine.num_states
    vocabulary, labels = labelled_by(words, machine.olabels)
    if inputs is not None and inputs.name.startswith(_OURS):
        rows = [
            inputs.get(label, "").split(",") if label else ["0"] * 5
            for label in machine.ilabels.tolist()
        ]
        starts, stops, acoustic, lm, graph = np.array(rows, np.float64).reshape(len(rows), 5).T
        times = np.zeros(last)
        times[machine.sources], times[machine.targets] = starts, stops
        arcs = (machine.sources, machine.targets, labels, acoustic, lm, graph)
        try:
            settings = json.loads(inputs.name.removeprefix(_OURS))
            return Lattice.from_arcs(
                vocabulary, times, *arcs, start=machine.start, finals=ends, **settings
            )
        except TypeError:
            raise ValueError("the name of its input symbols is damaged") from None
    costs = np.append(machine.weights, machine.finals[ends])
    states = np.append(machine.sources, ends), np.append(machine.targets, np.full(len(ends), last))
    columns = (
        *states,
        np.pad(labels, (0, len(ends))),
        np.zeros(len(costs)),
        np.zeros(len(costs)),
        costs,
    )
    return Lattice.from_arcs(
        vocabulary, np.zeros(last + 1), *columns, start=machine.start, lm_per_word=False
    )
