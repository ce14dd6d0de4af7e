"""Composition (Pereira and Riley 1997), and the operations that are made of it."""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Integer, Ints, Longs
from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.tables import intern, pair, slots_for
from lattiq.fst.connectivity import connected
from lattiq.fst.core import DEFAULT_MAX_STATES, EPSILON, Fst, Machine, common_semiring
from lattiq.fst.errors import FstError
from lattiq.fst.growth import Output
from lattiq.fst.labels import sorted_by

NO_ARC = -1

_NO_FAILURE = -1
_FINISHED, _FULL, _FAILURE_CYCLE = range(3)


class Composition(NamedTuple):
    """A result, and each input's arc behind each of its arcs; -1 where that input stood still."""

    fst: Fst
    first_arcs: Ints
    second_arcs: Ints


class _Product(NamedTuple):
    machine: Machine
    keys: Longs  # each state's first state, second state and filter bit
    slots: Ints
    first_arcs: Ints  # empty unless they are wanted
    second_arcs: Ints


def compose(
    first: Fst,
    second: Fst,
    *,
    failure: int | None = None,
    connect: bool = True,
    max_states: int = DEFAULT_MAX_STATES,
) -> Fst:
    """Return the machine that feeds the first one's output to the second.

    A filter takes the first's epsilon moves before the second's, so each pair of paths gives one
    path and sums are right in every semiring. The second's arcs with the input label `failure` are
    taken only where nothing else matches, or where a state is not final. Neither machine needs
    sorting. Time is the size of the result times the logarithm of the out-degree.

    Raises:
        BudgetExceeded: the result would have more than `max_states` states.
    """
    result = product(first, second, failure, max_states).fst
    return connected(result)[0] if connect else result


def compose_with_arcs(
    first: Fst, second: Fst, *, failure: int | None = None, max_states: int = DEFAULT_MAX_STATES
) -> Composition:
    """Compose, and say where each arc came from, which is how times and separate costs survive."""
    whole = product(first, second, failure, max_states, with_arcs=True)
    fst, kept = connected(whole.fst)
    return (
        whole if kept is None else Composition(fst, whole.first_arcs[kept], whole.second_arcs[kept])
    )


def intersect(first: Fst, second: Fst, *, max_states: int = DEFAULT_MAX_STATES) -> Fst:
    """Return the strings of both acceptors, with the product of their weights."""
    if not (first.is_acceptor and second.is_acceptor):
        raise FstError("intersection needs acceptors: compose or project transducers")
    return compose(first, second, max_states=max_states)


def product(
    first: Fst,
    second: Fst,
    failure: int | None,
    max_states: int,
    *,
    with_arcs: bool = False,
    inherit_finals: bool = True,
) -> Composition:
    semiring = common_semiring(first, second)
    if failure is not None and failure < 0:
        raise FstError("the failure label cannot be negative")
    if not (first.num_states and second.num_states):
        return Composition(Fst.empty(semiring), np.empty(0, np.int32), np.empty(0, np.int32))
    (first, first_order) = sorted_by(first, "output")
    (second, second_order) = sorted_by(second, "input")
    size = 1024 + 2 * min(first.num_arcs, second.num_arcs, 1 << 14)
    output = Output("composition", max_states, size, size, first.is_acceptor and second.is_acceptor)
    keys = np.empty(size, np.int64)
    maps = [np.empty(size * with_arcs, np.int32) for _ in range(2)]
    keys[0] = first.start << 32 | second.start << 1
    slots, done, count = slots_for(size, keys[:1]), 0, 1
    label = _NO_FAILURE if failure is None else failure
    while True:
        result = _Product(output.machine, keys, slots, *maps)
        status, done, count = _expand(
            first.machine, second.machine, label, inherit_finals, result, done, count
        )
        if status == _FINISHED:
            break
        if status == _FAILURE_CYCLE:
            raise FstError("the failure arcs form a cycle")
        output.check(count)
        if count == len(keys):
            output.make_room_for_states(count + 1, keys)
            slots = slots_for(len(keys), keys[:count])
        else:
            output.make_room_for_arcs(len(output.machine.targets) + 1, *maps * with_arcs)
    fst = output.finish(count, semiring)
    for side, order in enumerate((first_order, second_order)):
        arcs = maps[side][: fst.num_arcs]
        maps[side] = arcs if order is None else np.where(arcs == NO_ARC, arcs, order[arcs])
    return Composition(fst, *maps)


@inline_kernel
def _lower_bound(labels: Ints, low: Integer, high: Integer, label: Integer) -> Integer:
    while high - low > 4:
        middle = (low + high) >> 1
        is_below = labels[np.uint32(middle)] < label
        low = middle + 1 if is_below else low
        high = high if is_below else middle
    while low < high and labels[np.uint32(low)] < label:
        low += 1
    return low


@inline_kernel
def _failure_arc(machine: Machine, state: int, failure: int) -> int:
    end = machine.offsets[state + 1]
    arc = _lower_bound(machine.ilabels, machine.offsets[state], end, failure)
    return arc if arc < end and machine.ilabels[arc] == failure else NO_ARC


