"""Weighted determinization by the subset construction (Mohri 1997)."""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Floats, Ints, Longs
from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.tables import (
    EMPTY,
    find_slot,
    intern,
    pair,
    resize,
    scramble,
    slots_for,
    sort_range,
)
from lattiq.fst.connectivity import connect
from lattiq.fst.core import DEFAULT_MAX_STATES, EPSILON, Fst, Machine
from lattiq.fst.errors import NotDeterminizable
from lattiq.fst.growth import Output
from lattiq.fst.semirings import plus, quantized

MAX_DELAY = 1_000

# The member of a subset that stands past the final states, with output still to write.
_FLUSHING = -1
_FINISHED, _FULL, _NOT_FUNCTIONAL, _TOO_LATE = range(4)
_DONE, _SUBSETS, _STRINGS, _MOVES = range(4)


class _Members(NamedTuple):
    """States with the cost and the output that each is still owed."""

    states: Ints
    costs: Floats
    strings: Ints


class _Work(NamedTuple):
    members: _Members
    member_offsets: Longs
    hashes: Longs
    slots: Ints
    alone: Ints  # for each state, the subset of it alone with nothing owed: the commonest kind
    moves: _Members  # where the arcs of the subset in hand lead
    move_keys: Longs
    # Strings form a tree: each is a shorter one and a last label. The empty string is 0.
    string_keys: Longs
    string_slots: Ints
    spelling: Ints
    counters: Longs


def determinize(fst: Fst, *, max_states: int = DEFAULT_MAX_STATES) -> Fst:
    """Return an equivalent automaton with at most one arc for each input label at each state.

    Epsilon counts as a label, so remove epsilons first. A transducer must be functional. Its
    output is delayed until the input decides it, and whatever is left at the end is written by
    epsilon arcs. Ends on acyclic input and on input with the twins property; the result can be
    exponentially larger than the input.

    Raises:
        NotDeterminizable: an input has two outputs, or output is delayed by over `MAX_DELAY`.
        BudgetExceeded: the result would have more than `max_states` states.
    """
    # A dead end could hold a second output that no complete path has.
    fst = fst if fst.is_acceptor else connect(fst)
    if not fst.num_states:
        return fst
    size = 256 + min(fst.num_states, 1 << 20)
    output = Output("determinization", max_states, size, size, fst.is_acceptor)
    work = _new_work(fst, size)
    flags = (fst.semiring.sums, fst.is_acceptor)
    while (status := _expand(fst.machine, *flags, work, output.machine)) == _FULL:
        work = _with_room(work, output)
    if status == _NOT_FUNCTIONAL:
        raise NotDeterminizable("the transducer is not functional: one input has two outputs")
    if status == _TOO_LATE:
        raise NotDeterminizable(f"the output stays undecided for more than {MAX_DELAY:,} labels")
    return output.finish(int(work.counters[_SUBSETS]), fst.semiring)


def _new_work(fst: Fst, size: int) -> _Work:
    def members(length: int) -> _Members:
        return _Members(*(np.zeros(length, dtype) for dtype in ("i4", "f4", "i4")))

    work = _Work(
        members(size),
        np.zeros(size + 1, np.int64),
        np.zeros(size, np.int64),
        slots_for(size),
        np.full(fst.num_states, EMPTY, np.int32),
        members(256),
        np.empty(256, np.int64),
        np.full(1, -1, np.int64),
        slots_for(1),
        np.empty(MAX_DELAY + 2, np.int32),
        np.array([0, 1, 1, 0], np.int64),
    )
    work.members.states[0], work.member_offsets[1], work.alone[fst.start] = fst.start, 1, 0
    return work


