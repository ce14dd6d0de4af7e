"""Parts of a phrase that depend on how a text is written, which its tokens do not tell.

An automaton takes each for the plain series that it is. `is_written_so` then checks a match.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from lattiq.index.query.automata import Choice, Expression, Repeat, Series
from lattiq.text.figures import CURRENCIES, Figures, Form
from lattiq.text.morphology import Morphology
from lattiq.text.tokens import fold, tokenize

# So many words on each side can make a number longer, as in "hundred and five".
NEIGHBOURS = 2

_NEXT_PRICE = re.compile(rf"\s[{CURRENCIES}]\d")
_WITHIN_A_NUMBER = re.compile(r"[\s\-\u2010\u2011]*")


@dataclass(frozen=True, slots=True)
class Written(Series):
    """Words with certain signs around them, which are not just a part of some number."""

    gaps: tuple[str, ...]  # as in `Form`
    language: str
    is_spelled: bool = False  # a number in words

    @classmethod
    def of(cls, form: Form, language: str) -> "Written":
        return cls(form.words, form.gaps, language, not form.has_digits and not any(form.gaps))


@lru_cache(maxsize=64)
def figures_of(language: str) -> Figures:
    return Figures(Morphology(language))


def is_written_so(
    expression: Expression, before: str, hit: str, after: str, holds: Callable[[Any, str], bool]
) -> bool:
    """Tell whether a match of the tokens stands. `holds` tells whether a set has a word."""
    match = _Match(before, hit, after, holds)
    # The words shown are not always those that matched, as where a line break cuts one.
    return match.fits(expression, is_checking=True) or not match.fits(expression, is_checking=False)


class _Match:
    def __init__(self, before: str, hit: str, after: str, holds: Callable[[Any, str], bool]):
        self._text, self._holds = before + hit + after, holds
        words, starts, ends = tokenize(self._text.replace("\0", " "))
        self._words = [*map(fold, words)]
        self._first, self._last = starts.searchsorted([len(before), len(before + hit)]).tolist()
        self._starts = [*starts.tolist(), len(self._text)]
        self._ends = [0, *ends.tolist()]

    def fits(self, expression: Expression, is_checking: bool) -> bool:
        return self._last in self._reached(expression, {self._first}, is_checking)

    def _reached(self, node: Expression, places: set[int], is_checking: bool) -> set[int]:
        """Return where a part of the phrase can end, if it starts at any of some words."""
        match node:
            case Series(parts):
                for part in parts:
                    if places:
                        places = self._reached(part, places, is_checking)
                if is_checking and isinstance(node, Written):
                    return {end for end in places if self._allows(node, end - len(parts), end)}
                return places
            case Choice(parts):
                return set[int]().union(*(self._reached(p, places, is_checking) for p in parts))
            case Repeat(part, least, most):
                reached = set[int]()
                for count in range((least + len(self._words) if most is None else most) + 1):
                    reached |= places if count >= least else set()
                    places = self._reached(part, places, is_checking)
                return reached
        return {at + 1 for at in places if at < self._last and self._holds(node, self._words[at])}

    def _allows(self, node: Written, first: int, last: int) -> bool:
        for place, gap in enumerate(node.gaps, first):
            if gap and not re.search(gap, self._gap(place)):
                return False
        figures = figures_of(node.language)
        if node.is_spelled:
            return not self._goes_on(figures, first, last)
        # In "5 $10" the sign is the next number's.
        if node.gaps[-1] and _NEXT_PRICE.match(self._text, self._ends[last]):
            return False
        edges = [self._starts[first]] * (first == self._first)
        edges += [self._ends[last]] * (last == self._last)
        return not any(figures.is_inside_numeral(self._text, edge) for edge in edges)

    def _goes_on(self, figures: Figures, first: int, last: int) -> bool:
        """Tell whether words outside the hit make a longer number of these."""
        own = figures.read(" ".join(self._words[first:last]))
        for count in range(1, NEIGHBOURS + 1):
            for start, end in (first - count, last), (first, last + count):
                is_outside = (start < first == self._first) or (end > last == self._last)
                if own and is_outside and start >= 0 and end <= len(self._words):
                    gaps = map(self._gap, range(start + 1, end))
                    if all(map(_WITHIN_A_NUMBER.fullmatch, gaps)):
                        longer = figures.read(" ".join(self._words[start:end]))
                        is_alike = longer and longer.unit in (own.unit, "th")
                        if longer and is_alike and longer != own:
                            return True
        return False

    def _gap(self, place: int) -> str:
        return self._text[self._ends[place] : self._starts[place]]
