"""The factor automaton of a text, whose arcs are found by binary search rather than stored.

Sort the text's positions by the token that is there, then by the next, and so on. Those at which a
phrase starts are then a range of ranks: a state of the automaton, whose size is the phrase's count
(Manber and Myers 1993). Past a few tokens, and in small states, the text itself is followed.

The text is a sequence of pieces. A piece is a token as written, with whatever parts it from the
next, so the text needs no other copy. A token is twice its word's number, plus one if a hyphen and
a line break join it to the next into a whole word. Pieces are in the order of their tokens.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Bytes, Doubles, Integer, Ints, Longs
from lattiq.base.native import part
from lattiq.index.query.automata import DEAD, START
from lattiq.index.query.word_acceptor import Transitions, WordAcceptor, step
from lattiq.index.segments.columns import Column, read, read_soon
from lattiq.index.segments.scratch import Scratch
from lattiq.index.segments.vocabulary import VocabularyTable, mark_words, unmark_words

SORTED_DEPTH = 5
TOKENS_PER_MARK = 32

# A binary search costs about as much as following so many positions.
_POSITIONS_A_SEARCH = 6
_AHEAD = 16

# The ranks from `low` to `high` share their first `length` tokens, which lead the query to `state`.
RANGE = np.dtype([(name, "i8") for name in ("low", "high", "length", "state")])
TALLY = np.dtype([(name, "i8") for name in ("steps", "total", "pending", "found", "is_full")])


class FactorAutomaton(NamedTuple):
    """Each column is stored under its name here."""

    pieces: Column  # at each position
    positions: Column  # at each rank
    # For each token, and one more.
    first_ranks: Column
    first_pieces: Column
    # For each piece, and one more.
    piece_tokens: Column
    piece_wholes: Column  # the word that it makes with the next, or 0
    first_bytes: Column
    piece_lengths: Column  # in characters
    token_lengths: Column
    piece_bytes: Column
    # For each word, and one more, the tokens that it begins with where a line break cuts it.
    first_halves: Column
    halves: Column
    # At every so many positions, the number of characters before it, and its document.
    character_marks: Column
    document_marks: Column
    separators: Column  # the position of the empty token before each document, and after the last

    @classmethod
    def of(cls, column: Callable[[str], Column]) -> "FactorAutomaton":
        return cls._make(map(column, cls._fields))


class Workspace(NamedTuple):
    kinds: Ints  # all 0 between calls
    listed: Ints
    pending: Annotated[Array, RANGE]
    found: Annotated[Array, RANGE]
    places: Ints  # for each document, its place among those below plus one; all 0 between calls
    documents: Longs
    counts: Doubles
    starts: Longs
    priorities: Doubles
    items: Ints
    text: Bytes
    tally: Annotated[Array, TALLY]


SCRATCH = Scratch(Workspace)


@part
def walk(
    text: FactorAutomaton,
    table: VocabularyTable,
    query: WordAcceptor,
    work: Workspace,
    max_steps: int,
) -> None:
    """Fill `found` with the states that an acceptor accepts."""
    tally = work.tally[0]
    listed = mark_words(table, query, work.kinds, work.listed)
    acceptor = query.transitions
    tally.steps = tally.total = tally.pending = tally.found = tally.is_full = 0
    _reach(acceptor, work, 0, text.positions.length, 0, START)
    while tally.pending and not tally.is_full and tally.steps <= max_steps:
        tally.pending -= 1
        node = work.pending[tally.pending]
        low, high, length, state = node.low, node.high, node.length, node.state
        takes_any = acceptor.moves[state * acceptor.width] != DEAD
        if length and (takes_any or length >= SORTED_DEPTH or high - low <= listed):
            _follow(text, acceptor, work, low, high, length, state, max_steps)
        elif takes_any:
            for word in range(1, table.size):
                _read_word(text, acceptor, work, low, high, length, state, word)
        else:
            wanted = 0
            for word in work.listed[:listed]:
                wanted += step(acceptor, work.kinds, state, word) != DEAD
            tally.steps += listed
            if length and high - low <= _POSITIONS_A_SEARCH * wanted:
                _follow(text, acceptor, work, low, high, length, state, max_steps)
            else:
                for word in work.listed[:listed]:
                    _read_word(text, acceptor, work, low, high, length, state, word)
    unmark_words(work.kinds, work.listed, listed)


@part
def _reach(
    acceptor: Transitions,
    work: Workspace,
    low: Integer,
    high: Integer,
    length: Integer,
    state: Integer,
) -> None:
    _accept(acceptor, work, low, high, length, state)
    if acceptor.best_odds[state]:
        tally = work.tally[0]
        tally.pending = _append(work, work.pending, tally.pending, low, high, length, state)


@part
def _accept(
    acceptor: Transitions,
    work: Workspace,
    low: Integer,
    high: Integer,
    length: Integer,
    state: Integer,
) -> None:
    if acceptor.odds[state]:
        tally = work.tally[0]
        tally.found = _append(work, work.found, tally.found, low, high, length, state)
        tally.total += high - low


@part
def _append(
    work: Workspace,
    ranges: Array,
    size: int,
    low: Integer,
    high: Integer,
    length: Integer,
    state: Integer,
) -> int:
    if size == len(ranges):
        work.tally[0].is_full = True
        return size
    node = ranges[size]
    node.low, node.high, node.length, node.state = low, high, length, state
    return size + 1


@part
def _read_word(
    text: FactorAutomaton,
    acceptor: Transitions,
    work: Workspace,
    low: int,
    high: int,
    length: int,
    state: int,
    word: Integer,
) -> None:
    """Take a state's arcs for a word: as it stands, before a line break, and cut by one."""
    following = step(acceptor, work.kinds, state, word)
    if following == DEAD:
        return
    for token in range(2 * word, 2 * word + 2):
        first, end = _narrow(text, work, low, high, length, token)
        if first < end:
            _reach(acceptor, work, first, end, length + 1, following)
    if following != acceptor.moves[state * acceptor.width]:
        for half in range(read(text.first_halves, word), read(text.first_halves, word + 1)):
            first, end = _narrow(text, work, low, high, length, read(text.halves, half))
            work.tally[0].steps += end - first
            for rank in range(first, end):
                if read(text.piece_wholes, _piece_at(text, rank, length)) == word:
                    _reach(acceptor, work, rank, rank + 1, length + 2, following)


