"""Morphology from word lists, paradigms and continuation classes."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest

import numpy as np

from lattiq.base.arrays import offsets_of
from lattiq.base.files import PathLike
from lattiq.errors import InputError, LattiqError
from lattiq.fst import Fst
from lattiq.text.grammar.alphabet import labels_of
from lattiq.text.grammar.patterns import ANY, Pattern, harmonized


def string_map(entries: Iterable[tuple[str, str, float]]) -> Pattern:
    """Return the union of many pairs of strings, each with its cost."""
    rows = [
        ([*zip_longest(labels_of(source), labels_of(target), fillvalue=0), (0, 0)], cost)
        for source, target, cost in entries
    ]
    offsets = offsets_of([len(pairs) for pairs, _ in rows])
    inputs, outputs = np.array([*chain.from_iterable(pairs for pairs, _ in rows)]).reshape(-1, 2).T
    sources = np.arange(len(inputs))
    targets, weights = sources + 1, np.zeros(len(inputs))
    sources[offsets[:-1]], targets[offsets[1:] - 1] = 0, len(inputs)
    weights[offsets[1:] - 1] = [cost for _, cost in rows]
    finals = np.append(np.full(len(inputs), np.inf), 0 if rows else np.inf)
    machine = Fst.from_arcs(sources, targets, inputs, outputs, weights, finals)
    return Pattern(machine, frozenset(np.union1d(inputs, outputs).tolist()) - {0})


def word_list(lines: Iterable[tuple[int, str]], path: PathLike) -> Pattern:
    """Read lines of a string, then optionally what it becomes, then a cost, with tabs between."""
    entries = []
    for number, line in lines:
        fields = line.rstrip().split("\t")
        try:
            cost = float(fields[2].replace(",", ".")) if len(fields) > 2 else 0.0
        except ValueError:
            cost = math.nan
        if len(fields) > 3 or not math.isfinite(cost):
            raise InputError(path, "expected a string, its output and a cost", f"line {number}")
        if line.strip():
            entries.append((fields[0], fields[min(len(fields) - 1, 1)], cost))
    return string_map(entries)


def inflect(stems: Pattern, endings: Pattern) -> Pattern:
    """Return every stem followed by every ending of its paradigm.

    `stems` relates each paradigm's symbol to its stems. `endings` is a set of strings, each of
    which starts with the symbol of its paradigm.
    """
    return (endings @ (stems + ANY.repeated())).outputs()


def continuation_classes(
    entries: Sequence[tuple[str, str, Pattern]], ends: Iterable[str]
) -> Pattern:
    """Each entry leads from one class to another. Words start in the first and stop in an end."""
    ends = list(ends)
    classes = dict.fromkeys([*(source for source, _, _ in entries), *ends])
    numbers = {name: number for number, name in enumerate(classes)}
    if not entries or not ends:
        raise LattiqError("classes need at least one entry, and a class in which words end")
    for _, target, _ in entries:
        if target not in numbers:
            raise LattiqError(f"the class {target} has no entries, and is not an end")
    machines, alphabet = harmonized(*(pattern for _, _, pattern in entries))
    blocks, first = [], len(numbers)
    for (source, target, _), machine in zip(entries, machines, strict=True):
        exits = np.flatnonzero(np.isfinite(machine.finals))
        if len(exits):
            inner = (first + machine.sources, first + machine.targets)
            blocks += [
                np.broadcast_arrays(numbers[source], [first + machine.start], 0, 0, 0),
                (*inner, machine.ilabels, machine.olabels, machine.weights),
                np.broadcast_arrays(first + exits, numbers[target], 0, 0, machine.finals[exits]),
            ]
            first += len(machine.finals)
    finals = np.full(first, np.inf)
    finals[[numbers[name] for name in ends]] = 0
    sources, targets, inputs, outputs, weights = map(np.concatenate, zip(*blocks, strict=True))
    return Pattern(Fst.from_arcs(sources, targets, inputs, outputs, weights, finals), alphabet)
