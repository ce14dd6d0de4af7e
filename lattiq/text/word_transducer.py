"""A minimal acyclic transducer from words to a few outputs each (Daciuk et al. 2000).

It is p-subsequential: a path reads a word's bytes and then writes one of its outputs. Applying it
to a word needs no kernel, so a search never waits for Numba to load.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from lattiq.base.arrays import Array, Bytes, Ints, Longs, frozen, offsets_of
from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.tables import EMPTY, find_slot, pair, scramble, slots_for

# A path is its input, _TURN, its output and _END. Neither byte is in any word.
_END, _TURN = b"\0", b"\1"
_FULL = -1


class WordTransducer:
    """States are numbered children first, so state 0 is final and the last is the start."""

    def __init__(self, arrays: Mapping[str, Array], name: str) -> None:
        self._offsets = arrays[f"{name}_offsets"].data
        self._targets = arrays[f"{name}_targets"].data
        self._labels = arrays[f"{name}_labels"].tobytes()
        self._start = len(self._offsets) - 2

    def outputs(self, word: bytes) -> list[bytes]:
        states = self.path(word + _TURN)
        return list(self._suffixes(states[-1])) if len(states) == len(word) + 2 else []

    def path(self, word: bytes) -> list[int]:
        """Return the start state, and the state after each byte for as long as there is one."""
        offsets, targets, find = self._offsets, self._targets, self._labels.find
        states = [state := self._start]
        for byte in word:
            arc = find(byte, offsets[state], offsets[state + 1])
            if arc < 0:
                break
            states.append(state := targets[arc])
        return states

    def sample(self, state: int, size: int) -> Iterator[bytes]:
        """Yield the outputs of about `size` paths from a state, spread evenly over its arcs."""
        offsets, targets, labels = self._offsets, self._targets, self._labels
        pending = [(state, size)]
        while pending:
            state, size = pending.pop()
            arcs = range(offsets[state], offsets[state + 1])
            for arc in arcs[:: max(len(arcs) // size, 1)]:
                if labels[arc] == _TURN[0]:
                    yield from self._suffixes(targets[arc])
                else:
                    pending.append((targets[arc], max(size // len(arcs), 1)))

    def _suffixes(self, state: int) -> Iterator[bytes]:
        offsets, targets, labels = self._offsets, self._targets, self._labels
        pending = [(state, b"")]
        while pending:
            state, written = pending.pop()
            for arc in range(offsets[state], offsets[state + 1]):
                if labels[arc]:
                    pending.append((targets[arc], written + labels[arc : arc + 1]))
                else:
                    yield written


def compile_pairs(pairs: Iterable[tuple[bytes, bytes]], name: str) -> dict[str, Array]:
    """Return the arrays of the transducer of distinct pairs, none with a byte below 2."""
    paths = sorted([word + _TURN + output + _END for word, output in pairs])
    bounds = frozen(offsets_of(np.fromiter(map(len, paths), np.int64, len(paths))), np.int64)
    text = np.frombuffer(b"".join(paths), np.uint8)
    del paths
    depth = int(np.diff(bounds).max(initial=0)) + 1
    capacity = 1 << (len(text) // 16 + 512).bit_length()
    while True:
        offsets, targets = np.zeros((2, capacity), np.int32)
        labels, register = np.zeros(capacity, np.uint8), slots_for(capacity)
        unfinished = np.zeros((depth, 257, 2), np.int32)
        start = _build(text, bounds, unfinished, register, offsets, labels, targets)
        if start != _FULL:
            size = offsets[start + 1]
            return {
                f"{name}_offsets": offsets[: start + 2],
                f"{name}_labels": labels[:size],
                f"{name}_targets": targets[:size],
            }
        capacity *= 4


@kernel
def _build(
    text: Bytes,
    bounds: Longs,
    unfinished: Ints,
    register: Ints,
    offsets: Ints,
    labels: Bytes,
    targets: Ints,
) -> int:
    """Add sorted paths one by one, finishing each state when the paths have moved past it.

    `unfinished[d, 0, 0]` counts the arcs of the open state at depth `d`, and they follow it.
    """
    states, length = 1, 0
    for path in range(len(bounds)):
        first, shared = bounds[path], 0
        size = bounds[path + 1] - first if path + 1 < len(bounds) else 0
        while shared < min(size, length) and text[first + shared] == text[first - length + shared]:
            shared += 1
        for depth in range(length - 1, shared if size else -1, -1):
            if offsets[states] + 258 > len(labels):
                return _FULL
            state = _finish(unfinished, depth, states, register, offsets, labels, targets)
            states += state == states
            if depth:
                unfinished[depth - 1, unfinished[depth - 1, 0, 0], 1] = state
        for depth in range(shared, size):
            unfinished[depth, 0, 0] += 1
            unfinished[depth, unfinished[depth, 0, 0], 0] = text[first + depth]
            unfinished[depth, unfinished[depth, 0, 0], 1] = 0
        length = size
    return states - 1


@inline_kernel
def _finish(
    unfinished: Ints,
    depth: int,
    new: int,
    register: Ints,
    offsets: Ints,
    labels: Bytes,
    targets: Ints,
) -> int:
    """Return the finished state that equals an open one, which becomes `new` if none does."""
    count, first, hashed = unfinished[depth, 0, 0], offsets[new], 0
    unfinished[depth, 0, 0], offsets[new + 1] = 0, first + count
    for arc in range(count):
        labels[first + arc] = unfinished[depth, arc + 1, 0]
        targets[first + arc] = unfinished[depth, arc + 1, 1]
        hashed = hashed * 1_000_003 + pair(labels[first + arc], targets[first + arc])
    at = find_slot(register, scramble(hashed), _has_same_arcs, (new, offsets, labels, targets))
    if register[at] == EMPTY:
        register[at] = new
    return int(register[at])


@inline_kernel
def _has_same_arcs(other: int, one: int, offsets: Ints, labels: Bytes, targets: Ints) -> bool:
    if offsets[one + 1] - offsets[one] != offsets[other + 1] - offsets[other]:
        return False
    for arc in range(offsets[one], offsets[one + 1]):
        twin = arc - offsets[one] + offsets[other]
        if labels[arc] != labels[twin] or targets[arc] != targets[twin]:
            return False
    return True
