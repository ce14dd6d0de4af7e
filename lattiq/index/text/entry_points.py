"""The kernels that Python calls on a text: for a phrase's hits, its documents, and an excerpt."""

from lattiq.base.arrays import Bools, Integer
from lattiq.base.native import EntryPoint, part
from lattiq.base.tables import heap_pop, heap_push
from lattiq.index.query.word_acceptor import WordAcceptor
from lattiq.index.segments.columns import read, read_soon
from lattiq.index.segments.scratch import FULL
from lattiq.index.segments.vocabulary import VocabularyTable
from lattiq.index.text.factor_automaton import TOKENS_PER_MARK, FactorAutomaton, Workspace, walk

# What is wanted of a search, if not so many of the first hits.
RANGES, DOCUMENTS = -1, -2
# The result if matches differ in length, so that some may lie inside others.
UNEVEN = -2

_AHEAD = 16


@EntryPoint
def search_text(
    work: Workspace,
    text: FactorAutomaton,
    table: VocabularyTable,
    acceptor: WordAcceptor,
    allowed: Bools,
    max_steps: int,
    wanted: int,
) -> int:
    """Return how many ranges were `found`, first `starts` kept, or `documents` counted.

    The query is walked together with the factor automaton, at a binary search for each arc, so a
    count does not grow with the hits. It stops past `max_steps`, or returns `FULL` if `work` is too
    small.
    """
    walk(text, table, acceptor, work, max_steps)
    tally = work.tally[0]
    if tally.is_full:
        return FULL
    if wanted == RANGES or tally.steps > max_steps:
        return int(tally.found)
    for place in range(tally.found):
        if work.found[place].length != acceptor.transitions.shortest:
            return UNEVEN
    if wanted == DOCUMENTS:
        return _count_by_document(text, work, allowed)
    return _first_starts(text, work, allowed, wanted) if wanted or len(allowed) else 0


@part
def _first_starts(text: FactorAutomaton, work: Workspace, allowed: Bools, wanted: int) -> int:
    """Keep the least positions in a heap, and leave them in order. Count only allowed ones."""
    tally = work.tally[0]
    size = 0
    limit = text.pieces.length if wanted else 0
    for place in range(tally.found):
        for rank in range(work.found[place].low, work.found[place].high):
            start = read(text.positions, rank)
            if len(allowed) and not allowed[_document_at(text, start)]:
                tally.total -= 1
            elif start < limit:
                if size == wanted:
                    heap_pop(work.priorities, work.items, size)
                    size -= 1
                heap_push(work.priorities, work.items, size, -float(start), 0)
                size += 1
                limit = int(-work.priorities[0]) if size == wanted else limit
    for left in range(size, 0, -1):
        work.starts[left - 1] = -work.priorities[0]
        heap_pop(work.priorities, work.items, left)
    return size


@part
def _count_by_document(text: FactorAutomaton, work: Workspace, allowed: Bools) -> int:
    """List the documents that have hits, with the number in each and the start of the first."""
    size = 0
    for place in range(work.tally[0].found):
        high = work.found[place].high
        for rank in range(work.found[place].low, high):
            later = read(text.positions, min(rank + _AHEAD, high - 1))
            read_soon(text.document_marks, later // TOKENS_PER_MARK)
            start = read(text.positions, rank)
            document = _document_at(text, start)
            own = work.places[document]
            if own:
                work.counts[own - 1] += 1
                work.starts[own - 1] = min(work.starts[own - 1], start)
            elif not len(allowed) or allowed[document]:
                work.documents[size], work.counts[size], work.starts[size] = document, 1, start
                size += 1
                work.places[document] = size
    for place in range(size):
        work.places[work.documents[place]] = 0
    return size


@part
def _document_at(text: FactorAutomaton, position: Integer) -> Integer:
    document = read(text.document_marks, position // TOKENS_PER_MARK)
    while 0 < read(text.separators, document + 1) <= position:
        document += 1
    return document


@EntryPoint
def read_excerpt(
    work: Workspace, text: FactorAutomaton, document: int, start: int, end: int, around: int
) -> int:
    """Copy a span and its context to `text`, in UTF-8, with a NUL on each side of the span.

    Return the number of characters before the span, times 2 ** 32, plus the length of the copy.
    """
    separator = read(text.separators, document)
    limit = read(text.separators, document + 1)
    first = max(start - around, separator)
    last = min(max(end + around, separator + 1), limit)
    mark, size = start // TOKENS_PER_MARK, 0
    for position in range(min(first, mark * TOKENS_PER_MARK), last):
        read_soon(text.piece_lengths, read(text.pieces, position))
    offset = read(text.character_marks, mark)
    for position in range(mark * TOKENS_PER_MARK, start):
        offset += read(text.piece_lengths, read(text.pieces, position))
    if start == end:
        work.text[0], work.text[1], size, offset = 0, 0, 2, offset + 1
    for position in range(first, last):
        piece = read(text.pieces, position)
        low = read(text.first_bytes, piece)
        high = read(text.first_bytes, piece + 1)
        if size + high - low + 2 > len(work.text):
            return FULL
        gap = low
        for _ in range(read(text.token_lengths, piece)):
            gap += 1
            while gap < high and read(text.piece_bytes, gap) & 0xC0 == 0x80:
                gap += 1
        # A separator's own character is no part of the document.
        if position != separator:
            work.text[size] = 0
            size = _copy(text, work, size + (position == start), low, gap)
            work.text[size] = 0
            size += position == end - 1
        if position < last - 1 or end + around >= limit:
            size = _copy(text, work, size, gap, high)
    return int(offset << 32 | size)


@part
def _copy(text: FactorAutomaton, work: Workspace, size: int, low: int, high: int) -> int:
    for byte in range(low, high):
        work.text[size], size = read(text.piece_bytes, byte), size + 1
    return size
