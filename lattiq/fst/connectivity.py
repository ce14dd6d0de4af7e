"""Which states lie on a path, and in what order they can be visited."""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Bools, Ints
from lattiq.base.jit import kernel
from lattiq.fst.core import Fst, Machine, with_arcs
from lattiq.fst.errors import FstError

_UNSEEN, _CLOSED = -1, 2**31 - 1


class Connectivity(NamedTuple):
    order: Ints  # the accessible states; an arc leads to a later one unless it lies on a cycle
    is_useful: Bools  # on a path from the start to a final state
    is_acyclic: bool


def depth_first_search(fst: Fst) -> Connectivity:
    """Sort the states and tell which are useful, by Tarjan's components. Linear time."""
    count, is_useful = fst.num_states, np.zeros(fst.num_states, np.bool_)
    order = np.empty(count, np.int32)
    if not count:
        return Connectivity(order, is_useful, True)
    lows = np.full(count, _UNSEEN, np.int32)
    path = np.empty((count, 3), np.int32)
    first, is_acyclic = _search(fst.machine, fst.start, lows, path, order, is_useful)
    return Connectivity(order[first:], is_useful, is_acyclic)


def connect(fst: Fst) -> Fst:
    """Remove the states that lie on no path from the start to a final state. Linear time."""
    return connected(fst)[0]


def connected(fst: Fst) -> tuple[Fst, Ints | None]:
    """Also return the input arc behind each arc, or None if nothing changed."""
    is_useful = depth_first_search(fst).is_useful
    if is_useful.all() and not np.isinf(fst.machine.costs).any():
        return fst, None
    return restricted(fst, np.flatnonzero(is_useful))


def topsort(fst: Fst) -> Fst:
    """Renumber the accessible states so that every arc leads to a higher one. Linear time.

    Raises:
        FstError: there is a cycle.
    """
    order, _, is_acyclic = depth_first_search(fst)
    if not is_acyclic:
        raise FstError("a machine with a cycle has no topological order")
    return restricted(fst, order)[0]


def restricted(fst: Fst, states: Array, numbers: Ints | None = None) -> tuple[Fst, Ints]:
    """Keep these states, in this order, and the arcs between them; return the arc map too.

    `numbers` may give every state its new number, so that several merge into one of those kept.
    """
    if numbers is None:
        numbers = np.full(fst.num_states, -1, np.int32)
        numbers[states] = np.arange(len(states), dtype=np.int32)
    offsets = np.zeros(len(states) + 1, np.int32)
    arcs = np.empty(fst.num_arcs, np.int32)
    targets = np.empty(fst.num_arcs, np.int32)
    _gather(fst.machine, states.astype(np.int32), numbers, offsets, arcs, targets)
    arcs, targets = arcs[: offsets[-1]], targets[: offsets[-1]]
    start = numbers[fst.start] if len(states) else 0
    finals = fst.finals.take(states)
    return with_arcs(fst, arcs, offsets=offsets, targets=targets, finals=finals, start=start), arcs


@kernel
def _gather(
    machine: Machine, states: Ints, numbers: Ints, offsets: Ints, arcs: Ints, targets: Ints
) -> None:
    count = 0
    for new, state in enumerate(states):
        for arc in range(machine.offsets[state], machine.offsets[state + 1]):
            target = numbers[machine.targets[arc]]
            if target >= 0 and machine.costs[arc] < np.inf:
                arcs[count], targets[count] = arc, target
                count += 1
        offsets[new + 1] = count


@kernel
def _search(
    machine: Machine, start: int, lows: Ints, path: Ints, order: Ints, is_useful: Bools
) -> tuple[int, bool]:
    """Run Tarjan's search. Return where the sorted states start in `order`, and if it is acyclic.

    `order` holds the open components from its front, and the closed ones from its back. A state's
    place in the front part serves as its discovery time. Each row of `path` is a state, its next
    arc and that place. Arcs of infinite cost do not count. The time is linear.
    """
    depth, opened, closed, is_acyclic = -1, 0, len(order), True
    entering = start
    while entering != _UNSEEN or depth >= 0:
        if entering != _UNSEEN:
            depth += 1
            path[depth, 0] = entering
            path[depth, 1] = machine.offsets[entering]
            path[depth, 2] = opened
            order[opened], lows[entering] = entering, opened
            is_useful[entering] = machine.finals[entering] < np.inf
            opened, entering = opened + 1, _UNSEEN
        state, arc = path[depth, 0], path[depth, 1]
        low, useful, end = lows[state], is_useful[state], machine.offsets[state + 1]
        while arc < end:
            target = machine.targets[arc]
            if machine.costs[arc] < np.inf:
                if lows[target] == _UNSEEN:
                    entering = target
                    break
                is_acyclic &= lows[target] == _CLOSED
                low, useful = min(low, lows[target]), useful | is_useful[target]
            arc += 1
        lows[state], is_useful[state], path[depth, 1] = low, useful, arc
        if entering == _UNSEEN:
            while opened > low == path[depth, 2]:
                opened, closed = opened - 1, closed - 1
                member = order[opened]
                order[closed], lows[member], is_useful[member] = member, _CLOSED, useful
            depth -= 1
    return closed, is_acyclic
