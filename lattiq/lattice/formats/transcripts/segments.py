"""Lists of timed segments and words, which every recogniser's JSON has under its own names."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from statistics import fmean, median
from typing import Any, NamedTuple

from lattiq.base.records import seconds_of
from lattiq.lattice.formats.transcripts.cues import Cue, Token, cues_by_speaker, tokens_of
from lattiq.lattice.formats.transcripts.speakers import Line, labelled_lines
from lattiq.lattice.formats.transcripts.timing import spread
from lattiq.lattice.words import UNSPACED

Fields = Mapping[str, Any]

TEXTS = ("punctuated_word", "word", "text", "transcript", "content", "body", "value")
STARTS = ("start", "start_time", "startTime", "startOffset", "start_offset", "begin", "ts")
ENDS = ("end", "end_time", "endTime", "endOffset", "end_offset", "end_ts")
SPEAKERS = ("speaker", "speaker_label", "speakerLabel", "speakerTag", "speaker_tag", "speaker_id")
CONFIDENCES = ("probability", "score", "confidence", "conf", "p")

_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError)
_PARTS = ("words", "result", "tokens", "elements")
_SPECIAL_TOKEN = re.compile(r"\[_\w+\]|<\|[^|]*\|>")
# No word lasts this many seconds, and none so few milliseconds.
_LONGEST_WORD = 20


class Piece(NamedTuple):
    """An entry of a list: a part of a word, a word or several. An unknown time is negative."""

    text: str
    start: float
    end: float
    confidence: float | None
    speaker: str | None


def first_of(entry: Fields, names: Sequence[str]) -> Any:
    for name in names:
        if (value := entry.get(name)) is not None:
            return value
    return None


def is_timed(entry: Any) -> bool:
    """Tell whether this is a segment or a word: some text, and when it was said."""
    if not isinstance(entry, dict):
        return False
    if parts := _parts(entry):
        return any(map(is_timed, parts[:20]))
    try:
        piece = piece_of(entry)
    except _MALFORMED:
        return False
    return piece.start >= 0 and (piece.end >= 0 or "timestamp" in entry)


def piece_of(entry: Fields) -> Piece:
    text = first_of(entry, TEXTS)
    confidence = first_of(entry, CONFIDENCES)
    if not isinstance(text, str):
        raise ValueError("it has no text")
    if "offsets" in entry:
        start, end = entry["offsets"]["from"] / 1000, entry["offsets"]["to"] / 1000
    elif isinstance(entry.get("timestamp"), list):
        start, end = map(time_of, entry["timestamp"])
    else:
        start = time_of(first_of(entry, STARTS))
        end = time_of(first_of(entry, ENDS))
        if end < 0 <= start and entry.get("duration") is not None:
            end = start + time_of(entry["duration"])
    speaker = first_of(entry, SPEAKERS)
    return Piece(
        text,
        start,
        end,
        None if confidence in (None, "") else float(confidence),
        None if speaker in (None, "") else str(speaker).encode(errors="replace").decode(),
    )


def time_of(value: Any) -> float:
    if type(value) in (float, int):
        if value != value:  # WhisperX writes NaN for a word that it could not align.
            return -1.0
        if not -1e9 < value < 1e9:
            raise ValueError(f"{value!s:.40} is not a time")
        return float(max(value, 0))
    if isinstance(value, dict):  # a Duration of Protocol Buffers
        return time_of(value.get("seconds", 0)) + int(value.get("nanos", 0)) / 1e9
    seconds = seconds_of(value.removesuffix("s") if isinstance(value, str) else value)
    return -1.0 if seconds is None else seconds


def cues_of_entries(entries: Sequence[Any], text: str = "") -> list[Cue]:
    """Read a list of segments, or of words whose punctuation may be in the whole `text` alone."""
    segments, flaws = [], dict[int, str]()
    for number, entry in enumerate(entries, 1):
        try:
            parts = [piece_of(part) for part in _parts(entry)]
            segments.append((piece_of({"text": "", **entry} if parts else entry), parts))
        except _MALFORMED as error:
            cause = error if isinstance(error, ValueError) else "it lacks its times or its text"
            flaws[number] = f"{cause}, so any words in it were placed by estimate"
            said = first_of(entry, TEXTS) if isinstance(entry, dict) else None
            segments.append((Piece(said if isinstance(said, str) else "", -1, -1, None, None), []))
    if len(flaws) == len(entries) > 0:
        raise ValueError(f"segment 1: {flaws[1].rpartition(', so')[0]}")
    cues = [Cue([], place=f"segment {number}", flaw=flaw) for number, flaw in flaws.items()]
    if _counts_milliseconds([piece for whole, parts in segments for piece in parts or [whole]]):
        segments = [(_scaled(whole), [*map(_scaled, parts)]) for whole, parts in segments]
    if len(segments) > 1 and all(not p and len(w.text.split()) < 2 for w, p in segments):
        return cues + cues_of_words(
            [whole for whole, _ in segments], Piece(text, -1, -1, None, None)
        )
    lines = labelled_lines([Line(whole.text.split(), whole.speaker) for whole, _ in segments])
    for number, ((whole, parts), line) in enumerate(zip(segments, lines, strict=True), 1):
        place = f"segment {number}"
        if parts and not any("\ufffd" in part.text for part in parts):
            cues += cues_of_words(parts, whole, place)
        else:
            tokens = tokens_of(" ".join(line.words), _confidence(whole))
            cues.append(Cue(tokens, whole.start, whole.end, line.speaker, place))
    return cues


def cues_of_words(pieces: Sequence[Piece], whole: Piece, place: str = "its words") -> list[Cue]:
    pieces = _punctuated(list(_joined(pieces)), whole.text)
    spoken: list[tuple[Token, str | None]] = []
    speaker, default = whole.speaker, _confidence(whole)
    for text, start, end, confidence, named in pieces:
        tokens = tokens_of(text, default if confidence is None else confidence)
        speaker = named or speaker
        if len(tokens) == 1:
            tokens[0].start, tokens[0].end = start, end
        elif tokens and 0 <= start <= end:
            spread(tokens, start, end)
        elif not tokens and spoken and len(text) < 4 and text.isprintable():
            spoken[-1][0].written += text.rstrip()[: 200 - len(spoken[-1][0].written)]
        spoken += [(token, speaker) for token in tokens]
    cues = cues_by_speaker(spoken, place)
    if cues and cues[0].tokens[0].start < 0:
        cues[0].start = whole.start
    if cues and cues[-1].tokens[-1].end < 0:
        cues[-1].end = whole.end
    return cues


def _parts(entry: Fields) -> list[Any]:
    for name in _PARTS:
        if isinstance(parts := entry.get(name), list) and parts and isinstance(parts[0], dict):
            return parts
    return []


def _confidence(piece: Piece) -> float:
    return 1.0 if piece.confidence is None else piece.confidence


def _counts_milliseconds(pieces: Sequence[Piece]) -> bool:
    timed = [piece for piece in pieces[:1000] if 0 <= piece.start < piece.end]
    if not timed or any(piece.start % 1 or piece.end % 1 for piece in timed):
        return False
    lengths = ((each.end - each.start) / max(len(each.text.split()), 1) for each in timed)
    return median(lengths) > (_LONGEST_WORD if len(timed) > 2 else 3 * _LONGEST_WORD)


def _scaled(piece: Piece) -> Piece:
    return piece._replace(start=piece.start / 1000, end=piece.end / 1000)


def _joined(pieces: Sequence[Piece]) -> Iterator[Piece]:
    """Where a leading space marks a word's start, an entry without one continues the word."""
    if not any(piece.text[:1] == " " and piece.text.strip() for piece in pieces):
        yield from pieces
        return
    word: list[Piece] = []
    for piece in pieces:
        if not piece.text or _SPECIAL_TOKEN.fullmatch(piece.text):
            continue
        if word and (piece.text[0] == " " or UNSPACED.search(word[-1].text[-1] + piece.text[0])):
            yield _merged(word, "".join(each.text for each in word))
            word = []
        word.append(piece)
    if word:
        yield _merged(word, "".join(each.text for each in word))


