"""NEAR: hits of two queries with few words between them."""

import numpy as np

from lattiq.base.arrays import Longs, concatenated_ranges
from lattiq.index.budget import Budget
from lattiq.index.segments.segment import Segment
from lattiq.index.segments.spans import ELLIPSIS, Spans, pooled, strongest

# Two hits in speech come from paths whose word boundaries can differ by about this much.
_SLACK_MS = 50


def near(segment: Segment, left: Spans, right: Spans, distance: int, budget: Budget) -> Spans:
    """Stretch each left hit to cover its likeliest right one, or of equals the nearest.

    In speech, distance is counted in the words of the best transcript.
    """
    slack = _SLACK_MS if segment.kind == "speech" else 0
    earlier, later = _followers(segment, left, right, distance, slack, budget)
    rights, lefts = _followers(segment, right, left, distance, slack, budget)
    lefts = np.concatenate([earlier, lefts])
    rights = np.concatenate([later, rights])
    starts = np.minimum(left.starts[lefts], right.starts[rights])
    ends = np.maximum(left.ends[lefts], right.ends[rights])
    missing = np.ones(left.size)
    np.multiply.at(missing, lefts, 1 - right.scores[rights])

    order = np.lexsort((starts, ends - starts, -right.scores[rights], lefts))
    best = order[np.diff(lefts[order], prepend=-1) != 0]
    one, other = left.rows(lefts[best]), right.rows(rights[best])
    spans = Spans.of(starts[best], ends[best], one.scores * (1 - missing[lefts[best]]))
    if segment.kind == "text":
        return spans.rows(pooled((spans.starts, spans.ends), spans.scores)[0])
    gap = np.full((spans.size, 1), ELLIPSIS, np.int32)
    words = np.where(
        (one.starts < other.starts)[:, None],
        np.hstack([one.words, gap, other.words]),
        np.hstack([other.words, gap, one.words]),
    )
    return strongest(spans._replace(words=words, alike=one.alike | other.alike), budget)


def _followers(
    segment: Segment, first: Spans, second: Spans, distance: int, slack: int, budget: Budget
) -> tuple[Longs, Longs]:
    """Return the pairs of indexes in which the second span soon follows the first."""
    order = np.argsort(second.starts, kind="stable")
    starts = second.starts[order]
    lows = starts.searchsorted(np.maximum(first.ends - slack, first.starts + 1))
    reach = segment.word_positions(first.ends) + distance
    highs = np.minimum(
        segment.word_positions(starts).searchsorted(reach, "right"),
        starts.searchsorted(segment.bounds[segment.documents_of(first) + 1]),
    )
    highs = np.maximum(highs, lows)
    budget.spend(4 * int((highs - lows).sum()))
    return np.repeat(np.arange(first.size), highs - lows), order[concatenated_ranges(lows, highs)]
