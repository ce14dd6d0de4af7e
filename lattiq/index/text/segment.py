"""A segment of text: asking the kernels for hits, and describing them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lattiq.base.arrays import Doubles, Longs, concatenated_ranges
from lattiq.base.native_layout import Packed
from lattiq.index.query.word_sets import fingerprint
from lattiq.index.results import Statistics
from lattiq.index.segments.file import SegmentFile
from lattiq.index.segments.segment import Best, Excerpt, Search, Segment
from lattiq.index.segments.spans import Spans, outermost
from lattiq.index.text.entry_points import DOCUMENTS, RANGES, UNEVEN, read_excerpt, search_text
from lattiq.index.text.factor_automaton import SCRATCH, FactorAutomaton, Workspace

# In the column `cases`, a token whose case is a choice.
LOWER_CASE, CAPITALISED = 1, 2

_MAX_CONTEXT_PER_WORD = 30


class TextSegment(Segment):
    kind = "text"

    def __init__(self, file: SegmentFile) -> None:
        super().__init__(file)
        self._text = Packed(FactorAutomaton.of(file.column))
        self._is_segmented: bool = file.header["is_segmented"]
        self._room = max(self.size, len(self.vocabulary))

    def find(self, search: Search) -> Spans:
        count, work = self._run(search, RANGES)
        lows, highs, lengths = (work.found[name][:count] for name in ("low", "high", "length"))
        search.budget.spend(int((highs - lows).sum()))
        starts = self.file.take("positions", concatenated_ranges(lows, highs))
        spans = Spans.of(starts, starts + lengths.repeat(highs - lows))
        if (lengths != search.acceptor.tables.shortest).any():
            spans = outermost(spans)
        if len(search.allowed):
            spans = spans.rows(search.allowed[self.documents_of(spans)])
        for place, slot in search.acceptor.cased:
            words = self.words_at(spans.starts + place)
            cases = self.file.take("cases", spans.starts + place)
            is_wrong = False
            for forms, case in (slot.lower_case, CAPITALISED), (slot.capitalised, LOWER_CASE):
                numbers = self.vocabulary.numbers(map(fingerprint, forms))
                is_wrong |= (cases == case) & np.isin(words, numbers)
            spans = spans.rows(np.logical_not(is_wrong))
        if self._is_segmented and not search.options.substrings:
            start, end = (self.file.take("inner", at) for at in (spans.starts, spans.ends))
            spans = spans.rows((start | end) == 0)
        return spans

    def count(self, search: Search) -> Statistics | None:
        found = self._run_plain(search, 0)
        return found and Statistics(written=int(found[1].tally[0]["total"]))

    def best(self, search: Search, k: int, floor: float, tied_documents: int) -> Best | None:
        if not (found := self._run_plain(search, min(k, self._text.value.pieces.length))):
            return None
        (count, work), length = found, search.acceptor.tables.shortest
        return Best([(at, at + length, 1.0, (), False) for at in work.starts[:count].tolist()])

    def occurrences(self, search: Search) -> tuple[Longs, Doubles, Longs] | None:
        """Return the documents that hold a phrase, how often each does, and where it first starts.

        Return None if that needs `find`.
        """
        if not (found := self._run_plain(search, DOCUMENTS)):
            return None
        count, work = found
        return work.documents[:count].copy(), work.counts[:count].copy(), work.starts[:count].copy()

    def _run_plain(self, search: Search, wanted: int) -> tuple[int, Workspace] | None:
        """Search if every match is a hit."""
        if search.acceptor.cased or (self._is_segmented and not search.options.substrings):
            return None
        found = self._run(search, wanted)
        return None if found[0] == UNEVEN else found

    def _run(self, search: Search, wanted: int) -> tuple[int, Workspace]:
        automata = self._text, self.vocabulary.table, search.acceptor.packed
        limits = search.allowed, search.budget.steps_left, wanted
        count, work = SCRATCH.run(search_text, max(self._room, wanted), *automata, *limits)
        self.file.raise_if_damaged()
        search.budget.spend(work.tally[0].item()[0])
        return count, work

    def excerpt(
        self, document: int, start: int, end: int, words: Sequence[int], around: int
    ) -> Excerpt:
        result, work = SCRATCH.run(read_excerpt, 0, self._text, document, start, end, around)
        self.file.raise_if_damaged()
        before, text, after = str(work.text.data[: result & 0xFFFFFFFF], "utf-8").split("\0")
        offset, reach = (result >> 32) - self._origins[document], around * _MAX_CONTEXT_PER_WORD
        before = before if len(before) <= reach else before[len(before) - reach :]
        return Excerpt(offset, offset + len(text), text, before, after[:reach])

    def wording(
        self, document: int, start: int, end: int, words: Sequence[int], around: int
    ) -> tuple[list[str], list[str], list[str]]:
        first = min(max(start - around, self._bounds[document] + 1), start)
        last = min(end + around, self._bounds[document + 1])
        spelled = [self.vocabulary.words[w] for w in self.words_at(np.arange(first, last)).tolist()]
        return (
            spelled[: start - first],
            spelled[start - first : end - first],
            spelled[end - first :],
        )

    def word_positions(self, places: Longs) -> Longs:
        return places

    def words_at(self, positions: Longs) -> Longs:
        return self.file.take("piece_tokens", self.file.take("pieces", positions)) >> 1

    @cached_property
    def _origins(self) -> memoryview:
        """The number of characters before each document."""
        return self.file.array("origins").data
