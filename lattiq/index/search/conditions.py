"""Which of a segment's documents, and which of its speakers, pass a query's filters."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from lattiq.base.arrays import Bools
from lattiq.index.memo import Memo
from lattiq.index.query.filters import conventions_of, passes
from lattiq.index.query.syntax import And, Filter, Not, Or, Query
from lattiq.index.search.plan import Plan
from lattiq.index.segments.segment import Segment
from lattiq.index.segments.spans import Spans
from lattiq.index.speech.segment import SpeechSegment

_MAX_REMEMBERED_DOCUMENTS = 1 << 22


class Conditions:
    def __init__(self, segment: Segment) -> None:
        self._segment = segment
        self._spoken = segment if isinstance(segment, SpeechSegment) and segment.has_turns else None
        self.has_turns = self._spoken is not None
        self._conventions: dict[str, frozenset[str]] = {}
        self._passing = Memo[object, Bools](_MAX_REMEMBERED_DOCUMENTS)

    def conventions(self, column: str) -> frozenset[str]:
        if column not in self._conventions:
            self._conventions[column] = conventions_of(self._segment.column(column))
        return self._conventions[column]

    def documents(self, condition: Query, plan: Plan) -> Bools:
        """A document passes a filter on speakers if its column does, or any of its turns."""

        def passing(each: Filter) -> Bools:
            own = self._in_column(each, plan)
            is_spoken = self.has_turns and each.column == "speaker"
            return own | self._holding(self._in_turns(each, plan)) if is_spoken else own

        return _evaluated(condition, passing)

    def by_turn(self, condition: Query, plan: Plan) -> tuple[Bools, Callable[[Spans], Bools]]:
        """Judge each turn by itself, and the rest of a document by its column.

        Return the documents in which anyone passes, and a test of spans.
        """
        segment = self._spoken
        assert segment
        documents = _evaluated(condition, lambda each: self._in_column(each, plan))
        speakers = _evaluated(condition, lambda each: self._in_turns(each, plan))

        def is_said(spans: Spans) -> Bools:
            own = segment.turns.speakers_at(spans.starts, spans.ends)
            return np.where(own >= 0, speakers[own], documents[segment.documents_of(spans)])

        return documents | self._holding(speakers), is_said

    def _in_column(self, each: Filter, plan: Plan) -> Bools:
        key = each, plan.conventions.get(each.column), plan.options.dates
        passing = self._passing.get(key)
        if passing is None:
            passing = passes(each, self._segment.column(each.column), *key[1:])
            self._passing.keep(key, passing, len(passing) + 100)
        return passing

    def _in_turns(self, each: Filter, plan: Plan) -> Bools:
        assert self._spoken
        return passes(each, self._spoken.turns.names, None, plan.options.dates)

    def _holding(self, speakers: Bools) -> Bools:
        assert self._spoken
        turns, holds = self._spoken.turns, np.zeros(self._segment.size, bool)
        starts = turns.starts[speakers[turns.speakers]]
        holds[self._segment.bounds.searchsorted(starts, "right") - 1] = True
        return holds


def _evaluated(condition: Query, passing: Callable[[Filter], Bools]) -> Bools:
    match condition:
        case Not(part):
            return ~_evaluated(part, passing)
        case And(parts) | Or(parts):
            join = np.logical_and if isinstance(condition, And) else np.logical_or
            return reduce(join, (_evaluated(part, passing) for part in parts))
    assert isinstance(condition, Filter)
    return passing(condition)
