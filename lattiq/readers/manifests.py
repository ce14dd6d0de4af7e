"""Lists of recordings: tables, Lhotse manifests and Kaldi data folders."""

# Paths are strings here: they may be addresses in a bucket, and a million objects are slow.
# ruff: noqa: PTH118, PTH119, PTH120

from collections.abc import Iterator
from itertools import islice
from os.path import basename, dirname, join

from lattiq.base.file_head import FileHead
from lattiq.base.files import PathLike, is_file, suffix_of
from lattiq.base.records import read_records
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError
from lattiq.lattice.formats import ReadOptions
from lattiq.lattice.formats.transcripts.nist import SIDE_COLUMNS
from lattiq.readers.clips import Clips, Row, path_columns, path_in
from lattiq.readers.columns import USUAL, columns_for, read_rows
from lattiq.readers.interface import Document, Reading
from lattiq.speech.audio import AUDIO_SUFFIXES
from lattiq.storage.documents import Description

_LHOTSE_KEYS = frozenset(("sources", "recording", "tracks"))
_PIPELINE = "this is a shell pipeline, which lattiq never runs: list the audio file itself"
# Lhotse applies its transforms when it loads the audio. These leave the times as they are.
_TIMELESS = ("Resample", "Volume", "ReverbWithImpulseResponse", "LoudnessNormalization")

# A recording, whose id is empty where the manifest gives none, or a row that cannot be used.
Entries = Iterator[Description | Document]


def is_manifest(head: FileHead, reading: Reading) -> bool:
    """A table of texts may name each text's file too, so a path counts only if it is not text's."""
    path, options = str(head.path), reading.options
    try:
        rows = [row for _, row in islice(read_rows(path, reading), 20) if isinstance(row, dict)]
    except InputError:
        return False
    for row in rows:
        if _is_lhotse(row) or _is_supervision(row):
            return True
        has_text = any(name in row for name in USUAL["text"]) or bool(options.text_column)
        paths = (path_in(row[name]) for name in path_columns(row, path, options))
        if value := next(filter(None, paths), None):
            is_audio = options.path_column or suffix_of(value) in AUDIO_SUFFIXES
            is_bare = not has_text and head.suffix != ".json"
            return bool(is_audio or (is_bare and not columns_for("text", row, options)))
        if has_text:
            return False
    return False


def read_manifest(path: str, reading: Reading) -> Entries:
    recordings: Row | None = None
    entry = Clips(path, reading.options)
    for place, row in read_rows(path, reading):
        try:
            if isinstance(row, InputError):
                raise ValueError(row.cause)
            if "recording_id" in row and _is_supervision(row):
                recordings = _sibling_recordings(path) if recordings is None else recordings
                if (name := row.pop("recording_id")) not in recordings:
                    raise ValueError(f"no recordings manifest beside it lists {name!r}")
                row["recording"] = recordings[name]
            is_lhotse = not _LHOTSE_KEYS.isdisjoint(row) and _is_lhotse(row)
            yield entry(_from_lhotse(row) if is_lhotse else row)
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
            yield Document(Description("", path), InputError(path, str(error), place))


def read_kaldi_folder(folder: str) -> Entries:
    def pairs(name: str) -> dict[str, str]:
        return read_pairs(join(folder, name)) if is_file(join(folder, name)) else {}

    listing = join(folder, "wav.scp")
    recordings = read_pairs(listing)
    speakers = pairs("utt2spk")
    sides = pairs("reco2file_and_channel")
    source = join(folder, "segments") if is_file(join(folder, "segments")) else listing
    entry = Clips(listing, ReadOptions())
    for name, line in (
        pairs("segments") if source != listing else {n: n for n in recordings}
    ).items():
        recording, *times = line.split() if source != listing else [line]
        row = {
            "id": name,
            "speaker": speakers.get(name),
            **dict(zip(("start", "end", "channel"), times, strict=False)),
            **dict(zip(SIDE_COLUMNS, sides.get(recording, "").split(), strict=False)),
        }
        try:
            if recording not in recordings:
                raise ValueError(f"wav.scp does not list {recording!r}")
            if recordings[recording].endswith("|"):
                raise ValueError(_PIPELINE)
            if row.get("end") in ("-1", "-1.0"):
                del row["end"]
            yield entry({**row, "path": recordings[recording]})
        except ValueError as error:
            yield Document(Description(name, source), InputError(source, str(error)))


def read_pairs(path: PathLike) -> dict[str, str]:
    """Read `key value` lines, as in Kaldi's utt2spk. A tab, comma or semicolon may part them, and
    then either may hold spaces."""
    lines = [(number, text) for number, line in read_lines(path) if (text := line.strip(" ,;\t"))]
    is_kaldi = basename(path) in ("wav.scp", "segments")
    marks = [mark for mark in "\t;," if not is_kaldi and all(mark in line for _, line in lines)]
    pairs: dict[str, str] = {}
    for number, line in lines:
        # In `talk Lee, Ann` the comma is a name's, unlike in `my talk,Ann`.
        mark = marks[0] if marks else None
        if mark == "," and " " in line.partition(",")[0] and ", " in line and line[0] != '"':
            mark = None
        fields = [field.strip().strip('"') for field in line.split(mark, 1)]
        if mark is None and (len(fields) == 1 or fields[0][-1:] in (",", ";")):
            fields = [field.strip() for field in line.replace(";", ",").split(",", 1)]
        if len(fields) < 2 or not fields[1]:
            raise InputError(path, "expected an id and then its value", f"line {number}")
        if pairs.setdefault(fields[0], fields[1]) != fields[1]:
            advice = "" if mark else ": part an id that has spaces from its value by a tab"
            raise InputError(path, f"{fields[0]!r} is listed twice{advice}", f"line {number}")
    return pairs


def _is_lhotse(row: Row) -> bool:
    sources = row.get("sources")
    is_recording = isinstance(sources, list) and any(
        isinstance(s, dict) and "source" in s for s in sources
    )
    return is_recording or isinstance(row.get("recording"), dict) or row.get("type") == "MixedCut"


def _is_supervision(row: Row) -> bool:
    is_typed = isinstance(row.get("duration"), float | int) and "start" in row
    return is_typed and "recording_id" in row and row.keys().isdisjoint(USUAL["path"])


def _from_lhotse(row: Row) -> Row:
    """Flatten a recording, a cut, or a supervision that has been given its recording."""
    if "tracks" in row:
        raise ValueError("a MixedCut is no stretch of one file: save its audio first")
    recording, channel = row.get("recording", row), row.get("channel")
    channel = None if isinstance(channel, list) else channel
    sources = (s for s in recording["sources"] if channel is None or channel in s["channels"])
    source = next(sources, None)
    if source is None or source["type"] != "file":
        raise ValueError(
            _PIPELINE if source and source["type"] == "command" else "its audio is not a file"
        )
    labels = [*(row.get("supervisions") or [row])]
    speakers = {label.get("speaker") for label in labels}
    speed = _speed(recording)
    times = {name: row.get(name) for name in ("start", "duration")}
    return {
        **(row.get("custom") or {}),
        **{name: labels[0].get(name) for name in ("language", "gender")},
        **{name: time if speed == 1 else time and time * speed for name, time in times.items()},
        "id": row.get("id"),
        "path": source["source"],
        "channel": None
        if channel is None or len(source["channels"]) == 1
        else source["channels"].index(channel),
        "speaker": speakers.pop() if len(speakers) == 1 else None,
    }


def _speed(recording: Row) -> float:
    """Return the seconds of the file in each second of the recording as Lhotse plays it."""
    speed = 1.0
    for transform in recording.get("transforms") or ():
        if transform["name"] in ("Speed", "Tempo"):
            speed *= transform["kwargs"]["factor"]
        elif transform["name"] not in _TIMELESS:
            raise ValueError(f"its transform {transform['name']} is not applied: save its audio")
    return speed


def _sibling_recordings(path: str) -> Row:
    sibling = join(dirname(path), basename(path).replace("supervisions", "recordings"))
    rows = read_records(sibling, ()) if is_file(sibling) else ()
    return {each["id"]: each for _, each in rows if isinstance(each, dict) and "sources" in each}
