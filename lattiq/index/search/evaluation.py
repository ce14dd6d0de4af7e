"""Finding all of a query's hits in a segment: phrases by automata, and the rest over documents.

Different hits are taken to be independent. So a document holds a phrase unless every one of its
hits is wrong, and a hit's score is the probability that it is right and its document qualifies.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Bools, Doubles
from lattiq.index.query.pattern import Pattern
from lattiq.index.query.syntax import And, Near, Not, Or, Query, has_place
from lattiq.index.search.conditions import Conditions
from lattiq.index.search.execution import Execution
from lattiq.index.search.forms import without_forms
from lattiq.index.search.plan import is_about_speakers, is_condition
from lattiq.index.search.proximity import near
from lattiq.index.search.verification import verified
from lattiq.index.segments.segment import Segment
from lattiq.index.segments.spans import Spans, outermost, strongest
from lattiq.index.speech.segment import SpeechSegment

_Tests = tuple[Callable[[Spans], Bools], ...]


class Evaluation(NamedTuple):
    hits: Spans
    chances: Doubles  # that each document satisfies the query
    counts: list[Doubles]  # of each wanted term in each document


class Evaluator:
    def __init__(
        self, segment: Segment, conditions: Conditions, live: Bools | None, execution: Execution
    ) -> None:
        self._segment, self._conditions, self._live = segment, conditions, live
        self._execution, self._budget = execution, execution.budget

    def hits(self, query: Query) -> Spans:
        return self._refined(query) if has_place(query) else self.documents(query).hits

    def documents(self, query: Query) -> Evaluation:
        """Evaluate a query. A document that qualifies without a hit is given an empty one."""
        hits, chances, counts = self._evaluate(query, ())
        if self._live is not None:
            chances = chances * self._live
        hits = hits.rows(hits.scores > 0)
        hits = hits if len(counts) == 1 else self._distinct(hits)
        bare = chances > 0
        bare[self._segment.documents_of(hits)] = False
        starts = self._segment.bounds[:-1][bare]
        return Evaluation(
            Spans.joined([hits, Spans.of(starts, starts, chances[bare])]), chances, counts
        )

    def _refined(self, query: Query) -> Spans:
        spans, refinement = self._places(query), self._execution.refinement
        if unwanted := self._execution.options.without:
            spans = without_forms(self._segment, spans, unwanted, self._budget)
        return refinement.kept(self._segment, spans, self._budget) if refinement else spans

    def _places(self, query: Query) -> Spans:
        segment, execution = self._segment, self._execution
        if isinstance(query, Pattern):
            search = execution.search(query, segment.kind, self._live)
            spans = segment.find(search)
            if query.needs_verifying:
                spans = verified(segment, spans, query.expression, search)
            if query.readings and isinstance(segment, SpeechSegment):
                alike = [execution.matcher(each).find(segment, search) for each in query.readings]
                spans = self._distinct(Spans.joined([spans, *alike]))
            return spans
        if isinstance(query, Near):
            left, right = self._places(query.left), self._places(query.right)
            return near(segment, left, right, query.distance, self._budget)
        assert isinstance(query, Or)
        return self._distinct(Spans.joined([self._places(part) for part in query.parts]))

    def _distinct(self, spans: Spans) -> Spans:
        return outermost(spans) if self._segment.kind == "text" else strongest(spans, self._budget)

    def _evaluate(self, query: Query, tests: _Tests) -> Evaluation:
        """`tests` tell which spans were said by the speakers that are asked for."""
        segment, nothing = self._segment, Spans.joined([])
        self._budget.spend(segment.size)
        if is_condition(query):
            passing = self._conditions.documents(query, self._execution.plan)
            return Evaluation(nothing, passing.astype(float), [])
        match query:
            case Not(part):
                return Evaluation(nothing, 1 - self._evaluate(part, tests).chances, [])
            case Or(parts):
                return _either([self._evaluate(part, tests) for part in parts])
            case And(parts):
                on_speakers = [
                    p for p in parts if self._conditions.has_turns and is_about_speakers(p)
                ]
                by_turn = [
                    self._conditions.by_turn(part, self._execution.plan) for part in on_speakers
                ]
                tests += tuple(test for _, test in by_turn)
                others = [self._evaluate(part, tests) for part in parts if part not in on_speakers]
                return self._all(
                    [*others, *(Evaluation(nothing, d.astype(float), []) for d, _ in by_turn)]
                )
        spans = self._refined(query)
        for test in tests:
            spans = spans.rows(test(spans))
        documents = segment.documents_of(spans)
        missing = np.ones(segment.size)
        np.multiply.at(missing, documents, 1 - spans.scores)
        counts = np.bincount(documents, spans.scores, segment.size).astype(np.float64)
        # Where there is one hit, its own score has no rounding error to break a tie with.
        is_single = np.bincount(documents, minlength=segment.size) == 1
        return Evaluation(spans, np.where(is_single, counts, 1 - missing), [counts])

    def _all(self, parts: list[Evaluation]) -> Evaluation:
        chances = reduce(np.multiply, (part.chances for part in parts))
        hits = []
        for spans, own, _ in parts:
            documents = self._segment.documents_of(spans)
            others = chances[documents] / np.maximum(own[documents], np.finfo(float).tiny)
            hits.append(spans._replace(scores=spans.scores * others))
        return Evaluation(Spans.joined(hits), chances, [c for part in parts for c in part.counts])


def _either(parts: list[Evaluation]) -> Evaluation:
    failing = reduce(np.multiply, (1 - part.chances for part in parts))
    counts = [count for part in parts for count in part.counts]
    return Evaluation(Spans.joined([part.hits for part in parts]), 1 - failing, counts)
