"""Pruned determinization: one path, the best, for each word sequence (Povey et al. 2012).

The general algorithm in `lattiq.fst` knows one weight and no times. Here a subset's elements carry
a residual for each of the three costs, and a subset takes the time of its most promising element.
So the best path keeps its times exactly, and other paths approximately.

Subsets are expanded in the order of their earliest state. That order is topological, so a subset's
forward cost is final by then and the beam can be applied as it goes.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Doubles, Floats, Ints, Longs
from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.tables import intern, scramble, slots_for
from lattiq.lattice.core import Lattice, inherited_from, lm_unit, sentence_ends
from lattiq.lattice.joining import concatenate, split
from lattiq.lattice.nbest import lattice_of_paths
from lattiq.lattice.paths import best_arcs, remaining_costs
from lattiq.lattice.pruning import TOLERANCE, prune

DEFAULT_MAX_STATES = 100_000

_ROOM_FOR_EACH_STATE = 30  # in arcs, and in elements
_QUANTA_PER_NAT = 1024
_FINAL = 1  # the subset that stands for the final state


class _Input(NamedTuple):
    times: Floats
    offsets: Ints
    targets: Ints
    labels: Ints
    costs: Doubles  # for each arc: the total, acoustic, LM and graph costs
    remaining: Doubles


class _Subsets(NamedTuple):
    sizes: Longs  # how many subsets and arcs there are
    bounds: Ints  # of each subset's elements
    states: Ints
    residuals: Doubles
    hashes: Longs
    slots: Ints
    forward: Doubles
    times: Floats
    queues: Ints  # for each input state, the newest subset that starts with it
    next_in_queue: Ints


class _Arcs(NamedTuple):
    ends: Ints  # source, target, label
    starts: Floats
    costs: Doubles


class _Scratch(NamedTuple):
    reached: Doubles  # for each input state, its costs in the current closure
    newest: Ints  # for each label, the last input arc with it that leaves the closure
    links: Ints  # for each such arc, the one before
    sources: Ints
    labels: Ints  # those in use
    places: Ints  # for each input state, its element in the subset being built


def determinize(
    lattice: Lattice, *, beam: float = 10.0, max_states: int = DEFAULT_MAX_STATES
) -> Lattice:
    """Return a lattice with one path for each word sequence within `beam` of the best.

    No state has two arcs with one label. Arcs without a word remain only to hold pauses and
    sentence ends. Where a sentence needs more than `max_states` subsets, the beam narrows until it
    fits, at worst to the best path alone, and the result is marked `truncated`.
    """
    if not beam >= 0 or max_states < 1:
        raise ValueError("the beam cannot be negative, and there must be room for a state")
    sentences = split(lattice.compacted(), at_sentence_ends=True)
    return concatenate(_within_budget(sentence, beam, max_states) for sentence in sentences)


def _within_budget(lattice: Lattice, beam: float, max_states: int) -> Lattice:
    while (result := _determinized(prune(lattice, beam=beam), beam, max_states)) is None:
        lattice = replace(lattice, truncated=True)
        beam = min(0.7 * beam, 20.0)
        if beam < 0.1:
            return lattice_of_paths(lattice, [best_arcs(lattice)])
    return result


def _determinized(lattice: Lattice, beam: float, max_states: int) -> Lattice | None:
    totals = lattice.costs() / lm_unit(lattice)
    costs: Array = np.column_stack((totals, lattice.acoustic, lattice.lm, lattice.graph))
    remaining = remaining_costs(lattice, totals)
    source = _Input(
        lattice.times, lattice.offsets, lattice.targets, lattice.labels, costs, remaining
    )
    most, room = max_states + 1, _ROOM_FOR_EACH_STATE * max_states

    def ints(length: int, value: int | None = None) -> Ints:
        return np.empty(length, np.int32) if value is None else np.full(length, value, np.int32)

    subsets = _Subsets(
        sizes=np.zeros(2, np.int64),
        bounds=ints(most + 2),
        states=ints(room + lattice.num_states),
        residuals=np.empty((room + lattice.num_states, 4)),
        hashes=np.empty(most + 1, np.int64),
        slots=slots_for(most + 1),
        forward=np.empty(most + 1),
        times=np.empty(most + 1, np.float32),
        queues=ints(lattice.num_states, -1),
        next_in_queue=ints(most + 1),
    )
    arcs = _Arcs(np.empty((room, 3), np.int32), np.empty(room, np.float32), np.empty((room, 4)))
    scratch = _Scratch(
        reached=np.full((lattice.num_states, 4), np.inf),
        newest=ints(len(lattice.vocabulary), -1),
        links=ints(lattice.num_arcs),
        sources=lattice.sources,
        labels=ints(len(lattice.vocabulary)),
        places=ints(lattice.num_states, -1),
    )
    if not _construct(source, remaining[0] + beam + TOLERANCE, most, subsets, arcs, scratch):
        return None
    states, count = subsets.sizes.tolist()
    found = _Arcs(arcs.ends[:count], arcs.starts[:count], arcs.costs[:count])
    return _with_pauses(lattice, subsets.times[:states], found)


def _with_pauses(lattice: Lattice, times: Floats, arcs: _Arcs) -> Lattice:
    """Hang each state's words on a chain of pauses, each word at the time when it starts."""
    order = np.lexsort((arcs.ends[:, 2] == 0, arcs.starts, arcs.ends[:, 0]))
    (sources, targets, labels), starts = arcs.ends[order].T, arcs.starts[order]
    is_first = np.append(True, sources[1:] != sources[:-1])
    waits = starts > np.where(is_first, times[sources], np.roll(starts, 1))
    own = np.where(waits, len(times) + np.cumsum(waits) - 1, sources)
    latest = np.maximum.accumulate(np.where(waits | is_first, np.arange(len(own)), 0))
    hooks = own[latest]
    before = np.where(is_first, sources, np.roll(hooks, 1))[waits]
    costs = np.vstack((arcs.costs[order], np.zeros((len(before), 4))))
    inner_ends = sentence_ends(lattice) & (lattice.targets < lattice.num_states - 1)
    inner_ends &= lattice.times[lattice.targets] < lattice.times[-1]
    return Lattice.from_arcs(
        lattice.vocabulary,
        np.append(times, starts[waits]),
        np.append(hooks, before),
        np.append(targets, own[waits]),
        np.append(labels, np.zeros(len(before), np.int32)),
        *costs.T[1:],
        finals=[_FINAL],
        **{**inherited_from(lattice), "lm_per_word": lattice.lm_per_word and not inner_ends.any()},
    )


