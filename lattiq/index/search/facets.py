"""Counts of a query's hits by kind, form and column, each with the filter that selects them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lattiq.base.arrays import Array, Doubles
from lattiq.errors import LattiqError
from lattiq.index.query.filters import Scale
from lattiq.index.query.parser import column_as_typed, value_as_typed
from lattiq.index.search.facet_counts import EXPECTED, HITS, UNITS, FacetCounts, Rows, summed
from lattiq.index.search.plan import Plan
from lattiq.index.search.root import Root
from lattiq.index.search.values import scale_of


@dataclass(slots=True)
class Count:
    label: str
    filter: str | None  # added to the query, it keeps just these hits, or drops this form
    documents: int
    hits: int
    unlikely: int  # those of the hits that score under 0.1
    expected: float


@dataclass(slots=True)
class Facet:
    column: str
    name: str | None  # as a filter writes it
    type: str  # text, number or date
    distinct: int
    least: str | None  # for numbers and dates, as a filter writes them
    most: str | None
    values: list[Count]  # the commonest, or ranges in order


@dataclass(slots=True)
class Facets:
    total: Count
    kinds: list[Count]
    forms: Facet
    columns: list[Facet]


def facets(root: Root, plan: Plan, columns: Sequence[str], has_forms: bool, limit: int) -> Facets:
    """Count by some columns, giving each at most `limit` values."""
    for column in set(columns) - root.columns - {"id"}:
        known = ", ".join(sorted({"id", *root.columns}))
        raise LattiqError(f"there is no column {column!r}; this collection has {known}")
    plan = plan._replace(
        conventions={**plan.conventions, **{each: root.conventions(each) for each in columns}}
    )
    found = FacetCounts.joined(root.leaves.ask("facet_counts", plan, columns, has_forms))
    nothing = Rows.joined([])
    return Facets(
        _count("", None, found.kinds.counts.sum(0)),
        sorted(_commonest("", "is", found.kinds, 2).values, key=lambda each: each.label),
        _commonest("", "without", found.forms, limit),
        [_facet(c, found.columns.get(c, nothing), scale_of(c, plan), limit) for c in columns],
    )


def _facet(column: str, rows: Rows, scale: Scale, limit: int) -> Facet:
    name = column_as_typed(column)
    placed = rows.chosen(np.isfinite(rows.places))
    if not len(placed.places):
        return _commonest(column, name, rows, limit)
    is_date = scale.type == "date"
    places, groups = np.unique(np.floor(placed.places) if is_date else placed.places, False, True)
    counts = summed(groups, placed.counts, len(places))

    def number(place: float) -> str:
        text = str(int(place)) if place.is_integer() and abs(place) < 1e15 else repr(place)
        return text.replace(".", ",") if scale.has_comma else text

    write: Callable[[float], str] = number
    steps = places
    if is_date:
        steps, write = _calendar(places, limit, is_certain=_is_certain(placed.labels, scale))
    values = [
        _count("–".join(ends), name and f"{name}:{'..'.join(ends)}", own)
        for low, high, own in _ranges(steps, counts, limit)
        for ends in [dict.fromkeys((write(low), write(high)))]
    ]
    least, most = (write(float(step)) for step in steps[[0, -1]])
    return Facet(column, name, scale.type, len(places), least, most, values)


def _commonest(column: str, name: str | None, rows: Rows, limit: int) -> Facet:
    identities, groups = np.unique(rows.identities, return_inverse=True)
    counts = summed(groups, rows.counts, len(identities))
    best = np.lexsort((-counts[:, HITS], -counts[:, EXPECTED]))[:limit]
    labels = [min(rows.labels[groups == group]) for group in best]
    values = [
        _count(label, name and f"{name}:{value_as_typed(label)}", own)
        for label, own in zip(labels, counts[best], strict=True)
    ]
    values.sort(key=lambda each: (-each.expected, -each.hits, each.label))
    return Facet(column, name, "text", len(identities), None, None, values)


def _count(label: str, condition: str | None, counts: Doubles) -> Count:
    documents, hits, unlikely, units = map(int, counts.tolist())
    return Count(label, condition, documents, hits, unlikely, round(units / UNITS, 3))


def _ranges(places: Doubles, counts: Doubles, limit: int) -> Iterator[tuple[float, float, Any]]:
    """Cut sorted places into at most `limit` ranges of a round width, or leave a few as they are.

    Whole numbers keep their empty ranges, so that a chart shows the gaps.
    """
    least, most = float(places[0]), float(places[-1])
    is_whole = bool((places == np.floor(places)).all()) and max(-least, most) < 1e15
    distinct, groups = np.unique(places, return_inverse=True)
    if len(distinct) <= limit and not (is_whole and most - least < limit):
        sums = summed(groups, counts, len(distinct))
        yield from zip(distinct.tolist(), distinct.tolist(), sums, strict=True)
        return
    power = 0 if is_whole else math.floor(math.log10(most / limit - least / limit))
    widths = (step * 10.0**each for each in range(power, 308) for step in (1, 2, 5))
    width = next((w for w in widths if most // w - least // w < limit), math.inf)
    bins = (places // width - least // width).astype(np.int64)
    for number, own in enumerate(summed(bins, counts, 0)):
        if is_whole:
            yield (low := (least // width + number) * width), low + width - 1, own
        elif len(inside := places[bins == number]):
            yield float(inside[0]), float(inside[-1]), own


def _calendar(
    days: Doubles, limit: int, is_certain: bool
) -> tuple[Doubles, Callable[[float], str]]:
    """Number dates by the finest of days, months and years that gives few enough ranges."""
    years, months = days // 10_000, days // 10_000 * 12 + days // 100 % 100 - 1
    if not is_certain or months[-1] - months[0] >= limit:
        return years, lambda year: f"{year:04.0f}"
    if months[0] < months[-1] or days[-1] - days[0] >= limit:
        return months, lambda month: f"{month // 12:04.0f}-{month % 12 + 1:02.0f}"
    return days, lambda day: f"{day // 10_000:04.0f}-{day // 100 % 100:02.0f}-{day % 100:02.0f}"


def _is_certain(labels: Array, scale: Scale) -> bool:
    """Where the day or the month could be first, only years can be counted."""
    return scale.order is not None or all(map(scale.has_one_reading, set(labels.tolist())))
