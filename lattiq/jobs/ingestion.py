"""The stages that bring documents in: decoding, importing lattices, and reading text."""

from array import array
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from lattiq.base.locations import fetching_ahead
from lattiq.base.options import recipe_of, with_absolute_paths
from lattiq.errors import InputError
from lattiq.jobs import reconciliation
from lattiq.jobs.backlog import Backlog, in_chunks
from lattiq.jobs.committer import Committer, clash
from lattiq.jobs.discovery import InputSet
from lattiq.jobs.inputs import Input, Kind
from lattiq.jobs.job import Job
from lattiq.jobs.naming import Namer
from lattiq.jobs.sources import Sources
from lattiq.jobs.upgrading import link_to_sources
from lattiq.readers import Reading
from lattiq.readers.manifests import read_pairs
from lattiq.speech.audio import duration
from lattiq.storage.catalog import TEXT, Pass, deletions
from lattiq.storage.document_table import Columns, DocumentTable, by_source
from lattiq.storage.documents import Description, Row
from lattiq.workers.decoding import Decoding
from lattiq.workers.stages import Importing, ReadingText, text_recipe
from lattiq.workers.tasks import Failure, Item, Work

# Past this many recordings, their lengths are guessed from their sizes and not read.
_HEADERS_READ = 2_000
_AUDIO_BYTES_A_SECOND = 16_000
_FILE_BYTES_A_SECOND = {Kind.TEXT: 100e6, Kind.LATTICES: 3e6, Kind.EMISSIONS: 2e6}
_STAGES = {
    Kind.TEXT: "text",
    Kind.AUDIO: "decode",
    Kind.EMISSIONS: "decode",
    Kind.LATTICES: "import",
}


def ingest(job: Job, input_set: InputSet) -> Pass | None:
    """Store every input. Returns the pass that the speech went to, if there was any."""
    kinds, system = input_set.kinds, input_set.system
    system.check_inputs(has_audio=Kind.AUDIO in kinds, has_emissions=Kind.EMISSIONS in kinds)
    root = _root_pass(job, system.recipe if kinds - {Kind.TEXT, Kind.LATTICES} else None)
    for target in (Pass(TEXT, None, ""), root):
        _Ingestion(job, input_set, target).run()
    if not (kinds - {Kind.TEXT} and root.name in job.writer.catalog.passes):
        return None
    for other in job.writer.catalog.other_roots(root.name):
        if lacking := reconciliation.lacking(job.table(root.name), job.table(other)):
            job.note(
                f"the pass {root.name!r} lacks {lacking[0]:,} of the documents of {other!r}, such "
                f"as {lacking[1]!r}, and searches use one pass: give the same model and options "
                "as before, or run those inputs too"
            )
    return root


def _root_pass(job: Job, recipe: str | None) -> Pass:
    """Imports join the first pass of the newest chain. Another recogniser starts a new chain."""
    catalog = job.writer.catalog
    root = catalog.passes.get(catalog.root_of(next(reversed(catalog.passes), "")))
    if root and root.parent is None and (recipe is None or not root.recipe):
        return replace(root, recipe=recipe or root.recipe)
    return job.pass_for(None, "first", None, recipe or "")


