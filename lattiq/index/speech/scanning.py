"""Finding the best hits without the rest, in the manner of MaxScore (Turtle and Flood 1995).

The postings of the query's rarest cut, its anchor, are read in the order of time. They fall into
runs, so far apart that no matches in two of them overlap. So a run's hits depend on nothing else,
and none scores more than the run's postings, or than those of any other cut nearby. The lattice is
walked only where all of these bounds beat a floor, which rises as hits are found. Once it is 1,
nothing later can beat it. The result is exactly that of walking everywhere.
"""

from typing import Any

import numpy as np

from lattiq.base.arrays import Bools, Integer, Record
from lattiq.base.native import EntryPoint, part
from lattiq.index.query.word_acceptor import Transitions, WordAcceptor, step
from lattiq.index.segments.columns import read, read_soon, seek
from lattiq.index.segments.scratch import FULL
from lattiq.index.segments.vocabulary import VocabularyTable, mark_words, unmark_words
from lattiq.index.speech.factor_transducer import CELL_BITS, GRADE_BITS, TOP_GRADE, FactorTransducer
from lattiq.index.speech.grouping import beats_floor, make_hits
from lattiq.index.speech.postings import ENDED, next_run, open_cursor, queue_anchor, skip_to
from lattiq.index.speech.walk import begin_paths, finish_paths
from lattiq.index.speech.workspace import Request, Rules, Workspace

# Looking into a cut must cost less than the walk that it may save.
_MAX_PROBED_WORDS, _MAX_PROBED_RATIO = 24, 200
_FAR_AHEAD, _AHEAD = 12, 6


@EntryPoint
def search_words(
    work: Workspace,
    index: FactorTransducer,
    table: VocabularyTable,
    acceptor: WordAcceptor,
    rules: Rules,
    allowed: Bools,
    request: Request,
) -> int:
    """Find a phrase's best hits, as the top of this file describes, and return how many.

    `allowed` marks documents, or is empty for all of them. At worst it reads all the anchor's
    postings, and walks the lattice at each.
    """
    listed = mark_words(table, acceptor, work.kinds, work.listed)
    cuts = _choose_cuts(index, table.size, acceptor.transitions, work, listed)
    hits = scan(index, acceptor.transitions, step, rules, request, work, cuts, allowed)
    unmark_words(work.kinds, work.listed, listed)
    return hits


@part
def _choose_cuts(
    index: FactorTransducer, words: int, acceptor: Transitions, work: Workspace, listed: int
) -> int:
    """Open the rarest cut, and then those that are worth probing. Return their number."""
    sizes = work.keys
    widths = work.members
    count = len(acceptor.earliest)
    for cut in range(count):
        sizes[cut] = 0 if acceptor.earliest[cut] >= 0 else ENDED
        widths[cut] = 0
    for word in work.listed[:listed]:
        size = read(index.first_postings, word + 1) - read(index.first_postings, word)
        for cut in range(count):
            if acceptor.cuts[work.kinds[word]] >> cut & 1:
                sizes[cut], widths[cut] = sizes[cut] + size, widths[cut] + 1
    opened = cursors = fewest = 0
    while True:
        rarest = 0
        for cut in range(count):
            rarest = cut if sizes[cut] < sizes[rarest] else rarest
        size, sizes[rarest] = sizes[rarest], ENDED
        if size >= ENDED or (opened and size > _MAX_PROBED_RATIO * fewest):
            break
        if not opened or widths[rarest] <= _MAX_PROBED_WORDS:
            fewest, own = fewest if opened else size, work.cuts[opened]
            own.earliest, own.latest = acceptor.earliest[rarest], acceptor.latest[rarest]
            own.first = cursors
            for word in work.listed[:listed]:
                if acceptor.cuts[work.kinds[word]] >> rarest & 1:
                    open_cursor(index, work, cursors, word, 0)
                    cursors += 1
            own.end, opened = cursors, opened + 1
    if not opened:
        # Any word can stand at any place, as in "(a * | * b)".
        for word in range(1, words):
            open_cursor(index, work, word - 1, word, 0)
        anchor_at_start(work, words - 1)
    return max(opened, 1)


@part
def anchor_at_start(work: Workspace, cursors: int) -> None:
    anchor = work.cuts[0]
    anchor.first, anchor.end, anchor.earliest, anchor.latest = 0, cursors, 0, 0


