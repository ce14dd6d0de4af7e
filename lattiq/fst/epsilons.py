"""Epsilon removal (Mohri 2002)."""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Integer, Ints
from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.tables import EMPTY, find_slot, pair, scramble, slots_for
from lattiq.fst.connectivity import connect
from lattiq.fst.core import DEFAULT_MAX_STATES, Fst, Machine
from lattiq.fst.distances import Distances, Queue, divergence, new_queue, relax
from lattiq.fst.growth import Output
from lattiq.fst.semirings import plus

_DIVERGED = -1


class _Work(NamedTuple):
    old_states: Ints
    numbers: Ints
    closure: Ints
    distances: Distances
    queue: Queue


def rmepsilon(fst: Fst, *, max_states: int = DEFAULT_MAX_STATES) -> Fst:
    """Return an equivalent, connected machine with no arc that is epsilon on both sides.

    Each state takes over the arcs of those that it reaches by epsilons, so the result can be
    quadratic in the input.

    Raises:
        Divergent: the sum over a cycle of epsilons is not finite.
        BudgetExceeded: the result would have more arcs than a budget of `max_states` allows.
    """
    fst = connect(fst)
    if (fst.ilabels | fst.olabels).all():
        return fst
    states = fst.num_states
    output = Output("epsilon removal", max_states, states, fst.num_arcs, fst.is_acceptor)
    distances = Distances(np.full(states, np.inf), np.empty(states, np.int32))
    old_states = np.full(states, fst.start, np.int32)
    numbers = np.full(states, EMPTY, np.int32)
    work = _Work(old_states, numbers, np.empty(states, np.int32), distances, new_queue(states))
    numbers[fst.start], done, count, needed = 0, 0, 1, 256
    while done < count:
        output.make_room_for_arcs(int(output.machine.offsets[done]) + needed)
        slots = slots_for(4 * needed)
        done, count, needed = _expand(
            fst.machine, fst.semiring.sums, work, slots, output.machine, done, count
        )
        if needed == _DIVERGED:
            raise divergence(fst.semiring.sums)
    return output.finish(count, fst.semiring)


@inline_kernel
def _is_parallel(other: int, arc: int, out: Machine) -> bool:
    return bool(
        out.targets[other] == out.targets[arc]
        and out.ilabels[other] == out.ilabels[arc]
        and out.olabels[other] == out.olabels[arc]
    )


@inline_kernel
def _place_for(out: Machine, slots: Ints, first: Integer, arc: Integer) -> Integer:
    """Return an arc from `first` on with this one's labels and target, which may be itself."""
    hashed = scramble(pair(out.ilabels[arc] + 7919 * out.olabels[arc], out.targets[arc]))
    at = find_slot(slots, hashed, _is_parallel, (arc, out), first)
    if slots[at] < first:
        slots[at] = arc
    return int(slots[at])


@kernel
def _expand(
    machine: Machine, sums: bool, work: _Work, slots: Ints, out: Machine, done: int, count: int
) -> tuple[int, int, int]:
    """Give each state in turn the arcs and final weights of its epsilon closure.

    The machine is connected. A state costs one shortest-distance search over its closure, and a
    step for each arc that leaves it. Stops when a buffer is too small, and returns the states done
    and found, and the most arcs that the next one could need.
    """
    closure, costs = work.closure, work.distances.costs
    while done < count:
        closure[0], costs[work.old_states[done]] = work.old_states[done], 0.0
        size = relax(machine, True, sums, work.queue, closure, 1, work.distances)
        if size < 0:
            return done, count, _DIVERGED
        needed, mask, final = 0, 1, np.inf
        for i in range(size):
            needed += machine.offsets[closure[i] + 1] - machine.offsets[closure[i]]
        while mask < 2 * needed:
            mask = 2 * mask + 1
        first = at = np.int64(out.offsets[done])
        fits = first + needed <= len(out.targets) and mask < len(slots)
        own_slots = slots[: mask + 1]  # no more than it needs, to stay in the cache
        for i in range(size):
            state, distance, costs[closure[i]] = closure[i], costs[closure[i]], np.inf
            final = plus(final, distance + machine.finals[state], sums)
            for arc in range(machine.offsets[state], machine.offsets[state + 1] if fits else 0):
                if not (machine.ilabels[arc] or machine.olabels[arc]):
                    continue
                target, cost = machine.targets[arc], distance + machine.costs[arc]
                if work.numbers[target] == EMPTY:
                    work.numbers[target], work.old_states[count], count = count, target, count + 1
                out.ilabels[at], out.olabels[at] = machine.ilabels[arc], machine.olabels[arc]
                out.targets[at], out.costs[at] = work.numbers[target], np.inf
                place = _place_for(out, own_slots, first, at) if size > 1 else at
                out.costs[place] = plus(float(out.costs[place]), cost, sums)
                at += place == at
        if not fits:
            return done, count, needed
        out.finals[done], out.offsets[done + 1] = final, at
        done += 1
    return done, count, 0
