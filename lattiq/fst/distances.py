"""Shortest distances in any semiring, with the queue that fits (Mohri 2002)."""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Bools, Doubles, Ints, frozen
from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.tables import heap_pop, heap_push
from lattiq.fst.connectivity import depth_first_search
from lattiq.fst.core import Fst, Machine
from lattiq.fst.errors import Divergent
from lattiq.fst.rational import incoming
from lattiq.fst.semirings import plus

# A sum over cycles stops when a term changes it by less than this, or fails after so many rounds.
CONVERGENCE = 1e-7
MAX_ROUNDS = 100_000
MAX_WORK = 200_000_000
NO_ARC = -1


class Distances(NamedTuple):
    costs: Doubles
    last_arcs: Ints  # of the best path to each state, where paths compete


class Queue(NamedTuple):
    """What the general algorithm needs for each state. It leaves them as it found them."""

    pending: Doubles  # what has reached a state since its arcs were last followed
    ring: Ints
    rounds: Ints


def shortest_distance(fst: Fst, *, reverse: bool = False) -> Doubles:
    """Return the sum of the paths from the start to each state, or with `reverse` from each
    accessible state to the end.

    Acyclic machines take linear time, in topological order. Otherwise it is Dijkstra's algorithm if
    paths compete and no cost is negative, and the first-in, first-out order of Bellman and Ford.

    Raises:
        Divergent: a cycle is negative, or the sum does not converge.
    """
    return fst.semiring.from_costs(to_end(fst) if reverse else from_start(fst).costs)


def from_start(fst: Fst) -> Distances:
    costs = np.full(fst.num_states, np.inf)
    if fst.num_states:
        costs[fst.start] = 0
    result = Distances(costs, np.full(fst.num_states, NO_ARC, np.int32))
    order = acyclic_order(fst)
    if order is None:
        _around_cycles(fst.machine, fst.semiring.sums, result)
    else:
        _forwards(fst.machine, fst.semiring.sums, order, result)
    return result


def to_end(fst: Fst) -> Doubles:
    machine, order = fst.machine, acyclic_order(fst)
    costs = machine.finals.astype(np.float64)
    if order is not None:
        _backwards(machine, fst.semiring.sums, order, costs)
        return costs
    offsets, arcs, sources = (frozen(array, np.int32) for array in incoming(fst))
    turned = machine._replace(
        offsets=offsets, targets=sources, costs=frozen(machine.costs.take(arcs), np.float32)
    )
    _around_cycles(turned, fst.semiring.sums, Distances(costs, np.empty(len(costs), np.int32)))
    return costs


def acyclic_order(fst: Fst) -> Ints | None:
    if _leads_forward(fst.offsets, fst.targets):
        return np.arange(fst.num_states, dtype=np.int32)
    order, _, is_acyclic = depth_first_search(fst)
    return order if is_acyclic else None


def new_queue(states: int) -> Queue:
    return Queue(
        np.full(states, np.inf), np.empty(states + 1, np.int32), np.zeros(states, np.int32)
    )


def divergence(sums: bool) -> Divergent:
    return Divergent(
        "the sum over its cycles does not converge" if sums else "a cycle has a negative cost"
    )


def _around_cycles(machine: Machine, sums: bool, result: Distances) -> None:
    seeds = np.flatnonzero(result.costs < np.inf).astype(np.int32)
    if not sums and machine.costs.min() >= 0:
        dijkstra(machine, seeds, np.empty(0), result, stop_early=False)
        return
    reached = np.empty(len(machine.finals), np.int32)
    reached[: len(seeds)] = seeds
    if relax(machine, False, sums, new_queue(len(reached)), reached, len(seeds), result) < 0:
        raise divergence(sums)


def dijkstra(
    machine: Machine, seeds: Ints, heuristic: Doubles, result: Distances, stop_early: bool
) -> None:
    """With a consistent heuristic this is A*. It may stop once no path can beat the best found."""
    size = len(machine.targets) + len(seeds)
    heap = (np.empty(size), np.empty(size, np.int32))
    is_done = np.zeros(len(machine.finals), np.bool_)
    _best_first(machine, seeds, heuristic, stop_early, *heap, is_done, result)


