"""The jobs that a user can run on a collection."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lattiq.base.files import PathLike
from lattiq.base.progress import Progress
from lattiq.errors import InputError, LattiqError
from lattiq.jobs import indexing, maintenance, passes, repair, results
from lattiq.jobs.discovery import Inputs, InputSet, find_inputs
from lattiq.jobs.ingestion import ingest
from lattiq.jobs.inputs import Kind
from lattiq.jobs.job import Job, raise_if_fatal
from lattiq.jobs.maintenance import Removal
from lattiq.jobs.report import Report, deduplicate
from lattiq.lattice import Lattice, RescoreOptions
from lattiq.lattice.formats import ReadOptions
from lattiq.lattice.scoring import Tally
from lattiq.lattice.transform import Transform
from lattiq.readers import Reading
from lattiq.speech.options import DecodeOptions
from lattiq.speech.systems import HmmSystem, System, system_for
from lattiq.storage import Snapshot
from lattiq.storage.backends import open_store
from lattiq.storage.recovery import recover
from lattiq.storage.writer import writing
from lattiq.text.languages import NO_LANGUAGE, check_language
from lattiq.text.segmentation import Segmenter
from lattiq.workers import Executor
from lattiq.workers.results import Scaling


class Collection:
    """A folder of documents, lattices and indexes. Search it with `lattiq.Searcher`.

    Every job does only what is missing, commits as it goes, and returns a `Report` that names the
    inputs which it could not use. `workers=1` stays in this process; by default a large job starts
    Ray on every core, and `address` joins a cluster. `pass_name` is the newest pass by default.

    >>> talks = Collection("interviews")
    >>> report = talks.decode("recordings/")
    >>> report = talks.rescore(RescoreOptions(lm="books.lm"))
    >>> talks.index().failures
    []
    """

    def __init__(
        self,
        path: PathLike,
        *,
        workers: int | None = None,
        address: str | None = None,
        task_timeout: float | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.path = Path(open_store(path).location)
        self._cluster, self._task_timeout = (workers, address), task_timeout
        self._progress = progress or Progress()

    def run(
        self,
        inputs: Inputs,
        *,
        lang: str | None = None,
        segmentation: PathLike | None = None,
        decode: DecodeOptions | None = None,
        read: ReadOptions | None = None,
        rescore: RescoreOptions | None = None,
    ) -> Report:
        """Decode or import speech and store text; adapt; rescore if asked; and index."""
        report, decode = Report(), decode or DecodeOptions()
        # Fail before the long work, and not after it.
        system = system_for(decode, lang)
        morphology = _morphology(system, lang)
        _check_language(morphology, segmentation)
        if rescore:
            rescore.prepared()
        input_set = find_inputs(inputs, report, set(Kind), system, read, lang)
        with self._job(report, create=True) as job:
            _set_language(job, morphology, segmentation)
            last = _bring_in(job, input_set)
            if last and rescore:
                last = passes.rescore(job, rescore, last, None)
            if last:
                job.make_newest(last)
            indexing.index(job, job.writer.snapshot().newest_pass)
        return report

    def decode(
        self, inputs: Inputs, options: DecodeOptions | None = None, *, lang: str | None = None
    ) -> Report:
        """Decode audio or CTC emissions into the pass `first`, and adapt into `adapted`."""
        report = Report()
        system = system_for(options or DecodeOptions(), lang)
        _check_language(morphology := _morphology(system, lang), None)
        assumed = Kind.EMISSIONS if system.reads_emissions else Kind.AUDIO
        input_set = find_inputs(
            inputs, report, {Kind.AUDIO, Kind.EMISSIONS}, system, assume=assumed
        )
        with self._job(report, create=True) as job:
            _set_language(job, morphology, None)
            job.make_newest(_bring_in(job, input_set) or "")
        return report

    def import_lattices(self, inputs: Inputs, options: ReadOptions | None = None) -> Report:
        """Read lattices, n-best lists and timed transcripts into the pass `first`."""
        report, system = Report(), system_for(DecodeOptions())
        input_set = find_inputs(
            inputs, report, {Kind.LATTICES}, system, options, assume=Kind.LATTICES
        )
        with self._job(report, create=True) as job:
            job.make_newest(_bring_in(job, input_set) or "")
        return report

    def rescore(
        self, options: RescoreOptions, *, pass_name: str | None = None, name: str | None = None
    ) -> Report:
        """Make a new pass, by default `rescored`, with other language-model costs."""
        with self._job() as job:
            job.make_newest(passes.rescore(job, options, pass_name, name))
        return job.report

    def transform(
        self, steps: Transform, *, pass_name: str | None = None, name: str | None = None
    ) -> Report:
        """Make a new pass by scaling, pruning, determinizing or reducing each lattice."""
        with self._job() as job:
            job.make_newest(passes.transform(job, steps, pass_name, name))
        return job.report

    def combine(
        self,
        other: PathLike,
        *,
        weight: float = 0.5,
        pass_name: str | None = None,
        other_pass: str | None = None,
        name: str | None = None,
    ) -> Report:
        """Make a new pass that unites each lattice with another system's for the same document."""
        theirs = Snapshot.open(other)
        with self._job() as job:
            job.make_newest(
                passes.combine(job, theirs, theirs.chosen_pass(other_pass), weight, pass_name, name)
            )
        return job.report

    def index(
        self,
        *,
        pass_name: str | None = None,
        lang: str | None = None,
        segmentation: PathLike | None = None,
        merge: bool = False,
    ) -> Report:
        """Index what is not yet indexed. `merge` also joins the small segments.

        `segmentation` is a file of `word count` lines. Text in scripts without spaces is cut into
        words by it from then on, and hits start and end only where words do.
        """
        _check_language(lang, segmentation)
        with self._job() as job:
            _set_language(job, lang, segmentation)
            snapshot = job.writer.snapshot()
            indexing.index(
                job, snapshot.chosen_pass(pass_name) if pass_name else snapshot.newest_pass, merge
            )
        return job.report

    def lattices(self, pass_name: str | None = None) -> Iterator[tuple[str, Lattice]]:
        """Iterate over the ids and lattices of a pass, in the order that they are stored in."""
        snapshot = Snapshot.open(self.path)
        results.warn_of_losses(snapshot, chosen := snapshot.chosen_pass(pass_name))
        for row in snapshot.rows(chosen):
            lattice = snapshot.content(row)
            assert isinstance(lattice, Lattice)
            yield row.description.id, lattice

    def export(
        self,
        format: str,
        output: PathLike | None = None,
        *,
        pass_name: str | None = None,
        lm_weight: float | None = None,
        word_penalty: float | None = None,
        **options: Any,
    ) -> int:
        """Write a pass to a file, a folder or standard output, and return how many documents.

        See `write_lattices` for options.
        """
        snapshot = Snapshot.open(self.path)
        scaling = Scaling(lm_weight, word_penalty)
        with Executor(*self._cluster) as executor:
            return results.export(
                snapshot,
                executor,
                snapshot.chosen_pass(pass_name),
                scaling,
                format,
                output,
                options,
            )

    def score(
        self,
        references: PathLike,
        *,
        pass_name: str | None = None,
        tune: bool = False,
        lm_weight: float | None = None,
        word_penalty: float | None = None,
    ) -> dict[str, Tally]:
        """Count the word errors of one pass, or by default of each."""
        snapshot = Snapshot.open(self.path)
        scaling = Scaling(lm_weight, word_penalty)
        chosen = snapshot.chosen_pass(pass_name)
        names = (
            [chosen] if pass_name else [n for n in snapshot.passes if snapshot.catalog.shards_of(n)]
        )
        with Executor(*self._cluster) as executor:
            return {
                n: results.score(snapshot, executor, self._progress, n, scaling, references, tune)
                for n in names
            }

    def delete(self, ids: Iterable[str], *, forever: bool = False) -> None:
        """Delete documents from every pass and from the index. `clean` then erases their content.

        A later job on their inputs brings them back, unless `forever`. A plain call lifts that bar.
        """
        with self._job(heals=False) as job:
            maintenance.delete(job, {ids} if isinstance(ids, str) else set(ids), forever)

    def verify(self) -> list[InputError]:
        """Check every file's checksum, and name the documents that were lost to earlier damage."""
        return repair.check_everything(Snapshot.open(self.path), self._progress)

    def repair(self) -> Report:
        """Rebuild what is damaged from what is whole. The failures are the lost documents."""
        report = Report()
        with self._writing_errors():
            report.notes += recover(open_store(self.path))
        with self._job(report, heals=False) as job:
            repair.repair(job)
        return report

    def clean(self, *, drop_passes: Iterable[str] = (), grace_seconds: float = 600) -> Removal:
        """Drop passes, erase deleted documents, and delete the files that are no longer used.

        For the sake of open readers, a file goes only once a call at least `grace_seconds` earlier
        has found it unused, unless `delete` was called since the last cleaning.
        """
        with self._job(heals=False) as job:
            return maintenance.clean(job, drop_passes, grace_seconds)

    @contextmanager
    def _job(
        self, report: Report | None = None, create: bool = False, heals: bool = True
    ) -> Iterator[Job]:
        with (
            self._writing_errors(),
            writing(self.path, create=create) as writer,
            Executor(*self._cluster) as executor,
        ):
            job = Job(writer, executor, self._progress, report or Report(), self._task_timeout)
            if heals:
                repair.salvage(job)
            yield job
            job.report.failures += repair.losses(writer.catalog, writer.store.location)
            deduplicate(job.report)

    @contextmanager
    def _writing_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise_if_fatal(error, open_store(self.path).location)
            raise


