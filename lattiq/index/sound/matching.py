"""Finding a word that the recogniser lacks through words that sound alike (Chen et al. 2013).

Nearly any word could begin a match, so paths are dropped as soon as their odds fall to a floor.
"""

import math
from collections.abc import Callable

import numpy as np

from lattiq.base.arrays import Bools
from lattiq.base.native import EntryPoint
from lattiq.errors import BudgetExceeded
from lattiq.index.query.automata import DEAD, START
from lattiq.index.query.pattern import Reading, Scope, Sounds
from lattiq.index.query.word_sets import Dictionary, Everything
from lattiq.index.segments.segment import Search
from lattiq.index.segments.spans import Spans
from lattiq.index.sound.automaton import MAX_STATES, SoundAutomaton, chain, read_word, step
from lattiq.index.sound.letters import Letters
from lattiq.index.sound.phonetics import PHONES, confusions
from lattiq.index.speech.factor_transducer import TOP_GRADE, FactorTransducer
from lattiq.index.speech.postings import open_cursor
from lattiq.index.speech.scanning import anchor_at_start, scan
from lattiq.index.speech.segment import SpeechSegment
from lattiq.index.speech.workspace import Request, Rules, Workspace

_PRIOR_ODDS = 0.135
# No such hit scores more: whatever was said, it may have been the words that were heard.
_CEILING = 0.5
_FLOOR_AN_HOUR, _LOWEST_FLOOR, _HIGHEST_FLOOR = 0.01, 0.001, 0.1
# Once a path has begun, its probability is shared out among ever more ways to go on.
_LATER_FLOOR = 0.01
# A transcript may be a person's work, and then comes close where it misspells a name.
_LEAST_MISSPELLING_SCORE = 0.1


def floor_for(seconds: float) -> float:
    """The more speech there is, the more chance resemblances a faint match is lost among."""
    return min(max(_FLOOR_AN_HOUR * seconds / 3600, _LOWEST_FLOOR), _HIGHEST_FLOOR)


class SoundMatcher:
    """Seeks one reading in segment after segment, and keeps the states that it has met."""

    def __init__(self, reading: Reading, floor: float) -> None:
        self._reading, self._letters = reading, None
        self._known = [part for part in reading.parts if not isinstance(part, Sounds)]
        edits = confusions()
        number: Callable[[str], int] = PHONES.index
        if reading.by_spelling:
            sounds = (part for part in reading.parts if isinstance(part, Sounds))
            self._letters = Letters([letter for part in sounds for letter in part.symbols])
            edits, number = self._letters.confusions(), self._letters.number
        links, words = list[int](), iter(range(len(edits.gaps), 1 << 16))
        for part in reading.parts:
            links += map(number, part.symbols) if isinstance(part, Sounds) else [next(words)]
        self._states = chain(links, edits)
        floor /= reading.weight
        self._rules = Rules(len(links), True, math.inf, floor, floor * _LATER_FLOOR)

    def find(self, segment: SpeechSegment, search: Search) -> Spans:
        if scope := self._reading.scope:
            allowed = segment.is_written & (scope == Scope.WRITTEN or segment.has_rivals)
            allowed &= search.allowed if len(search.allowed) else True
            if not allowed.any():
                return Spans.joined([])
            search = search._replace(allowed=allowed)
        states = self._states
        automaton = self._automaton(segment, search.acceptor.dictionary)
        spans = segment.find_with(search_sounds, search, automaton, self._rules)
        if states.size[0] == MAX_STATES:
            raise BudgetExceeded("states in a search by sound: shorten the phrase", MAX_STATES)
        odds = _PRIOR_ODDS * self._reading.weight * spans.scores
        spans = spans._replace(scores=_CEILING * odds / (1 + odds), alike=np.ones(spans.size, bool))
        if scope != Scope.WRITTEN:
            return spans
        is_lattice = segment.has_rivals[segment.documents_of(spans)]
        return spans.rows(is_lattice | (spans.scores >= _LEAST_MISSPELLING_SCORE))

    def _automaton(self, segment: SpeechSegment, dictionary: Dictionary) -> SoundAutomaton:
        vocabulary, states = segment.vocabulary, self._states
        memberships = np.zeros(len(vocabulary), np.uint8)
        for bit, words in enumerate(self._known):
            is_any = words == Everything()
            memberships[... if is_any else vocabulary.numbers(dictionary.fingerprints(words))] |= (
                1 << bit
            )
        letters = self._letters
        lexicon = letters.lexicon_of(vocabulary.word_list()) if letters else segment.lexicon
        return SoundAutomaton(states.odds, states.best_odds, states, lexicon, memberships)


@EntryPoint
def search_sounds(
    work: Workspace,
    index: FactorTransducer,
    automaton: SoundAutomaton,
    rules: Rules,
    allowed: Bools,
    request: Request,
) -> int:
    """The anchor is every word that can begin a match, where it is likely enough to."""
    words, cursors = len(automaton.memberships), 0
    for word in range(1, words):
        state = read_word(automaton, START, word)
        if automaton.best_odds[state] > rules.first_odds:
            least = int(TOP_GRADE * rules.first_odds / automaton.best_odds[state])
            open_cursor(index, work, cursors, word, least)
            work.kinds[word], cursors = state, cursors + 1
    anchor_at_start(work, cursors)
    hits = scan(index, automaton, step, rules, request, work, 1, allowed)
    for word in range(words):
        work.kinds[word] = DEAD
    return hits