def _with_room(work: _Work, output: Output) -> _Work:
    done, subsets, strings, moves = work.counters.tolist()
    members = int(work.member_offsets[subsets]) + moves
    output.check(subsets, max(members, strings), "members of subsets")
    output.make_room_for_arcs(int(output.machine.offsets[done]) + moves)
    if moves > len(work.move_keys):
        resize(2 * moves, work.move_keys, *work.moves)
    if members > len(work.members.states):
        resize(2 * members, *work.members)
    if output.make_room_for_states(subsets + moves, work.hashes):
        resize(len(work.hashes) + 1, work.member_offsets)
        work = work._replace(slots=slots_for(len(work.hashes), work.hashes[:subsets]))
    if (
        strings + MAX_DELAY + 2 > len(work.string_keys)
        and output.machine.ilabels is not output.machine.olabels
    ):
        resize(4 * (strings + MAX_DELAY), work.string_keys)
        work = work._replace(
            string_slots=slots_for(len(work.string_keys), work.string_keys[:strings])
        )
    return work


@inline_kernel
def _extended(work: _Work, string: int, label: int) -> int:
    longer = intern(
        work.string_slots, work.string_keys, work.counters[_STRINGS], pair(string, label)
    )
    work.counters[_STRINGS] += longer == work.counters[_STRINGS]
    return longer


@inline_kernel
def _spell(work: _Work, string: int) -> int:
    """Write a string backwards into `spelling`, and return its length."""
    length = 0
    while string and length < len(work.spelling):
        work.spelling[length] = work.string_keys[string] & 0xFFFFFFFF
        string = work.string_keys[string] >> 32
        length += 1
    return length


@inline_kernel
def _has_string_room(work: _Work) -> bool:
    return bool(work.counters[_STRINGS] + MAX_DELAY + 2 <= len(work.string_keys))


@kernel
def _settle_output(work: _Work, first: int, end: int) -> int:
    """If all these members are owed the same label first, pay it and return it.

    Returns epsilon if not, and a negated status on failure.
    """
    strings, shared = work.members.strings, EPSILON
    for member in range(first, end):
        length = _spell(work, strings[member])
        if length > MAX_DELAY:
            return -_TOO_LATE
        if not length or (member > first and work.spelling[length - 1] != shared):
            shared = EPSILON
        elif member == first:
            shared = work.spelling[length - 1]
    for member in range(first, end if shared else first):
        if not _has_string_room(work):
            return -_FULL
        rest = 0
        for place in range(_spell(work, strings[member]) - 2, -1, -1):
            rest = _extended(work, rest, work.spelling[place])
        strings[member] = rest
    return shared


@inline_kernel
def _is_same(known: int, work: _Work, hashed: int, first: int, end: int) -> bool:
    members, other = work.members, work.member_offsets[known]
    if work.hashes[known] != hashed or work.member_offsets[known + 1] - other != end - first:
        return False
    for i in range(end - first):
        if (
            members.states[first + i] != members.states[other + i]
            or members.strings[first + i] != members.strings[other + i]
            or quantized(members.costs[first + i]) != quantized(members.costs[other + i])
        ):
            return False
    return True


@inline_kernel
def _subset_of(work: _Work, first: int, end: int) -> int:
    """Return the subset of the members just written, which stay only if it is new."""
    members, offsets, new = work.members, work.member_offsets, work.counters[_SUBSETS]
    state, hashed = members.states[first], new
    if end == first + 1 and state != _FLUSHING and not members.strings[first]:
        if work.alone[state] != EMPTY:
            return int(work.alone[state])
        work.alone[state] = new
    else:
        hashed = 0
        for member in range(first, end):
            identity = pair(members.strings[member], members.states[member])
            hashed = scramble(hashed + identity) + quantized(members.costs[member])
        at = find_slot(work.slots, scramble(hashed), _is_same, (work, hashed, first, end))
        if work.slots[at] != EMPTY:
            return int(work.slots[at])
        work.slots[at] = new
    work.hashes[new], offsets[new + 1] = hashed, end
    work.counters[_SUBSETS] += 1
    return int(new)


