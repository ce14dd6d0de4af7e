"""How the arguments of an entry point of `native` are laid out as 64-bit words.

A number is one word, an array is its address and its shape, and a named tuple is its fields in
turn. An array is annotated as `Ints` or the like, as `Annotated[Ints, dimensions]`, or, if it holds
records, as `Annotated[Array, dtype]`.
"""

import struct
from array import array
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any, Generic, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

_Value = TypeVar("_Value", bound=tuple[Any, ...])

_NUMBERS = {int: "q", bool: "q", float: "d"}


class Packed(Generic[_Value]):
    """A named tuple that is laid out once, to be passed many times. It keeps its arrays alive."""

    __slots__ = ("value", "words")

    def __init__(self, value: _Value) -> None:
        kind: Any = type(value)
        self.value, self.words = value, encoder_of(kind)(value)


@cache
def encoder_of(owner: Any) -> Callable[[Sequence[Any]], bytes]:
    """Return what lays out the fields of a named tuple, or the arguments of a function."""
    hints = list(fields_of(owner).values())
    # The numbers at the end are packed in one go.
    split = max((n + 1 for n, hint in enumerate(hints) if hint not in _NUMBERS), default=0)
    pack = struct.Struct("".join(_NUMBERS[hint] for hint in hints[split:])).pack
    encoders = [*map(_encoder, hints[:split])]

    def encoded(values: Sequence[Any]) -> bytes:
        words = b""
        for encode, value in zip(encoders, values):  # noqa: B905
            words += value.words if type(value) is Packed else encode(value)
        return words + pack(*values[split:])

    return encoded


def fields_of(owner: Any) -> dict[str, Any]:
    hints = get_type_hints(owner, include_extras=True)
    return {name: hint for name, hint in hints.items() if name != "return"}


def element_type(annotation: Any) -> np.dtype[Any]:
    if get_origin(annotation) is Annotated:
        annotation, detail = get_args(annotation)
        if isinstance(detail, np.dtype):
            return detail
    # `NDArray[T]` is `ndarray[shape, dtype[T]]` before NumPy 2.5, and then stays as written.
    while arguments := get_args(annotation):
        annotation = arguments[-1]
    dtype: np.dtype[Any] = np.dtype(annotation)
    return dtype


def dimensions_of(annotation: Any) -> int:
    detail = get_args(annotation)[-1]
    return detail if isinstance(detail, int) else 1


def _encoder(annotation: Any) -> Callable[[Any], bytes]:
    if annotation in _NUMBERS:
        return struct.Struct(_NUMBERS[annotation]).pack
    if hasattr(annotation, "_fields"):
        return encoder_of(annotation)
    dtype = element_type(annotation)
    pack = struct.Struct(f"Q{dimensions_of(annotation)}q").pack
    itemsize = dtype.itemsize

    def encoded(values: Any) -> bytes:
        # The standard library's arrays are quicker to make, and to find the address of.
        if type(values) is array and values.itemsize == itemsize:
            return pack(*values.buffer_info())
        if values.dtype != dtype or not values.flags.c_contiguous:
            raise TypeError(f"a kernel needs a contiguous array of {dtype}, not {values.dtype}")
        return pack(values.ctypes.data, *values.shape)

    return encoded
