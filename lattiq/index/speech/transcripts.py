"""What a hit in speech is shown with: the best path, capitals and punctuation, and who spoke."""

import unicodedata
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from itertools import count, pairwise
from typing import TYPE_CHECKING

import numpy as np

from lattiq.base.arrayfile import pack_words, unpack_words
from lattiq.base.arrays import Array, Bools, Ints, Longs, offsets_of
from lattiq.index.segments.file import SegmentFile, narrowed
from lattiq.index.segments.spans import ELLIPSIS
from lattiq.index.segments.vocabulary import Vocabulary
from lattiq.text.tokens import tokenize

if TYPE_CHECKING:
    from lattiq.lattice.annotations import Annotations, Written

# Rescoring and combining may move a word a little from where it was written.
_SLACK_MS = 250


class Transcript:
    """One document's, while it is indexed. Times are milliseconds from its start."""

    def __init__(self, middles: Longs, words: Ints) -> None:
        self.middles, self.words = middles, words
        self.is_written = False
        # A token's text ends in a space, unless the next is joined to it.
        self.texts: dict[int, str] = {}
        self.rivals: list[tuple[int, int, str]] = []  # what is written but off the best path
        self.turns: list[tuple[int, int, str]] = []

    def annotate(
        self,
        annotations: "Annotations",
        origin: int,
        duration: int,
        spell: Callable[[str], list[int]],
    ) -> None:
        clocked = partial(_clocked, origin, duration)
        self.turns = sorted((clocked(a), clocked(b), who) for a, b, who in annotations.turns)
        self.is_written = bool(annotations.written)
        self.write(annotations.written, origin, duration, spell)

    def write(
        self,
        words: "Iterable[Written]",
        origin: int,
        duration: int,
        spell: Callable[[str], list[int]],
        are_rivals: bool = False,
    ) -> None:
        """Give tokens their texts. One that has a text keeps it."""
        clocked = partial(_clocked, origin, duration)
        for start, end, word, text in words:
            tokens, first, last = spell(word), clocked(start), clocked(end)
            for place, (token, piece) in enumerate(
                zip(tokens, _cut(text, len(tokens)), strict=True)
            ):
                middle = first + (last - first) * (2 * place + 1) // (2 * len(tokens))
                low, high = self.middles.searchsorted([first - _SLACK_MS, last + _SLACK_MS])
                free = [
                    n for n in range(low, high) if self.words[n] == token and n not in self.texts
                ]
                if free and not are_rivals:
                    self.texts[min(free, key=lambda n: abs(self.middles[n] - middle))] = piece
                else:
                    self.rivals.append((middle, token, piece))
        self.rivals.sort()


def _clocked(origin: int, duration: int, seconds: float) -> int:
    return min(max(round(1000 * seconds) - origin, 0), duration + 1)


def _cut(text: str, count: int) -> list[str]:
    """Share a text out among a word's tokens, as "Well-" and "known, "."""
    text = " ".join(text.replace("\0", " ").encode(errors="replace").decode().split()) + " "
    starts = tokenize(text).starts.tolist() if count > 1 else []
    if len(starts) != count:
        return [text, *[""] * (count - 1)]
    return [text[a:b] for a, b in pairwise([0, *starts[1:], len(text)])]


def transcript_arrays(
    transcripts: Sequence[Transcript], bounds: Longs, renumbered: Ints
) -> dict[str, Array]:
    placed = list(zip(transcripts, bounds.tolist(), strict=False))
    firsts = offsets_of([len(each.words) for each in transcripts])
    texts = defaultdict[str, int](count(1).__next__)
    speakers = defaultdict[str, int](count().__next__)
    best_texts = np.zeros(firsts[-1] if any(each.texts for each in transcripts) else 0, np.int32)
    for each, first in zip(transcripts, firsts.tolist(), strict=False):
        best_texts[[first + place for place in each.texts]] = [
            texts[t] for t in each.texts.values()
        ]
    rivals = [(at + t, renumbered[w], texts[text]) for e, at in placed for t, w, text in e.rivals]
    turns = [(at + a, at + b, speakers[who]) for e, at in placed for a, b, who in e.turns]
    nothing = np.zeros(0, np.int32)
    arrays = {
        "lengths": np.diff(firsts),
        "first_words": firsts,
        "best_middles": np.concatenate([nothing, *(each.middles + at for each, at in placed)]),
        "best_words": renumbered.take(np.concatenate([nothing, *(e.words for e in transcripts)])),
        "best_texts": best_texts,
        "rivals": np.array(rivals, np.int64).T.ravel(),
        "turns": np.array(turns, np.int64).T.ravel(),
    }
    return {name: narrowed(values) for name, values in arrays.items()} | {
        "texts": pack_words(["", *texts]),
        "speakers": pack_words(who.replace("\0", " ") for who in speakers),
        "is_written": np.array([each.is_written for each in transcripts], bool),
    }


