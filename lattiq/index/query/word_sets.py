"""The sets of words that a query's arcs stand for, and finding their members in a dictionary."""

import hashlib
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np

from lattiq.base.arrays import Array
from lattiq.index.memo import Memo
from lattiq.index.query.automata import DEAD, START, determinize
from lattiq.index.query.spelling import automaton_of
from lattiq.index.query.syntax import Fuzzy, Prefix, Spelling
from lattiq.text.accents import by_plain_spelling
from lattiq.text.lemma_dictionary import SHORTEST_GUESS, stem_of
from lattiq.text.morphology import Morphology
from lattiq.text.tokens import code_points

_MAX_REMEMBERED_WORDS = 1 << 20
# Merging the segments' lists of words costs about as much as seeking so many sets in each.
_SEARCHES_BEFORE_MERGING = 100
_FEW_LISTS = 4


@dataclass(frozen=True, slots=True)
class Tagged:
    """The words that have an analysis with all of these tags."""

    tags: frozenset[str]
    morphology: Morphology


@dataclass(frozen=True, slots=True)
class Inflections:
    """The listed forms of some lemmas, and any other words that are guessed to be theirs."""

    lemmas: frozenset[str]
    forms: frozenset[str]
    morphology: Morphology
    # Forms that belong to another lemma when they are written in the other case.
    lower_case: frozenset[str] = frozenset()
    capitalised: frozenset[str] = frozenset()
    # The forms that hold this are also found with accents, but for the letters that are kept.
    plain_stem: str = ""
    kept_letters: str = ""


@dataclass(frozen=True, slots=True)
class Everything:
    pass


WordSet: TypeAlias = frozenset[str] | Inflections | Prefix | Spelling | Fuzzy | Tagged | Everything


def fingerprint(word: str) -> int:
    """Return the positive 63-bit hash by which kernels know a word in every segment."""
    digest = hashlib.blake2b(word.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1 or 1


class WordList:
    """Folded words in order. The first is the empty string, which no set holds."""

    def __init__(self, words: list[str]) -> None:
        self.words = words
        self._accented: dict[str, dict[str, list[str]]] = {}

    def select(self, wanted: WordSet) -> Sequence[str]:
        """Return the words of a set, other than those that it lists itself."""
        match wanted:
            case frozenset():
                return ()
            case Prefix(prefix):
                return self._starting_with(prefix)
            case Inflections(lemmas, forms, morphology):
                return self._with_accents(wanted) + [
                    word
                    for lemma in lemmas
                    if len(lemma) >= SHORTEST_GUESS
                    for word in self._starting_with(stem_of(lemma))
                    if word not in forms and morphology.guesses(lemma, word)
                ]
            case Tagged(tags, morphology):
                analyse = morphology.analyse
                return [w for w in self.words[1:] if any(tags <= a.tags for a in analyse(w))]
            case Everything():
                return self.words[1:]
        return [self.words[number] for number in self._spelled(wanted)]

    @cached_property
    def letters(self) -> tuple[Array, Array, Array]:
        """The alphabet, all the words' letters as positions in it, and where each word starts.

        Letter 0 ends a word.
        """
        codes = code_points("\0".join([*self.words, ""]))
        used = np.bincount(codes) > 0
        letters = (np.cumsum(used, dtype=np.int32) - 1).take(codes)
        return np.flatnonzero(used), letters, np.append(0, np.flatnonzero(codes == 0)[:-1] + 1)

    def _with_accents(self, wanted: Inflections) -> list[str]:
        stem, kept = wanted.plain_stem, wanted.kept_letters
        if not stem:
            return []
        if kept not in self._accented:
            self._accented[kept] = by_plain_spelling(self.words, kept)
        table = self._accented[kept]
        return [word for form in wanted.forms if stem in form for word in table.get(form, ())]

    def _starting_with(self, prefix: str) -> list[str]:
        first = bisect_left(self.words, prefix, 1)
        return self.words[first : bisect_left(self.words, prefix + "\U0010ffff", first)]

    def _spelled(self, pattern: Spelling | Fuzzy) -> list[int]:
        """Run an automaton over all the words at once, a character at a time."""
        alphabet, letters, starts = self.letters
        nfa = automaton_of(pattern)
        dfa = determinize(
            nfa, {chars: chars.among(alphabet) for chars in nfa.sets()}, len(alphabet)
        )
        numbers = np.arange(1, len(self.words))
        places, states = starts[1:], np.full(len(numbers), START, np.int32)
        accepted = np.zeros(len(self.words), bool)
        while len(numbers):
            read = letters.take(places)
            accepted[numbers[(read == 0) & dfa.final.take(states)]] = True
            states = dfa.step(states, read)
            going = np.flatnonzero((read != 0) & (states != DEAD))
            numbers = numbers.take(going)
            places = places.take(going) + 1
            states = states[going]
        # A lattice's <unk> holds a word's place, but has no spelling.
        accepted[1:] &= alphabet.take(letters.take(starts[1:])) != ord("<")
        return np.flatnonzero(accepted).tolist()


class _Merged(NamedTuple):
    names: frozenset[str]
    words: WordList


class Dictionary:
    """The words of many segments, so that a set is spelled out once for all of them.

    `sources` give each segment's words, by its name, when those are first needed. The dictionary
    may hold more words than they do, since it takes over what an earlier one has merged.
    """

    def __init__(
        self, sources: Mapping[str, Callable[[], WordList]], earlier: "Dictionary | None" = None
    ) -> None:
        self._sources, self._searches = dict(sources), 0
        self._merged: _Merged = earlier._merged if earlier else _Merged(frozenset(), WordList([""]))
        self._remembered = Memo[WordSet, list[int]](_MAX_REMEMBERED_WORDS)
        if earlier and earlier._sources.keys() == sources.keys():
            self._searches, self._remembered = earlier._searches, earlier._remembered

    def select(self, wanted: WordSet) -> frozenset[str]:
        if isinstance(wanted, frozenset):
            return wanted
        self._searches += 1
        if self._searches == _SEARCHES_BEFORE_MERGING:
            self.merge()
        found = (each.select(wanted) for each in self._lists())
        return (wanted.forms if isinstance(wanted, Inflections) else frozenset()).union(*found)

    def fingerprints(self, wanted: WordSet) -> list[int]:
        known = self._remembered.get(wanted)
        if known is None:
            known = [fingerprint(word) for word in self.select(wanted) if word]
            self._remembered.keep(wanted, known, len(known) + 20)
        return known

    def merge(self) -> None:
        # A few more lists are sooner searched than merged, which would hold up a server.
        if len(lists := self._lists()) > _FEW_LISTS:
            words = dict.fromkeys(chain.from_iterable(each.words for each in lists))
            self._merged = _Merged(frozenset(self._sources), WordList(sorted(words)))

    def _lists(self) -> list[WordList]:
        names, merged = self._merged
        return [merged, *(self._sources[name]() for name in self._sources.keys() - names)]
