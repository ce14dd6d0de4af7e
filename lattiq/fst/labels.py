"""Operations that change or order the labels, and leave the paths alone."""

from collections.abc import Mapping
from typing import Literal, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from lattiq.base.arrays import Ints, Longs
from lattiq.base.jit import kernel
from lattiq.base.tables import pair, sort_range
from lattiq.fst.core import Fst, with_arcs
from lattiq.fst.errors import FstError

Side: TypeAlias = Literal["input", "output"]

# A grammar is composed with many inputs, and should be sorted once. None means sorted already.
_sorted: dict[str, WeakKeyDictionary[Fst, tuple[Fst, Ints] | None]] = {
    "input": WeakKeyDictionary(),
    "output": WeakKeyDictionary(),
}


def invert(fst: Fst) -> Fst:
    """Swap the input and output labels. Constant time."""
    return fst.replace(ilabels=fst.olabels, olabels=fst.ilabels)


def project(fst: Fst, side: Side = "input") -> Fst:
    """Return the acceptor of the inputs or of the outputs. Constant time."""
    labels = _labels_on(fst, side)
    return fst.replace(ilabels=labels, olabels=labels)


def relabel(
    fst: Fst, inputs: Mapping[int, int] | None = None, outputs: Mapping[int, int] | None = None
) -> Fst:
    """Replace the labels that the mappings list, and keep the others."""
    ilabels = _mapped(fst.ilabels, inputs or {})
    olabels = _mapped(fst.olabels, outputs or {})
    return fst.replace(ilabels=ilabels, olabels=olabels)


def arcsort(fst: Fst, side: Side = "input") -> Fst:
    """Sort each state's arcs by label, keeping the order of equal ones."""
    return sorted_by(fst, side)[0]


def sorted_by(fst: Fst, side: Side) -> tuple[Fst, Ints | None]:
    """Also return the input arc behind each arc, or None if nothing moved."""
    labels = _labels_on(fst, side)
    known = _sorted[side]
    if fst not in known:
        known[fst] = None
        if not is_ascending(fst.offsets, labels, 0):
            order = np.empty(fst.num_arcs, np.int32)
            _sort(fst.offsets, labels, np.empty(np.diff(fst.offsets).max(), np.int64), order)
            known[fst] = with_arcs(fst, order), order
    return known[fst] or (fst, None)


def is_deterministic(fst: Fst) -> bool:
    """Whether no state has two arcs with one input label, epsilon counting as any other."""
    ordered = arcsort(fst)
    return is_ascending(ordered.offsets, ordered.ilabels, 1)


def _labels_on(fst: Fst, side: Side) -> Ints:
    if side not in _sorted:
        raise FstError(f'the side must be "input" or "output", not {side!r}')
    return fst.ilabels if side == "input" else fst.olabels


def _mapped(labels: Ints, mapping: Mapping[int, int]) -> Ints:
    if not all(0 <= label < 2**31 for label in mapping.values()):
        raise FstError("a new label is out of range")
    old, places = np.unique(labels, return_inverse=True)
    return np.array([mapping.get(label, label) for label in old.tolist()], np.int32)[places]


@kernel
def is_ascending(offsets: Ints, labels: Ints, least_step: int) -> bool:
    for state in range(len(offsets) - 1):
        for arc in range(offsets[state] + 1, offsets[state + 1]):
            if labels[arc] - labels[arc - 1] < least_step:
                return False
    return True


@kernel
def _sort(offsets: Ints, labels: Ints, keys: Longs, order: Ints) -> None:
    for state in range(len(offsets) - 1):
        first, count = offsets[state], offsets[state + 1] - offsets[state]
        for i in range(count):
            keys[i] = pair(labels[first + i], first + i)
        sort_range(keys, 0, count)
        for i in range(count):
            order[first + i] = keys[i] & 0xFFFFFFFF
