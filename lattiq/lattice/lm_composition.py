"""On-demand composition of a lattice with a back-off model, exact or within a beam.

Lattice states are visited in order. When one's turn comes all arcs into it exist, so its copies,
one for each model state that arrives, are numbered there and then, and the result is born sorted.

Pruning compares a copy's cost so far plus an estimate of the rest with the best such sum among all
the copies still waiting. Every path crosses that frontier, so the comparison stays fair however
far the new costs drift from the estimate over a long recording.
"""

import math
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Doubles, Floats, Integer, Ints, Longs, frozen
from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.tables import EMPTY, find_slot
from lattiq.errors import BudgetExceeded
from lattiq.lattice.core import Lattice
from lattiq.lm.tables import IMPOSSIBLE, SENTENCE_END, Tables, find_child, state_after

MAX_ARCS = 50_000_000

# Symbols that are no words: one that the model does not see, and a sentence end if one is due.
SKIP, CLOSE = -1, -2

_AFTER_END = -1  # the start state, when a sentence end led to it
_NO_SYMBOL, _NONE = -9, -1
_TINY = 1e-30
_MEMO_BITS = 15
_SPREAD = 0x2545F4914F6CDD1D


class Costing(NamedTuple):
    """How each input arc's new cost is made, and how paths are ranked for pruning.

    With `c` for the model's cost plus `surcharges`, the new cost is `share * c + old`, or with
    `mixes_probabilities`, `-log(share * exp(-c) + old)`. An arc ranks as `fixed + weight * new`.
    """

    symbols: Ints
    surcharges: Floats
    old: Doubles
    share: float
    mixes_probabilities: bool
    fixed: Doubles
    weight: float
    estimates: Doubles  # of each arc's rank
    remaining: Doubles  # the least sum of estimates from each state to the end


class Composition(NamedTuple):
    """A lattice's shape, which may have dead ends. The arrays last until the next composition."""

    states: Ints  # the input state behind each state
    offsets: Ints
    targets: Ints
    arcs: Ints  # the input arc behind each arc
    costs: Floats


class _Work(NamedTuple):
    """Buffers for the result, whose states are copies of the input's."""

    result: Composition  # until its target is numbered, an arc's `targets` holds its model state
    histories: Ints  # each copy's model state
    forward: Doubles  # the rank of the best path to each copy
    earlier: Ints  # for each linked arc, the one before it into the same input state
    leaders: Ints  # for each arc, the linked one whose target it shares: often itself
    reach: Doubles  # for each linked arc, the rank of the best path to its end
    slots: Ints  # the current input state's copies, hashed by their model states


class _Input(NamedTuple):
    """The lattice, and what the search notes about its states and arcs."""

    offsets: Ints
    targets: Ints
    newest: Ints  # for each state, the last arc of the result that was linked into it
    last_linked: Ints  # for each arc, the last arc of the result that was linked for it
    frontier: Doubles  # see `_lower`


class _Memo(NamedTuple):
    keys: Longs
    costs: Floats
    states: Ints


class _Model(NamedTuple):
    tables: Tables
    start: int
    memo: _Memo  # recent look-ups; a new one overwrites whatever shares its slot


class Composer:
    """Composes lattices with one model, reusing its buffers and its recent look-ups."""

    def __init__(self, tables: Tables, start: int) -> None:
        size = 1 << _MEMO_BITS
        memo = _Memo(np.full(size, -1), np.empty(size, np.float32), np.empty(size, np.int32))
        self._model = _Model(tables, start, memo)
        self._work = _buffers(1 << 16)

    def compose(
        self, lattice: Lattice, costing: Costing, beam: float, max_arcs: int
    ) -> Composition:
        """Compose. All arcs into the lattice's final state must leave the model in one state.

        Raises:
            BudgetExceeded: there would be more than `max_arcs` arcs.
        """
        while True:
            room = min(len(self._work.earlier) - 2, max_arcs)
            source = _Input(
                lattice.offsets,
                lattice.targets,
                np.full(lattice.num_states, _NONE, np.int32),
                np.full(lattice.num_arcs, _NONE, np.int32),
                np.full(lattice.num_states + 1, np.inf),
            )
            states, arcs = _compose(self._model, source, costing, float(beam), room, self._work)
            if states >= 0:
                break
            if room == max_arcs:
                raise BudgetExceeded("arcs in a rescored lattice", max_arcs)
            # Pages that are never written cost nothing, while each new start repeats the work.
            self._work = _buffers(min(16 * room, max_arcs) + 2)
        result = self._work.result
        return Composition(
            result.states[:states],
            result.offsets[: states + 1],
            result.targets[:arcs],
            result.arcs[:arcs],
            result.costs[:arcs],
        )

    def excess(self, composition: Composition, costing: Costing) -> Doubles:
        """Return how far the best path through each arc ranks behind the best of all."""
        excess = np.empty(len(composition.arcs))
        backward = np.empty(len(composition.states))
        fixed = frozen(costing.fixed, np.float64)
        _find_excess(composition, fixed, costing.weight, self._work.forward, backward, excess)
        return excess


