"""Finding paths: the best, the n best, all of them, or some at random; and pruning."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lattiq.base.arrays import Doubles, Ints
from lattiq.base.jit import kernel
from lattiq.errors import BudgetExceeded
from lattiq.fst.connectivity import connect, depth_first_search
from lattiq.fst.core import EPSILON, Fst, with_arcs
from lattiq.fst.distances import NO_ARC, Distances, acyclic_order, dijkstra, from_start, to_end
from lattiq.fst.errors import FstError
from lattiq.fst.rational import union
from lattiq.fst.semirings import Semiring

MAX_STEPS = 5_000_000

_END = -1


class Path(NamedTuple):
    """The labels leave out epsilons. `arcs` are the numbers of all the arcs taken."""

    ilabels: tuple[int, ...]
    olabels: tuple[int, ...]
    weight: float
    arcs: tuple[int, ...]


def shortest_path(fst: Fst, *, heuristic: ArrayLike | None = None) -> Fst:
    """Return the single best path as a machine, which is empty if there is none.

    `heuristic` gives each state a lower bound on its cost to the end, and makes the search A*. It
    must be consistent: it may not fall along an arc by more than the arc's cost.

    Raises:
        Divergent: a cycle is negative.
    """
    found = _best_arcs(_competing(fst), heuristic)
    if found is None:
        return Fst.empty(fst.semiring)
    return _line(fst, found)


def from_paths(fst: Fst, chosen: Iterable[Path]) -> Fst:
    """Return the union of some of a machine's paths."""
    return union(
        Fst.empty(fst.semiring), *(_line(fst, np.array(path.arcs, np.int32)) for path in chosen)
    )


def best_paths(fst: Fst, n: int = 1, *, unique: bool = False) -> list[Path]:
    """Return the n best paths, best first (Mohri and Riley 2002).

    With `unique`, only the best path for each pair of input and output strings counts.

    Raises:
        Divergent: a cycle is negative.
        BudgetExceeded: the search took more than `MAX_STEPS` steps.
    """
    competing = _competing(fst)
    if n == 1:
        found = _best_arcs(competing, None)
        return [_path(fst, found.tolist())] if found is not None else []
    paths: list[Path] = []
    if not fst.num_states or n < 1:
        return paths
    remaining = to_end(competing).tolist()
    # Ties go to the newest entry, which follows one path to its end instead of all of them at once.
    order = count(0, -1)
    strings = dict[tuple[int, int], int]()
    visits = dict[object, int]()
    heap: list[tuple[float, int, float, int, int, int, tuple[Any, ...]]] = []
    heap.append((remaining[fst.start], next(order), 0.0, fst.start, 0, 0, ()))

    def extended(string: int, label: int) -> int:
        return strings.setdefault((string, label), len(strings) + 1) if unique and label else string

    while heap and len(paths) < n:
        _, step, cost, state, read, written, backpointers = heapq.heappop(heap)
        if -step > MAX_STEPS:
            raise BudgetExceeded("steps in the search for the best paths", MAX_STEPS)
        key = (state, read, written)
        visits[key] = visits.get(key, 0) + 1
        if visits[key] > (1 if unique else n):
            continue
        if state == _END:
            paths.append(_path(fst, _unwound(backpointers)))
            continue
        for arc, (ilabel, olabel, weight, target) in enumerate(
            competing.arcs(state), fst.offsets[state]
        ):
            if (bound := cost + weight + remaining[target]) < math.inf:
                labels = extended(read, ilabel), extended(written, olabel)
                heapq.heappush(
                    heap,
                    (
                        round(bound, 6),
                        next(order),
                        cost + weight,
                        target,
                        *labels,
                        (arc, backpointers),
                    ),
                )
        if (total := cost + competing.final(state)) < math.inf:
            heapq.heappush(
                heap, (round(total, 6), next(order), total, _END, read, written, backpointers)
            )
    return paths


def paths(fst: Fst) -> Iterator[Path]:
    """Iterate over every path from the start to a final state.

    Raises:
        FstError: they are infinitely many.
    """
    if not depth_first_search(connect(fst)).is_acyclic:
        raise FstError("a machine with a cycle has infinitely many paths")
    return _walk(fst)


def random_paths(
    fst: Fst, n: int = 1, *, seed: int | None = None, uniform: bool = False
) -> list[Path]:
    """Draw paths in proportion to their probabilities, or with `uniform` by choosing evenly among
    the ways on from each state.

    Raises:
        Divergent: the probabilities of all paths have no finite sum.
    """
    random, machine = np.random.default_rng(seed), fst.machine
    if uniform:
        remaining = np.where(depth_first_search(fst).is_useful, 0, np.inf)
    else:
        remaining = to_end(fst.in_semiring(Semiring.LOG))
    drawn = []
    for _ in range(n if fst.num_states and remaining[fst.start] < np.inf else 0):
        state, arcs = fst.start, list[int]()
        while len(arcs) <= MAX_STEPS:
            own = slice(machine.offsets[state], machine.offsets[state + 1])
            costs = np.append(
                machine.costs[own] + remaining[machine.targets[own]], machine.finals[state]
            )
            chances = np.isfinite(costs) if uniform else np.exp(costs.min() - costs)
            choice = int(random.choice(len(costs), p=chances / chances.sum()))
            if choice == len(costs) - 1:
                break
            arcs.append(int(own.start) + choice)
            state = int(machine.targets[arcs[-1]])
        else:
            raise BudgetExceeded("arcs in a random path", MAX_STEPS)
        drawn.append(_path(fst, arcs))
    return drawn


