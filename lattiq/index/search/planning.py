"""Composing a parsed query with the morphology, which leaves automata over sets of words."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from lattiq.errors import LattiqError
from lattiq.index.query.automata import Choice, Expression, Repeat, Series, nodes
from lattiq.index.query.pattern import Pattern, flattened
from lattiq.index.query.spoken import needs_reading, spoken_alternatives
from lattiq.index.query.syntax import AnyWord, Word
from lattiq.index.query.word_sets import Everything, Inflections, Tagged, WordSet
from lattiq.index.query.written_forms import Written, figures_of
from lattiq.index.segments.segment import Kind
from lattiq.text.dialects import other_noun
from lattiq.text.figures import gaps_in
from lattiq.text.lemma_dictionary import stem_of
from lattiq.text.lemma_edits import CAPITALISED, LOWER_CASE, UNLIKELY
from lattiq.text.lexicons import load_lexicon
from lattiq.text.morphology import Morphology
from lattiq.text.tokens import words_of

_MAX_REMEMBERED_WORDS = 1 << 14
_MAX_REMEMBERED_PHRASES = 1 << 8
# The ways to pair off a run grow as Fibonacci's numbers.
_MAX_RUN = 4
_MAX_FIGURES = _MAX_WORDS_IN_FIGURE = 16


class _NamedMorphology(Morphology):
    """One that is sent to another process as its language and the paths of its lexicons."""

    def __init__(self, language: str, paths: tuple[str, ...]) -> None:
        super().__init__(language, [load_lexicon(path) for path in paths])
        self._name = language, paths

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, self._name


@lru_cache(maxsize=128)
def _received(language: str, paths: tuple[str, ...]) -> Morphology:
    return _NamedMorphology(language, paths)


class Planner:
    """Turns phrases into patterns for one language and set of lexicons."""

    def __init__(self, language: str, lexicons: tuple[str, ...]) -> None:
        self.morphology: Morphology = _NamedMorphology(language, lexicons)
        self.word = lru_cache(_MAX_REMEMBERED_WORDS)(self._word)
        self._forms = lru_cache(_MAX_REMEMBERED_WORDS)(self._find_forms)
        self._figures = figures_of(self.morphology.language)
        self._may_hold_figure = lru_cache(_MAX_REMEMBERED_WORDS)(self._figures.may_hold)
        self._pattern_with_figures = lru_cache(_MAX_REMEMBERED_PHRASES)(self._find_pattern)
        self._other_forms = lru_cache(_MAX_REMEMBERED_WORDS)(self._find_other_forms)

    def pattern(self, phrase: Expression, kind: Kind, exact: bool) -> Pattern:
        """Return all that a phrase matches: its words, and its numbers in their other forms."""
        for term in phrase.parts if isinstance(phrase, Series) else [phrase]:
            if not isinstance(term, Word) or self._may_hold_figure(term.typed):
                return self._pattern_with_figures(phrase, kind, exact)
        return Pattern(self.expand(phrase, kind, exact))

    def _find_pattern(self, phrase: Expression, kind: Kind, exact: bool) -> Pattern:
        typed = self.expand(phrase, kind, exact)
        plain = Pattern(typed, (), any(isinstance(node, Written) for node in nodes(typed)))
        runs: list[Expression] = []
        # With one number, the matches that have it in figures can be sought by themselves.
        for is_only_figures in True, False:
            runs.clear()
            others = self._with_figures(phrase, kind, exact, runs, is_only_figures)
            if not 0 < len(runs) <= _MAX_FIGURES:
                return plain
            if len(runs) == 1 and not any(isinstance(n, Choice | Repeat) for n in nodes(phrase)):
                break
        halves = (plain, Pattern(others, (), True)) if is_only_figures else None
        return Pattern(Choice((typed, others)), (), True, None if plain.needs_verifying else halves)

    def _with_figures(
        self, node: Expression, kind: Kind, exact: bool, runs: list[Expression], only: bool
    ) -> Expression:
        """Expand a phrase, giving each run of words that is a figure its other forms, or `only`
        those. The runs are added to `runs`."""
        match node:
            case Choice(parts):
                return Choice(tuple(self._with_figures(p, kind, exact, runs, only) for p in parts))
            case Repeat(part, least, most):
                return Repeat(self._with_figures(part, kind, exact, runs, only), least, most)
        terms = list(node.parts if isinstance(node, Series) else [node])
        series: list[Expression] = []
        while terms:
            is_sought = not exact and len(runs) <= _MAX_FIGURES
            size, forms = self._opening_figure(terms) if is_sought else (0, None)
            if forms:
                runs.append(Series(tuple(terms[:size])))
                series.append(
                    forms if only else Choice((self.expand(runs[-1], kind, exact), forms))
                )
            elif isinstance(terms[0], Series | Choice | Repeat):
                series.append(self._with_figures(terms[0], kind, exact, runs, only))
            else:
                series.append(self.expand(terms[0], kind, exact))
            del terms[: size or 1]
        return Series(tuple(series))

    def _opening_figure(self, terms: list[Expression]) -> tuple[int, Choice | None]:
        """Return how many of the first terms make one figure, and its other forms."""
        words = []
        for term in terms[:_MAX_WORDS_IN_FIGURE]:
            is_bare = isinstance(term, Word) and term == Word(term.typed)
            if not (isinstance(term, Word) and is_bare and self._figures.may_join(term.typed)):
                break
            words.append(term.typed)
        for size in range(len(words), 0, -1):
            if forms := self._other_forms(" ".join(words[:size])):
                return size, forms
        return 0, None

    def _find_other_forms(self, typed: str) -> Choice | None:
        forms = self._figures.other_forms(typed)
        language = self.morphology.language
        return Choice(tuple(Written.of(form, language) for form in forms)) if forms else None

    def expand(self, expression: Expression, kind: Kind, exact: bool) -> Expression:
        """Replace each word as typed by the sets of words that it matches."""
        match expression:
            case Word():
                return self.word(expression, kind, exact)
            case Series(parts) if kind == "speech":
                return Series(tuple(self._spoken_series(list(parts), exact)))
            case Series(parts):
                return Series(tuple([self.expand(part, kind, exact) for part in parts]))
            case Choice(parts):
                return Choice(tuple([self.expand(part, kind, exact) for part in parts]))
            case Repeat(part, least, most):
                return Repeat(self.expand(part, kind, exact), least, most)
            case AnyWord(tags):
                return Tagged(self._checked(tags), self.morphology) if tags else Everything()
        return expression

    def _spoken_series(self, parts: list[Expression], exact: bool) -> Iterator[Expression]:
        """Some pairs are not said as their two halves are, such as "$5 million" and "No. 5"."""
        while parts:
            # Each word of a run can pair with the next, as in "1999 $5 million".
            size = 1
            while size < _MAX_RUN and self._is_pair(parts[size - 1 : size + 1]):
                size += 1
            yield self._spoken_run(parts[:size], exact)
            del parts[:size]

    def _is_pair(self, parts: list[Expression]) -> bool:
        match parts:
            case [Word(first), Word()]:
                return needs_reading(first, self.morphology.language)
        return False

    def _spoken_run(self, run: list[Expression], exact: bool) -> Expression:
        alone = self.expand(run[0], "speech", exact)
        match run:
            case [Word(one), Word(other) as second, *rest]:
                pair = self.word(Word(f"{one} {other}", second.match, second.tags), "speech", exact)
                apart = Series((alone, self._spoken_run(run[1:], exact)))
                joint = Series((pair, self._spoken_run(rest, exact))) if rest else pair
                return Choice((apart, joint))
        return alone

    def _word(self, word: Word, kind: Kind, exact: bool) -> Expression:
        match = "exact" if exact and word.match == "inflected" else word.match
        language = self.morphology.language
        tokens = tuple(words_of(word.typed))
        readings = [tokens]
        if kind == "speech" and needs_reading(word.typed, language):
            readings += map(tuple, spoken_alternatives(word.typed, language))
        # "to-morrow" is also "tomorrow".
        if "-" in word.typed and word.typed.replace("-", "").isalpha() and match != "exact":
            readings.append(tuple(words_of("".join(tokens))))
        options: list[Expression] = []
        for reading in dict.fromkeys(readings):
            # It is the last part of "well-wisher" that inflects.
            parts = [self._spellings(token, match) for token in reading[:-1]]
            parts.append(self._forms(reading[-1], match, word.tags))
            options.append(Series(tuple(parts)) if len(parts) > 1 else parts[0])
        if not word.typed.isalpha():
            options = [self._written(word.typed, each, not n) for n, each in enumerate(options)]
        return options[0] if len(options) == 1 else Choice(tuple(options))

    def _written(self, typed: str, reading: Expression, is_as_typed: bool) -> Expression:
        """Have a reading of a word with digits or signs checked against the text."""
        parts, language = tuple(flattened(reading)), self.morphology.language
        has_digits = any(map(str.isdigit, typed))
        if is_as_typed:
            gaps = gaps_in(typed.replace("\0", " "))
            return Written(parts, gaps, language) if has_digits or any(gaps) else reading
        return Written(parts, ("",) * (len(parts) + 1), language, True) if has_digits else reading

    def _spellings(self, token: str, match: str) -> WordSet:
        """Return a word that is not inflected, with and without accents and in either English."""
        if match != "inflected" or len(token) == 1:
            return frozenset({token})
        morphology = self.morphology
        forms = frozenset({token, *morphology.respellings(token)})
        kept = morphology.kept_letters
        return Inflections(
            frozenset(), forms, morphology, plain_stem=token, kept_letters=kept(token)
        )

    def _find_forms(self, token: str, match: str, tags: frozenset[str]) -> WordSet:
        if match == "exact" and not tags:
            return frozenset({token})
        morphology = self.morphology
        lemmas = {token} if match == "lemma" else {a.lemma for a in morphology.analyse(token)}
        nouns = []
        if match == "inflected" and morphology.language == "en":
            nouns = [*filter(None, map(other_noun, lemmas))]
            lemmas = lemmas.union(*map(morphology.respellings, lemmas))
        elif match == "inflected":
            analyses = map(morphology.analyse, morphology.respellings(token))
            lemmas |= {analysis.lemma for each in analyses for analysis in each}
        forms: dict[str, str] = {}
        for lemma in lemmas:
            forms |= morphology.forms(lemma, self._checked(tags))
        if tags:
            return frozenset(forms.keys() & {token} if match == "exact" else forms)
        if match != "lemma":
            return Inflections(
                frozenset(lemmas),
                frozenset([*forms, *(noun + ending for noun in nouns for ending in ("", "s"))]),
                morphology,
                # "Avoir" has the form "a", but must not find "à".
                plain_stem=stem_of(token),
                kept_letters=morphology.kept_letters(token),
            )
        unlikely, lower, capitalised = (
            frozenset(form for form, its in forms.items() if its == mark)
            for mark in (UNLIKELY, LOWER_CASE, CAPITALISED)
        )
        return Inflections(
            frozenset(lemmas), frozenset(forms) - unlikely, morphology, lower, capitalised
        )

    def _checked(self, tags: frozenset[str]) -> frozenset[str]:
        if tags and not self.morphology.lexicons:
            advice = "add a UniMorph table or a transducer with --lexicon"
            raise LattiqError(f"the built-in dictionaries have no tags: {advice}")
        return tags
