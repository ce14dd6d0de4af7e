"""Lattices as Arrow columns, a row each."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lattiq.base.arrays import offsets_of
from lattiq.lattice.annotations import Annotations, Turn, Written
from lattiq.lattice.core import Lattice

_ARRAYS = {
    "times": pa.large_list(pa.float32()),
    **dict.fromkeys(("offsets", "targets", "labels"), pa.large_list(pa.int32())),
    **dict.fromkeys(("acoustic", "lm", "graph"), pa.large_list(pa.float32())),
}
_SCALARS = {
    **dict.fromkeys(("lm_weight", "word_penalty", "posterior_scale"), pa.float64()),
    **dict.fromkeys(("lm_per_word", "truncated"), pa.bool_()),
}
_SPAN = dict.fromkeys(("start", "end"), pa.float32())
_ANNOTATIONS = {
    "written": pa.large_list(pa.struct(_SPAN | dict.fromkeys(("word", "text"), pa.string()))),
    "turns": pa.large_list(pa.struct(_SPAN | {"speaker": pa.string()})),
}
COLUMNS = {"vocabulary": pa.large_list(pa.large_string()), **_ARRAYS, **_SCALARS, **_ANNOTATIONS}
# These two mostly rise by small steps, so their differences take half the space when compressed.
_STEPS = {"offset_steps": "offsets", "target_steps": "targets"}
_PACKED_NAMES = {plain: packed for packed, plain in _STEPS.items()}
PACKED_COLUMNS = {_PACKED_NAMES.get(name, name): kind for name, kind in COLUMNS.items()}


def columns_of(lattices: Sequence[Lattice], names: Iterable[str] = COLUMNS) -> list[Any]:
    columns = []
    for name in names:
        own = _STEPS.get(name, name)
        values = [getattr(e.annotations if own in _ANNOTATIONS else e, own) for e in lattices]
        if own in _ARRAYS:
            offsets = offsets_of([*map(len, values)])
            joined = np.concatenate(values)
            if name in _STEPS:
                firsts = offsets[:-1][np.diff(offsets) > 0]
                steps = np.diff(joined, prepend=np.int32(0))
                steps[firsts], joined = joined[firsts], steps
            values = pa.LargeListArray.from_arrays(offsets, joined)
        columns.append(values)
    return columns


def lattice_in(batch: Any, row: int) -> Lattice:
    """Raises `ValueError` if the row is not a lattice."""
    arrays = {name: _array(batch, name, row) for name in _ARRAYS}
    vocabulary = tuple(batch["vocabulary"][row].values.to_pylist())
    scalars = {name: batch[name][row].as_py() for name in _SCALARS}
    annotations = Annotations(
        tuple(map(Written._make, _entries(batch, "written", row))),
        tuple(map(Turn._make, _entries(batch, "turns", row))),
    )
    lattice = Lattice(vocabulary, **arrays, **scalars, annotations=annotations)
    lattice.validate()
    return lattice


def _array(batch: Any, name: str, row: int) -> Any:
    if name in _PACKED_NAMES and batch.schema.get_field_index(name) < 0:
        return np.cumsum(batch[_PACKED_NAMES[name]][row].values.to_numpy(), dtype=np.int32)
    return batch[name][row].values.to_numpy()


def _entries(batch: Any, name: str, row: int) -> Iterable[tuple[Any, ...]]:
    # Files of version 1 lack the column.
    if batch.schema.get_field_index(name) < 0 or not len(entries := batch[name][row].values):
        return ()
    return zip(*(column.to_pylist() for column in entries.flatten()), strict=True)