def prune(fst: Fst, beam: float) -> Fst:
    """Keep the arcs and final states on any path costing at most `beam` more than the best."""
    if not beam >= 0:
        raise FstError("the beam cannot be negative")
    if not fst.num_states:
        return fst
    competing = _competing(fst)
    before, after = from_start(competing).costs, to_end(competing)
    limit = after[fst.start] + beam + 1e-6
    through = before[fst.sources] + competing.weights + after[fst.targets]
    weights = np.where(through <= limit, fst.weights, fst.semiring.zero)
    finals = np.where(before + competing.finals <= limit, fst.finals, fst.semiring.zero)
    return connect(fst.replace(weights=weights, finals=finals))


def _line(fst: Fst, arcs: Ints) -> Fst:
    line = Fst.from_labels(np.zeros(len(arcs)), fst.semiring)
    finals = np.append(
        line.finals[:-1], fst.finals[fst.targets[arcs[-1]] if len(arcs) else fst.start]
    )
    return with_arcs(fst, arcs, offsets=line.offsets, targets=line.targets, finals=finals, start=0)


def _competing(fst: Fst) -> Fst:
    return fst if fst.semiring == Semiring.TROPICAL else fst.in_semiring(Semiring.TROPICAL)


def _best_arcs(fst: Fst, heuristic: ArrayLike | None) -> Ints | None:
    if not fst.num_states:
        return None
    bounds = np.empty(0) if heuristic is None else np.array(heuristic, np.float64)
    if heuristic is not None:
        _check_heuristic(fst, bounds)
    if len(bounds) or (
        acyclic_order(fst) is None and min(fst.weights.min(), fst.finals.min()) >= 0
    ):
        found = Distances(
            np.full(fst.num_states, np.inf), np.full(fst.num_states, NO_ARC, np.int32)
        )
        found.costs[fst.start] = 0
        dijkstra(fst.machine, np.array([fst.start], np.int32), bounds, found, stop_early=True)
    else:
        found = from_start(fst)
    totals = found.costs + fst.finals
    end, arcs = int(totals.argmin()), np.empty(fst.num_states, np.int32)
    if totals[end] == np.inf:
        return None
    return arcs[_trace_back(fst.offsets, found.last_arcs, end, arcs) :]


def _check_heuristic(fst: Fst, bounds: Doubles) -> None:
    if bounds.shape != (fst.num_states,):
        raise FstError("the heuristic needs a value for each state")
    slack = 1e-4
    is_consistent = bounds[fst.sources] <= fst.weights + bounds[fst.targets] + slack
    if not (is_consistent.all() and (bounds <= fst.finals + slack).all()):
        raise FstError("the heuristic is not consistent: it overestimates somewhere")


@kernel
def _trace_back(offsets: Ints, last_arcs: Ints, state: int, arcs: Ints) -> int:
    first = len(arcs)
    while first and last_arcs[state] != NO_ARC:
        first -= 1
        arcs[first], state, high = last_arcs[state], 0, len(offsets) - 1
        while high - state > 1:
            middle = (state + high) >> 1
            state, high = (middle, high) if offsets[middle] <= arcs[first] else (state, middle)
    return first


def _walk(fst: Fst) -> Iterator[Path]:
    is_open = depth_first_search(fst).is_useful[fst.targets] & (fst.machine.costs < np.inf)
    pending = [(fst.start, list[int]())] if fst.num_states else []
    while pending:
        state, arcs = pending.pop()
        if fst.machine.finals[state] < np.inf:
            yield _path(fst, arcs)
        onward = range(fst.offsets[state + 1] - 1, fst.offsets[state] - 1, -1)
        pending += [(int(fst.targets[arc]), [*arcs, arc]) for arc in onward if is_open[arc]]


def _unwound(backpointers: tuple[Any, ...]) -> list[int]:
    arcs = []
    while backpointers:
        arc, backpointers = backpointers
        arcs.append(int(arc))
    return arcs[::-1]


def _path(fst: Fst, arcs: Sequence[int]) -> Path:
    taken, machine = np.array(arcs, np.intp), fst.machine
    end = machine.targets[arcs[-1]] if arcs else fst.start
    cost = machine.costs[taken].sum(dtype=np.float64) + machine.finals[end]
    read, written = (
        tuple(side[side != EPSILON].tolist()) for side in (fst.ilabels[taken], fst.olabels[taken])
    )
    return Path(read, written, float(fst.semiring.from_costs(np.asarray(cost))), tuple(arcs))
