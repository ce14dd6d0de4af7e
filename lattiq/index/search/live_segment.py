"""A segment as one commit sees it. It answers `statistics(plan)` and `top(plan, k, floor)`.

A phrase, with any filters, is left to the segment's kernels, which find the best hits without the
rest. Every other query is evaluated in full, once for both questions.
"""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Bools
from lattiq.index.memo import Memo
from lattiq.index.query.pattern import Pattern
from lattiq.index.query.syntax import And
from lattiq.index.results import SCORE_UNITS, Hit, Statistics
from lattiq.index.search.conditions import Conditions
from lattiq.index.search.evaluation import Evaluator
from lattiq.index.search.execution import Execution
from lattiq.index.search.plan import Subcorpus, is_about_speakers, is_condition
from lattiq.index.search.verification import SIGNS, verified, with_signs
from lattiq.index.segments.segment import Best, Search, Segment
from lattiq.index.segments.spans import Found, Spans

_MAX_REMEMBERED_FIGURES = 1 << 16


class Floor(NamedTuple):
    """The last of the best hits so far. An equal score beats it in a document of an earlier id."""

    score: float
    doc: str


class LiveSegment:
    """Those documents of a segment that are in one language and are not deleted."""

    def __init__(
        self, segment: Segment, conditions: Conditions, language: str, live: Bools | None
    ) -> None:
        self.segment, self.conditions = segment, conditions
        self.live = live  # None if that is all of them
        self.subcorpus = Subcorpus(segment.kind, language)
        self.first_id = segment.id_of(0)
        self._last_id = segment.id_of(segment.size - 1)
        self._remembered = Memo[object, Spans](_MAX_REMEMBERED_FIGURES)

    def statistics(self, execution: Execution) -> Statistics:
        """Count all the hits."""
        search, figures = self._divided(execution)
        if counted := search and self.segment.count(search):
            return Statistics(counted.written + figures.size) if figures else counted
        spans = self.all_hits(execution)
        if self.segment.kind == "text":
            return Statistics(written=spans.size)
        return Statistics(
            0, spans.size, int((spans.scores * SCORE_UNITS + 0.5).astype(np.int64).sum())
        )

    def top(self, execution: Execution, k: int | None, floor: Floor | None) -> Best:
        """Return at least the `k` best of the hits that beat a floor, or all for None."""
        search, figures = self._divided(execution) if k else (None, None)
        if k and search:
            score, tied = execution.options.min_score, self.segment.size
            if floor:
                score, tied = floor.score, self._documents_before(floor.doc)
            if best := self.segment.best(search, k, score, tied):
                return Best(best.hits + figures.best(k).listed()) if figures else best
        spans = self.all_hits(execution)
        scores = float(spans.scores.sum()) if self.segment.kind == "speech" else 0.0
        return Best(spans.best(k).listed(), scores, scores)

    def all_hits(self, execution: Execution) -> Spans:
        """Evaluate the query in full. The result is kept until another segment is asked."""
        if execution.evaluated is None or execution.evaluated[0] is not self:
            spans = self.evaluator(execution).hits(execution.queries[self.subcorpus])
            least, below = execution.options.min_score, execution.options.max_score
            spans = spans if below is None else spans.rows(spans.scores < below)
            execution.evaluated = self, spans.rows(spans.scores >= least) if least else spans
        return execution.evaluated[1]

    def evaluator(self, execution: Execution) -> Evaluator:
        execution.budget.next_segment()
        return Evaluator(self.segment, self.conditions, self.live, execution)

    def plain_search(self, execution: Execution) -> Search | None:
        """Return the query as one phrase in some of the documents, if that is all it is."""
        search, figures = self._divided(execution)
        return None if figures else search

    def _divided(self, execution: Execution) -> tuple[Search | None, Spans | None]:
        """Return the plain search, and any further hits that have a number of it in figures.

        So "one" stays as quick as any common word, although it also finds "1".
        """
        query, allowed = execution.queries[self.subcorpus], self.live
        if execution.options.without or execution.options.max_score is not None:
            return None, None
        if isinstance(query, And):
            conditions = [part for part in query.parts if is_condition(part)]
            others = [part for part in query.parts if not is_condition(part)]
            filters_turns = self.conditions.has_turns and any(map(is_about_speakers, conditions))
            if len(others) != 1 or filters_turns:
                return None, None
            query = others[0]
            passing = self.conditions.documents(And(tuple(conditions)), execution.plan)
            allowed = passing if allowed is None else passing & allowed
        if not isinstance(query, Pattern) or query.readings or execution.refinement:
            return None, None
        execution.budget.next_segment()
        if not query.needs_verifying:
            return execution.search(query, self.subcorpus.kind, allowed), None
        if not query.halves:
            return None, None
        plain = execution.search(query.halves[0], self.subcorpus.kind, allowed)
        figures = self._figures(execution, query.halves[1])
        if figures.size and allowed is not None:
            figures = figures.rows(allowed[self.segment.documents_of(figures)])
        if not figures.size:
            return plain, None
        # In a lattice "1" and "one" may be rivals, whose chances add up.
        return (plain, figures) if self.segment.kind == "text" else (None, None)

    def _figures(self, execution: Execution, pattern: Pattern) -> Spans:
        key = pattern.expression, execution.options.substrings, execution.options.max_pause
        if (spans := self._remembered.get(key)) is None:
            search = execution.search(pattern, self.subcorpus.kind, None)
            spans = verified(self.segment, self.segment.find(search), pattern.expression, search)
            self._remembered.keep(key, spans, spans.size + 100)
        return spans

    def described(self, execution: Execution, document: int, name: str, found: Found) -> Hit:
        segment = self.segment
        options = execution.options
        (first, last, score, words, alike) = found
        shown = segment.excerpt(document, first, last, words, options.context)
        if not SIGNS.isdisjoint(shown.before[-1:] + shown.after[:2]):
            shown = with_signs(shown, execution.queries[self.subcorpus], segment.kind == "text")
        start, end, text, before, after = shown
        if options.sentences and segment.kind == "text":
            before, after = _within_sentence(before, text, after)
        speaker = segment.speaker_of(document, first, last)
        where = execution.plan.typed, name, start, end
        return Hit(*where, text, score, segment.kind, before, after, alike, True, speaker)

    def _documents_before(self, name: str) -> int:
        if name <= self.first_id:
            return 0
        return self.segment.size if name > self._last_id else self.segment.documents_before(name)


def _within_sentence(before: str, text: str, after: str) -> tuple[str, str]:
    from lattiq.text.trained import SentenceEnds

    ends = SentenceEnds.load().bounds(before + text + after)
    passed = len(before + text)
    first = max(end for end in ends if end <= len(before))
    last = min(end - passed for end in ends if end >= passed)
    return before[first:].lstrip(), after[:last]
