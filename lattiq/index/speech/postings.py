"""Cursors over words' postings, and merging those of many words into runs in the order of time."""

import numpy as np

from lattiq.base.arrays import Integer, Record
from lattiq.base.native import part
from lattiq.base.tables import heap_push
from lattiq.index.segments.columns import read, seek
from lattiq.index.speech.factor_transducer import GRADE_BITS, TOP_GRADE, FactorTransducer
from lattiq.index.speech.workspace import Workspace

# The posting after the last.
ENDED = 1 << 62

_STRIDES, _STRIDE = 16, 16


@part
def open_cursor(
    index: FactorTransducer, work: Workspace, number: int, word: Integer, least: int
) -> None:
    cursor = work.cursors[number]
    cursor.end = read(index.first_postings, word + 1)
    cursor.least = least
    _move(index, cursor, read(index.first_postings, word))


@part
def _move(index: FactorTransducer, cursor: Record, place: Integer) -> None:
    posting = read(index.postings, place)
    while posting & TOP_GRADE < cursor.least and place < cursor.end:
        place += 1
        posting = read(index.postings, place)
    cursor.place = place
    cursor.posting = posting if place < cursor.end else ENDED


@part
def _place_of(index: FactorTransducer, cursor: Record, posting: Integer) -> Integer:
    """Return where a cursor reaches a posting. That is mostly near, and found with few branches."""
    place, end = cursor.place + 1, cursor.end
    for _ in range(_STRIDES):
        if place + _STRIDE > end:
            break
        if read(index.postings, place + _STRIDE - 1) >= posting:
            half = _STRIDE // 2
            while half:
                place += half * (read(index.postings, place + half - 1) < posting)
                half //= 2
            return place
        place += _STRIDE
    return seek(index.postings, place, end, posting)


@part
def skip_to(index: FactorTransducer, cursor: Record, posting: Integer) -> None:
    _move(index, cursor, _place_of(index, cursor, posting))


@part
def queue_anchor(work: Workspace) -> int:
    """Put the anchor's cursors in a heap, and return its size."""
    queued = 0
    # The queue ends in a cursor that never moves, so that it is never empty.
    work.cursors[-1].posting = ENDED
    for number in range(-1, work.cuts[0].end):
        posting = work.cursors[number].posting
        heap_push(work.queue_postings, work.queue_cursors, queued, float(posting), number)
        queued += 1
    return queued


@part
def next_run(
    index: FactorTransducer, work: Workspace, queued: int, gap: int, document_end: int, least: int
) -> tuple[int, int, int]:
    """Read on to the document's next run whose grades add up to `least`, and put it in `run`.

    Return its size, which is 0 if there is none, its grades, and the grades that were passed over.
    """
    size = grades = skipped = steps = 0
    cursor = work.cursors[work.queue_cursors[0]]
    rival = _second(work, queued)
    place, posting, end = cursor.place, cursor.posting, cursor.end
    ending = document_end << GRADE_BITS
    beyond = posting + 1
    while posting < ending and size < len(work.run):
        # Most runs are passed over, unpredictably, so this loop does that without a branch.
        goes_on = posting < beyond
        if (not goes_on) & (grades >= least):
            break
        skipped += grades * (not goes_on)
        size, grades = size * goes_on, grades * goes_on + (posting & TOP_GRADE)
        work.run[np.uint64(size)] = place
        beyond = (posting >> GRADE_BITS) + gap + 1 << GRADE_BITS
        size, place, steps = size + 1, place + 1, steps + 1
        posting = read(index.postings, place) if place < end else ENDED
        if posting > rival or posting & TOP_GRADE < cursor.least:
            _move(index, cursor, place)
            _sink_first(work, queued, cursor.posting)
            cursor = work.cursors[work.queue_cursors[0]]
            rival = _second(work, queued)
            place, posting, end = cursor.place, cursor.posting, cursor.end
    cursor.place, cursor.posting = place, posting
    work.queue_postings[0] = posting
    work.tally[0].steps += steps
    work.tally[0].is_full |= size == len(work.run)
    return (size, grades, skipped) if grades >= least else (0, 0, skipped + grades)


@part
def _second(work: Workspace, queued: int) -> int:
    """Return the earliest posting of the cursors after the first in the queue."""
    return int(min(work.queue_postings[1], work.queue_postings[min(2, queued - 1)]))


@part
def _sink_first(work: Workspace, queued: int, posting: int) -> None:
    """Move the first cursor in the queue to where its next posting belongs."""
    postings, cursors = work.queue_postings, work.queue_cursors
    number, at, child = cursors[0], 0, 1
    while child < queued:
        child += child + 1 < queued and postings[child + 1] < postings[child]
        if postings[child] >= posting:
            break
        postings[at], cursors[at] = postings[child], cursors[child]
        at, child = child, 2 * child + 1
    postings[at], cursors[at] = posting, number