@inline_kernel
def _close(
    source: _Input, limit: float, subsets: _Subsets, subset: int, scratch: _Scratch
) -> tuple[int, int]:
    """Follow arcs without a word, and list the others by label.

    Return the number of labels and the latest state reached.
    """
    state, latest, labels = len(source.times), 0, 0
    for element in range(subsets.bounds[subset], subsets.bounds[subset + 1]):
        member = subsets.states[element]
        state, latest = min(state, member), max(latest, member)
        for part in range(4):
            scratch.reached[member, part] = subsets.residuals[element, part]
    while state <= latest:
        for arc in range(source.offsets[state], source.offsets[state + 1]):
            target, label = source.targets[arc], source.labels[arc]
            total = scratch.reached[state, 0] + source.costs[arc, 0]
            if (
                total == math.inf
                or subsets.forward[subset] + total + source.remaining[target] > limit
            ):
                continue
            if label:
                if scratch.newest[label] < 0:
                    scratch.labels[labels] = label
                    labels += 1
                scratch.links[arc], scratch.newest[label] = scratch.newest[label], arc
            elif total < scratch.reached[target, 0]:
                latest = max(latest, target)
                for part in range(4):
                    scratch.reached[target, part] = (
                        scratch.reached[state, part] + source.costs[arc, part]
                    )
        state += 1
    return labels, latest


@inline_kernel
def _gather(source: _Input, label: int, subsets: _Subsets, scratch: _Scratch) -> int:
    """Write the elements that a label leads to after the last subset. Return its best arc."""
    subset = subsets.sizes[0]
    end, best, least = subsets.bounds[subset], -1, math.inf
    arc, scratch.newest[label] = scratch.newest[label], -1
    while arc >= 0:
        origin, target = scratch.sources[arc], source.targets[arc]
        total = scratch.reached[origin, 0] + source.costs[arc, 0]
        if scratch.places[target] < 0:
            scratch.places[target], subsets.states[end] = end, target
            subsets.residuals[end, 0] = math.inf
            end += 1
        element = scratch.places[target]
        if total < subsets.residuals[element, 0]:
            for part in range(4):
                subsets.residuals[element, part] = (
                    scratch.reached[origin, part] + source.costs[arc, part]
                )
        if total + source.remaining[target] < least:
            best, least = arc, total + source.remaining[target]
        arc = scratch.links[arc]
    subsets.bounds[subset + 1] = end
    return best


