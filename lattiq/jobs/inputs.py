"""From files, folders, globs and manifests to inputs, each of a known kind."""

# Paths are strings here: they may be addresses in a bucket, and a million objects are slow.
# ruff: noqa: PTH119, PTH120

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from os.path import basename, dirname
from typing import NamedTuple

from lattiq.base.file_head import FileHead
from lattiq.base.files import PathLike, describe, suffix_of
from lattiq.base.locations import absolute, children, matching, refresh, status
from lattiq.errors import InputError, LattiqError
from lattiq.jobs.report import Report
from lattiq.lattice.formats import ReadOptions
from lattiq.readers import Kind as Kind
from lattiq.readers import Reading
from lattiq.readers.choosing import (
    PLAIN,
    SPEECH,
    UNKNOWN_KIND,
    asked_reader,
    lists_recordings,
    reader_for,
)
from lattiq.readers.folders import is_system_file, leads_back
from lattiq.readers.interface import Document, Reader, UnknownFormat
from lattiq.readers.manifests import Entries, read_kaldi_folder, read_manifest
from lattiq.readers.sidecars import grouped, recordings_beside
from lattiq.readers.speech import transcript_rank
from lattiq.speech.audio import AUDIO_SUFFIXES, has_audio_signature
from lattiq.storage.documents import Description
from lattiq.storage.store import MANIFEST
from lattiq.workers.tasks import Failure, failure_of

_AUDIO = Kind.AUDIO  # An enumeration's attributes are slow to look up.
_EMISSION_SUFFIXES = (".npy", ".npz")
_MATRIX = re.compile(r'\s*(\{\s*"[^"]*"\s*:\s*)?\[\s*\[')
# Common Voice's lists of sentences and of durations, which come with its manifests.
_NOT_CLIPS = ("reported.tsv", "clip_durations.tsv", "_sentences.tsv")


class Input(NamedTuple):
    kind: Kind
    description: Description  # its stamp is the file's size and time
    bytes: int


