"""Machines whose states are made only when they are visited (Riley, Pereira and Mohri 1997).

They are plain Python, and meant for searches that touch a small part of a very large machine.
"""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import count, product
from operator import itemgetter
from typing import Any, Protocol

import numpy as np

from lattiq.errors import BudgetExceeded
from lattiq.fst.core import EPSILON, NO_STATE, Arc, Fst
from lattiq.fst.errors import FstError, NotDeterminizable
from lattiq.fst.labels import Side, arcsort
from lattiq.fst.search import Path
from lattiq.fst.semirings import DELTA, Semiring

__all__ = ["Cache", "Composed", "CountedCache", "Determinized", "OnDemand", "best_path", "expand"]

DEFAULT_MAX_STATES = 200_000

# A state, the cost that it is owed, and the output that it is owed.
_Member = tuple[Any, float, tuple[int, ...]]
_FLUSHING = object()
_MAX_DELAY = 1_000


class OnDemand(Protocol):
    """Any object with these three is a machine, and so is an `Fst` of costs.

    States are hashable values. Weights are costs, and a state that is not final has infinity.
    """

    @property
    def start(self) -> Any: ...

    def final(self, state: Any) -> float: ...

    def arcs(self, state: Any) -> Iterable[Arc]: ...


class Composed:
    """Composition, with the same epsilon filter as `compose`."""

    def __init__(self, first: OnDemand, second: OnDemand) -> None:
        self._first, self._second = _usable(first), _usable(second)
        self.start = (self._first.start, self._second.start, False)

    def final(self, state: Any) -> float:
        return self._first.final(state[0]) + self._second.final(state[1])

    def arcs(self, state: Any) -> Iterator[Arc]:
        left, right, second_has_moved = state
        ones = _ByLabel(self._first, left, "output")
        twos = _ByLabel(self._second, right, "input")
        for ilabel, _, weight, target in () if second_has_moved else ones[EPSILON]:
            yield Arc(ilabel, EPSILON, weight, (target, right, False))
        for _, olabel, weight, target in twos[EPSILON]:
            yield Arc(EPSILON, olabel, weight, (left, target, bool(ones[EPSILON])))
        fewer = min(ones.labels, twos.labels, key=len)
        for label in dict.fromkeys(fewer):
            for one, two in product(ones[label], twos[label]) if label else ():
                yield Arc(one[0], two[1], one[2] + two[2], (one[3], two[3], False))


class _ByLabel:
    """A state's arcs, found by binary search. An `Fst`'s are not made until they are asked for."""

    def __init__(self, machine: OnDemand, state: Any, side: Side) -> None:
        column = int(side == "output")
        self._columns: Sequence[Any]
        if isinstance(machine, Fst):
            fst = arcsort(machine, side)
            own = slice(fst.offsets[state], fst.offsets[state + 1])
            self._columns = [
                each[own].data for each in (fst.ilabels, fst.olabels, fst.weights, fst.targets)
            ]
        else:
            self._columns = [
                *zip(*sorted(machine.arcs(state), key=itemgetter(column)), strict=True)
            ] or [()] * 4
        self.labels: Sequence[int] = self._columns[column]

    def __getitem__(self, label: int) -> list[tuple[Any, ...]]:
        found = range(bisect_left(self.labels, label), bisect_right(self.labels, label))
        return [tuple(column[arc] for column in self._columns) for arc in found]


