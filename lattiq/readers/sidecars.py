"""Which files belong together: a recording and its transcripts, by their names."""

import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from os.path import dirname

from lattiq.base.file_head import FileHead
from lattiq.base.files import suffix_of
from lattiq.base.locations import children, status
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError
from lattiq.lattice import Lattice, best_path
from lattiq.lattice.formats.reading import format_of
from lattiq.readers.interface import Reading
from lattiq.readers.speech import SpeechReader
from lattiq.speech.audio import AUDIO_SUFFIXES, duration
from lattiq.storage.documents import Description

# What comes between a recording's name and a transcript's ending, as in `talk.en-GB.vtt`.
_TAGS = re.compile(
    r"(\.([a-z]{2,3}([-_][\w-]+)?|transcript|captions|words|forced|default|auto))+\Z", re.IGNORECASE
)
# The size of a text that could be all that is said in a recording. Notes on one are smaller.
_BYTES_A_SECOND = 4, 80


def stem_of(path: str) -> str:
    suffix = suffix_of(path)
    return path[: path.lower().rindex(suffix)] if suffix else path


def grouped(
    timed: Mapping[str, int], texts: Collection[str], recordings: Iterable[str], reading: Reading
) -> dict[str, tuple[str, ...]]:
    """Return the transcripts that go with each recording, or with the best transcript of a name.

    `timed` has the timed transcripts with their ranks, and `texts` the plain texts.
    """
    if not timed and not texts:
        return {}
    by_stem: dict[str, list[str]] = defaultdict(list)
    for path in sorted(timed, key=timed.__getitem__):
        by_stem[stem_of(path)].append(path)
    tagged = defaultdict(list)
    for stem in by_stem:
        if tags := _TAGS.search(stem[-80:]):
            tagged[stem.removesuffix(tags[0])].append(stem)
    groups: dict[str, tuple[str, ...]] = {}
    taken: set[str] = set()

    def untimed(stems: Iterable[str]) -> list[str]:
        paths = (f"{stem}.{ending}" for stem in dict.fromkeys(stems) for ending in ("txt", "TXT"))
        return [path for path in paths if path in texts and path not in taken]

    for recording in recordings:
        stem = stem_of(recording)
        stems = [recording, stem, *tagged.get(stem, ())]
        own = [path for each in dict.fromkeys(stems) for path in by_stem.get(each, ())]
        own = sorted(
            (p for p in own if p not in taken and _is_about(p, stem)), key=timed.__getitem__
        )
        own += [
            path
            for path in untimed(stems)
            if (_repeats(path, own, reading) if own else _could_be_said(path, recording))
        ]
        if own:
            groups[recording] = tuple(own)
            taken.update(own)
    for stem, paths in by_stem.items():
        own = [path for path in paths if path not in taken]
        if len(own) > 1 or untimed([stem]):
            own = [path for path in own if _is_about(path, stem)]
            own += [path for path in untimed([stem]) if own and _repeats(path, own, reading)]
            groups |= {own[0]: tuple(own[1:])} if len(own) > 1 else {}
    return groups


def recordings_beside(transcripts: Iterable[str]) -> Iterator[str]:
    """Yield the recordings in the folders of some files."""
    for folder in dict.fromkeys(map(dirname, transcripts)):
        with suppress(OSError):
            yield from (path for path in children(folder) if suffix_of(path) in AUDIO_SUFFIXES)


def _is_about(transcript: str, stem: str) -> bool:
    """CTM and STM name their recordings, and may hold many."""
    if suffix_of(transcript) not in (".ctm", ".stm", ".txt"):
        return True
    try:
        if format_of(FileHead(transcript)) not in ("ctm", "stm", None):
            return True
        rows = (line.split(maxsplit=1) for _, line in read_lines(transcript))
        name = stem.replace("\\", "/").rpartition("/")[2].replace(" ", "_")
        return all(row[0] == name for row in rows if row and not row[0].startswith((";;", "#")))
    except InputError:
        return False


def _could_be_said(text: str, recording: str) -> bool:
    least, most = _BYTES_A_SECOND
    try:
        seconds = duration(recording)
        return least * (seconds - 3) <= status(text).bytes - 1 <= most * (seconds + 3) and bool(
            FileHead(text).text.strip()
        )
    except (InputError, OSError):
        return False


def _repeats(text: str, timed: list[str], reading: Reading) -> bool:
    """Tell a transcript without its times from notes that have the same name."""

    def has_it(other: str) -> bool:
        return len(wanted & _word_pairs(other)) > 0.6 * len(wanted)

    try:
        opening = FileHead(reading.file(text)).text[:600]
        wanted = _word_pairs(opening)
        if not opening.strip() or any(has_it(FileHead(reading.file(path)).text) for path in timed):
            return True
        with warnings.catch_warnings(action="ignore"):
            said = next(SpeechReader().read(Description("", timed[0]), reading)).content
        return isinstance(said, Lattice) and has_it(" ".join(w.text for w in best_path(said)))
    except InputError:
        return False


def _word_pairs(text: str) -> set[tuple[str, str]]:
    words = re.findall(r"[\u3040-\u9fff]|[^\W\d_]+", text.lower())
    return set(pairwise(words)) or {(word, "") for word in words}
