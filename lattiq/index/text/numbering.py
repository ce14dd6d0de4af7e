"""Numbering distinct strings, several times sooner than a dictionary can.

`base.fields.WordTable` does this for bytes. Given code points, it makes tokenizing a third slower.
"""

import os
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Ints, Longs, grown
from lattiq.base.native import EntryPoint, part
from lattiq.base.prefetch import prefetch
from lattiq.base.tables import EMPTY, find_slot, scramble

_AHEAD = 8


class _Strings(NamedTuple):
    """String `n` is `codes[offsets[n]:offsets[n + 1]]`. `slots` is an open hash table of them."""

    codes: Ints
    offsets: Longs
    slots: Ints
    seed: int


class Numbering:
    """Numbers strings of code points in the order of their arrival."""

    def __init__(self) -> None:
        self.count = 0
        seed = int.from_bytes(os.urandom(7))
        nothing = np.zeros(0, np.int32)
        self._strings = _Strings(nothing, np.zeros(1, np.int64), nothing, seed)

    def numbers(self, codes: Array, bounds: Longs) -> Ints:
        """Return the number of the string between each two bounds."""
        self._make_room(len(codes), len(bounds))
        numbers = np.empty(len(bounds) - 1, np.int32)
        hashes = np.empty(len(bounds), np.int64)
        self.count = _number(
            self._strings, self.count, codes.view(np.int32), bounds, hashes, numbers
        )
        return numbers

    def texts(self) -> list[str]:
        codes = self._strings.codes
        offsets = self._strings.offsets[: self.count + 1].tolist()
        joined = codes[: offsets[-1]].tobytes().decode("utf-32-le")
        return [joined[start:end] for start, end in pairwise(offsets)]

    def _make_room(self, characters: int, strings: int) -> None:
        codes, offsets, slots, seed = self._strings
        used, most = int(offsets[self.count]), self.count + strings
        if used + characters > len(codes):
            self._strings = self._strings._replace(codes=grown(codes, 2 * (used + characters)))
        if 2 * most > len(slots):
            size = 1 << (4 * most).bit_length()
            empty = np.full(size, EMPTY, np.int32)
            self._strings = _Strings(
                self._strings.codes, grown(offsets, size // 2 + 1), empty, seed
            )
            # The known strings arrive again, in order, and are copied onto themselves.
            known = offsets[: self.count + 1]
            hashes = np.empty(len(known), np.int64)
            numbers = np.empty(len(known) - 1, np.int32)
            self.count = _number(self._strings, 0, self._strings.codes, known, hashes, numbers)


@EntryPoint
def _number(
    known: _Strings, count: int, codes: Ints, bounds: Longs, hashes: Longs, numbers: Ints
) -> int:
    mask = len(known.slots) - 1
    for string in range(len(numbers)):
        key = known.seed
        for place in range(bounds[string], bounds[string + 1]):
            key = (key ^ codes[np.uint64(place)]) * 0x100000001B3 + (key >> 29)
        hashes[string] = scramble(key) & mask
    for string in range(len(numbers)):
        prefetch(known.slots, hashes[min(string + _AHEAD, len(numbers) - 1)])
        start, length = bounds[string], bounds[string + 1] - bounds[string]
        slot = find_slot(known.slots, hashes[string], _is, (known, codes, start, length))
        if known.slots[slot] == EMPTY:
            for place in range(length):
                known.codes[known.offsets[count] + place] = codes[start + place]
            known.slots[slot], known.offsets[count + 1] = count, known.offsets[count] + length
            count += 1
        numbers[string] = known.slots[slot]
    return count


@part
def _is(number: int, known: _Strings, codes: Ints, start: int, length: int) -> bool:
    first, differing = known.offsets[number], 0
    if known.offsets[number + 1] - first != length:
        return False
    for place in range(length):
        differing |= known.codes[np.uint64(first + place)] ^ codes[np.uint64(start + place)]
    return not differing
