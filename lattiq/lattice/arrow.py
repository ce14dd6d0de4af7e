"""Lattices as Arrow columns, a row each. The arrays are shared and not copied."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lattiq.base.arrays import offsets_of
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
COLUMNS = {"vocabulary": pa.large_list(pa.large_string()), **_ARRAYS, **_SCALARS}


def columns_of(lattices: Sequence[Lattice]) -> list[Any]:
    columns = []
    for name in COLUMNS:
        values = [getattr(lattice, name) for lattice in lattices]
        if name in _ARRAYS:
            values = pa.LargeListArray.from_arrays(
                offsets_of([*map(len, values)]), np.concatenate(values)
            )
        columns.append(values)
    return columns


def lattice_in(batch: Any, row: int) -> Lattice:
    """Raises `ValueError` if the row is not a lattice."""
    arrays = [batch[name][row].values.to_numpy() for name in _ARRAYS]
    vocabulary = tuple(batch["vocabulary"][row].values.to_pylist())
    lattice = Lattice(vocabulary, *arrays, **{name: batch[name][row].as_py() for name in _SCALARS})
    lattice.validate()
    return lattice
