"""Tables of timed text, such as Whisper's TSV, whose times are milliseconds."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import Any

from lattiq.base.files import PathLike, warn
from lattiq.base.records import read_records
from lattiq.errors import InputError
from lattiq.lattice.formats.common import ReadOptions
from lattiq.lattice.formats.transcripts.building import transcript_of
from lattiq.lattice.formats.transcripts.cues import Transcript
from lattiq.lattice.formats.transcripts.segments import (
    ENDS,
    STARTS,
    Fields,
    Piece,
    cues_of_entries,
    is_timed,
    piece_of,
)
from lattiq.lattice.formats.transcripts.services import SEGMENT_FIELDS

# Columns that make each row a document of its own.
_OF_A_DOCUMENT = re.compile(r"path|file|audio|wav|record|clip|url|video|title|(?<![a-z])id$")
# A video editor counts frames, at a rate that it does not give. 30 a second is near enough.
_TIMECODE = re.compile(r"(\d+)[:;](\d\d)[:;](\d\d)[:;](\d\d)")
_WORDS_A_SECOND = 0.5, 8.0
_USUAL_NAMES = {
    **dict.fromkeys(("begin_time", "start_ms", "start_s", "start_sec", "start_seconds"), "start"),
    **dict.fromkeys(("stop", "end_ms", "end_s", "end_sec", "end_seconds"), "end"),
    **dict.fromkeys(("utterance", "sentence", "transcription", "caption", "subtitle"), "text"),
    **dict.fromkeys(("speaker_name", "participant"), "speaker"),
}
_HEADINGS = (*STARTS, *_USUAL_NAMES, "start_(ms)", "start_(s)", "start_(sec)", "start_(seconds)")


def is_timed_table(path: PathLike) -> bool:
    """Its rows follow one another in time. With more than words, times and speakers, they must
    also go at the pace of speech, and not be documents with names of their own."""
    try:
        rows = [row for row in islice(_rows(path), 20) if isinstance(row, dict)]
    except InputError:
        return False
    pieces = [piece_of(row) for row in rows if is_timed(row)]
    starts = [piece.start for piece in pieces]
    if 2 * len(starts) < max(len(rows), 1):
        return False
    if (others := _other_columns(rows)) and not (
        _is_at_speaking_pace(pieces) and not any(_names_rows(rows, each) for each in others)
    ):
        return False
    is_years = all(1000 <= start <= 2100 and not start % 1 for start in starts) and len(rows) > 1
    return not is_years and sum(a > b for a, b in pairwise(starts)) <= len(rows) // 4


def read(path: PathLike, options: ReadOptions) -> Iterator[Transcript]:
    rows = []
    for row in _rows(path):
        if isinstance(row, InputError):
            yield Transcript(None, error=row)
        else:
            rows.append({"text": "", **row})
    if others := ", ".join(_other_columns(rows)):
        warn(path, f"read as one transcript, without {others}; --format table keeps rows apart")
    try:
        yield transcript_of(cues_of_entries(rows), path, is_in_order=True)
    except ValueError as error:
        raise InputError(path, str(error)) from None


def _rows(path: PathLike) -> Iterator[dict[str, Any] | InputError]:
    for _, row in read_records(path, _HEADINGS):
        if isinstance(row, InputError):
            yield row
            continue
        row = {re.sub(r"[\W_]+", "_", name).strip("_"): value for name, value in row.items()}
        for name in sorted(row.keys() & _USUAL_NAMES):
            if _USUAL_NAMES[name] not in row:
                row[_USUAL_NAMES[name]] = row.pop(name)
        for name in row.keys() & {*STARTS, *ENDS}:
            if code := _TIMECODE.fullmatch(str(row[name])):
                row[name] = f"{':'.join(code.group(1, 2, 3))}.{min(int(code[4]) * 33, 999):03}"
        yield row


def _other_columns(rows: Sequence[Fields]) -> list[str]:
    return sorted(set[str]().union(*rows) - SEGMENT_FIELDS - {""})


def _names_rows(rows: Sequence[Fields], column: str) -> bool:
    is_counter = all(str(row.get(column)).isdecimal() for row in rows)
    return not is_counter and _OF_A_DOCUMENT.search(column) is not None


def _is_at_speaking_pace(pieces: Sequence[Piece]) -> bool:
    words = sum(len(each.text.split()) for each in pieces)
    length = pieces[-1].end - pieces[0].start
    least, most = _WORDS_A_SECOND
    # A timetable has whole hours and few words. Other times are seconds or milliseconds.
    if words < 4 * len(pieces) and all(each.end in range(25) for each in pieces):
        return False
    is_whole = not any(each.start % 1 or each.end % 1 for each in pieces)
    lengths = [length, length / 1000] if is_whole else [length]
    return len(pieces) > 1 and any(least * s <= words <= most * s for s in lengths)
