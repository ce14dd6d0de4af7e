"""Array types, and the few array idioms that flat data structures need."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # an element of a structured array, whose fields kernels read as attributes
Integer: TypeAlias = Any  # Python's or NumPy's, which are one to a kernel
Bools: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]
Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def frozen(values: ArrayLike, dtype: type[_Scalar]) -> NDArray[_Scalar]:
    """Return a read-only, aligned, contiguous view, copying only if it must.

    Numba compiles again for each of those properties, so kernels get their inputs in this form.
    """
    array = np.asarray(values, dtype, "C")
    flags = array.flags
    if flags.writeable or not flags.aligned:
        array = array.view() if flags.aligned else array.copy()
        array.setflags(write=False)
    return array


def offsets_of(lengths: ArrayLike) -> Longs:
    """Return where each of consecutive runs starts, followed by where the last one ends."""
    lengths = np.asarray(lengths)
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def owners_of(offsets: Array) -> Ints:
    """Return the run that each element belongs to, such as the source state of each arc."""
    return np.arange(len(offsets) - 1, dtype=np.int32).repeat(offsets[1:] - offsets[:-1])


def concatenated_ranges(starts: Array, ends: Array) -> Longs:
    """Return `range(starts[0], ends[0])`, then `range(starts[1], ends[1])`, and so on."""
    lengths = ends - starts
    offsets = offsets_of(lengths)
    indexes: Longs = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)
    return indexes


def grown(array: NDArray[_Scalar], length: int) -> NDArray[_Scalar]:
    """Return a longer copy whose new rows are uninitialised."""
    larger = np.empty((length, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger
