"""Which of a table's columns holds what."""

import json
from collections.abc import Collection, Iterator, Mapping
from itertools import chain, islice
from typing import Any

from lattiq.base.file_head import FileHead
from lattiq.base.office import is_workbook
from lattiq.base.records import TABLE_SUFFIXES, NoHeader, Record, column_name, read_records
from lattiq.lattice.formats import ReadOptions
from lattiq.readers.interface import Reading

# For each role, the names that always have it, and those that do where the table has none of these.
_NAMES = {
    "id": ("id", "utt_id utterance_id _id"),
    "text": (
        "text content body sentence transcript",
        "transcription normalized_text raw_text full_text utterance contents document article "
        "passage paragraph message comment review abstract caption description notes",
    ),
    "path": (
        "path audio audio_path audio_filepath file filename file_name wav",
        "audio_file audio_filename audio_file_path audiofile wav_filename wav_path wav_file "
        "file_path filepath media media_path video video_path",
    ),
    "speaker": ("speaker speaker_id", "speaker_name spk spk_id"),
    "start": (
        "start offset",
        "start_time starttime begin begin_time start_s start_sec start_seconds start_(s) "
        "start_time_(s) onset from start_ms start_time_ms start_(ms)",
    ),
    "end": (
        "end",
        "end_time endtime stop stop_time end_s end_sec end_seconds end_(s) end_time_(s) to "
        "end_ms end_time_ms end_(ms)",
    ),
    "duration": ("duration", ""),
    "channel": ("channel", ""),
}
USUAL = {role: tuple(names.split()) for role, (names, _) in _NAMES.items()}
_OTHER = {role: tuple(names.split()) for role, (_, names) in _NAMES.items()}
_HEADERS = (*USUAL["text"], *USUAL["path"])
_PLAIN = (str, int, float, bool)
_ENCODER = json.JSONEncoder(sort_keys=True)


def columns_for(role: str, present: Collection[str], options: ReadOptions) -> tuple[str, ...]:
    """Return the columns that have a role, the best first."""
    if named := named_column(role, options):
        return (named,) if named in present else ()
    usual = tuple(name for name in USUAL[role] if name in present)
    return usual or tuple(name for name in _OTHER[role] if name in present)[:1]


def named_column(role: str, options: ReadOptions) -> str | None:
    name = getattr(options, f"{role}_column", None)
    return None if name is None else column_name(name)


def is_table(head: FileHead) -> bool:
    if head.suffix in TABLE_SUFFIXES or is_workbook(head):
        return True
    if head.looks_like_json:
        rows = head.json[0] if head.json and isinstance(head.json[0], list) else head.json
        return bool(rows) and isinstance(rows[0], dict)
    # What a spreadsheet saves as "Unicode text".
    header = head.text.partition("\n")[0]
    return "\t" in header and not set(_HEADERS).isdisjoint(map(column_name, header.split("\t")))


def read_rows(path: str, reading: Reading) -> Iterator[Record]:
    """Stream a table's rows, whose header is the line that names its text or its paths."""
    named = [name for role in ("text", "path") if (name := named_column(role, reading.options))]
    others = (*_OTHER["text"], *_OTHER["path"], *USUAL["id"], *USUAL["speaker"])
    for wanted in filter(None, (named, _HEADERS, others)):
        try:
            rows = read_records(reading.file(path), wanted)
            return chain([*islice(rows, 1)], rows)
        except NoHeader:
            continue
    raise no_known_column(path, reading.options)


def no_known_column(path: str, options: ReadOptions) -> NoHeader:
    if named := options.text_column or options.path_column:
        return NoHeader(path, f"a table that has no column {named!r}")
    advice = "name one with --text-column or --path-column"
    return NoHeader(path, f"a table with no column such as `text` or `path`: {advice}")


def metadata_of(record: Mapping[str, Any]) -> str:
    """Keep the plain values and lists of them, and the rest as text."""
    kept = {
        name: value if isinstance(value, _PLAIN) else _storable(value)
        for name, value in record.items()
        if value not in (None, "") and value == value
    }
    return _ENCODER.encode(kept) if kept else "{}"


def _storable(value: Any) -> Any:
    if isinstance(value, list):
        items = (each for each in value if each is not None and each == each)
        return [each if isinstance(each, _PLAIN) else str(each) for each in items]
    return str(value)