class Determinized:
    """Determinization of an acceptor or a functional transducer.

    With `where`, it is local (Mohri and Riley): only the states whose arcs satisfy it have them
    merged, as in `where=lambda arcs: len(arcs) > 10`. Elsewhere the machine stays as it was.

    It cannot share the kernel of `determinize`, since its input may be any Python object.
    """

    def __init__(
        self,
        machine: OnDemand,
        *,
        where: Callable[[Sequence[Arc]], bool] | None = None,
        semiring: Semiring | None = None,
    ) -> None:
        self._machine, self._where = _usable(machine), where
        self._sums = Semiring(semiring or str(getattr(machine, "semiring", Semiring.TROPICAL))).sums
        self._known: dict[Hashable, frozenset[_Member]] = {}
        self.start = self._subset([(self._machine.start, 0.0, ())])

    def final(self, state: frozenset[_Member]) -> float:
        cost, owed = self._ending(state)
        return math.inf if owed else cost

    def arcs(self, state: frozenset[_Member]) -> Iterator[Arc]:
        moves = [
            Arc(ilabel, olabel, cost + weight, (target, owed + (olabel,) * (olabel != EPSILON)))
            for member, cost, owed in state
            if member is not _FLUSHING
            for ilabel, olabel, weight, target in self._machine.arcs(member)
            if weight < math.inf
        ]
        is_merged = self._where is None or self._where(
            [move._replace(target=move.target[0]) for move in moves]
        )
        groups = defaultdict(list)
        for number, move in enumerate(moves):
            groups[move.ilabel, 0 if is_merged else number].append(
                (move.target[0], move.weight, move.target[1])
            )
        cost, owed = self._ending(state)
        if owed:
            groups[EPSILON, -1].append((_FLUSHING, cost, owed))
        for (label, _), members in sorted(groups.items(), key=lambda group: group[0]):
            total = self._sum(cost for _, cost, _ in members)
            firsts = {owed[:1] for _, _, owed in members}
            written = firsts.pop() if len(firsts) == 1 else ()
            target = self._subset(
                [(member, cost - total, owed[len(written) :]) for member, cost, owed in members]
            )
            yield Arc(label, written[0] if written else EPSILON, total, target)

    def _sum(self, costs: Iterable[float]) -> float:
        return float(-np.logaddexp.reduce([-cost for cost in costs]) if self._sums else min(costs))

    def _ending(self, state: frozenset[_Member]) -> tuple[float, tuple[int, ...]]:
        endings = [
            (cost + (0 if s is _FLUSHING else self._machine.final(s)), owed)
            for s, cost, owed in state
        ]
        outputs = {owed for cost, owed in endings if cost < math.inf}
        if len(outputs) > 1:
            raise NotDeterminizable("the transducer is not functional: one input has two outputs")
        return self._sum(cost for cost, _ in endings), outputs.pop() if outputs else ()

    def _subset(self, members: list[_Member]) -> frozenset[_Member]:
        """Subsets whose costs round alike are one, which keeps the first one's exact costs."""
        costs = defaultdict(list)
        for member, cost, owed in members:
            if len(owed) > _MAX_DELAY:
                raise NotDeterminizable(
                    f"the output stays undecided for more than {_MAX_DELAY:,} labels"
                )
            costs[member, owed].append(cost)
        subset = frozenset(
            (member, self._sum(each), owed) for (member, owed), each in costs.items()
        )
        return self._known.setdefault(
            frozenset((m, round(cost / DELTA), owed) for m, cost, owed in subset), subset
        )


class Cache:
    """Remembers a machine's arcs: all of them, or those of the `size` states used most recently.

    `expanded_states` and `expanded_arcs` count the work done, so a state can count twice.
    """

    def __init__(self, machine: OnDemand, size: int | None = None) -> None:
        self._machine, self._size = _usable(machine), size
        self._kept: OrderedDict[Hashable, tuple[Arc, ...]] = OrderedDict()
        self.start, self.expanded_states, self.expanded_arcs = self._machine.start, 0, 0

    def __len__(self) -> int:
        return len(self._kept)

    def final(self, state: Any) -> float:
        return self._machine.final(state)

    def arcs(self, state: Any) -> tuple[Arc, ...]:
        arcs = self._kept.pop(state, None)
        if arcs is None:
            arcs = tuple(self._machine.arcs(state))
            self.expanded_states += 1
            self.expanded_arcs += len(arcs)
        if self._is_wanted(state):
            self._kept[state] = arcs
        if self._size is not None and len(self._kept) > self._size:
            self._kept.popitem(last=False)
        return arcs

    def _is_wanted(self, state: Hashable) -> bool:
        return True