def _buffers(size: int) -> _Work:
    def ints(length: int = size) -> Ints:
        return np.empty(length, np.int32)

    result = Composition(ints(), ints(), ints(), ints(), np.empty(size, np.float32))
    return _Work(result, ints(), np.empty(size), ints(), ints(), np.empty(size), ints(4 * size))


@inline_kernel
def _slot_of(key: Integer) -> Integer:
    return (key * _SPREAD >> 40) & ((1 << _MEMO_BITS) - 1)


@inline_kernel
def _remember(memo: _Memo, key: int, cost: float, state: int) -> None:
    slot = _slot_of(key)
    memo.keys[slot], memo.costs[slot], memo.states[slot] = key, cost, state


@kernel
def _look_up(tables: Tables, memo: _Memo, state: int, word: int) -> None:
    """Put a step in the memo, and those from the state's suffixes, which other states share."""
    done = -1
    while done != state:
        # The shortest history not yet done: one that has the word, or whose suffix is in the memo.
        history = state
        while True:
            node = find_child(tables, history, word) if done < 0 else -1
            if node >= 0:
                cost, following = tables.costs[node], state_after(tables, node)
                break
            shorter = np.int64(tables.suffixes[history])
            key = shorter << 32 | word
            slot: int = _slot_of(key)
            if memo.keys[slot] == key:
                cost, following = tables.backoffs[history] + memo.costs[slot], memo.states[slot]
                break
            history = int(shorter)
        _remember(memo, history << 32 | word, cost, following)
        done = history


@inline_kernel
def _advance(model: _Model, state: int, symbol: int) -> tuple[float, int]:
    """Return the model's cost of a symbol, and its next state."""
    tables, start, memo = model
    if symbol == SKIP or (symbol == CLOSE and state == _AFTER_END):
        return 0.0, state
    history = np.int64(start if state == _AFTER_END else state)
    word = np.int64(max(symbol, SENTENCE_END))
    key = history << 32 | word
    slot: int = _slot_of(key)
    if memo.keys[slot] != key:
        _look_up(tables, memo, int(history), int(word))
    cost = float(memo.costs[slot]) if memo.costs[slot] < math.inf else IMPOSSIBLE
    return cost, _AFTER_END if word == SENTENCE_END else memo.states[slot]


@inline_kernel
def _has_history(copy: int, histories: Ints, history: int) -> bool:
    return bool(histories[copy] == history)


@inline_kernel
def _number_copies(work: _Work, state: int, newest_arc: int, count: int) -> int:
    """Make a state for each model state on the arcs into `state`, and return the new count."""
    size, arc, arriving = 4, newest_arc, 0
    while arc >= 0:
        arriving += 1
        arc = work.earlier[arc]
    while size < 2 * arriving:
        size *= 2
    slots = work.slots[:size]
    for slot in range(size):
        slots[slot] = EMPTY
    arc = newest_arc
    while arc >= 0:
        history = work.result.targets[arc]
        slot = find_slot(slots, history * _SPREAD >> 32, _has_history, (work.histories, history))
        if slots[slot] == EMPTY:
            slots[slot] = count
            work.result.states[count], work.histories[count] = state, history
            work.forward[count] = math.inf
            count += 1
        copy = slots[slot]
        work.result.targets[arc] = copy
        work.forward[copy] = min(work.forward[copy], work.reach[arc])
        arc = work.earlier[arc]
    return count


@inline_kernel
def _lower(frontier: Doubles, state: int, rank: float) -> None:
    """`frontier` is a Fenwick tree of the least rank at or after each state."""
    while state > 0 and rank < frontier[state]:
        frontier[state] = rank
        state &= state - 1