@part
def _narrow(
    text: FactorAutomaton, work: Workspace, low: int, high: int, length: int, token: Integer
) -> tuple[Integer, Integer]:
    """Return the ranks of a state at which a token comes next."""
    first = read(text.first_ranks, token)
    end = read(text.first_ranks, token + 1)
    if length and first < end:
        work.tally[0].steps += _POSITIONS_A_SEARCH
        first = _first_from(text, low, high, length, read(text.first_pieces, token))
        beyond, end = read(text.first_pieces, token + 1), first
        if first < high and _piece_at(text, first, length) < beyond:
            end = _first_from(text, first + 1, high, length, beyond)
    return first, end


@part
def _first_from(
    text: FactorAutomaton, low: Integer, high: Integer, length: int, piece: int
) -> Integer:
    while low < high:
        middle = (low + high) >> 1
        if _piece_at(text, middle, length) < piece:
            low = middle + 1
        else:
            high = middle
    return low


@part
def _piece_at(text: FactorAutomaton, rank: Integer, length: Integer) -> Integer:
    return read(text.pieces, read(text.positions, rank) + length)


@part
def _follow(
    text: FactorAutomaton,
    acceptor: Transitions,
    work: Workspace,
    low: int,
    high: int,
    known: int,
    origin: int,
    max_steps: int,
) -> None:
    """Run the acceptor along the text from each of a state's positions."""
    tally = work.tally[0]
    for rank in range(low, high):
        read_soon(text.pieces, read(text.positions, min(rank + _AHEAD, high - 1)) + known)
        start = read(text.positions, rank)
        length = known
        state = np.int64(origin)
        while acceptor.best_odds[state]:
            piece = read(text.pieces, start + length)
            token = read(text.piece_tokens, piece)
            if token & 1:
                joined = step(acceptor, work.kinds, state, read(text.piece_wholes, piece))
                if joined != acceptor.moves[state * acceptor.width]:
                    _reach(acceptor, work, rank, rank + 1, length + 2, joined)
            state = np.int64(step(acceptor, work.kinds, state, token >> 1) if token else DEAD)
            length += 1
            _accept(acceptor, work, rank, rank + 1, length, state)
        tally.steps += length - known
        if tally.is_full or tally.steps > max_steps:
            break
