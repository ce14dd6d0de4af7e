"""Hits and documents in an order other than that of their scores.

Each segment names its first ones, the root merges the names, and only the page is described.
Ties go to the earlier id and then the earlier place. What lacks a value comes last.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from lattiq.base.arrays import Array, Doubles, Longs
from lattiq.errors import LattiqError
from lattiq.index.query.parser import column_as_typed
from lattiq.index.results import Hit
from lattiq.index.search.execution import Execution
from lattiq.index.search.facet_counts import EXPECTED, UNITS, weights_of
from lattiq.index.search.live_segment import LiveSegment
from lattiq.index.search.values import SortKey, values_of
from lattiq.index.segments.spans import Found

_Item = TypeVar("_Item")
PartName = tuple[str, str]  # a segment's, and a language

_BEST_HITS = 3
# So that text and speech have one measure of length.
_MS_PER_WORD = 400


class Order(NamedTuple):
    by: Literal["score", "mixed", "time", "length", "column"]
    is_descending: bool = False
    column: str = ""

    @classmethod
    def named(cls, sort: str | None, columns: Collection[str]) -> "Order":
        """A column comes before the length, and with `:asc` or `:desc` before any other order."""
        if sort in (None, "score", "mixed"):
            return cls("mixed" if sort == "mixed" else "score", True)
        if sort == "time":
            return cls("time")
        assert sort is not None
        name = sort.removesuffix(":desc") if sort.endswith(":desc") else sort.removesuffix(":asc")
        known = sorted({"id", *columns})
        for column in sorted(known, key=lambda each: each != name):
            if name in (column, column_as_typed(column)):
                return cls("column", sort.endswith(":desc"), column)
        if name == "length":
            return cls("length", sort.endswith(":desc"))
        choices = ", ".join(["score", "time", "mixed", "length", *known])
        raise LattiqError(f"cannot sort by {name!r}: choose one of {choices}")


class Pick(NamedTuple):
    key: SortKey | None
    doc: str
    kind: str
    part: PartName
    document: int
    hit: Found | None = None


class Picks(NamedTuple):
    first: list[Pick]
    total: int


class DocumentHits(NamedTuple):
    """What a document holds of a query."""

    total: int
    expected: float
    hits: list[Hit]  # the best few


def first_hits(name: PartName, part: LiveSegment, execution: Execution, order: Order) -> Picks:
    segment, spans = part.segment, part.all_hits(execution)
    documents = segment.documents_of(spans)
    numbers, keys = _sort_numbers(part, execution, order, documents)
    first = np.lexsort((spans.ends, spans.starts, numbers))[: execution.options.needed]
    rows = zip(numbers[first].tolist(), documents[first].tolist(), strict=True)
    picks = [
        Pick(_key(number, keys, order), segment.id_of(document), segment.kind, name, document, hit)
        for (number, document), hit in zip(rows, spans.rows(first).listed(), strict=True)
    ]
    return Picks(picks, spans.size)


def first_documents(name: PartName, part: LiveSegment, execution: Execution, order: Order) -> Picks:
    segment, spans = part.segment, part.all_hits(execution)
    owners = segment.documents_of(spans)
    documents = np.flatnonzero(np.bincount(owners))
    numbers: Array
    if order.by in ("score", "mixed"):
        numbers = -np.bincount(owners, weights_of(spans)[:, EXPECTED])[documents]
        keys = None
    else:
        numbers, keys = _sort_numbers(part, execution, order, documents)
    first = np.argsort(numbers, kind="stable")[: execution.options.needed]
    picks = [
        Pick(_key(number, keys, order), segment.id_of(document), segment.kind, name, document)
        for number, document in zip(numbers[first].tolist(), documents[first].tolist(), strict=True)
    ]
    return Picks(picks, len(documents))


def hits_in(part: LiveSegment, execution: Execution, document: int) -> DocumentHits:
    spans = part.all_hits(execution)
    (start, end) = part.segment.bounds[document : document + 2]
    own = spans.rows((start <= spans.starts) & (spans.starts < end))
    name = part.segment.id_of(document)
    best = [part.described(execution, document, name, hit) for hit in own.best(_BEST_HITS).listed()]
    return DocumentHits(own.size, float(weights_of(own)[:, EXPECTED].sum()) / UNITS, best)


def merged(parts: Iterable[Picks], order: Order) -> list[Pick]:
    picks = sorted((pick for part in parts for pick in part.first), key=lambda p: (p.doc, p.kind))
    keyed = [pick for pick in picks if pick.key is not None]
    keyed.sort(key=lambda pick: pick.key or (), reverse=order.is_descending)
    if order.by == "mixed":
        return in_turn(*([p for p in keyed if p.kind == kind] for kind in ("speech", "text")))
    return keyed + [pick for pick in picks if pick.key is None]


def in_turn(*lists: Sequence[_Item]) -> list[_Item]:
    return [item for row in zip_longest(*lists) for item in row if item is not None]


def in_place(answers: Iterable[Mapping[int, _Item]]) -> list[_Item]:
    """Join what the leaves have described of one list."""
    found = {place: item for answer in answers for place, item in answer.items()}
    return [found[place] for place in range(len(found))]


def _sort_numbers(
    part: LiveSegment, execution: Execution, order: Order, documents: Longs
) -> tuple[Doubles, list[SortKey] | None]:
    """Return numbers that rise in the order, and the keys that they are ranks of, if they are."""
    segment, sign = part.segment, -1.0 if order.is_descending else 1.0
    if order.by == "column" and len(documents):
        keys, ranks = values_of(segment, order.column, execution.plan).ranks
        return np.where(ranks[documents] < 0, np.inf, sign * ranks[documents]), keys
    if order.by == "length":
        is_text = segment.kind == "text"
        lengths: Array = (
            segment.lengths * float(_MS_PER_WORD) if is_text else np.diff(segment.bounds)
        )
        return sign * lengths[documents], None
    return np.zeros(len(documents)), None


def _key(number: float, keys: list[SortKey] | None, order: Order) -> SortKey | None:
    own = -number if order.is_descending else number
    return None if number == np.inf else (own, "") if keys is None else keys[int(own)]