@inline_kernel
def _list_moves(machine: Machine, is_acceptor: bool, work: _Work, first: int, end: int) -> int:
    """Return how many arcs leave these members, or -1 if their strings do not fit."""
    members, moves, count = work.members, work.moves, 0
    for member in range(first, end):
        state = members.states[member]
        if state == _FLUSHING:
            continue
        for arc in range(machine.offsets[state], machine.offsets[state + 1]):
            string = members.strings[member]
            if not is_acceptor and machine.olabels[arc] != EPSILON:
                if not _has_string_room(work):
                    return -1
                string = _extended(work, string, machine.olabels[arc])
            moves.states[count], moves.strings[count] = machine.targets[arc], string
            moves.costs[count] = members.costs[member] + machine.costs[arc]
            work.move_keys[count] = pair(machine.ilabels[arc], count)
            count += moves.costs[count] < np.inf
    return count


@kernel
def _expand(machine: Machine, sums: bool, is_acceptor: bool, work: _Work, out: Machine) -> int:
    """Give each subset in turn its final weight and one arc for each label, adding new subsets.

    It returns when done or when a buffer is too small, and can then be called again. A subset with
    `m` outgoing arcs takes about `m log m` steps.
    """
    members, moves, keys, counters = work.members, work.moves, work.move_keys, work.counters
    while counters[_DONE] < counters[_SUBSETS]:
        subset = counters[_DONE]
        first, end = work.member_offsets[subset], work.member_offsets[subset + 1]
        final, owed, most = np.inf, -1, 1
        for member in range(first, end):
            state, ending = members.states[member], 0.0
            if state != _FLUSHING:
                ending = machine.finals[state]
                most += machine.offsets[state + 1] - machine.offsets[state]
            if ending < np.inf:
                if owed >= 0 and owed != members.strings[member]:
                    return _NOT_FUNCTIONAL
                final = plus(final, members.costs[member] + ending, sums)
                owed = members.strings[member]
        at, counters[_MOVES] = np.int64(out.offsets[subset]), most
        if (
            most > min(len(keys), len(out.targets) - int(at), len(out.finals) - counters[_SUBSETS])
            or most > len(members.states) - work.member_offsets[counters[_SUBSETS]]
        ):
            return _FULL
        count = _list_moves(machine, is_acceptor, work, first, end)
        if count < 0:
            return _FULL
        if owed > 0:
            # Its key sorts first, and keeps it apart from real epsilon arcs.
            moves.states[count], moves.costs[count], moves.strings[count] = _FLUSHING, final, owed
            keys[count], count, final = pair(-1, count), count + 1, np.inf
        sort_range(keys, 0, count)
        low = 0
        while low < count:
            label, high, total = keys[low] >> 32, low, np.inf
            while high < count and keys[high] >> 32 == label:
                move = keys[high] & 0xFFFFFFFF
                total = plus(total, moves.costs[move], sums)
                keys[high] = pair(moves.states[move], move)
                high += 1
            if high > low + 1:
                sort_range(keys, low, high)
            first = end = work.member_offsets[counters[_SUBSETS]]
            for place in range(low, high):
                move = keys[place] & 0xFFFFFFFF
                if end > first and members.states[end - 1] == moves.states[move]:
                    if members.strings[end - 1] != moves.strings[move]:
                        return _NOT_FUNCTIONAL
                    members.costs[end - 1] = plus(
                        members.costs[end - 1], moves.costs[move] - total, sums
                    )
                else:
                    members.states[end] = moves.states[move]
                    members.strings[end] = moves.strings[move]
                    members.costs[end], end = moves.costs[move] - total, end + 1
            written = label if is_acceptor else _settle_output(work, first, end)
            if written < 0:
                return -written
            out.ilabels[at] = max(label, EPSILON)
            out.olabels[at] = written
            out.costs[at] = total
            out.targets[at] = _subset_of(work, first, end)
            at, low = at + 1, high
        out.finals[subset], out.offsets[subset + 1] = final, at
        counters[_DONE] += 1
    return _FINISHED
