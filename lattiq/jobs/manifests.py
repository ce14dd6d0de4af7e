"""Lists of recordings: tables, Lhotse manifests and Kaldi data folders."""

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from lattiq.base.files import PathLike
from lattiq.base.records import read_records, seconds_of
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError
from lattiq.storage.documents import Description
from lattiq.workers.tasks import Failure, failure_of
from lattiq.workers.texts import TEXT_COLUMNS, metadata_of

PATH_COLUMNS = (
    "path",
    "audio",
    "audio_path",
    "audio_filepath",
    "file",
    "filename",
    "file_name",
    "wav",
)

_LHOTSE_KEYS = ("sources", "recording", "recording_id")
_PIPELINE = "this is a shell pipeline, which lattiq never runs: list the audio file itself"

# An entry's id is empty where the manifest gives none.
Entries = Iterator[Description | Failure]


def is_manifest(path: str) -> bool:
    """A table of texts may name each text's file too, so a path counts only if it is not text's."""
    from lattiq.speech.audio import AUDIO_SUFFIXES

    for _, record in islice(read_records(path, PATH_COLUMNS + TEXT_COLUMNS), 20):
        if not isinstance(record, InputError):
            if any(key in record for key in _LHOTSE_KEYS) and "duration" in record:
                return True
            if named := _first(record, PATH_COLUMNS):
                is_audio = Path(str(named)).suffix.lower() in AUDIO_SUFFIXES
                return is_audio or not any(name in record for name in TEXT_COLUMNS)
            if any(name in record for name in TEXT_COLUMNS):
                return False
    return False


def read_manifest(path: str) -> Entries:
    recordings: dict[str, Any] | None = None
    for place, record in read_records(path, PATH_COLUMNS):
        try:
            if isinstance(record, InputError):
                raise ValueError(record.cause)
            if "recording_id" in record and not _first(record, PATH_COLUMNS):
                recordings = _sibling_recordings(path) if recordings is None else recordings
                if record["recording_id"] not in recordings:
                    raise ValueError(
                        f"no recordings manifest beside it lists {record['recording_id']!r}"
                    )
                record["recording"] = recordings[record.pop("recording_id")]
            is_lhotse = "sources" in record or isinstance(record.get("recording"), dict)
            yield _entry(_from_lhotse(record) if is_lhotse else record, path)
        except (ValueError, TypeError, LookupError) as error:
            yield Failure(path, None, f"{place}: {error}")


def read_kaldi_folder(folder: str) -> Entries:
    listing = str(Path(folder, "wav.scp"))
    recordings = read_pairs(listing)
    speakers = read_pairs(Path(folder, "utt2spk")) if Path(folder, "utt2spk").exists() else {}
    has_segments = Path(folder, "segments").exists()
    source = str(Path(folder, "segments")) if has_segments else listing
    for name, line in (read_pairs(source) if has_segments else {n: n for n in recordings}).items():
        recording, *times = line.split()
        record = {
            "id": name,
            "speaker": speakers.get(name),
            **dict(zip(("start", "end", "channel"), times, strict=False)),
        }
        try:
            if recording not in recordings:
                raise ValueError(f"wav.scp does not list {recording!r}")
            if recordings[recording].endswith("|"):
                raise ValueError(_PIPELINE)
            if record.get("end") in ("-1", "-1.0"):
                del record["end"]
            yield _entry({**record, "path": recordings[recording]}, listing)
        except ValueError as error:
            yield failure_of(Description(name, source), InputError(source, str(error)))


def read_pairs(path: PathLike) -> dict[str, str]:
    """Read `key value` lines, as in Kaldi's utt2spk. A comma or semicolon may part them instead."""
    pairs: dict[str, str] = {}
    for number, line in read_lines(path):
        fields = line.strip().split(maxsplit=1)
        if len(fields) == 1 or (fields and fields[0][-1] in ",;"):
            fields = [field.strip() for field in line.replace(";", ",").split(",", 1)]
        if not any(fields):
            continue
        if len(fields) < 2 or not fields[1]:
            raise InputError(path, "expected an id and then its value", f"line {number}")
        if pairs.setdefault(fields[0], fields[1]) != fields[1]:
            raise InputError(path, f"{fields[0]!r} is listed twice", f"line {number}")
    return pairs


def _first(record: dict[str, Any], names: tuple[str, ...]) -> Any:
    return next((record[name] for name in names if record.get(name) not in (None, "")), None)


def _entry(record: dict[str, Any], manifest: str) -> Description:
    def take(*names: str) -> Any:
        value = _first(record, names)
        for name in names:
            record.pop(name, None)
        return value

    path, name, speaker = take(*PATH_COLUMNS), take("id"), take("speaker", "speaker_id")
    if not isinstance(path, str) or "\0" in path:
        raise ValueError("there is no path")
    start, end = seconds_of(take("start", "offset")), seconds_of(take("end"))
    length, channel = seconds_of(take("duration")), take("channel")
    # A duration by itself describes the whole file, and is often rounded.
    if end is None and length and start is not None:
        end = start + length
    if end is not None and end <= (start or 0):
        raise ValueError(f"the end, {end:g}, is not after the start")
    channel = {"A": 0, "B": 1}.get(channel, channel) if isinstance(channel, str) else channel
    if channel is not None and not str(channel).removesuffix(".0").isdecimal():
        raise ValueError(f"the channel {channel!r} is not a number from 0, or A or B")
    return Description(
        "" if name is None else str(name),
        _located(path, manifest),
        start=start or 0.0,
        end=end,
        channel=None if channel is None else min(int(float(channel)), 1 << 16),
        speaker=None if speaker is None else str(speaker),
        metadata=metadata_of(record) if record else "{}",
    )


def _located(path: str, manifest: str) -> str:
    """A relative path starts at the manifest's folder, or failing that at the current one."""
    if path.startswith("/"):
        return os.path.normpath(path)
    candidates = [
        Path(manifest).parent / path,
        Path.cwd() / path,
        Path(manifest).parent / path.replace("\\", "/"),
    ]
    return os.path.normpath(next(filter(os.path.exists, candidates), candidates[0]))


def _from_lhotse(record: dict[str, Any]) -> dict[str, Any]:
    """Flatten a recording, a cut, or a supervision that has been given its recording."""
    recording, channel = record.get("recording", record), record.get("channel")
    channel = None if isinstance(channel, list) else channel
    source = next(
        s
        for s in [*recording["sources"], None]
        if not s or channel is None or channel in s["channels"]
    )
    if source is None or source["type"] != "file":
        raise ValueError(
            _PIPELINE if source and source["type"] == "command" else "its audio is not a file"
        )
    labels = [*(record.get("supervisions") or [record])]
    speakers = {label.get("speaker") for label in labels}
    return {
        **(record.get("custom") or {}),
        **{name: labels[0].get(name) for name in ("language", "gender")},
        **{name: record.get(name) for name in ("id", "start", "duration")},
        "path": source["source"],
        "channel": None
        if channel is None or len(source["channels"]) == 1
        else source["channels"].index(channel),
        "speaker": speakers.pop() if len(speakers) == 1 else None,
    }


def _sibling_recordings(path: str) -> dict[str, Any]:
    sibling = Path(path).with_name(Path(path).name.replace("supervisions", "recordings"))
    records = read_records(sibling, ()) if sibling.exists() else ()
    return {each["id"]: each for _, each in records if isinstance(each, dict) and "sources" in each}
