"""From a job's arguments to its inputs, before the collection is touched."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike as OsPath

from lattiq.base.locations import PathLike
from lattiq.errors import InputError
from lattiq.jobs.backlog import Batch, batches_of
from lattiq.jobs.inputs import Finder, Input, Kind, require_some
from lattiq.jobs.report import Report
from lattiq.lattice.formats import ReadOptions
from lattiq.speech.audio import channel_count
from lattiq.speech.systems import System

Inputs = PathLike | Iterable[PathLike]


@dataclass
class InputSet:
    """A job's inputs, and how they are to be read."""

    arguments: Sequence[PathLike]
    batches: list[Batch]
    system: System
    reading: ReadOptions
    lang: str | None = None

    @property
    def kinds(self) -> set[Kind]:
        return {batch.kind for batch in self.batches}


def find_inputs(
    inputs: Inputs,
    report: Report,
    kinds: set[Kind],
    system: System,
    read: ReadOptions | None = None,
    lang: str | None = None,
    assume: Kind | None = None,
) -> InputSet:
    arguments = [inputs] if isinstance(inputs, str | OsPath) else list(inputs)
    finder = Finder(report, is_ctc=system.reads_emissions, assume=assume, read=read, lang=lang)
    others = []

    def wanted() -> Iterator[Input]:
        for each in finder.stream(arguments):
            if each.kind in kinds:
                report.inputs += 1
                yield each
            else:
                others.append((each.description.path, f"this job reads no {each.kind.value}"))

    found = _each_channel(wanted()) if system.options.separate_channels else wanted()
    batches = batches_of(found, report.failures)
    if others:
        report.passed_over += others
        example = others[0][0]
        report.notes.append(f"passed over {len(others):,} inputs of other kinds, such as {example}")
    if not batches:
        require_some([], report, " or ".join(kind.value for kind in Kind if kind in kinds))
    return InputSet(arguments, batches, system, read or ReadOptions(), lang)


def _each_channel(inputs: Iterable[Input]) -> Iterator[Input]:
    for whole in inputs:
        own, count = whole.description, 1
        if whole.kind is Kind.AUDIO and own.channel is None:
            # Decoding will name the file if it is unreadable.
            with suppress(InputError):
                count = channel_count(own.path)
        for channel in range(count if count > 1 else 0):
            name, speaker = (each and f"{each}-{channel}" for each in (own.id, own.speaker))
            part = own._replace(id=name or "", channel=channel, speaker=speaker)
            yield whole._replace(description=part)
        if count <= 1:
            yield whole
