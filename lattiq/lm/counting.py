"""Counting n-grams by sorting.

Every token starts one window of `order` tokens, padded with `</s>` past its sentence's end. The
distinct windows in lexical order, each with its count as a last column, hold the counts of all
shorter n-grams too, already in the order of the trie. They are what spills to disk and is merged.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lattiq.base.arrays import Ints, Longs, frozen
from lattiq.base.jit import inline_kernel, kernel
from lattiq.lm.tables import SENTENCE_END, Allocator, Tables, blocks_of, link_suffixes

Windows: TypeAlias = NDArray[np.uint32]

_MAX_COUNT = 2**32 - 1


class Counts(NamedTuple):
    tables: Tables  # writable, with costs and back-offs still zero
    counts: Longs  # for each node


def count_windows(tokens: Ints, order: int, num_words: int) -> Windows:
    """Return the distinct windows of sentences that lie in a row, each between its marks."""
    padded = np.append(tokens, np.full(order, SENTENCE_END, np.int32))
    columns = [tokens]
    for shift in range(1, order):
        columns.append(padded[shift : shift + len(tokens)] * (columns[-1] != SENTENCE_END))
    # Sort on as many columns as fit in a key beside the rank under the columns before.
    word_bits = (num_words - 1).bit_length()
    keys, free_bits = np.zeros(len(tokens), np.int64), 63
    for column in columns:
        if free_bits < word_bits:
            places, is_new = _sort(keys)
            keys[places] = np.cumsum(is_new)
            free_bits = 63 - len(tokens).bit_length()
        keys <<= word_bits
        keys |= column
        free_bits -= word_bits
    places, is_new = _sort(keys)
    firsts = np.flatnonzero(is_new)
    places = places[firsts]
    windows = np.empty((len(firsts), order + 1), np.uint32)
    for index, column in enumerate(columns):
        windows[:, index] = column[places]
    windows[:, order] = np.diff(firsts, append=len(tokens))
    return windows


def merge_windows(left: Windows, right: Windows) -> tuple[Windows, Windows, Windows]:
    """Merge until either side runs out. Return the result, and what is left of each side."""
    merged = np.empty((len(left) + len(right), left.shape[1]), np.uint32)
    i, j, count = _merge(frozen(left, np.uint32), frozen(right, np.uint32), merged)
    return merged[:count], left[i:], right[j:]


def count_trie(
    blocks: Callable[[], Iterable[Windows]], order: int, num_words: int, allocate: Allocator
) -> Counts:
    """Build the trie of all n-grams, in two passes over the sorted windows."""
    sizes = np.zeros(order + 1, np.int64)
    previous = np.full(order, _MAX_COUNT, np.uint32)
    for block in blocks():
        _measure(frozen(block, np.uint32), previous, sizes)
    sizes[:2] = 1, num_words
    tables = Tables.zeros(sizes.tolist(), allocate)
    counts = allocate(len(tables.words), np.int64)
    newest = tables.levels[:-1].astype(np.int64) - 1
    previous[:] = _MAX_COUNT
    for block in blocks():
        _grow(frozen(block, np.uint32), previous, newest, tables.offsets[1:], tables.words, counts)
    tables.words[1 : num_words + 1] = np.arange(num_words)
    tables.offsets[:2] = 1, num_words
    _accumulate(tables.offsets)
    link_suffixes(tables)
    return Counts(tables, counts)


def counts_of_counts(counts: Longs, limit: int) -> Longs:
    """Return how many n-grams have each count from 0 to `limit`."""
    frequencies = np.zeros(limit + 2, np.int64)
    for block in blocks_of(slice(0, len(counts))):
        frequencies += np.bincount(np.minimum(counts[block], limit + 1), minlength=limit + 2)
    return frequencies[:-1]


def _sort(keys: Longs) -> tuple[Longs, NDArray[np.bool_]]:
    places = np.argsort(keys)
    ordered = keys[places]
    is_new = np.ones(len(keys), np.bool_)
    np.not_equal(ordered[1:], ordered[:-1], out=is_new[1:])
    return places, is_new


@kernel
def _merge(left: Windows, right: Windows, merged: Windows) -> tuple[int, int, int]:
    order = left.shape[1] - 1
    i = j = count = 0
    while i < len(left) and j < len(right):
        column = 0
        while column < order - 1 and left[i, column] == right[j, column]:
            column += 1
        from_left = left[i, column] <= right[j, column]
        from_right = right[j, column] <= left[i, column]
        for column in range(order):
            merged[count, column] = left[i, column] if from_left else right[j, column]
        total = np.int64(left[i, order]) * from_left + np.int64(right[j, order]) * from_right
        merged[count, order] = min(total, _MAX_COUNT)
        i += from_left
        j += from_right
        count += 1
    return i, j, count


@inline_kernel
def _advance(windows: Windows, row: int, previous: Windows) -> tuple[int, int]:
    """Return how many words a window shares with the one before, and its unpadded length."""
    shared = 0
    while shared < len(previous) and windows[row, shared] == previous[shared]:
        shared += 1
    length = 1
    while length < len(previous) and windows[row, length - 1] != SENTENCE_END:
        length += 1
    for column in range(len(previous)):
        previous[column] = windows[row, column]
    return shared, length


@kernel
def _measure(windows: Windows, previous: Windows, sizes: Longs) -> None:
    for row in range(len(windows)):
        shared, length = _advance(windows, row, previous)
        for level in range(shared + 1, length + 1):
            sizes[level] += 1


@kernel
def _grow(
    windows: Windows, previous: Windows, newest: Longs, degrees: Ints, words: Ints, counts: Longs
) -> None:
    """Add windows to the trie. `newest` holds the last node so far of each level."""
    for row in range(len(windows)):
        shared, length = _advance(windows, row, previous)
        newest[1] = 1 + windows[row, 0]
        for level in range(max(shared + 1, 2), length + 1):
            newest[level] += 1
            words[newest[level]] = windows[row, level - 1]
            degrees[newest[level - 1]] += 1
        for level in range(1, length + 1):
            counts[newest[level]] += windows[row, len(previous)]


@kernel
def _accumulate(values: Ints) -> None:
    for index in range(1, len(values)):
        values[index] += values[index - 1]