@inline_kernel
def _intern(subsets: _Subsets, time: float, arcs: _Arcs, scratch: _Scratch) -> int:
    """Take the newest arc's costs out of the new subset, and return it or an equal older one."""
    subset = subsets.sizes[0]
    code = int(time * 1000)
    earliest = len(scratch.places)
    for element in range(subsets.bounds[subset], subsets.bounds[subset + 1]):
        state = subsets.states[element]
        scratch.places[state] = -1
        earliest = min(earliest, state)
        term = int(state) + 1
        for part in range(4):
            subsets.residuals[element, part] -= arcs.costs[subsets.sizes[1], part]
            term = scramble(term) + round(subsets.residuals[element, part] * _QUANTA_PER_NAT)
        code += scramble(term)
    known = intern(subsets.slots, subsets.hashes, subset, code)
    if known != subset:
        return known
    subsets.forward[subset], subsets.times[subset] = math.inf, time
    subsets.next_in_queue[subset], subsets.queues[earliest] = subsets.queues[earliest], subset
    subsets.sizes[0] += 1
    return int(subset)


@inline_kernel
def _add_arc(
    subsets: _Subsets, arcs: _Arcs, origin: int, target: int, label: int, start: float
) -> None:
    arc = subsets.sizes[1]
    arcs.ends[arc, 0], arcs.ends[arc, 1], arcs.ends[arc, 2] = origin, target, label
    arcs.starts[arc] = start
    forward = subsets.forward[origin] + arcs.costs[arc, 0]
    subsets.forward[target] = min(subsets.forward[target], forward)
    subsets.sizes[1] += 1


@kernel
def _construct(
    source: _Input, limit: float, most: int, subsets: _Subsets, arcs: _Arcs, scratch: _Scratch
) -> bool:
    """Build the subsets and their arcs within the cost `limit`, and return whether they fitted.

    `most` bounds the subsets. Each costs time in proportion to the arcs that leave its closure.
    """
    last, room = len(source.times) - 1, len(arcs.starts)
    subsets.sizes[0], subsets.states[0], subsets.queues[0], subsets.next_in_queue[0] = 2, 0, 0, -1
    subsets.bounds[0], subsets.bounds[1], subsets.bounds[2] = 0, 1, 1
    subsets.forward[0], subsets.forward[_FINAL] = 0.0, math.inf
    subsets.times[0], subsets.times[_FINAL] = source.times[0], source.times[last]
    for part in range(4):
        subsets.residuals[0, part] = 0.0
    for earliest in range(last + 1):
        subset = subsets.queues[earliest]
        while subset >= 0:
            labels, latest = _close(source, limit, subsets, subset, scratch)
            if subsets.sizes[1] + labels >= room:
                return False
            for index in range(labels):
                if subsets.sizes[0] > most or subsets.bounds[subsets.sizes[0]] > room:
                    return False
                best = _gather(source, scratch.labels[index], subsets, scratch)
                element = scratch.places[source.targets[best]]
                for part in range(4):
                    arcs.costs[subsets.sizes[1], part] = subsets.residuals[element, part]
                start = max(source.times[scratch.sources[best]], subsets.times[subset])
                end = max(source.times[source.targets[best]], start)
                target = _intern(subsets, end, arcs, scratch)
                _add_arc(subsets, arcs, subset, target, scratch.labels[index], start)
            if latest == last:
                for part in range(4):
                    arcs.costs[subsets.sizes[1], part] = scratch.reached[last, part]
                _add_arc(subsets, arcs, subset, _FINAL, 0, source.times[last])
            for state in range(earliest, latest + 1):
                scratch.reached[state, 0] = math.inf
            subset = subsets.next_in_queue[subset]
    return bool(subsets.sizes[0] <= most)
