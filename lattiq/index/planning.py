"""Composing a parsed query with the morphology, which leaves automata over sets of words."""

from dataclasses import dataclass
from functools import lru_cache

from lattiq.errors import LattiqError
from lattiq.index.automata import Choice, Expression, Repeat, Series
from lattiq.index.pattern import Pattern
from lattiq.index.segment import Kind
from lattiq.index.spoken import spoken_alternatives
from lattiq.index.syntax import AnyWord, Phrase, Word
from lattiq.index.vocabulary import Everything, Inflections, Tagged, WordSet
from lattiq.text.morphology import Morphology
from lattiq.text.tokens import words_of

_MAX_REMEMBERED_WORDS = 1 << 14


class Planner:
    """Turns phrases into patterns for one language and set of lexicons."""

    def __init__(self, morphology: Morphology) -> None:
        self.morphology = morphology
        self.word = lru_cache(_MAX_REMEMBERED_WORDS)(self._word)
        self._forms = lru_cache(_MAX_REMEMBERED_WORDS)(self._find_forms)

    def expand(self, expression: Expression, kind: Kind, exact: bool) -> Expression:
        """Replace each word as typed by the sets of words that it matches."""
        match expression:
            case Word():
                return self.word(expression, kind, exact)
            case Series(parts):
                return Series(tuple([self.expand(part, kind, exact) for part in parts]))
            case Choice(parts):
                return Choice(tuple([self.expand(part, kind, exact) for part in parts]))
            case Repeat(part, least, most):
                return Repeat(self.expand(part, kind, exact), least, most)
            case AnyWord(tags):
                return Tagged(self._checked(tags), self.morphology) if tags else Everything()
        return expression

    def _word(self, word: Word, kind: Kind, exact: bool) -> Expression:
        match = "exact" if exact and word.match == "inflected" else word.match
        tokens = words_of(word.typed)
        readings = [tokens]
        if kind == "speech":
            readings += spoken_alternatives(word.typed, self.morphology.language)
        # "to-morrow" is also "tomorrow".
        if "-" in word.typed and word.typed.replace("-", "").isalpha() and match != "exact":
            readings.append(words_of("".join(tokens)))
        options: list[Expression] = []
        for *first, last in dict.fromkeys(map(tuple, readings)):
            # It is the last part of "well-wisher" that inflects.
            parts = [*(frozenset({token}) for token in first), self._forms(last, match, word.tags)]
            options.append(Series(tuple(parts)) if first else parts[0])
        return options[0] if len(options) == 1 else Choice(tuple(options))

    def _find_forms(self, token: str, match: str, tags: frozenset[str]) -> WordSet:
        if match == "exact" and not tags:
            return frozenset({token})
        morphology = self.morphology
        lemmas = {token} if match == "lemma" else {a.lemma for a in morphology.analyse(token)}
        forms = {form for lemma in lemmas for form in morphology.forms(lemma, self._checked(tags))}
        if tags:
            return frozenset(forms & {token} if match == "exact" else forms)
        return Inflections(frozenset(lemmas), frozenset(morphology.with_clitics(forms)), morphology)

    def _checked(self, tags: frozenset[str]) -> frozenset[str]:
        if tags and not self.morphology.lexicons:
            advice = "add a UniMorph table or a transducer with --lexicon"
            raise LattiqError(f"the built-in dictionaries have no tags: {advice}")
        return tags


@dataclass(slots=True)
class Plan:
    """The patterns of one query, each made once for all the segments of a kind."""

    planner: Planner
    exact: bool
    max_pause: int
    patterns: dict[tuple[int, Kind], Pattern]

    def pattern(self, phrase: Phrase, kind: Kind) -> Pattern:
        pattern = self.patterns.get((id(phrase), kind))
        if pattern is None:
            expression = self.planner.expand(phrase.expression, kind, self.exact)
            pattern = self.patterns[id(phrase), kind] = Pattern(expression, self.max_pause)
        return pattern
