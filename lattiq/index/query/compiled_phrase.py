"""Making the automaton of `word_acceptor` from a phrase."""

from array import array
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from lattiq.base.native_layout import Packed
from lattiq.index.query.automata import DEAD, START, Choice, Expression, Nfa, Repeat, determinize
from lattiq.index.query.pattern import flattened
from lattiq.index.query.word_acceptor import Transitions, WordAcceptor
from lattiq.index.query.word_sets import Dictionary, Everything, Inflections, WordSet

UNBOUNDED = 1 << 20
MAX_CUTS = 32

_MAX_MEASURED_LENGTH = 256


class CompiledPhrase:
    """Raises `BudgetExceeded` if the automaton would be too large."""

    def __init__(self, expression: Expression, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        sets: list[Any] = list(flattened(expression))
        # The places in a plain series whose words depend on their case.
        self.cased: list[tuple[int, Inflections]] = []
        types = [*map(type, sets)]
        is_series = Choice not in types and Repeat not in types
        if is_series and Inflections in types:
            self.cased = [
                (place, words)
                for place, words in enumerate(sets)
                if isinstance(words, Inflections) and (words.lower_case or words.capitalised)
            ]
        if is_series and len(sets) <= MAX_CUTS:
            self.fingerprints, kinds, memberships = _kinds(sets, dictionary)
            transitions = _series(tuple([each is Everything for each in types]), memberships)
        else:
            nfa = Nfa[WordSet].of(expression)
            self.fingerprints, kinds, memberships = _kinds(nfa.sets(), dictionary)
            transitions = Packed(_determinized(nfa, memberships))
        self.tables = transitions.value
        self.is_one_word = self.tables.longest == 1 and self.tables.earliest[0] == 0
        self.packed = Packed(WordAcceptor(self.fingerprints, kinds, transitions))  # type: ignore[arg-type]


def _kinds(sets: Sequence[WordSet], dictionary: Dictionary) -> tuple[Any, Any, tuple[int, ...]]:
    """Return the listed words, the kind of each, and for each kind a bit for each of its sets."""
    memberships: dict[int, int] = {}
    for number, words in enumerate(sets):
        if not isinstance(words, Everything):
            for word in dictionary.fingerprints(words):
                memberships[word] = memberships.get(word, 0) | 1 << number
    numbers = {0: 0}
    kinds = array("i", [numbers.setdefault(bits, len(numbers)) for bits in memberships.values()])
    return array("q", memberships), kinds, tuple(numbers)


@lru_cache(256)
def _series(gaps: tuple[bool, ...], memberships: tuple[int, ...]) -> Packed[Transitions]:
    """Most phrases are a plain series of sets, which is deterministic, and one of a few shapes."""
    length, cuts = len(gaps), np.array(memberships, np.int64)
    moves = np.full((length + 2, len(cuts)), DEAD, np.int32)
    for place, is_gap in enumerate(gaps):
        moves[START + place, (cuts >> place & 1 == 1) | is_gap] = START + place + 1
    odds, best_odds = np.zeros((2, length + 2))
    odds[-1] = best_odds[START:-1] = 1
    places = np.where(gaps, -1, np.arange(length)).astype(np.int32)
    tables = moves.ravel(), odds, best_odds, cuts, places, places
    return Packed(Transitions(len(cuts), *tables, length, length))


def _determinized(nfa: Nfa[WordSet], memberships: tuple[int, ...]) -> Transitions:
    members = {
        words: np.flatnonzero([words == Everything() or bits >> number & 1 for bits in memberships])
        for number, words in enumerate(nfa.sets())
    }
    dfa = determinize(nfa, members, len(memberships))
    moves = np.ascontiguousarray(dfa.table[:, dfa.kinds])
    cuts, lengths, states = [], [], np.array([START])
    for length in range(_MAX_MEASURED_LENGTH):
        if dfa.final[states].any():
            lengths.append(length)
        if not lengths and length < MAX_CUTS:
            cuts.append((moves[states].any(axis=0), length, length))
        if not len(states := np.setdiff1d(moves[states], DEAD)):
            break
    shortest, longest = min(lengths, default=1), max(lengths, default=1)
    if len(states):
        longest = UNBOUNDED
    elif shortest < longest:
        cuts.append((dfa.final[moves].any(axis=0), shortest - 1, longest - 1))
    return Transitions(
        len(memberships),
        moves.ravel(),
        dfa.final.astype(np.float64),
        np.array(moves.any(axis=1), np.float64),
        np.sum([held.astype(np.int64) << n for n, (held, _, _) in enumerate(cuts)], axis=0),
        np.array([-1 if held[0] else earliest for held, earliest, _ in cuts], np.int32),
        np.array([latest for _, _, latest in cuts], np.int32),
        shortest,
        longest,
    )