@part
def scan(
    index: FactorTransducer,
    automaton: Any,
    step: Any,
    rules: Rules,
    request: Request,
    work: Workspace,
    cuts: int,
    allowed: Bools,
) -> int:
    """Read the anchor's postings, and walk the runs that could hold one of the best hits."""
    tally = work.tally[0]
    anchor = work.cuts[0]
    queued = queue_anchor(work)
    tally.steps = tally.total = tally.expected = tally.hits = tally.words = tally.best = 0
    tally.paths = tally.matches = tally.horizon = tally.is_full = 0
    tally.floor, tally.tied_documents, tally.skipped = request.floor, request.tied_documents, 0.0

    document, document_end, stride, gap = -1, 0, 0, 0
    while not tally.is_full and tally.steps <= request.max_steps:
        posting = work.cursors[work.queue_cursors[0]].posting
        if posting == ENDED:
            break
        if posting >> GRADE_BITS >= document_end:
            starts, time = index.document_starts, posting >> GRADE_BITS << CELL_BITS
            document = seek(starts, document + 1, starts.length - 1, time + 1) - 1
            document_end = max(read(starts, document + 1), time + (1 << CELL_BITS)) >> CELL_BITS
            # From the start of a word to that of the next.
            pause = min(read(index.longest_pauses, document), request.max_pause)
            stride = read(index.longest_words, document) + pause
            gap = _cells(rules.longest * stride)
        if not beats_floor(work, rules.ceiling, document):
            tally.skipped = np.inf
            break
        is_allowed = not len(allowed) or allowed[document]
        least = int(tally.floor * TOP_GRADE) // _places(anchor) if is_allowed else ENDED
        size, grades, skipped = next_run(index, work, queued, gap, document_end, least)
        tally.skipped += is_allowed * skipped * _places(anchor) / TOP_GRADE
        if size:
            first = read(index.postings, work.run[0]) >> GRADE_BITS
            last = read(index.postings, work.run[size - 1]) >> GRADE_BITS
            bound = _bound(rules, anchor, grades)
            for cut in range(1, cuts):
                if bound and beats_floor(work, bound, document):
                    other = _probe(index, rules, work, cut, first, last, stride, document)
                    bound = min(bound, other)
            if bound and beats_floor(work, bound, document):
                _walk_run(index, automaton, step, rules, request, work, size, stride, document)
            else:
                tally.skipped += bound
    return FULL if tally.is_full else int(tally.hits)


@part
def _cells(milliseconds: Integer) -> Integer:
    return (milliseconds + (1 << CELL_BITS) - 1) >> CELL_BITS


@part
def _places(cut: Record) -> int:
    """An arc can be in as many matches on one path as there are places for its cut."""
    return int(cut.latest - cut.earliest + 1)


@part
def _bound(rules: Rules, cut: Record, grades: Integer) -> float:
    grades *= _places(cut)
    return rules.ceiling if grades >= TOP_GRADE or rules.ceiling > 1 else float(grades / TOP_GRADE)


@part
def _probe(
    index: FactorTransducer,
    rules: Rules,
    work: Workspace,
    number: int,
    first: Integer,
    last: Integer,
    stride: Integer,
    document: int,
) -> float:
    """Bound the hits of a run, which is from the cell `first` to `last`, by another cut."""
    anchor, cut, grades = work.cuts[0], work.cuts[number], 0
    origin = read(index.document_starts, document) >> CELL_BITS
    low = max(first - _cells(max(anchor.latest - cut.earliest, 0) * stride), origin) << GRADE_BITS
    high = last + _cells(max(cut.latest - anchor.earliest, 0) * stride) + 1 << GRADE_BITS
    for each in range(cut.first, cut.end):
        cursor = work.cursors[each]
        if cursor.posting < low:
            skip_to(index, cursor, low)
        place, posting = cursor.place, cursor.posting
        while posting < high and place < cursor.end and grades < TOP_GRADE:
            grades, place = grades + (posting & TOP_GRADE), place + 1
            posting = read(index.postings, place)
    return _bound(rules, cut, grades)


@part
def _walk_run(
    index: FactorTransducer,
    automaton: Any,
    step: Any,
    rules: Rules,
    request: Request,
    work: Workspace,
    size: int,
    stride: Integer,
    document: int,
) -> None:
    """Walk from every state at which a match through one of the run's postings could start."""
    tally, before = work.tally[0], work.cuts[0].latest * stride
    origin, done, place = read(index.document_starts, document), 0, 0
    while place < size and not tally.is_full and tally.steps <= request.max_steps:
        cell = read(index.postings, work.run[place]) >> GRADE_BITS
        state = ENDED
        while place < size and read(index.postings, work.run[place]) >> GRADE_BITS == cell:
            state = min(state, read(index.posting_states, work.run[place]))
            _fetch_ahead(index, work.run[place])
            place += 1
        if work.cuts[0].latest:
            earliest = max((cell << CELL_BITS) - before, origin)
            while state > done and read(index.times, state - 1) >= earliest:
                state -= 1
        state, last = max(state, done), index.times.length - 1
        while state < last and read(index.times, state) >> CELL_BITS <= cell:
            start = read(index.times, state)
            if tally.matches and start >= tally.horizon:
                make_hits(rules, request, work, document)
            first = tally.paths
            while state < last and read(index.times, state) == start:
                begin_paths(index, automaton, step, rules, work, state)
                state += 1
            if tally.paths > first:
                finish_paths(index, automaton, step, rules, request, work, first, start)
        done = state
    if tally.matches:
        make_hits(rules, request, work, document)


@part
def _fetch_ahead(index: FactorTransducer, place: Integer) -> None:
    """Ask for the states of a word's later postings, and then for their arcs."""
    read_soon(index.times, read(index.posting_states, place + _FAR_AHEAD))
    read_soon(index.words, read(index.first_arcs, read(index.posting_states, place + _AHEAD)))
