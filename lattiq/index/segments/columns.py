"""Columns of integers packed to the bit, which kernels read without using an unchecked byte.

A file is cut into blocks of 4 KB. The first read in a block compares it with its checksum. A block
that fails reads as zeros, and marks the file, so that the kernel's caller raises an error.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lattiq.base.arrays import Array, Bytes, Integer, Longs
from lattiq.base.native import EntryPoint, part, rare_part
from lattiq.base.prefetch import prefetch

Words: TypeAlias = NDArray[np.uint64]

BLOCK_BYTES = 4096
BLOCK_WORDS = BLOCK_BYTES // 8

_MULTIPLIER = 0x9E3779B97F4A7C15
_ROWS_AT_ONCE = 1 << 18


class Blocks(NamedTuple):
    """A checksum also covers the word after its block, since a value may reach into that."""

    words: Words
    checksums: Words
    checked: Bytes  # for each block; one more, at the end, says that some block is damaged


class Column(NamedTuple):
    """Value `i` is the `width` bits from bit `start + i * stride`."""

    blocks: Blocks
    start: int
    stride: int
    width: int
    length: int


class Table(NamedTuple):
    """Columns of one length, row by row, so that one access to memory fetches a whole row."""

    words: Words
    columns: dict[str, tuple[int, int, int, int]]  # the numbers of each one's `Column`

    @classmethod
    def of(cls, columns: Mapping[str, Array]) -> "Table":
        """Pack numbers that are not negative."""
        widths = [int(values.max(initial=0)).bit_length() for values in columns.values()]
        (length,) = {len(values) for values in columns.values()}
        stride = sum(widths)
        table = cls(np.zeros(length * stride // 64 + 2, np.uint64), {})
        start = 0
        for (name, values), width in zip(columns.items(), widths, strict=True):
            for first in range(0, length, _ROWS_AT_ONCE):
                some = values[first : first + _ROWS_AT_ONCE].astype(np.int64)
                _pack(some, table.words, start + first * stride, stride)
            table.columns[name] = (start, stride, width, length)
            start += width
        return table

    def column(self, name: str) -> Column:
        checked = np.append(np.ones(len(self.words) // BLOCK_WORDS + 1, np.uint8), np.uint8(0))
        return Column(Blocks(self.words, self.words[:0], checked), *self.columns[name])

    def values(self, name: str) -> Longs:
        values = np.arange(self.columns[name][-1])
        gather(self.column(name), values, values)
        return values


@part
def read(column: Column, index: Integer) -> Integer:
    """Return a value, or 0 if it is out of range or damaged."""
    if np.uint64(index) >= np.uint64(column.length):
        return 0
    bit = np.uint64(column.start + index * column.stride)
    blocks = column.blocks
    word, shift = bit >> np.uint64(6), bit & np.uint64(63)
    block = word // np.uint64(BLOCK_WORDS)
    if not blocks.checked[block] and not _check(blocks, np.int64(block)):
        return 0
    high = blocks.words[word + np.uint64(1)] << np.uint64(1) << (np.uint64(63) - shift)
    return np.int64(blocks.words[word] >> shift | high) & ((1 << column.width) - 1)


@part
def read_soon(column: Column, index: Integer) -> None:
    prefetch(column.blocks.words, (column.start + index * column.stride) >> 6)


@part
def seek(column: Column, low: Integer, high: Integer, value: Integer) -> Integer:
    """Return where a sorted range first reaches a value, in time logarithmic in the distance."""
    step = 1
    while low + step <= high and read(column, low + step - 1) < value:
        low, step = low + step, 2 * step
    high = min(high, low + step - 1)
    while low < high:
        middle = (low + high) >> 1
        if read(column, middle) < value:
            low = middle + 1
        else:
            high = middle
    return low


@part
def _checksum(words: Words, block: Integer) -> Integer:
    """A polynomial hash. Each step is a bijection, so it notices any change within one word."""
    total = np.uint64(block + 1)
    for place in range(block * BLOCK_WORDS, (block + 1) * BLOCK_WORDS + 1):
        word = words[np.uint64(place)]
        total = (total + (word ^ word >> np.uint64(32))) * np.uint64(_MULTIPLIER)
    return total


@rare_part
def _check(blocks: Blocks, block: Integer) -> bool:
    is_whole = bool(_checksum(blocks.words, block) == blocks.checksums[block])
    blocks.checked[block if is_whole else len(blocks.checked) - 1] = 1
    return is_whole


@EntryPoint
def check_blocks(blocks: Blocks, first: int, end: int) -> int:
    for block in range(first, end):
        if not blocks.checked[block]:
            _check(blocks, block)
    return 0


@EntryPoint
def sum_blocks(words: Words, checksums: Words) -> int:
    for block in range(len(checksums)):
        checksums[block] = _checksum(words, block)
    return 0


@EntryPoint
def gather(column: Column, indexes: Longs, values: Longs) -> int:
    for place in range(len(indexes)):
        values[place] = read(column, indexes[place])
    return 0


@EntryPoint
def _pack(values: Longs, words: Words, start: int, stride: int) -> int:
    for place in range(len(values)):
        bit, value = start + place * stride, np.uint64(values[place])
        words[bit >> 6] |= value << np.uint64(bit & 63)
        words[(bit >> 6) + 1] |= value >> np.uint64(1) >> np.uint64(63 - (bit & 63))
    return 0
