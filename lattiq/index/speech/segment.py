"""A segment of speech: asking the kernels for hits, and describing them."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lattiq.base.arrays import Array, Bools, Longs
from lattiq.base.native import EntryPoint
from lattiq.base.native_layout import Packed
from lattiq.index.budget import Budget
from lattiq.index.results import SCORE_UNITS, Alternative, Statistics
from lattiq.index.segments.file import SegmentFile
from lattiq.index.segments.segment import Best, Excerpt, Search, Segment
from lattiq.index.segments.spans import Found, Spans, leaders
from lattiq.index.sound.phonetics import Lexicon, pronunciations
from lattiq.index.speech.factor_transducer import FactorTransducer, unquantized
from lattiq.index.speech.scanning import search_words
from lattiq.index.speech.transcripts import Transcripts, Turns
from lattiq.index.speech.workspace import SCRATCH, Request, Workspace, rules_for_words

_ALL = -1


class SpeechSegment(Segment):
    kind = "speech"

    def __init__(self, file: SegmentFile) -> None:
        super().__init__(file)
        self._index = Packed(FactorTransducer.of(file.column, file.header["jump_bias"]))
        self.has_turns = bool(file.header["arrays"]["turns"][1])

    def find(self, search: Search) -> Spans:
        return self.find_with(search_words, search, *self._automaton(search))

    def find_with(self, kernel: EntryPoint, search: Search, *automaton: Any) -> Spans:
        """Return all the hits of a kernel that scans this segment with some automaton."""
        count, work, _ = self._run(kernel, automaton, search, 0.0, _ALL, 0.0, self.size)
        hits = work.hits[:count]
        places = np.arange(hits["length"].max(initial=0))
        words = work.words.take(hits["first_word"][:, None] + places, mode="clip")
        words[places >= hits["length"][:, None]] = 0
        return Spans.of(hits["start"].copy(), hits["end"].copy(), hits["score"].copy(), words)

    def count(self, search: Search) -> Statistics:
        least, acceptor = search.options.min_score, search.acceptor
        if acceptor.is_one_word and not least and not len(search.allowed):
            words = [*filter(None, self.vocabulary.numbers(acceptor.fingerprints))]
            if len(words) == 1 and (counts := self._word_counts.get(words[0])):
                return Statistics(0, *counts)
        automaton = self._automaton(search)
        *_, tally = self._run(search_words, automaton, search, least, 0, least, self.size)
        return Statistics(0, tally[1], tally[2])

    def best(self, search: Search, k: int, floor: float, tied_documents: int) -> Best:
        automaton, least = self._automaton(search), search.options.min_score
        count, work, tally = self._run(
            search_words, automaton, search, least, k, floor, tied_documents
        )
        hits: list[Found] = []
        if count:
            rows = sorted(work.hits[:count].tolist(), key=lambda hit: -hit[-1])[:k]
            words = work.words.data
            hits = [
                (a, b, score, words[at : at + n].tolist(), False) for a, b, at, n, score in rows
            ]
        return Best(hits, seen := tally[2] / SCORE_UNITS, seen + tally[-1])

    def _automaton(self, search: Search) -> tuple[object, ...]:
        tables = search.acceptor.tables
        rules = rules_for_words(tables.shortest, tables.longest)
        return self.vocabulary.table, search.acceptor.packed, rules

    def _run(
        self, kernel: EntryPoint, automaton: Any, search: Search, *wanted: Any
    ) -> tuple[int, Workspace, Any]:
        request = Request(round(1000 * search.options.max_pause), search.budget.steps_left, *wanted)
        # The anchor may need a cursor for every word, and the other cuts a few each.
        room = len(self.vocabulary) + 1024
        arguments = self._index, *automaton, search.allowed, request
        count, work = SCRATCH.run(kernel, room, *arguments)
        self.file.raise_if_damaged()
        tally = work.tally[0].item()
        search.budget.spend(tally[0])
        return count, work, tally

    def excerpt(
        self, document: int, start: int, end: int, words: Sequence[int], around: int
    ) -> Excerpt:
        before, text, after = self._transcripts.written(document, start, end, words, around)
        shift = self._shifts[document]
        return Excerpt((start + shift) / 1000, (end + shift) / 1000, text, before, after)

    def wording(
        self, document: int, start: int, end: int, words: Sequence[int], around: int
    ) -> tuple[list[str], list[str], list[str]]:
        return self._transcripts.wording(document, start, end, words, around)

    def word_positions(self, places: Longs) -> Longs:
        return self._middles.searchsorted(places)

    def speaker_of(self, document: int, start: int, end: int) -> str | None:
        if self.has_turns and start < end:
            [speaker] = self.turns.speakers_at(np.array([start]), np.array([end]))
            if speaker >= 0:
                return self.turns.names[int(speaker)]
        return super().speaker_of(document, start, end)

    def alternatives(self, document: int, start: float, end: float) -> list[Alternative]:
        """Return the words that overlap a stretch, in order, with overlapping arcs added up."""
        take, shift = self.file.take, self._shifts[document]
        origin, limit = self.bounds[document : document + 2].tolist()
        first = round(1000 * start) - shift
        last = min(round(1000 * end) - shift, limit)
        earliest = max(first - int(take("longest_words", np.array([document]))[0]), origin)
        states = range(self._index.value.times.length)
        low, high = (
            bisect_left(states, time, key=lambda state: take("times", np.array([state]))[0])
            for time in (min(earliest, last), last)
        )
        offsets = take("first_arcs", np.arange(low, high + 1))
        arcs = np.arange(*offsets[[0, -1]])
        sources = np.arange(low, high).repeat(np.diff(offsets))
        targets = sources + take("jumps", arcs) - self._index.value.jump_bias
        chances = unquantized(take("masses", sources)) * unquantized(take("weights", arcs))
        columns: list[Array] = [take("words", arcs), take("times", sources), take("times", targets)]
        is_kept = (columns[0] != 0) & (columns[2] > first)
        words, starts, ends, chances = (each[is_kept] for each in (*columns, chances))
        # Each word is given a clock of its own, so that only its own arcs are grouped.
        apart = words * limit
        totals = np.bincount(leaders(starts + apart, ends + apart, chances, Budget()), chances)
        shown = np.flatnonzero(totals)
        columns = [words[shown], starts[shown] + shift, ends[shown] + shift, totals[shown]]
        return [
            Alternative(self.vocabulary.words[word], start / 1000, end / 1000, min(total, 1.0))
            for word, start, end, total in zip(*(each.tolist() for each in columns), strict=True)
        ]

    @cached_property
    def turns(self) -> Turns:
        return Turns(self.file)

    @cached_property
    def is_written(self) -> Bools:
        """Which documents have capitals or punctuation, the sign of an open vocabulary."""
        return self.file.array("is_written")

    @cached_property
    def has_rivals(self) -> Bools:
        """Which documents are lattices, and not transcripts with an alternative here and there."""
        return self.file.array("has_rivals")

    @cached_property
    def lexicon(self) -> Lexicon:
        guessed = dict(self._unpack_json("guessed_sounds"))
        return pronunciations().lexicon_of(self.vocabulary.words, guessed)

    @cached_property
    def _transcripts(self) -> Transcripts:
        return Transcripts(self.file, self.vocabulary)

    @cached_property
    def _middles(self) -> Longs:
        return self.file.array("best_middles").astype(np.int64)

    @cached_property
    def _shifts(self) -> memoryview:
        """What turns the segment's clock into each document's own."""
        return np.subtract(self.file.array("origins"), self.bounds[:-1]).data

    @cached_property
    def _word_counts(self) -> dict[int, list[int]]:
        counts = self.file.array("word_counts").reshape(-1, 2).tolist()
        return dict(zip(self.file.array("counted_words").tolist(), counts, strict=True))