class Transcripts:
    """The best paths of an open segment."""

    def __init__(self, file: SegmentFile, vocabulary: Vocabulary) -> None:
        self._file, self._spelled = file, vocabulary.words
        self._middles = file.array("best_middles").data
        self._firsts = file.array("first_words").data
        self._words = file.array("best_words").data
        self._texts = file.array("best_texts").data
        self._rivals = [row.data for row in file.array("rivals").reshape(3, -1)]

    def wording(
        self, document: int, start: int, end: int, words: Sequence[int], around: int
    ) -> tuple[list[str], list[str], list[str]]:
        first, left, right, last = self._places(document, start, end, around)
        return (
            [self._spelled[word] for word in self._words[first:left]],
            ["…" if word == ELLIPSIS else self._spelled[word] for word in words if word],
            [self._spelled[word] for word in self._words[right:last]],
        )

    def written(
        self, document: int, start: int, end: int, words: Sequence[int], around: int
    ) -> tuple[str, str, str]:
        """Return the text before a span, in it and after it. Punctuation around it is outside."""
        if not self._texts and not self._rivals[0]:
            before, inside, after = self.wording(document, start, end, words, around)
            return " ".join([*before, ""]), " ".join(inside), " ".join(["", *after])
        first, left, right, last = self._places(document, start, end, around)
        text, place = "", left
        for word in filter(None, words):
            own = next((n for n in range(place, right) if self._words[n] == word), None)
            text += self._rival(word, start, end) if own is None else self._text(own)
            place = place if own is None else own + 1
        opening = len(text) - len(text.lstrip(marks := "".join(filter(_is_punctuation, text))))
        closing = len(text.rstrip(marks))
        return (
            "".join(map(self._text, range(first, left))) + text[:opening],
            text[opening:closing],
            "".join([text[closing:], *map(self._text, range(right, last))]).rstrip(),
        )

    def _places(self, document: int, start: int, end: int, around: int) -> tuple[int, ...]:
        first, last = self._firsts[document], self._firsts[document + 1]
        left = bisect_left(self._middles, start, first, last)
        right = bisect_left(self._middles, end, left, last)
        return max(left - around, first), left, right, min(right + around, last)

    def _text(self, place: int) -> str:
        if self._texts and (number := self._texts[place]):
            return self._written[number]
        return self._spelled[self._words[place]] + " "

    def _rival(self, word: int, start: int, end: int) -> str:
        middles, words, texts = self._rivals
        for place in range(bisect_left(middles, start), bisect_left(middles, end)):
            if words[place] == word:
                return self._written[texts[place]]
        return "… " if word == ELLIPSIS else self._spelled[word] + " "

    @cached_property
    def _written(self) -> list[str]:
        return unpack_words(self._file.array("texts"))


def _is_punctuation(character: str) -> bool:
    return unicodedata.category(character)[0] in "PZ"


class Turns:
    """The speakers' turns in an open segment, in the order of their starts."""

    def __init__(self, file: SegmentFile) -> None:
        self.starts, self._ends, self.speakers = file.array("turns").reshape(3, -1).astype(np.int64)
        self.names = unpack_words(file.array("speakers"))
        is_furthest: Bools = self._ends == np.maximum.accumulate(self._ends)
        self._furthest = np.maximum.accumulate(np.arange(len(self.starts)) * is_furthest)

    def speakers_at(self, starts: Longs, ends: Longs) -> Longs:
        """Return who speaks in the middle of each span, or -1. Of two, it is who began later."""
        middles = (starts + ends) // 2
        turns = self.starts.searchsorted(middles, "right") - 1
        turns = np.where(self._ends[turns] >= middles, turns, self._furthest[turns])
        is_inside = (self.starts[turns] <= middles) & (middles <= self._ends[turns])
        return np.where(is_inside, self.speakers[turns], -1)
