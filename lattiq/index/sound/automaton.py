"""The automaton of whatever sounds like a phrase, determinized on demand.

The phrase is a chain, with a link for each phone of an unknown word and for each other word.
Composed with an edit transducer, a string of phones reaches each place in the chain at some least
cost, and that row of costs is a state. A search meets a few thousand of the millions there are.
Outside English, letters stand in for phones. `query.word_acceptor` describes the interface.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattiq.base.arrays import Bytes, Doubles, Integer, Ints
from lattiq.base.native import EntryPoint, part
from lattiq.base.tables import EMPTY, find_slot, scramble, slots_for
from lattiq.index.query.automata import DEAD, START
from lattiq.index.sound.phonetics import FAR, UNITS, Confusions, Lexicon

MAX_PARTS = 8
MAX_STATES = 1 << 15

# A match may cost this much, and so much more for each phone.
_ALLOWANCE, _ALLOWANCE_PER_PHONE = 0.9, 0.22
# How fast the odds fall with the cost, and how they rise with each phone that is matched.
_SHARPNESS, _EVIDENCE_PER_PHONE = 4.0, 0.7
# The symbols are a word's end, the phones, and then one for each known word of the phrase.
_WORD_END = 0
_UNKNOWN = -1


class States(NamedTuple):
    """Link `i` of the chain leads from place `i` to the next.

    A state has two rows of costs: of the ways in which the current word has passed no link so far,
    and of the rest. Only those count at the word's end, since every word must stand for something.
    """

    edits: Confusions
    links: Ints  # the symbol of each
    limits: Ints  # the highest cost allowed at each place
    gains: Doubles  # the log odds that reaching each place earns
    costs: Annotated[NDArray[np.int16], 3]  # at [state, row, place]
    moves: Annotated[Ints, 2]  # at [state, symbol]
    odds: Doubles
    best_odds: Doubles
    slots: Ints  # the states, hashed by their costs
    size: Ints  # one number: the next state's


class SoundAutomaton(NamedTuple):
    """The states, with what they need to read one segment's words."""

    odds: Doubles
    best_odds: Doubles
    states: States
    lexicon: Lexicon
    # For each word, a bit for each known word of the phrase that it is a form of.
    memberships: Bytes


def chain(links: Sequence[int], edits: Confusions) -> States:
    """Return the start of an automaton. A link from `len(edits.gaps)` up is a known word."""
    passed = np.cumsum([0, *(link < len(edits.gaps) for link in links)])
    # The system gives these memory only where they are written to.
    states = States(
        edits,
        np.array(links, np.int32),
        np.rint(UNITS * (_ALLOWANCE + _ALLOWANCE_PER_PHONE * passed)).astype(np.int32),
        _EVIDENCE_PER_PHONE * passed,
        np.empty((MAX_STATES + 1, 2, len(passed)), np.int16),
        np.empty((MAX_STATES, len(edits.gaps) + MAX_PARTS), np.int32),
        np.empty(MAX_STATES),
        np.empty(MAX_STATES),
        slots_for(MAX_STATES),
        np.array([DEAD], np.int32),
    )
    begin(states)
    return states


@part
def step(automaton: SoundAutomaton, openings: Ints, state: Integer, word: Integer) -> Integer:
    """`openings` holds where each word leads from the start."""
    return np.int64(openings[word]) if state == START else read_word(automaton, state, word)


@part
def read_word(automaton: SoundAutomaton, before: Integer, word: Integer) -> Integer:
    """Return where a word leads, by the nearest of its pronunciations."""
    tables, lexicon, bits = automaton.states, automaton.lexicon, automaton.memberships[word]
    after = np.int64(DEAD)
    for number in range(MAX_PARTS if bits else 0):
        if bits >> number & 1:
            after = _either(tables, after, _move(tables, before, len(tables.edits.gaps) + number))
    for way in range(lexicon.offsets[word], lexicon.offsets[word + 1]):
        state = np.int64(before)
        place = np.int64(lexicon.starts[way])
        symbol = -1
        while symbol != _WORD_END and state != DEAD:
            symbol = lexicon.symbols[np.uint64(place)]
            state, place = _move(tables, state, symbol), place + 1
        after = _either(tables, after, state)
    return after