class CountedCache(Cache):
    """Remembers a state's arcs for as long as the caller holds it."""

    def __init__(self, machine: OnDemand) -> None:
        super().__init__(machine)
        self._holds = Counter[Hashable]()

    def hold(self, state: Hashable) -> None:
        self._holds[state] += 1

    def release(self, state: Hashable) -> None:
        if state not in self._holds:
            raise FstError("a state was released that is not held")
        self._holds[state] -= 1
        if not self._holds[state]:
            del self._holds[state]
            self._kept.pop(state, None)

    def _is_wanted(self, state: Hashable) -> bool:
        return state in self._holds


def expand(
    machine: OnDemand,
    semiring: Semiring = Semiring.TROPICAL,
    *,
    max_states: int = DEFAULT_MAX_STATES,
) -> Fst:
    """Visit every state, and return the whole machine."""
    machine = _usable(machine)
    states, numbers, arcs = [machine.start], {machine.start: 0}, []
    for source, state in enumerate(states):
        for ilabel, olabel, weight, target in machine.arcs(state):
            if numbers.setdefault(target, len(states)) == len(states):
                states.append(target)
            arcs.append((source, numbers[target], ilabel, olabel, weight))
        if len(states) > max_states:
            raise BudgetExceeded("states in an on-demand machine", max_states)
    sources, targets, ilabels, olabels, weights = np.array(arcs).reshape(-1, 5).T
    return Fst.from_arcs(
        sources, targets, ilabels, olabels, weights, [*map(machine.final, states)]
    ).in_semiring(semiring)


def best_path(
    machine: OnDemand,
    heuristic: Callable[[Any], float] = lambda state: 0.0,
    *,
    max_states: int = DEFAULT_MAX_STATES,
) -> Path | None:
    """Search by A*, expanding only the states that could lie on a better path than the answer.

    `heuristic` must never overestimate a state's cost to the end. So with the default, no cost may
    be negative. The path's `arcs` are empty, since these arcs have no numbers.
    """
    machine = _usable(machine)
    order = count()
    costs = dict[Hashable, float]()
    heap: list[tuple[float, int, float, Any, Any]] = [(0.0, next(order), 0.0, machine.start, None)]
    for _ in range(max_states):
        while heap and heap[0][2] > costs.get(heap[0][3], math.inf):
            heapq.heappop(heap)
        if not heap:
            return None
        _, _, cost, state, backpointers = heapq.heappop(heap)
        if state is _FLUSHING:
            labels = []
            while backpointers:
                *pair, backpointers = backpointers
                labels.append(pair)
            read, written = (tuple(p[side] for p in reversed(labels) if p[side]) for side in (0, 1))
            return Path(read, written, cost, ())
        for ilabel, olabel, weight, target in (
            *machine.arcs(state),
            (0, 0, machine.final(state), _FLUSHING),
        ):
            if cost + weight < costs.get(target, math.inf):
                costs[target] = cost + weight
                bound = cost + weight + (0 if target is _FLUSHING else heuristic(target))
                heapq.heappush(
                    heap,
                    (bound, next(order), cost + weight, target, (ilabel, olabel, backpointers)),
                )
    raise BudgetExceeded("states in an on-demand search", max_states)


def _usable(machine: OnDemand) -> OnDemand:
    if not isinstance(machine, Fst):
        return machine
    if machine.start == NO_STATE:
        return Fst.from_arcs([], [], [], [], [], [math.inf])
    if machine.semiring.is_cost:
        return machine
    return machine.in_semiring(Semiring.LOG if machine.semiring.sums else Semiring.TROPICAL)