class _Ingestion:
    """Brings the inputs of text into `TEXT`, or those of speech into a first pass."""

    def __init__(self, job: Job, input_set: InputSet, target: Pass) -> None:
        self._job, self._input_set, self._target = job, input_set, target
        self._is_text, options = target.name == TEXT, input_set.system.options
        self._batches = [b for b in input_set.batches if (b.kind is Kind.TEXT) == self._is_text]
        self._backlogs = {kind: Backlog() for kind in _STAGES if kind in input_set.kinds}
        self._reading = Reading(input_set.reading, input_set.lang)
        self._done = Counter[Kind]()
        self._recipe = cache(self._recipe_of)
        has_speakers = options.speakers is not None and self._batches and not self._is_text
        self._speakers = read_pairs(options.speakers or "") if has_speakers else None
        self._without_speaker: list[str] = []
        self._joined_transcripts: set[str] = set()  # the paths of transcripts that join a recording
        self._timed: set[str] = set()  # and of files of speech, which may have been read as text
        self._has_text = bool(job.writer.catalog.shards_of(TEXT))
        self._new = array("q")  # hashes of the names that were given

    def run(self) -> None:
        job, kinds = self._job, {batch.kind for batch in self._batches}
        self._plan(kinds)
        for kind, backlog in self._backlogs.items():
            if kind in kinds:
                self._make(kind, backlog)
        if self._without_speaker:
            count, example = len(self._without_speaker), self._without_speaker[0]
            job.note(f"{count:,} recordings have no speaker, such as {example!r}")
        if self._new:
            job.report.found_twice += reconciliation.twins(
                job.table(self._target.name), np.array(self._new)
            )
        self._remove_superseded()

    def _plan(self, kinds: set[Kind]) -> None:
        job, name, catalog = self._job, self._target.name, self._job.writer.catalog
        table = job.table(name)
        recipes = {kind: self._recipe(kind) for kind in kinds - {Kind.AUDIO}}
        unfinished = (source for own, source in catalog.remainders if own == name)
        # A document that was lost without a trace of its source could be from any input.
        is_unsure = any(not e.description.path for e in catalog.lost() if e.pass_name == name)
        language = None if self._is_text else self._input_set.system.language
        accounted = reconciliation.mark_done(
            table, [] if is_unsure else self._batches, recipes, self._speakers, language, unfinished
        )
        for batch in self._batches:
            self._done[batch.kind] += int((batch.wanted & ~batch.pending).sum())
        if any(batch.pending.any() for batch in self._batches):
            link_to_sources(job, self._pending(), self._is_text, self._completed, self._reading)
            sources, table = Sources(job, name, self._namer), job.table(name)
            for chunk in in_chunks(self._pending()):
                self._plan_chunk(table, sources.identify(chunk), is_unsure)
            self._new = sources.new
        job.report.missing += reconciliation.missing(table, accounted, self._input_set.arguments)

    def _pending(self) -> Iterator[Input]:
        return (each for batch in self._batches for each in batch.inputs(batch.pending))

    def _namer(self) -> Namer:
        """A recording gets the plain name, and a text of the same name gives way."""
        rivals = self._input_set.batches if self._is_text else self._batches
        return Namer(lambda: (each.description for b in rivals for each in b.inputs(b.wanted)))

    def _completed(self, named: Input) -> tuple[Description, str]:
        own = named.description
        if self._speakers is not None:
            own = own._replace(speaker=_speaker_of(own, self._speakers))
        if named.kind is Kind.AUDIO:
            return own, ""
        recipe = self._recipe(named.kind)
        return own._replace(
            terms=reconciliation.terms_of(recipe, *reconciliation.given_of(own))
        ), recipe

    def _plan_chunk(self, table: DocumentTable, inputs: list[Input], is_unsure: bool) -> None:
        recordings = table.with_ids(e.description.id for e in inputs if e.kind is Kind.AUDIO)
        files = {e.description.source for e in inputs if e.kind is not Kind.AUDIO}
        stored = {
            (own.source, own.digest, own.terms) for own, *_ in table.matching(by_source, files)
        }
        is_few = self._job.report.inputs <= _HEADERS_READ
        for each in fetching_ahead(inputs, lambda one: one.description.path) if is_few else inputs:
            wanted = self._completed(each)[0]
            if each.kind is Kind.AUDIO:
                self._plan_recording(wanted, each.bytes, recordings.get(wanted.id))
            elif not is_unsure and _is_among(wanted, stored) and self._is_finished(wanted):
                self._done[each.kind] += 1
            else:
                self._add(
                    each.kind, Item(wanted, 0.001 + each.bytes / _FILE_BYTES_A_SECOND[each.kind])
                )

    def _is_finished(self, file: Description) -> bool:
        """If so, name again what was wrong with it."""
        remainder = self._job.writer.catalog.remainders.get((self._target.name, file.source))
        if remainder and not remainder.try_again:
            self._job.report.failures += [Failure(file.path, None, why) for why in remainder.causes]
        return not (remainder and remainder.try_again)

    def _plan_recording(self, wanted: Description, size: int, have: Row | None) -> None:
        if self._speakers is not None and wanted.speaker is None:
            self._without_speaker.append(wanted.id)
        old = have.description if have else None
        if old and old.source != wanted.source:
            self._job.report.failures.append(clash(wanted, old))
            return
        language = self._input_set.system.language
        is_misheard = old and language and old.language not in (None, language)
        if old and wanted.digest and _audio_of(old) == _audio_of(wanted) and not is_misheard:
            described = old._replace(speaker=wanted.speaker, metadata=wanted.metadata)
            if item := self._job.item_for(described, have, 0):
                self._backlogs[Kind.AUDIO].add((item,))
            else:
                self._done[Kind.AUDIO] += 1
            return
        seconds = size / _AUDIO_BYTES_A_SECOND if wanted.end is None else wanted.end - wanted.start
        if wanted.end is None and self._job.report.inputs <= _HEADERS_READ:
            with suppress(InputError):
                seconds = max(duration(wanted.path) - wanted.start, 0)
        self._add(
            Kind.AUDIO, Item(wanted, 0.01 + seconds / self._input_set.system.speed, replaces=have)
        )

    def _add(self, kind: Kind, item: Item) -> None:
        self._backlogs[kind].add((item,))
        self._joined_transcripts.update(item.description.transcripts)
        if kind is Kind.LATTICES and self._has_text:
            self._timed.add(item.description.path)

    def _make(self, kind: Kind, backlog: Backlog) -> None:
        job, name, work = self._job, self._target.name, self._work(kind)
        resources = self._input_set.system.resources if isinstance(work, Decoding) else None
        with job.stage(_STAGES[kind], None if self._is_text else name) as stage:
            stage.already_done = self._done[kind]
            table = job.table(name) if backlog.count and kind is not Kind.AUDIO else None
            committer = Committer(job.writer, job.report, self._target, table)
            while backlog.count:
                counts = job.produce(stage, work, committer, backlog, resources)
                for line in self._input_set.system.advice(counts):
                    job.note(line)
                backlog = Backlog((item,) for item in committer.worth_another_try())
            job.report.failures += committer.failures()

    def _remove_superseded(self) -> None:
        """A transcript that was a document of its own is now part of its recording, and one
        that was taken for prose is now speech."""
        job, name = self._job, self._target.name
        if self._timed and (texts := [*job.table(TEXT).matching(_by_path, self._timed)]):
            paths = {row.description.path for row in texts}
            read = {
                r.description.id: r.description.path
                for r in job.table(name).matching(_by_path, paths)
            }
            paths = set(read.values())
            texts = [row for row in texts if row.description.path in paths]
            job.writer.commit(deletions(texts))
            job.report.removed += [r.description.id for r in texts if r.description.id not in read]
        if self._joined_transcripts:
            table = job.table(name)
            joined = {
                path for own, *_ in table for path in own.transcripts
            } & self._joined_transcripts
            rows = [
                row for each in (table, job.table(TEXT)) for row in each.matching(_by_path, joined)
            ]
            job.writer.commit(deletions(rows))
            job.report.removed += [row.description.id for row in rows]

    def _work(self, kind: Kind) -> Work:
        if kind in (Kind.AUDIO, Kind.EMISSIONS):
            return Decoding(self._input_set.system, self._reading)
        reader = ReadingText if kind is Kind.TEXT else Importing
        return reader(with_absolute_paths(self._input_set.reading), self._input_set.lang)

    def _recipe_of(self, kind: Kind) -> str:
        if kind is Kind.TEXT:
            return text_recipe(self._input_set.reading)
        return (
            recipe_of(self._input_set.reading)
            if kind is Kind.LATTICES
            else self._input_set.system.recipe
        )


def _by_path(columns: Columns) -> Iterable[Hashable]:
    return columns["path"]


def _is_among(file: Description, stored: set[tuple[str, str, str]]) -> bool:
    """Importing a recording's transcript must not undo its decoding."""
    terms = (file.terms, "") if file.is_audio else (file.terms,)
    return bool(file.digest) and any((file.source, file.digest, each) in stored for each in terms)


def _audio_of(own: Description) -> tuple[object, ...]:
    return own.digest, own.start, own.end, own.channel, own.terms


def _speaker_of(own: Description, speakers: Mapping[str, str]) -> str | None:
    """Each channel of a listed recording is a speaker of its own."""
    whole = own.id.removesuffix(f"-{own.channel}")
    if own.id not in speakers and whole in speakers:
        return f"{speakers[whole]}-{own.channel}"
    return speakers.get(own.id, own.speaker)
