"""Writing columns of numbers and words as lines of text, without a Python object for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lattiq.base.arrays import Array


def string_column(words: Sequence[str]) -> Any:
    """Return a column whose `take(indexes)` can go into `format_rows`."""
    return pa.array(words, pa.string())


def optional_column(prefix: str, values: Array, present: Array) -> Any:
    """Return `prefix` and the value where it is present, and nothing elsewhere."""
    return pc.binary_join_element_wise(
        prefix, pa.array(values, mask=~present).cast(pa.string()), ""
    )


def format_rows(*columns: Any) -> memoryview:
    """Join strings, NumPy arrays and Arrow columns row by row, as UTF-8.

    A number gets the fewest digits that read back as the same value.
    """
    texts = [pa.array(c).cast(pa.string()) if isinstance(c, np.ndarray) else c for c in columns]
    rows = pc.binary_join_element_wise(*texts, "", null_handling="skip")
    if not len(rows):
        return memoryview(b"")
    _, offsets, data = rows.buffers()
    return memoryview(data)[: np.frombuffer(offsets, np.int32)[len(rows)]]
