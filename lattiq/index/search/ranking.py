"""Ranking documents by BM25, with expected counts in place of counts (Chelba et al. 2007).

A term's IDF depends on the whole collection, so leaves first count its documents and then rank.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Doubles, Longs
from lattiq.index.query.syntax import And
from lattiq.index.results import SCORE_UNITS, RankedDocument
from lattiq.index.search.execution import Execution
from lattiq.index.search.live_segment import LiveSegment
from lattiq.index.segments.spans import Found, first_maxima
from lattiq.index.text.segment import TextSegment

_SATURATION = 1.2
_LENGTH_WEIGHT = 0.75


class Weights(NamedTuple):
    mean_length: float
    idfs: list[float]  # of each term

    @classmethod
    def of(cls, documents: int, words: int, frequencies: Sequence[Sequence[int]]) -> "Weights":
        """`frequencies` has each segment's `Qualified.frequencies`."""
        counts = [sum(each) / SCORE_UNITS for each in zip(*frequencies, strict=True)]
        idfs = [math.log1p((documents - count + 0.5) / (count + 0.5)) for count in counts]
        return cls(max(words, 1) / max(documents, 1), idfs)


class Qualified(NamedTuple):
    """The documents of a segment that satisfy a query, in any order."""

    part: LiveSegment
    frequencies: list[int]  # the expected number of documents with each term, in `SCORE_UNITS`
    documents: Longs
    chances: Doubles | None  # None if all are 1
    expected: Doubles
    counts: list[Doubles]  # of each term
    best_hit: Callable[[int], Found]


def qualified(part: LiveSegment, execution: Execution) -> Qualified:
    segment, query = part.segment, execution.queries[part.subcorpus]
    # Filters do not change how rare a term is, so they need the general way.
    if isinstance(segment, TextSegment) and not isinstance(query, And):
        search = part.plain_search(execution)
        if search and (found := segment.occurrences(search)):
            (holding, tallies, starts), length = found, search.acceptor.tables.shortest

            def first_hit(place: int) -> Found:
                return (start := int(starts[place])), start + length, 1.0, (), False

            frequencies = [len(holding) * SCORE_UNITS]
            return Qualified(part, frequencies, holding, None, tallies, [tallies], first_hit)

    spans, chances, counts = part.evaluator(execution).documents(query)
    frequencies = [
        sum(np.rint(c[c > 0].clip(0, 1) * SCORE_UNITS).astype(np.int64).tolist()) for c in counts
    ]
    spans = spans.rows(chances[segment.documents_of(spans)] >= execution.options.min_score)
    spans = spans.rows(np.lexsort((spans.ends, spans.starts)))
    documents, firsts, runs = np.unique(
        segment.documents_of(spans), return_index=True, return_inverse=True
    )
    best = spans.rows(first_maxima(spans.scores, firsts, runs))
    return Qualified(
        part,
        frequencies,
        documents,
        chances[documents],
        np.bincount(runs, spans.scores).astype(float),
        [count[documents] for count in counts],
        lambda place: best.rows(np.array([place])).listed()[0],
    )


def most_relevant(
    found: Sequence[Qualified], execution: Execution, weights: Weights, skip: int
) -> list[RankedDocument]:
    """Return the documents that are needed, except for the first `skip`."""
    needed, ranked = execution.options.needed, []
    for number, each in enumerate(found):
        if len(each.documents) and needed != 0:
            relevance = _relevance(each, weights)
            places = _best(relevance, each.documents, needed)
            columns = (relevance.take(places), each.documents.take(places), places)
            for weight, document, place in zip(
                *(column.tolist() for column in columns), strict=True
            ):
                ranked.append((-weight, each.part.segment.id_of(document), number, document, place))
    page = []
    for weight, name, number, document, place in sorted(ranked)[skip:needed]:
        part, _, _, chances, expected, _, best_hit = found[number]
        chance = 1.0 if chances is None else float(chances[place])
        hit = part.described(execution, document, name, best_hit(place))
        page.append(RankedDocument(name, -weight, chance, float(expected[place]), hit))
    return page


def _relevance(found: Qualified, weights: Weights) -> Array:
    lengths = found.part.segment.lengths.take(found.documents)
    slope = _SATURATION * _LENGTH_WEIGHT / weights.mean_length
    damping = lengths * slope + _SATURATION * (1 - _LENGTH_WEIGHT)
    relevance = np.zeros(len(lengths))
    for idf, count in zip(weights.idfs, found.counts, strict=True):
        relevance += count / (count + damping) * (idf * (_SATURATION + 1))
    return relevance if found.chances is None else relevance * found.chances


def _best(relevance: Doubles, documents: Longs, needed: int | None) -> Array:
    """Return the places of the best, in no order. Of equals, the earlier document is better."""
    if needed is None or len(relevance) <= needed:
        return np.arange(len(relevance))
    floor = np.partition(relevance, -needed)[-needed]
    places: Array = (relevance >= floor).nonzero()[0]
    if len(places) == needed:
        return places
    return places[np.lexsort((documents.take(places), -relevance.take(places)))[:needed]]
