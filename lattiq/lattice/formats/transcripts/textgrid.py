"""Praat's TextGrid, in its long and its short text form."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from operator import attrgetter

from lattiq.base.files import PathLike, warn
from lattiq.base.textfile import read_text
from lattiq.errors import InputError
from lattiq.lattice.formats.common import ReadOptions, finite
from lattiq.lattice.formats.transcripts.building import transcript_of
from lattiq.lattice.formats.transcripts.cues import (
    MAX_TRANSCRIPT_CHARACTERS,
    Cue,
    Transcript,
    cues_by_speaker,
    tokens_of,
)
from lattiq.lattice.formats.transcripts.timing import spread

# Praat reads only the strings and the free-standing numbers. All else is comment.
_VALUE = re.compile(r'"((?:[^"]++|"")*+)"|(?<![^\s=])(-?\d[\d.eE+-]*+)s?(?!\S)|!.*')
_TIER = r"(?:(.*?)[\s_@-]+)??(?:{})s?(?:[\s_@-]+(.*))?"
_WORDS = re.compile(_TIER.format("word|ort|ort-mau|wort|wörter|mot|palabra|token"), re.IGNORECASE)
_SOUNDS = re.compile(_TIER.format("phone|phoneme|phon|mau|kan|kan-mau|syllable"), re.IGNORECASE)
_REMARKS = re.compile(_TIER.format("tone|note|comment|translation|gloss|noise"), re.IGNORECASE)
_TURNS = re.compile("(?:speaker|turn)s?", re.IGNORECASE)  # Its labels are names.
_PAUSES = frozenset({"sil", "sp", "spn", "<p:>", "{SL}", "{NS}", "{LG}", "{BR}", "{CG}"})

_Tiers = list[tuple[str, list[Cue]]]


def read(path: PathLike, options: ReadOptions) -> Iterator[Transcript]:
    try:
        tiers = _interval_tiers(read_text(path, MAX_TRANSCRIPT_CHARACTERS))
    except (ValueError, OverflowError) as error:
        raise InputError(path, f"not a whole TextGrid: {error}") from None
    tiers = [tier for tier in tiers if tier[1] and not _SOUNDS.fullmatch(tier[0][:100])]
    turns = [cue for name, cues in tiers if _TURNS.fullmatch(name[:100]) for cue in cues]
    rest = [tier for tier in tiers if not _TURNS.fullmatch(tier[0][:100])]
    tiers, turns = (rest, sorted(turns, key=attrgetter("start"))) if rest else (tiers, [])
    chosen = [tier for tier in tiers if _WORDS.fullmatch(tier[0][:100])]
    chosen = chosen or [tier for tier in tiers if not _REMARKS.fullmatch(tier[0][:100])]
    if not chosen:
        raise InputError(path, "it has no interval tier of words")
    if others := {name for name, _ in tiers} - {name for name, _ in chosen}:
        warn(path, f"passed over the tiers {', '.join(sorted(others))}")
    cues = []
    for name, intervals in chosen:
        named = _WORDS.fullmatch(name[:100])
        speaker = (named[1] or named[2]) if named else name if len(chosen) > 1 else None
        for cue in intervals:
            cue.speaker = speaker or _speaker_at(turns, (cue.start + cue.end) / 2)
            if named:
                spread(cue.tokens, cue.start, cue.end)
        words = ((token, cue.speaker) for cue in intervals for token in cue.tokens)
        cues += cues_by_speaker(words, f"tier {name!r}") if named else intervals
    yield transcript_of(sorted(cues, key=lambda cue: max(cue.start, cue.tokens[0].start)), path)


def _speaker_at(turns: list[Cue], time: float) -> str | None:
    place = bisect_right(turns, time, key=attrgetter("start"))
    if place and time <= turns[place - 1].end:
        return " ".join(token.written for token in turns[place - 1].tokens)
    return None


def _interval_tiers(text: str) -> _Tiers:
    values = (found for found in _VALUE.finditer(text) if found.lastindex)

    def take(group: int) -> str:
        found = next(values, None)
        if found is None or found.lastindex != group:
            line = text.count("\n", 0, found.start() if found else len(text)) + 1
            raise ValueError(f"expected a {'text' if group == 1 else 'number'} at line {line}")
        return found[group].replace('""', '"')

    def number() -> float:
        return finite(take(2), "time")

    take(1), take(1), number(), number()
    tiers = []
    for _ in range(int(number())):
        has_intervals, name = take(1) == "IntervalTier", take(1)
        number(), number()
        cues = []
        for count in range(1, int(number()) + 1):
            start = number()
            end = number() if has_intervals else 0
            label = take(1)
            if has_intervals and label not in _PAUSES and (tokens := tokens_of(label)):
                cues.append(Cue(tokens, max(start, 0), end, place=f"{name!r}, interval {count}"))
        tiers.append((name, cues))
    return tiers