def run(
    inputs: Inputs,
    collection: PathLike,
    *,
    lm: PathLike | None = None,
    lang: str | None = None,
    model: PathLike | None = None,
    speakers: PathLike | None = None,
    workers: int | None = None,
    address: str | None = None,
) -> Report:
    """Make recordings, lattices and texts searchable. `Collection.run` has more options."""
    rescore = None if lm is None else RescoreOptions(lm=lm)
    target = Collection(collection, workers=workers, address=address)
    return target.run(
        inputs, lang=lang, decode=DecodeOptions(model=model, speakers=speakers), rescore=rescore
    )


def _morphology(system: System, lang: str | None) -> str | None:
    """A recogniser may know a language whose words can only be matched as written."""
    try:
        return lang and check_language(lang)
    except LattiqError:
        if system.language is None:
            raise
        return NO_LANGUAGE


def _check_language(lang: str | None, segmentation: PathLike | None) -> None:
    if lang:
        check_language(lang)
    if segmentation:
        Segmenter.from_file(segmentation)


def _set_language(job: Job, lang: str | None, segmentation: PathLike | None) -> None:
    if lang and (language := check_language(lang)) != job.writer.catalog.language:
        job.writer.commit([{"language": language}])
    if segmentation:
        indexing.set_segmentation(job, segmentation)


def _bring_in(job: Job, input_set: InputSet) -> str | None:
    first = ingest(job, input_set)
    system = input_set.system
    has_audio = Kind.AUDIO in input_set.kinds
    input_set.batches.clear()
    if first and has_audio and system.adapts:
        assert isinstance(system, HmmSystem)
        return passes.adapt(job, system, first.name, Reading(input_set.reading, input_set.lang))
    return first.name if first else None