@kernel
def _leads_forward(offsets: Ints, targets: Ints) -> bool:
    for state in range(len(offsets) - 1):
        for arc in range(offsets[state], offsets[state + 1]):
            if targets[arc] <= state:
                return False
    return True


@kernel
def _forwards(machine: Machine, sums: bool, order: Ints, result: Distances) -> None:
    costs = result.costs
    for state in order:
        for arc in range(np.uint32(machine.offsets[state]), np.uint32(machine.offsets[state + 1])):
            target = np.uint32(machine.targets[arc])
            cost = costs[state] + machine.costs[arc]
            if sums:
                costs[target] = plus(costs[target], cost, True)
            elif cost < costs[target]:
                costs[target], result.last_arcs[target] = cost, arc


@kernel
def _backwards(machine: Machine, sums: bool, order: Ints, costs: Doubles) -> None:
    for place in range(len(order) - 1, -1, -1):
        state = order[place]
        total = costs[state]
        for arc in range(np.uint32(machine.offsets[state]), np.uint32(machine.offsets[state + 1])):
            total = plus(total, machine.costs[arc] + costs[np.uint32(machine.targets[arc])], sums)
        costs[state] = total


@kernel
def _best_first(
    machine: Machine,
    seeds: Ints,
    heuristic: Doubles,
    stop_early: bool,
    priorities: Doubles,
    heap: Ints,
    is_done: Bools,
    result: Distances,
) -> None:
    """Dijkstra's algorithm, or A* with a heuristic, in `O(arcs log arcs)`.

    It assumes an idempotent semiring, and no arc whose cost is negative after the heuristic.
    """
    costs, size, best = result.costs, 0, np.inf
    for seed in seeds:
        heap_push(priorities, heap, size, costs[seed], seed)
        size += 1
    while size and not (stop_early and priorities[0] >= best):
        state = heap[0]
        heap_pop(priorities, heap, size)
        size -= 1
        if is_done[state]:
            continue
        is_done[state] = True
        best = min(best, costs[state] + machine.finals[state])
        for arc in range(machine.offsets[state], machine.offsets[state + 1]):
            target = np.uint32(machine.targets[arc])
            cost = costs[state] + machine.costs[arc]
            if cost < costs[target] and not is_done[target]:
                costs[target], result.last_arcs[target] = cost, arc
                heap_push(
                    priorities,
                    heap,
                    size,
                    cost + (heuristic[target] if len(heuristic) else 0),
                    target,
                )
                size += 1


@inline_kernel
def relax(
    machine: Machine,
    epsilons_only: bool,
    sums: bool,
    queue: Queue,
    reached: Ints,
    count: int,
    result: Distances,
) -> int:
    """Find shortest distances from the first `count` states of `reached` (Mohri 2002).

    It needs no order and allows cycles, so a state may be queued again: `O(states * arcs)` at worst
    for least costs, and for sums until they converge. It appends the states that it reaches, and
    returns their number, or -1 if the sum diverges.
    """
    costs, pending, ring, rounds = result.costs, queue.pending, queue.ring, queue.rounds
    for i in range(count):
        ring[i], pending[reached[i]] = reached[i], costs[reached[i]]
    head, tail, work = 0, count, 0
    while head != tail:
        state, head = ring[head], head + 1 if head + 1 < len(ring) else 0
        arriving, pending[state] = pending[state], np.inf
        rounds[state] += 1
        work += machine.offsets[state + 1] - machine.offsets[state]
        # Without a negative cycle, no state comes round more often than there are states.
        if rounds[state] > (MAX_ROUNDS if sums else count + 1) or work > MAX_WORK + 200 * len(
            machine.targets
        ):
            return -1
        for arc in range(machine.offsets[state], machine.offsets[state + 1]):
            if epsilons_only and (machine.ilabels[arc] or machine.olabels[arc]):
                continue
            target, cost = machine.targets[arc], arriving + machine.costs[arc]
            total = plus(costs[target], cost, sums)
            if total < costs[target] - CONVERGENCE:
                if costs[target] == np.inf:
                    reached[count], count = target, count + 1
                if pending[target] == np.inf:
                    ring[tail], tail = target, tail + 1 if tail + 1 < len(ring) else 0
                costs[target] = total
                pending[target] = plus(pending[target], cost, sums)
                result.last_arcs[target] = arc
    for i in range(count):
        rounds[reached[i]] = 0
    return count
