"""The stage that builds index segments, and merges the small ones by building them again."""

from collections.abc import Iterator, Sequence

from lattiq.base.files import PathLike
from lattiq.base.locations import open_raw
from lattiq.index.build import (
    INDEX_VERSION,
    LATTICE_SEGMENT_ARCS,
    TEXT_SEGMENT_CHARACTERS,
    prepare_language,
    prepare_search,
)
from lattiq.jobs.job import Job, raise_if_fatal
from lattiq.storage.catalog import TEXT, Segment, Shard, addition
from lattiq.storage.dictionaries import store_dictionary
from lattiq.storage.store import Store
from lattiq.workers.indexing import build_segment
from lattiq.workers.tasks import Failure

_SMALL_SEGMENTS = 8
_MOST_DELETED = 0.3
_SIZE_A_SECOND = 8_000_000
_SEGMENTING_SLOWDOWN = 50

# The collection, the shards, and the dictionary that cuts their text into words.
_Task = tuple[Store, Sequence[Shard], str]


def set_segmentation(job: Job, dictionary: PathLike) -> None:
    """Copy a dictionary into the collection, so that later documents are cut the same way."""
    with open_raw(dictionary) as file:
        name = store_dictionary(job.writer.store, file.read())
    if name != job.writer.catalog.segmentation:
        job.writer.commit([{"segmentation": name}])


def index(job: Job, pass_name: str | None, merge: bool = False) -> None:
    """Index the text and one pass. With `merge`, join all the small segments."""
    catalog = job.writer.catalog
    with job.stage("index", pass_name) as stage:
        tasks = [
            *_plan(job, TEXT, TEXT_SEGMENT_CHARACTERS, catalog.segmentation, merge),
            *_plan(job, pass_name, LATTICE_SEGMENT_ARCS, "", merge),
        ]
        wanted = sum(shard.live for name in (TEXT, pass_name) for shard in catalog.shards_of(name))
        stage.already_done = wanted - _documents(tasks)
        if tasks:
            stage.made = _build(job, tasks)
        prepare_language(catalog.language)
        for is_text in {shards[0].pass_name == TEXT for _, shards, _ in tasks}:
            prepare_search("text" if is_text else "speech", [catalog.language])


def rebuild(job: Job, segments: Sequence[Segment]) -> int:
    """Replace each segment by one of the documents that it still has."""
    catalog = job.writer.catalog
    tasks: list[_Task] = [
        (job.writer.store, _shards_of(job, each), catalog.segmentation * (each.pass_name == TEXT))
        for each in segments
    ]
    return _build(job, tasks) if tasks else 0


def _plan(job: Job, pass_name: str | None, limit: int, dictionary: str, merge: bool) -> list[_Task]:
    """A segment stays until its successor is committed, so an interruption loses no hits."""
    catalog = job.writer.catalog
    segments = {name: s for name, s in catalog.segments.items() if s.pass_name == pass_name}
    unfit = [
        segments.pop(name)
        for name, each in list(segments.items())
        if name in job.damaged or (each.version, each.segmentation) != (INDEX_VERSION, dictionary)
    ]
    loose = [[s] for s in catalog.shards_of(pass_name) if s.name not in catalog.segment_of]
    # A segment is replaced whole, so its shards stay together.
    chosen = [*unfit, *_worth_rebuilding([*segments.values()], limit, merge, bool(loose or unfit))]
    groups = [*(_shards_of(job, segment) for segment in chosen), *loose]
    return [(job.writer.store, shards, dictionary) for shards in _compressed(groups, limit)]


def _shards_of(job: Job, segment: Segment) -> list[Shard]:
    shards = job.writer.catalog.shards
    return [shards[name] for name in segment.shards if name in shards]


def _build(job: Job, tasks: list[_Task]) -> int:
    segment_of, made = job.writer.catalog.segment_of, 0

    def halves(task: _Task, error: Exception) -> list[_Task]:
        store, shards, dictionary = task
        if len(shards) < 2 or any(shard.name in segment_of for shard in shards):
            return []
        middle = len(shards) // 2
        return [(store, part, dictionary) for part in (shards[:middle], shards[middle:])]

    job.executor.width(sum(map(_seconds, tasks)))
    outcomes = job.executor.outcomes(
        build_segment, tasks, halves, lambda task: job.time_limit(_seconds(task))
    )
    with job.progress.stage("index", _documents(tasks), "documents") as advance:
        for (store, shards, _), segment in outcomes:
            if isinstance(segment, Exception):
                raise_if_fatal(segment, store.location)
                path = store.where(shards[0].name)
                job.report.failures.append(Failure(path, None, f"not indexed: {segment}"))
            else:
                replaced = {segment_of[s.name] for s in shards if s.name in segment_of}
                job.writer.commit([*({"drop": name} for name in replaced), addition(segment)])
                made += segment.documents
            advance(sum(shard.live for shard in shards))
    return made


def _documents(tasks: list[_Task]) -> int:
    return sum(shard.live for _, shards, _ in tasks for shard in shards)


def _seconds(task: _Task) -> float:
    _, shards, dictionary = task
    slowdown = _SEGMENTING_SLOWDOWN if dictionary else 1
    return slowdown * sum(shard.size for shard in shards) / _SIZE_A_SECOND


def _worth_rebuilding(
    segments: list[Segment], limit: int, merge: bool, has_new: bool
) -> list[Segment]:
    small = [each for each in segments if each.size < limit / (2 if merge else 4)]
    is_crowded = len(small) + has_new >= (2 if merge else _SMALL_SEGMENTS)
    most_deleted = 0 if merge else _MOST_DELETED
    return [
        s
        for s in segments
        if len(s.deleted) > most_deleted * s.documents or (is_crowded and s in small)
    ]


def _compressed(groups: list[list[Shard]], limit: int) -> Iterator[list[Shard]]:
    shards, size = list[Shard](), 0
    for group in groups:
        added = sum(shard.size for shard in group)
        if shards and size + added > limit:
            yield shards
            shards, size = [], 0
        shards, size = shards + group, size + added
    if shards:
        yield shards
