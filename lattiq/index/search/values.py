"""A segment's metadata column as numbers, for counting and sorting by it."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lattiq.base.arrays import Array, Doubles, Longs
from lattiq.index.query.filters import Scale, folded
from lattiq.index.search.plan import Plan
from lattiq.index.segments.segment import Segment
from lattiq.index.speech.segment import SpeechSegment

SortKey = tuple[float, str]


class Values:
    """Document `owners[i]` has the value `labels[codes[i]]`. A list gives a document several.

    `turn_speakers` are the speakers of turns, and `turn_codes` their numbers among the labels.
    """

    def __init__(
        self, column: Sequence[Any], scale: Scale, turn_speakers: Sequence[str] = ()
    ) -> None:
        known: dict[tuple[type, Any], int] = {}
        pairs = [
            (document, known.setdefault((type(each), each), len(known)))
            for document, value in enumerate(column)
            for each in _elements(value)
        ]
        self.owners, self.codes = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
        self.turn_codes = np.array(
            [known.setdefault((str, v), len(known)) for v in turn_speakers], int
        )
        texts = [value if kind is str else json.dumps(value) for kind, value in known]
        self.labels: Array = np.array(texts, object)
        self._size, self._is_text = len(column), scale.type == "text"
        self.places: Doubles = np.full(len(known), np.nan)
        if not self._is_text:
            self.places[:] = [scale.place(value) for _, value in known]

    @cached_property
    def identities(self) -> Longs:
        return identities_of(self.labels.tolist())

    @cached_property
    def ranks(self) -> tuple[list[SortKey], Longs]:
        """The keys to sort by, in order, and the place of each document's among them, or -1."""
        keys = [
            (0.0, folded(label)) if self._is_text else (place, "") if place == place else None
            for label, place in zip(self.labels.tolist(), self.places.tolist(), strict=True)
        ]
        ordered = sorted(set(filter(None, keys)))
        numbers: dict[SortKey | None, int] = {key: rank for rank, key in enumerate(ordered)}
        own = np.array([numbers.get(key, -1) for key in keys], int)
        ranks = np.full(self._size, -1)
        # A list counts by its first value.
        documents, firsts = np.unique(self.owners, return_index=True)
        ranks[documents] = own[self.codes[firsts]]
        return ordered, ranks


def identities_of(labels: Sequence[str]) -> Longs:
    """Hash labels alike in every process, so that those which a filter equates are equal."""
    texts = (folded(label).encode(errors="surrogatepass") for label in labels)
    digests = b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, np.int64)


def scale_of(column: str, plan: Plan) -> Scale:
    """A speaker's number is a name."""
    return Scale(
        frozenset() if column == "speaker" else plan.conventions[column], plan.options.dates
    )


def values_of(segment: Segment, column: str, plan: Plan) -> Values:
    known = _known.setdefault(segment, {})
    key = (column, plan.conventions[column], plan.options.dates)
    if key not in known:
        turn_speakers: Sequence[str] = ()
        if column == "speaker" and isinstance(segment, SpeechSegment) and segment.has_turns:
            turn_speakers = segment.turns.names
        known[key] = Values(segment.column(column), scale_of(column, plan), turn_speakers)
    return known[key]


def _elements(value: Any) -> Iterator[Any]:
    if isinstance(value, list):
        yield from dict.fromkeys(each for part in value for each in _elements(part))
    elif value not in (None, "") and value == value and not isinstance(value, dict):
        yield value


_known = WeakKeyDictionary[Segment, dict[object, Values]]()