@EntryPoint
def begin(tables: States) -> int:
    for state in range(DEAD, START + 1):
        for place in range(len(tables.limits)):
            tables.costs[state, 0, place] = 0 if (state, place) == (START, 0) else FAR
            tables.costs[state, 1, place] = FAR
        _settle(tables)
    return 0


@part
def _move(tables: States, state: Integer, symbol: Integer) -> Integer:
    state, symbol = np.uint32(state), np.uint32(symbol)
    if tables.moves[state, symbol] == _UNKNOWN:
        tables.moves[state, symbol] = _expand(tables, state, symbol)
    return np.int64(tables.moves[state, symbol])


@part
def _expand(tables: States, state: Integer, symbol: Integer) -> int:
    costs, new, edits = tables.costs, tables.size[0], tables.edits
    diagonal = left = FAR
    for place in range(len(tables.limits)):
        link = tables.links[place - 1] if place else _WORD_END
        idle: Integer = np.int64(costs[state, 0, place])
        moved: Integer = np.int64(costs[state, 1, place])
        if symbol == _WORD_END:
            idle, moved = moved, np.int64(FAR)
        elif symbol >= len(edits.gaps):
            idle = np.int64(costs[state, 0, place - 1] if link == symbol else FAR)
        else:
            wanted = link if link < len(edits.gaps) else 0
            extra = edits.gaps[symbol]
            swap = edits.swaps[symbol, wanted]
            missing = edits.gaps[wanted]
            replaced = diagonal + swap
            diagonal = min(idle, moved, diagonal + missing)
            diagonal = diagonal if diagonal <= tables.limits[place] else FAR
            idle = idle + extra
            moved = min(moved + extra, replaced, left + missing)
        costs[new, 0, place] = idle if idle <= tables.limits[place] else FAR
        costs[new, 1, place] = moved if moved <= tables.limits[place] else FAR
        left = min(costs[new, 0, place], costs[new, 1, place])
    return _settle(tables)


@part
def _either(tables: States, one: Integer, other: Integer) -> Integer:
    if one == other or min(one, other) == DEAD:
        return max(one, other)
    costs, new = tables.costs, tables.size[0]
    for place in range(len(tables.limits)):
        costs[new, 0, place] = min(costs[one, 0, place], costs[other, 0, place])
        costs[new, 1, place] = FAR
    return _settle(tables)


@part
def _has_same_costs(known: int, new: int, tables: States) -> bool:
    costs, is_same = tables.costs, True
    for place in range(len(tables.limits)):
        is_same &= costs[known, 0, place] == costs[new, 0, place]
        is_same &= costs[known, 1, place] == costs[new, 1, place]
    return is_same


@part
def _settle(tables: States) -> int:
    """Return the state whose costs were just written after the last state's, adding it if new."""
    costs = tables.costs
    new = np.int64(tables.size[0])
    places = len(tables.limits)
    key = 0
    for place in range(places):
        key = (key * 31 + costs[new, 0, place]) * 37 + costs[new, 1, place] & 0xFFFFFFFF
    at = find_slot(tables.slots, scramble(key), _has_same_costs, (new, tables))
    if tables.slots[at] != EMPTY:
        return int(tables.slots[at])
    if new == MAX_STATES:
        return DEAD
    tables.slots[at] = new
    tables.size[0] += 1
    for symbol in range(tables.moves.shape[1]):
        tables.moves[new, symbol] = _UNKNOWN
    best = last = -np.inf
    for place in range(places):
        cost = costs[new, 0, place]
        last = tables.gains[place] - _SHARPNESS / UNITS * cost if cost < FAR else -np.inf
        best = max(best, last)
    tables.best_odds[new], tables.odds[new] = np.exp(best), np.exp(last)
    return int(new)
