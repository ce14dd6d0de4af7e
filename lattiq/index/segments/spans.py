"""Matches in one segment, as columns, and the ways of telling which of them are one hit."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from lattiq.base.arrays import Array, Bools, Doubles, Ints, Longs
from lattiq.index.budget import Budget

# In a row of `Spans.words`, where 0 is padding.
ELLIPSIS = -1

# One row of `Spans`. It is a plain tuple because a query makes many.
Found: TypeAlias = tuple[int, int, float, Sequence[int], bool]


class Spans(NamedTuple):
    """Stretches of a segment: token positions in text, and milliseconds in speech.

    Documents lie end to end in the order of their ids, so order here is order in the collection.
    """

    starts: Longs
    ends: Longs
    scores: Doubles
    words: Ints  # in speech, a row of word numbers for each span
    alike: Bools  # found by sound rather than by spelling

    @classmethod
    def of(
        cls, starts: Array, ends: Array, scores: Array | None = None, words: Ints | None = None
    ) -> "Spans":
        return cls(
            starts.astype(np.int64, copy=False),
            ends.astype(np.int64, copy=False),
            np.ones(len(starts)) if scores is None else scores,
            np.zeros((len(starts), 0), np.int32) if words is None else words,
            np.zeros(len(starts), bool),
        )

    @classmethod
    def joined(cls, parts: Sequence["Spans"]) -> "Spans":
        if len(parts) <= 1:
            return parts[0] if parts else cls.of(np.zeros(0), np.zeros(0))
        width = max(part.words.shape[1] for part in parts)
        padded = [part._replace(words=_widened(part.words, width)) for part in parts]
        return cls(*map(np.concatenate, zip(*padded, strict=True)))

    @property
    def size(self) -> int:
        return len(self.starts)

    def rows(self, chosen: Array) -> "Spans":
        """Return the spans that a mask or an array of indexes chooses."""
        return Spans._make(column[chosen] for column in self)

    def listed(self) -> list[Found]:
        return list(zip(*(column.tolist() for column in self), strict=True))

    def best(self, count: int | None) -> "Spans":
        """Return the best spans in order, and the earlier of two that score the same."""
        spans = self
        if count is not None and count < self.size:
            floor = np.partition(self.scores, self.size - max(count, 1))[self.size - max(count, 1)]
            above = np.flatnonzero(self.scores > floor)
            tied = np.flatnonzero(self.scores == floor)
            if len(tied) > count:
                starts = self.starts[tied]
                tied = tied[starts <= np.partition(starts, count)[count]]
            spans = self.rows(np.concatenate([above, tied]))
        return spans.rows(np.lexsort((spans.ends, spans.starts, -spans.scores))[:count])


def outermost(spans: Spans) -> Spans:
    """Drop every span that lies inside another, and all but the best of equal ones."""
    order = np.lexsort((-spans.scores, -spans.ends, spans.starts))
    ends = spans.ends[order]
    kept = np.ones(len(order), bool)
    kept[1:] = ends[1:] > np.maximum.accumulate(ends)[:-1]
    return spans.rows(order[kept])


def leaders(starts: Longs, ends: Longs, priorities: Doubles, budget: Budget) -> Longs:
    """Group spans that compete for one stretch of time, and return the leader of each span.

    The span of highest priority leads all those that overlap it by more than half of the shorter
    of the two; then the highest of the rest, and so on. Runs of spans that touch no other run are
    independent, so each round settles one group in every run.
    """
    result = np.empty(len(starts), np.int64)
    pending = np.argsort(starts, kind="stable")
    starts, priorities = starts.take(pending), priorities.take(pending)
    ends = np.maximum(ends.take(pending), starts + 1)
    while len(pending):
        budget.spend(len(pending))
        opens = np.ones(len(pending), bool)
        np.greater_equal(starts[1:], np.maximum.accumulate(ends)[:-1], out=opens[1:])
        runs = np.cumsum(opens) - 1
        heads = first_maxima(priorities, np.flatnonzero(opens), runs).take(runs)
        head_starts, head_ends = starts.take(heads), ends.take(heads)
        overlaps = np.minimum(ends, head_ends) - np.maximum(starts, head_starts)
        result[pending] = pending.take(heads)
        rest = np.flatnonzero(2 * overlaps <= np.minimum(ends - starts, head_ends - head_starts))
        pending = pending.take(rest)
        starts = starts.take(rest)
        ends = ends.take(rest)
        priorities = priorities.take(rest)
    return result


def strongest(spans: Spans, budget: Budget, priorities: Doubles | None = None) -> Spans:
    """Keep one span of each group that competes for a stretch of time."""
    priorities = spans.scores if priorities is None else priorities
    heads = leaders(spans.starts, spans.ends, priorities, budget)
    return spans.rows(np.flatnonzero(heads == np.arange(spans.size)))


def first_maxima(values: Array, firsts: Longs, runs: Longs) -> Longs:
    """Return where each run first reaches its maximum. `runs` gives the run of each value."""
    tops = np.flatnonzero(values == np.maximum.reduceat(values, firsts).take(runs))
    if len(tops) == len(firsts):
        return tops
    return tops.compress(np.diff(runs.take(tops), prepend=-1) != 0)


def pooled(keys: Sequence[Array], weights: Doubles) -> tuple[Longs, Doubles]:
    """For each distinct row of keys, return its heaviest index and its total weight."""
    if not len(weights):
        return np.zeros(0, np.int64), weights
    order = np.lexsort(keys[::-1])
    opens = np.zeros(len(order), bool)
    opens[0] = True
    for key in keys:
        ordered = key.take(order)
        opens[1:] |= ordered[1:] != ordered[:-1]
    firsts, weights = np.flatnonzero(opens), weights.take(order)
    heaviest = first_maxima(weights, firsts, np.cumsum(opens) - 1)
    return order.take(heaviest), np.add.reduceat(weights, firsts)


def _widened(words: Ints, width: int) -> Ints:
    wide = np.zeros((len(words), width), np.int32)
    wide[:, : words.shape[1]] = words
    return wide
