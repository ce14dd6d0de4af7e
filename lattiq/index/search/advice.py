"""Why a search found nothing. Each cause is tried, so what is suggested does find something.

A query that is suggested stands between backticks.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lattiq.errors import LattiqError
from lattiq.index.options import SearchOptions
from lattiq.index.query.automata import Series, leaves
from lattiq.index.query.parser import parse
from lattiq.index.query.syntax import And, Filter, Fuzzy, Near, Or, Phrase, Query, Word
from lattiq.index.query.word_sets import WordSet
from lattiq.index.search.root import Root
from lattiq.storage import Snapshot
from lattiq.storage.snapshot import left_behind
from lattiq.text.accents import without_accents
from lattiq.text.tokens import words_of

_LOWER_CASE_OPERATOR = re.compile(r"(?<=\s)(?:or|and|not|near(?:/\d+)?)(?=\s)", re.IGNORECASE)
_QUOTED = re.compile('(["“”„«»][^"“”„«»]*["“”„«»])')
_FILTER = re.compile(r'(?<!\S)(?!lemma:)[^\W\d][\w.-]*:[<>=]*(?:"[^"]*"|[^\s()]+)\s*')
_MAX_TERMS = 8
_MAX_RIVALS, _MAX_SUGGESTIONS = 12, 3
# One edit makes anything of a shorter word, and two of a word shorter than the second.
_ONE_EDIT_FROM, _TWO_EDITS_FROM = 4, 7
_MAX_SECONDS = 1.0


def why_nothing(root: Root, typed: str, options: SearchOptions) -> list[str]:
    """Return sentences about a query that has no hits: what hid them, or what to try."""
    diagnosis = _Diagnosis(root, typed, options)
    causes = (
        diagnosis.operators,
        diagnosis.options,
        diagnosis.filters,
        diagnosis.words,
        diagnosis.joints,
    )
    found = next(filter(None, ([*cause()] for cause in causes)), [])
    return found + left_out(root.snapshot, options.pass_name)


def left_out(snapshot: Snapshot, pass_name: str | None) -> list[str]:
    """Return sentences about what a collection holds and a search of it does not see."""
    indexed, newest, sentences = snapshot.indexed_pass, snapshot.newest_pass, []
    if not pass_name and indexed and indexed != newest:
        sentences.append(
            f"The newest pass, {newest}, is not indexed yet, so {indexed} was searched: "
            "run lattiq index."
        )
    if missing := snapshot.unindexed(pass_name):
        documents = "1 document is" if missing == 1 else f"{missing:,} documents are"
        sentences.append(f"{documents} not searched: run lattiq index.")
    if searched := pass_name or indexed:
        for other, count in left_behind(snapshot.catalog, searched).items():
            documents = "1 document" if count == 1 else f"{count:,} documents"
            remedy = "use --pass, or run their inputs again"
            sentences.append(f"The pass {searched} lacks {documents} of {other}: {remedy}.")
    return sentences


class _Diagnosis:
    def __init__(self, root: Root, typed: str, options: SearchOptions) -> None:
        self._root, self._typed = root, typed
        self._options = replace(
            options,
            limit=1,
            offset=0,
            context=0,
            count=False,
            count_only=False,
            timeout=min(options.timeout or _MAX_SECONDS, _MAX_SECONDS),
        )
        self._required = [*_required(parse(typed, root.columns))]

    def operators(self) -> Iterator[str]:
        parts = _QUOTED.split(self._typed)
        found = [word for part in parts[::2] for word in _LOWER_CASE_OPERATOR.findall(part)]
        parts[::2] = (_LOWER_CASE_OPERATOR.sub(lambda m: m[0].upper(), p) for p in parts[::2])
        word = next((each for each in found if not each.isupper()), None)
        if word and self._finds(better := "".join(parts)):
            yield f"“{word}” was sought as a word. Operators are in capitals: `{better}`."

    def options(self) -> Iterator[str]:
        options = self._options
        if options.min_score and self._finds(self._typed, min_score=0.0):
            yield f"There are hits, but all score less than {options.min_score:g}."
        elif options.exact and self._finds(self._typed, exact=False):
            yield "Only exact forms were sought. Other forms have hits."
        elif options.grammar and self._finds(self._typed, grammar=None):
            yield "There are hits, but the grammar allows none of them."
        elif not options.substrings and self._finds(self._typed, substrings=True):
            yield "It occurs only inside words, which a search for substrings finds."
        else:
            loose = re.sub(r"(?<![^\s(\"|])(?:=|lemma:)", "", self._typed)
            if loose != self._typed and self._finds(loose):
                yield f"Not in just that form, but `{loose}` finds others."

    def filters(self) -> Iterator[str]:
        filters = [part for part in self._required if isinstance(part, Filter)]
        for each in filters[:_MAX_TERMS]:
            if self._finds(shown := _shown(each)) is False:
                yield f"No document has {shown}."
                return
        rest = _FILTER.sub("", self._typed).strip()
        if filters and rest and self._finds(rest):
            yield f"The filters leave out every hit of `{rest}`."

    def words(self) -> Iterator[str]:
        phrases = (part.expression for part in self._required if isinstance(part, Phrase))
        terms = [t for each in phrases for t in leaves(each) if isinstance(t, Word) and not t.tags]
        for term in [*dict.fromkeys(terms)][:_MAX_TERMS]:
            if self._finds(str(term)) is not False:
                continue
            tokens, word = words_of(term.typed), re.escape(term.typed)
            sentence = f"“{term.typed}” does not occur."
            if len(tokens) == 1 and tokens[0].isalpha():
                rivals = self._rivals(tokens[0]) if term.typed.isalpha() else tokens
                queries = [re.sub(rf"(?<!\w){word}(?!\w)", each, self._typed) for each in rivals]
                working = [*filter(self._finds, queries)] or [*filter(self._finds, rivals)]
                if working:
                    sentence += f" Try {' or '.join(f'`{q}`' for q in working[:_MAX_SUGGESTIONS])}."
            # Of a lone word that says no more than the count does.
            if sentence.endswith("`.") or len(terms) > 1:
                yield sentence

    def joints(self) -> Iterator[str]:
        match self._required:
            case [Phrase(Series(parts))] if all(isinstance(part, Word) for part in parts):
                joint = " NEAR ".join(map(str, parts[:_MAX_TERMS]))
                how = "near each other"
                if not self._finds(joint):
                    joint, how = " ".join(map(str, parts)), "in one document"
                if self._finds(joint):
                    yield f"The words occur {how}, but not as this phrase: `{joint}`."
            case [_, _, *_] if all(isinstance(each, Phrase) for each in self._required):
                terms = [_shown(each) for each in self._required]
                if all(terms) and all(map(self._finds, terms[:_MAX_TERMS])):
                    either = " OR ".join(terms)
                    yield f"Each term occurs, but not together. To find any: `{either}`."

    def _rivals(self, word: str) -> list[str]:
        """Return the nearest words that the collection holds, the most frequent first."""
        most = (len(word) >= _ONE_EDIT_FROM) + (len(word) >= _TWO_EDITS_FROM)
        for distance in range(1, max(most, 1) + 1):
            wanted: list[WordSet] = [Fuzzy(word, distance)]
            asked = (self._root.leaves.ask("words", each, wanted) for each in self._root.subcorpora)
            found = {w for answers in asked for [words] in answers for w in words} - {word}
            if accented := [w for w in found if without_accents(w) == without_accents(word)]:
                return sorted(accented)
            if most and found:
                likeliest = sorted(found, key=lambda each: (each[0] != word[0], each))[:_MAX_RIVALS]
                return sorted(likeliest, key=lambda each: -self._count(each))[:_MAX_SUGGESTIONS]
        return []

    def _count(self, word: str) -> float:
        options = replace(self._options, count_only=True, sound_alike=False)
        try:
            return self._root.search(self._root.plan(f"={word}", options)).expected or 0.0
        except LattiqError:
            return 0.0

    def _finds(self, typed: str, **changes: Any) -> bool | None:
        """Return None if the query is refused."""
        try:
            plan = self._root.plan(typed, replace(self._options, **changes))
            return bool(self._root.search(plan).hits)
        except LattiqError:
            return None


def _required(query: Query) -> Iterator[Query]:
    """Yield the parts of a query that must each be found. Of alternatives, none was."""
    match query:
        case And(parts):
            yield from (each for part in parts for each in _required(part))
        case Near(left, right):
            yield from (*_required(left), *_required(right))
        case Or(parts) if all(isinstance(part, Phrase) for part in parts):
            yield from parts
        case _:
            yield query


def _shown(part: Query) -> str:
    """Write a filter or a plain phrase as it would be typed."""
    match part:
        case Filter(column, relation, values):
            value = "..".join(values)
            value = '"{}"'.format(value.replace('"', '""')) if " " in value else value
            return f"{column}:{relation if relation[0] in '<>' else ''}{value}"
        case Phrase(Word() as word):
            return str(word)
        case Phrase(Series(parts)) if all(isinstance(each, Word) for each in parts):
            return '"{}"'.format(" ".join(map(str, parts)))
    return ""