@inline_kernel
def _least_from(frontier: Doubles, state: int) -> float:
    least = math.inf
    while 0 < state < len(frontier):
        least = min(least, frontier[state])
        state += state & -state
    return least


@inline_kernel
def _new_cost(costing: Costing, arc: int, model_cost: float) -> float:
    cost: float = model_cost + costing.surcharges[arc]
    symbol = costing.symbols[arc]
    if not costing.mixes_probabilities:
        cost = costing.share * cost + costing.old[arc]
    elif symbol >= 0:
        mixed = costing.share * math.exp(-cost) + costing.old[arc]
        cost = -math.log(mixed) if mixed else IMPOSSIBLE
    # A sentence end shows only by its cost.
    return _TINY if symbol == SENTENCE_END and costing.weight and not cost else float(cost)


@inline_kernel
def _link(source: _Input, work: _Work, arc: int, made: int, reach: float) -> None:
    """List a new arc of the result among those into its input state.

    Copies of a state mostly differ in words that the model forgets on the next arc. So where the
    last arc made from the same input arc arrives in the same model state, this one follows it.
    """
    leader = source.last_linked[arc]
    target = np.uint32(source.targets[arc])
    if leader != _NONE and work.result.targets[np.uint32(leader)] == work.result.targets[made]:
        work.leaders[made] = leader
        work.reach[leader] = min(work.reach[leader], reach)
    else:
        work.leaders[made], work.reach[made] = made, reach
        work.earlier[made] = source.newest[target]
        source.newest[target] = source.last_linked[arc] = made


@kernel
def _compose(
    model: _Model, source: _Input, costing: Costing, beam: float, room: int, work: _Work
) -> tuple[int, int]:
    """Write the composition, and return its numbers of states and arcs, or -1 past `room` arcs.

    The input's states are in topological order. The time is linear in the arcs that leave the
    copies within the beam, with a logarithmic update of the frontier for each that is kept.
    """
    result, states, arcs, done = work.result, 1, 0, 0
    result.states[0], work.histories[0], work.forward[0] = 0, model.start, 0.0
    for state in range(len(source.newest)):
        states = _number_copies(work, state, source.newest[state], states)
        limit = (_least_from(source.frontier, state) if state else costing.remaining[0]) + beam
        for copy in range(done, states):
            result.offsets[copy], forward = arcs, work.forward[copy]
            if forward + costing.remaining[state] > limit:
                continue
            known_symbol, model_cost, following = _NO_SYMBOL, 0.0, 0
            # Unsigned indexes spare Numba's check for negative ones.
            for arc in range(
                np.uint32(source.offsets[state]), np.uint32(source.offsets[state + 1])
            ):
                target = source.targets[arc]
                remaining = costing.remaining[np.uint32(target)]
                if forward + costing.estimates[arc] + remaining > limit:
                    continue
                if arcs == room:
                    return -1, -1
                if costing.symbols[arc] != known_symbol:
                    known_symbol = costing.symbols[arc]
                    model_cost, following = _advance(model, work.histories[copy], known_symbol)
                cost = _new_cost(costing, arc, model_cost)
                reach = forward + costing.fixed[arc] + costing.weight * cost
                result.targets[arcs], result.arcs[arcs], result.costs[arcs] = following, arc, cost
                _link(source, work, arc, arcs, reach)
                arcs += 1
                if beam < math.inf:
                    _lower(source.frontier, int(target), reach + remaining)
        done = states
    result.offsets[states] = arcs
    for arc in range(arcs):
        result.targets[arc] = result.targets[np.uint32(work.leaders[arc])]
    return states, arcs


@kernel
def _find_excess(
    composition: Composition,
    fixed: Doubles,
    weight: float,
    forward: Doubles,
    backward: Doubles,
    excess: Doubles,
) -> None:
    last = len(backward) - 1
    backward[last] = 0.0
    for state in range(last - 1, -1, -1):
        least = math.inf
        for arc in range(composition.offsets[state], composition.offsets[state + 1]):
            rank = fixed[composition.arcs[arc]] + weight * composition.costs[arc]
            rank += backward[composition.targets[arc]]
            excess[arc] = forward[state] + rank - forward[last]
            least = min(least, rank)
        backward[state] = least
