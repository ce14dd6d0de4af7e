"""A phrase after planning, in a form that can be sent to another machine."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from lattiq.index.query.automata import Expression, Series
from lattiq.index.query.syntax import Phrase
from lattiq.index.query.word_sets import WordSet


class Sounds(NamedTuple):
    """A word to be matched loosely: its phones in English, and else its letters."""

    symbols: tuple[str, ...]


class Scope(IntEnum):
    """The documents in which a word is sought by sound, from the most to the fewest."""

    ALL = 0
    WRITTEN = 1  # those from an open vocabulary, which transcripts are too
    WITH_RIVALS = 2  # of those, the lattices


class Reading(NamedTuple):
    """One way to say a phrase, and its probability beside the likeliest way."""

    parts: tuple[Sounds | WordSet, ...]
    weight: float
    by_spelling: bool = False
    scope: Scope = Scope.ALL


@dataclass(frozen=True, slots=True)
class Pattern(Phrase):
    """A phrase whose leaves are sets of words, and the ways to seek it by sound."""

    readings: tuple[Reading, ...] = ()
    needs_verifying: bool = False  # whether it has `Written` parts
    # The same matches in two sets: the words as typed, which are found quickly, and the figures.
    halves: "tuple[Pattern, Pattern] | None" = None


def flattened(expression: Expression) -> Iterator[Expression]:
    """Yield the parts of a series, and of any series within it."""
    if isinstance(expression, Series):
        for part in expression.parts:
            yield from flattened(part)
    else:
        yield expression
