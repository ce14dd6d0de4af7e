"""Counting a segment's hits by kind, by form and by the values of columns.

Counts are whole numbers, so their sums do not depend on how the collection is cut into segments.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Doubles, Longs
from lattiq.index.search.execution import Execution
from lattiq.index.search.forms import forms_of
from lattiq.index.search.live_segment import LiveSegment
from lattiq.index.search.values import Values, identities_of, values_of
from lattiq.index.segments.spans import Spans
from lattiq.index.speech.segment import SpeechSegment

# A hit that scores less is counted as unlikely.
UNLIKELY = 0.1
# Scores are added up in these parts, of which a double holds billions of hits' exactly.
UNITS = 1 << 20
DOCUMENTS, HITS, UNLIKELY_HITS, EXPECTED = range(4)


class Rows(NamedTuple):
    """Labels, which may repeat, each with the four counts named above."""

    labels: Array
    identities: Longs
    places: Doubles  # on the column's scale
    counts: Doubles

    @classmethod
    def of(cls, labels: Sequence[str], counts: Doubles) -> "Rows":
        places = np.full(len(labels), np.nan)
        return cls(np.array(labels, object), identities_of(labels), places, counts)

    @classmethod
    def joined(cls, parts: "Sequence[Rows]") -> "Rows":
        return cls(*map(np.concatenate, zip(cls.of([], np.zeros((0, 4))), *parts, strict=True)))

    def chosen(self, rows: Array) -> "Rows":
        return Rows._make(column[rows] for column in self)


class FacetCounts(NamedTuple):
    kinds: Rows
    forms: Rows
    columns: dict[str, Rows]

    @classmethod
    def joined(cls, parts: "Sequence[FacetCounts]") -> "FacetCounts":
        names = {name for part in parts for name in part.columns}
        return cls(
            Rows.joined([part.kinds for part in parts]),
            Rows.joined([part.forms for part in parts]),
            {n: Rows.joined([p.columns[n] for p in parts if n in p.columns]) for n in names},
        )


def facet_counts(
    part: LiveSegment, execution: Execution, columns: Sequence[str], has_forms: bool
) -> FacetCounts:
    segment, spans = part.segment, part.all_hits(execution)
    if not spans.size:
        return FacetCounts.joined([])
    documents, weights = segment.documents_of(spans), weights_of(spans)
    execution.budget.spend(spans.size)
    by_document = summed(documents, weights, segment.size)
    by_document[:, DOCUMENTS] = by_document[:, HITS] > 0
    forms = Rows.joined([])
    if has_forms:
        names, numbers = forms_of(segment, spans, execution.budget)
        forms = Rows.of(names, _by_code(numbers, documents, weights, len(names)))
    found = {}
    for column in columns:
        values = values_of(segment, column, execution.plan)
        if isinstance(segment, SpeechSegment) and len(values.turn_codes):
            counts = _by_turn(segment, values, spans, weights)
        else:
            counts = summed(values.codes, by_document[values.owners], len(values.labels))
        rows = Rows(values.labels, values.identities, values.places, counts)
        found[column] = rows.chosen(counts[:, HITS] > 0)
    kinds = Rows.of([segment.kind], by_document.sum(0, keepdims=True))
    return FacetCounts(kinds, forms.chosen(forms.labels != ""), found)


def weights_of(spans: Spans) -> Doubles:
    """Return what each span adds to the counts, leaving its document to be counted later."""
    scores, ones = spans.scores, np.ones(spans.size)
    return np.stack([0 * ones, ones, scores < UNLIKELY, np.rint(scores * UNITS)], axis=1)


def summed(groups: Array, counts: Doubles, size: int) -> Doubles:
    return np.stack([np.bincount(groups, each, size) for each in counts.T], axis=1).astype(float)


def _by_code(codes: Array, documents: Array, weights: Array, size: int) -> Doubles:
    counts = summed(codes, weights, size)
    counts[:, DOCUMENTS] = np.bincount(np.unique(documents * size + codes) % size, minlength=size)
    return counts


def _by_turn(segment: SpeechSegment, values: Values, spans: Spans, weights: Doubles) -> Doubles:
    """As a filter has it: a hit is its turn's speaker's, or outside turns the column's.

    A document that qualifies without a hit counts once for everyone who speaks in it.
    """
    turns = segment.turns
    size = len(values.labels)
    documents = segment.documents_of(spans)
    is_bare = spans.starts == spans.ends
    turn_speakers = np.where(is_bare, -1, turns.speakers_at(spans.starts, spans.ends))
    is_voiced, is_left = turn_speakers >= 0, (turn_speakers < 0) & ~is_bare
    left, bare = (summed(documents[m], weights[m], segment.size) for m in (is_left, is_bare))
    turn_owners = segment.bounds.searchsorted(turns.starts, "right") - 1
    present = np.union1d(
        turn_owners * size + values.turn_codes[turns.speakers], values.owners * size + values.codes
    )
    codes, owners, counts = (
        np.concatenate(each)
        for each in zip(
            (values.turn_codes[turn_speakers[is_voiced]], documents[is_voiced], weights[is_voiced]),
            (values.codes, values.owners, left[values.owners]),
            (present % size, present // size, bare[present // size]),
            strict=True,
        )
    )
    held = counts[:, HITS] > 0
    return _by_code(codes[held], owners[held], counts[held], size)