class Finder:
    """`is_ctc` reads matrices as emissions, and `assume` names the kind of files given by name.

    A recording is grouped with its transcripts unless the job only decodes. With
    `assume=Kind.LATTICES` the pair is then to be imported, and otherwise to be decoded.
    """

    def __init__(
        self,
        report: Report,
        *,
        is_ctc: bool = False,
        assume: Kind | None = None,
        read: ReadOptions | None = None,
        lang: str | None = None,
    ) -> None:
        self._report, self._is_ctc, self._assume = report, is_ctc, assume
        self._reading = Reading(read or ReadOptions(), lang)
        asked_reader(self._reading)
        self._held: dict[str, Kind] = {}
        self._timed: dict[str, int] = {}
        self._texts: set[str] = set()
        self._seen: set[int] = set()
        self._described: set[str] = set()
        self._listed_file = lru_cache(4096)(self._examine_listed)

    def find(self, arguments: Iterable[PathLike]) -> list[Input]:
        return list(self.stream(arguments))

    def stream(self, arguments: Iterable[PathLike]) -> Iterator[Input]:
        """An input listed twice is found once, and a manifest's entry wins over a folder's.

        So files are held back, as bare paths, until every manifest has been read.
        """
        refresh()
        for argument in (os.fspath(each) for each in arguments):
            is_there = _exists(argument)
            matches = [argument] if is_there else matching(argument)
            if not matches:
                self._report.failures.append(Failure(argument, None, "no such file or folder"))
            for match in matches:
                yield from self._expand(absolute(match), is_named=is_there)
        self._seen.clear()
        yield from self._files()
        self._note_passed_over()

    def _expand(self, path: str, is_named: bool) -> Iterator[Input]:
        try:
            found = status(path)
            if found.is_folder:
                yield from (
                    self._folder(path) if is_named or not leads_back(path, dirname(path)) else ()
                )
            elif not found.is_file:
                raise UnknownFormat(path, "not a regular file")
            elif path.endswith("wav.scp") and basename(path) == "wav.scp":
                yield from self._listed(read_kaldi_folder(dirname(path)))
            elif kind := self._kind(path, is_named, may_list=True):
                self._held.setdefault(path, kind)
            else:
                yield from self._listed(read_manifest(path, self._reading))
        except (InputError, OSError) as error:
            if isinstance(error, UnknownFormat) and not is_named:
                self._report.passed_over.append((path, error.cause))
            else:
                self._fail(Description("", path), error)

    def _folder(self, path: str) -> Iterator[Input]:
        paths = list(children(path))
        marks = {"wav.scp", MANIFEST, "writer.lock", "journal", "clips", "validated.tsv"}
        names = marks.intersection(map(basename, paths))
        if "wav.scp" in names:
            yield from self._listed(read_kaldi_folder(path))
            return
        if MANIFEST in names and names & {"writer.lock", "journal"}:
            return
        is_common_voice = {"clips", "validated.tsv"} <= names
        for each in paths:
            if is_system_file(each):
                continue
            if suffix_of(each) in AUDIO_SUFFIXES:
                self._held.setdefault(each, Kind.AUDIO)
            elif is_common_voice and each.endswith(_NOT_CLIPS):
                self._report.passed_over.append((each, "a table of Common Voice without clips"))
            else:
                yield from self._expand(each, is_named=False)

    def _listed(self, entries: Entries) -> Iterator[Input]:
        for entry in entries:
            if isinstance(entry, Document):
                assert isinstance(entry.content, InputError)
                self._fail(entry.description, entry.content)
                continue
            try:
                kind, stamp, size = self._listed_file(entry.path)
            except (InputError, OSError) as error:
                self._fail(entry, error)
                continue
            name, path = entry[:2]
            if not name and entry == Description("", path):
                self._held.setdefault(path, kind)
            elif (key := hash(entry)) not in self._seen and self._is_storable(entry):
                self._seen.add(key)
                self._described.add(path)
                yield Input(
                    kind, Description._make((name, path, stamp, kind is _AUDIO, *entry[4:])), size
                )

    def _examine_listed(self, path: str) -> tuple[Kind, str, int]:
        found = status(path)
        if not found.is_file:
            raise InputError(path, "not a regular file")
        kind = self._kind(path, is_named=True, may_list=False)
        assert kind is not None
        return kind, found.stamp, found.bytes

    def _kind(self, path: str, is_named: bool, may_list: bool) -> Kind | None:
        """Return None for a manifest."""
        suffix = suffix_of(path)
        if suffix in AUDIO_SUFFIXES or suffix in _EMISSION_SUFFIXES:
            return Kind.AUDIO if suffix in AUDIO_SUFFIXES else Kind.EMISSIONS
        head = FileHead(self._reading.file(path))
        may_list = may_list and not (self._is_ctc and _MATRIX.match(head.text))
        if may_list and lists_recordings(head, self._reading, is_named=is_named):
            return None
        if self._is_ctc and suffix in (".json", ".ark", ".mat"):
            return Kind.EMISSIONS
        if has_audio_signature(head.data):
            return Kind.AUDIO
        if is_named and self._assume in (Kind.AUDIO, Kind.EMISSIONS):
            return self._assume
        reader: Reader
        if is_named and self._assume and not asked_reader(self._reading):
            reader = PLAIN if suffix == ".txt" and not SPEECH.knows(head, self._reading) else SPEECH
        else:
            reader = reader_for(head, self._reading, is_named=is_named)
        if reader is PLAIN and suffix == ".txt":
            self._texts.add(path)
        elif reader is SPEECH and (rank := transcript_rank(head)) is not None:
            self._timed[path] = rank
        return self._assume if is_named and self._assume else reader.kind

    def _files(self) -> Iterator[Input]:
        groups = self._groups()
        sidecars = {path for group in groups.values() for path in group}
        while self._held:
            held, self._held = self._held, {}
            for path, kind in held.items():
                if path in self._described or path in sidecars:
                    continue
                try:
                    found = status(path)
                    if found.is_folder:  # It is only named like a recording.
                        yield from self._folder(path)
                        continue
                    if not found.is_file:
                        raise InputError(path, "not a regular file")
                except (InputError, OSError) as error:
                    self._fail(Description("", path), error)
                    continue
                description = Description("", path, found.stamp, kind is Kind.AUDIO)
                if group := groups.get(path):
                    is_audio = path not in self._timed
                    description = description._replace(is_audio=is_audio, transcripts=group)
                if self._is_storable(description):
                    yield Input(kind, description, found.bytes)

    def _groups(self) -> dict[str, tuple[str, ...]]:
        """A recording that is not itself an input is attached to its transcripts, undecoded."""
        if self._assume not in (None, Kind.LATTICES):
            return {}
        held, described = self._held, self._described
        timed = {
            path: n for path, n in self._timed.items() if path in held and path not in described
        }
        texts = {path for path in self._texts if path in held and path not in described}
        given = (
            [path for path, kind in held.items() if kind is Kind.AUDIO] if timed or texts else []
        )
        others = [path for path in recordings_beside(timed) if path not in held]
        recordings = (path for path in given + others if path not in described)
        groups = {}
        for path, group in grouped(timed, texts, recordings, self._reading).items():
            is_decoded = held.get(path) is Kind.AUDIO and not self._assume
            if is_decoded or path in timed or group[0] in timed:
                groups[path] = group
                held[path] = Kind.AUDIO if is_decoded else Kind.LATTICES
        return groups

    def _is_storable(self, description: Description) -> bool:
        text = description.path + description.id
        if text.isascii() or text.encode(errors="replace").decode() == text:
            return True
        cause = "its name is not UTF-8: rename it"
        self._report.failures.append(Failure(ascii(description.path), None, cause))
        return False

    def _fail(self, description: Description, error: InputError | OSError) -> None:
        if isinstance(error, OSError):
            error = InputError(description.path, describe(error))
        self._report.failures.append(failure_of(description, error))

    def _note_passed_over(self) -> None:
        passed = self._report.passed_over
        if endings := Counter(suffix_of(path) or "no ending" for path, _ in passed):
            kinds = ", ".join(f"{count:,} {ending}" for ending, count in endings.most_common(40))
            more = f", and {len(endings) - 40:,} more kinds" if len(endings) > 40 else ""
            self._report.notes.append(
                f"passed over {len(passed):,} files that no reader knows ({kinds}{more}); "
                "--report lists each, with the cause"
            )
        causes = {cause: path for path, cause in reversed(passed) if cause != UNKNOWN_KIND}
        self._report.notes += [f"{path}: {cause}" for cause, path in list(causes.items())[:5]]


def require_some(inputs: list[Input], report: Report, what: str) -> None:
    if not inputs:
        causes = "".join(f"\n  {each}" for each in [*report.failures[:10], *report.notes])
        raise LattiqError(f"found no {what} to read{':' if causes else ''}{causes}")


def _exists(path: str) -> bool:
    try:
        status(absolute(path))
    except OSError:
        return os.path.lexists(path)
    return True