@inline_kernel
def _add(result: _Product, at: Integer, one: Integer, two: Integer) -> Integer:
    """Note a pair of arcs. The result's own columns serve until the state is complete."""
    if at < len(result.machine.targets):
        result.machine.ilabels[at], result.machine.targets[at] = one, two
        result.machine.costs[at] = 0
    return at + 1


@inline_kernel
def _match(
    first: Machine,
    second: Machine,
    one: Integer,
    end_one: Integer,
    two: Integer,
    end_two: Integer,
    result: _Product,
    at: Integer,
) -> Integer:
    """Pair the arcs with equal labels, letting each side skip ahead to the other's label."""
    while one < end_one and two < end_two:
        label, other = first.olabels[one], second.ilabels[two]
        if label < other:
            one = _lower_bound(first.olabels, one + 1, end_one, other)
        elif other < label:
            two = _lower_bound(second.ilabels, two + 1, end_two, label)
        else:
            equal = two
            while equal < end_two and second.ilabels[equal] == label:
                at, equal = _add(result, at, one, equal), equal + 1
            one += 1
    return at


@inline_kernel
def _match_failing(
    first: Machine,
    second: Machine,
    one: Integer,
    end_one: Integer,
    state: Integer,
    failure: Integer,
    result: _Product,
    at: Integer,
) -> Integer:
    """Return -1 if the failure arcs never end."""
    for arc in range(one, end_one):
        current, cost, before, steps = state, np.float32(0), at, 0
        while first.olabels[arc] != failure:
            low, high = second.offsets[current], second.offsets[current + 1]
            at = _match(first, second, arc, arc + 1, low, high, result, at)
            onward = NO_ARC if at > before else _failure_arc(second, current, failure)
            if onward == NO_ARC:
                break
            current, cost, steps = second.targets[onward], cost + second.costs[onward], steps + 1
            if steps > len(second.finals):
                return -1
        for added in range(before, min(at, len(result.machine.costs))):
            result.machine.costs[added] = cost
    return at


@inline_kernel
def _inherited_final(machine: Machine, state: int, failure: int) -> float:
    cost = 0.0
    for _ in range(len(machine.finals)):
        arc = _failure_arc(machine, state, failure)
        if machine.finals[state] < np.inf or arc == NO_ARC:
            break
        state, cost = machine.targets[arc], cost + machine.costs[arc]
    return float(cost + machine.finals[state])


@kernel
def _expand(
    first: Machine,
    second: Machine,
    failure: int,
    inherit_finals: bool,
    result: _Product,
    done: int,
    count: int,
) -> tuple[int, int, int]:
    """Give each pair of states from `done` on its arcs, numbering the pairs that they reach.

    `first` is sorted by output label and `second` by input label. A pair's key has a bit for the
    epsilon filter. It returns when done or out of room, and can then be called again. The time is
    about linear in the arcs of the result and of the pairs that it visits.
    """
    out = result.machine
    while done < count:
        key = result.keys[done]
        left, right, second_has_moved = key >> 32, (key & 0xFFFFFFFF) >> 1, key & 1
        start_one = np.int64(first.offsets[left])
        end_one = np.int64(first.offsets[left + 1])
        start_two = np.int64(second.offsets[right])
        end_two = np.int64(second.offsets[right + 1])
        one, two, at = start_one, start_two, np.int64(out.offsets[done])
        while one < end_one and first.olabels[one] == EPSILON:
            at = at if second_has_moved else _add(result, at, one, NO_ARC)
            one = one + 1
        # If the first machine can only take epsilons, the second can wait for it.
        first_can_wait = one < end_one or first.finals[left] < np.inf
        while two < end_two and second.ilabels[two] == EPSILON and failure != EPSILON:
            at = _add(result, at, NO_ARC, two) if first_can_wait else at
            two = two + 1
        if failure == _NO_FAILURE:
            at = _match(first, second, one, end_one, two, end_two, result, at)
        else:
            at = _match_failing(first, second, one, end_one, right, failure, result, at)
        if at < 0 or at > len(out.targets):
            return _FAILURE_CYCLE if at < 0 else _FULL, done, count
        for arc in range(out.offsets[done], at):
            if count == len(result.keys):
                return _FULL, done, count
            a, b, cost = out.ilabels[arc], out.targets[arc], out.costs[arc]
            ilabel, olabel, next_left, next_right = 0, 0, left, right
            if a != NO_ARC:
                ilabel, next_left, cost = first.ilabels[a], first.targets[a], cost + first.costs[a]
            if b != NO_ARC:
                olabel = second.olabels[b]
                next_right = second.targets[b]
                cost = cost + second.costs[b]
            reached = pair(next_left, next_right << 1 | (a == NO_ARC and one > start_one))
            target = intern(result.slots, result.keys, count, reached)
            count += target == count
            out.ilabels[arc], out.olabels[arc], out.costs[arc] = ilabel, olabel, cost
            out.targets[arc] = target
            if len(result.first_arcs):
                result.first_arcs[arc], result.second_arcs[arc] = a, b
        out.finals[done] = first.finals[left] + second.finals[right]
        if failure != _NO_FAILURE and inherit_finals and first.finals[left] < np.inf:
            out.finals[done] = first.finals[left] + _inherited_final(second, right, failure)
        done += 1
        out.offsets[done] = at
    return _FINISHED, done, count
