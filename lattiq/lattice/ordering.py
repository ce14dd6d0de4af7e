"""Putting loose arcs into a lattice's order: trimmed, topologically sorted and, then, by time."""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Bools, Bytes, Floats, Ints, Longs, frozen, offsets_of
from lattiq.base.jit import kernel

_UNSEEN, _OPEN, _DEAD, _USEFUL = 0, 1, 2, 3


class Shape(NamedTuple):
    times: Floats
    offsets: Ints
    targets: Ints
    arcs: Longs  # the input arc behind each arc


def arrange(
    times: Floats, sources: Longs, targets: Longs, usable: Bools, start: int, final: int
) -> Shape:
    """Keep the usable arcs that lie between `start` and `final`, and renumber their states.

    Raises:
        ValueError: a cycle can be reached from the start, or the final state cannot.
    """
    count = len(times)
    arcs = np.flatnonzero(usable)
    arcs = arcs[stable_order(sources[arcs])]
    offsets = frozen(offsets_of(np.bincount(sources[arcs], minlength=count)), np.int32)
    following = frozen(targets[arcs], np.int32)
    finished = np.empty(count, np.int32)
    marks, stack = np.zeros(count, np.uint8), np.empty(count, np.int32)
    found = _search(offsets, following, int(start), final, marks, stack, offsets.copy(), finished)
    if found <= 0:
        raise ValueError("there is a cycle" if found else "no path leads from the start to the end")

    states = finished[:found][::-1].copy()
    times = times.copy()
    _delay_early_states(offsets, following, states, times)
    states = states[np.argsort(times[states], kind="stable")]
    numbers = np.full(count, -1, np.int32)
    numbers[states] = np.arange(found, dtype=np.int32)
    arcs = arcs[(marks[sources[arcs]] == _USEFUL) & (marks[following] == _USEFUL)]
    new_sources = numbers[sources[arcs]]
    arcs = arcs[stable_order(new_sources)]
    new_offsets = offsets_of(np.bincount(new_sources, minlength=found)).astype(np.int32)
    return Shape(times[states], new_offsets, numbers[targets[arcs]], arcs)


def stable_order(keys: Ints | Longs) -> Longs:
    """Return the stable argsort of keys from 0 to 2**31, several times faster than NumPy's."""
    packed = (keys.astype(np.int64) << 32) | np.arange(len(keys))
    packed.sort()
    order: Longs = packed & 0xFFFFFFFF
    return order


@kernel
def _search(
    offsets: Ints,
    targets: Ints,
    start: int,
    final: int,
    marks: Bytes,
    stack: Ints,
    next_arcs: Ints,
    finished: Ints,
) -> int:
    """List the useful states as a depth-first search leaves them; count them, or -1 for a cycle."""
    count, depth = 0, 0
    stack[0], marks[start] = start, _OPEN
    while depth >= 0:
        state = stack[depth]
        if next_arcs[state] < offsets[state + 1]:
            target = targets[next_arcs[state]]
            next_arcs[state] += 1
            if marks[target] == _OPEN:
                return -1
            if marks[target] == _UNSEEN:
                depth += 1
                stack[depth], marks[target] = target, _OPEN
            continue
        depth -= 1
        useful = state == final
        for arc in range(offsets[state], offsets[state + 1]):
            useful |= marks[targets[arc]] == _USEFUL
        marks[state] = _USEFUL if useful else _DEAD
        if useful:
            finished[count] = state
            count += 1
    return count


@kernel
def _delay_early_states(offsets: Ints, targets: Ints, states: Ints, times: Floats) -> None:
    for index in range(len(states)):
        state = states[index]
        for arc in range(offsets[state], offsets[state + 1]):
            if times[targets[arc]] < times[state]:
                times[targets[arc]] = times[state]
