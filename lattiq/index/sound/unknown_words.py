"""Deciding which words of a phrase must be sought by their sound."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

from lattiq.index.query.automata import Choice, Expression, Repeat, Series
from lattiq.index.query.pattern import Reading, Scope, Sounds
from lattiq.index.sound.automaton import MAX_PARTS
from lattiq.index.sound.phonetics import pronounce, pronunciations
from lattiq.text.morphology import Morphology
from lattiq.text.tokens import fold, words_of

_MAX_READINGS = 3
_RIVAL_SHARE = 0.15
_MIN_PHONES, _MAX_PHONES = 3, 20
_MIN_LETTERS = 4


class UnknownWord(NamedTuple):
    """A word's sounds, each with its probability beside the likeliest, and where to seek them."""

    ways: list[tuple[Sounds, float]]
    scope: Scope


def as_unknown(
    typed: str,
    morphology: Morphology,
    is_spoken: Callable[[str], bool],
    has_confident_hit: Callable[[], bool],
    *,
    has_open_vocabulary: bool,
    is_strict: bool,
) -> UnknownWord | None:
    """Return how to seek a word by sound, if the recogniser may well not have written it.

    Every recogniser may have missed an English word that is in no lattice and no dictionary. One
    with an open vocabulary may have misspelled a name: a word that the language's dictionary lacks,
    or one with a capital that is in no lattice. Its lattices are thin too, so they may lack any
    word that has no confident hit. A strict search trusts a spelling that it finds.
    """
    word = fold(typed).strip(".,;:!'")
    is_english = morphology.language == "en"
    if not word.replace("'", "").isalpha():
        return None
    if is_english and word not in pronunciations() and not is_spoken(word):
        return _pronounced(word, Scope.ALL)
    if not has_open_vocabulary or len(word) < _MIN_LETTERS:
        return None
    is_listed = morphology.is_listed(word)
    if (not is_listed or typed.istitle()) and not ((is_listed or is_strict) and is_spoken(word)):
        scope = Scope.WRITTEN
    elif has_confident_hit():
        return None
    else:
        scope = Scope.WITH_RIVALS
    if is_english:
        return _pronounced(word, scope)
    is_spelled = len(word) <= _MAX_PHONES and words_of(word) == [word]
    return UnknownWord([(Sounds(tuple(word)), 1.0)], scope) if is_spelled else None


def _pronounced(word: str, scope: Scope) -> UnknownWord | None:
    listed = [(phones, 1.0) for phones in pronunciations().of(word)[:_MAX_READINGS]]
    guesses = listed or pronounce(word, _MAX_READINGS)
    ways = [
        (Sounds(phones), chance / guesses[0][1])
        for phones, chance in guesses
        if _MIN_PHONES <= len(phones) <= _MAX_PHONES and chance >= _RIVAL_SHARE * guesses[0][1]
    ]
    return UnknownWord(ways, scope) if ways else None


def readings_of(
    parts: Sequence[Expression], unknown: Sequence[UnknownWord | None], language: str
) -> tuple[Reading, ...]:
    """Return the likeliest ways to say a plain series, given which of its words are unknown."""
    options: list[Sequence[tuple[Any, float]]] = [
        own.ways if own else [(part, 1.0)] for part, own in zip(parts, unknown, strict=True)
    ]
    if len(parts) > MAX_PARTS or any(
        isinstance(o[0][0], Choice | Repeat | Series) for o in options
    ):
        return ()
    manner = language != "en", min(own.scope for own in unknown if own)
    readings = [
        Reading(tuple(part for part, _ in way), math.prod(weight for _, weight in way), *manner)
        for way in product(*options)
    ]
    return tuple(sorted(readings, key=lambda reading: -reading.weight)[:_MAX_READINGS])