def _merged(pieces: Sequence[Piece], text: str) -> Piece:
    if len(pieces) == 1:
        return pieces[0] if text == pieces[0].text else pieces[0]._replace(text=text)
    said = [piece for piece in pieces if any(map(str.isalnum, piece.text))] or pieces
    chances = [piece.confidence for piece in said if piece.confidence is not None]
    confidence = fmean(chances) if chances else None
    return Piece(text, said[0].start, said[-1].end, confidence, said[0].speaker)


def _punctuated(pieces: list[Piece], text: str) -> list[Piece]:
    """Take the spelling from the whole text, if that has the same letters as the words."""
    written = text.split()
    if not written or written == [piece.text.strip() for piece in pieces] or UNSPACED.search(text):
        return pieces
    own = [_letters(piece.text) for piece in pieces]
    theirs = [*map(_letters, written)]
    if "".join(own) != "".join(theirs):
        return pieces
    ends = [*accumulate(map(len, own))]
    result = []
    for word, (start, end) in zip(
        written, pairwise([0, *accumulate(map(len, theirs))]), strict=True
    ):
        covered = pieces[bisect_right(ends, start) : bisect_left(ends, end) + 1]
        is_mark = start == end
        result.append(Piece(f" {word}", -1, -1, None, None) if is_mark else _merged(covered, word))
    return result


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))
