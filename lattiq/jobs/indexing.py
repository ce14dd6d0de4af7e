"""The stage that builds index segments, and merges the small ones by building them again."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from lattiq.base.files import PathLike, content_digest, replacing
from lattiq.index.build import (
    INDEX_VERSION,
    LATTICE_SEGMENT_ARCS,
    TEXT_SEGMENT_CHARACTERS,
    prepare_language,
)
from lattiq.jobs.job import Job, raise_if_fatal
from lattiq.jobs.upkeep import damaged_files
from lattiq.storage.catalog import TEXT, Segment, Shard, addition
from lattiq.workers.reading import build_segment
from lattiq.workers.tasks import Failure

_SMALL_SEGMENTS = 8
_MOST_DELETED = 0.3
_SIZE_A_SECOND = 8_000_000
_SEGMENTING_SLOWDOWN = 50

# The collection, the shards, and the dictionary that cuts their text into words.
_Task = tuple[Path, Sequence[Shard], str]


def set_segmentation(job: Job, dictionary: PathLike) -> None:
    """Copy a dictionary into the collection, so that later documents are cut the same way."""
    name = f"dictionaries/{content_digest(dictionary)[:24]}"
    (job.writer.path / name).parent.mkdir(exist_ok=True)
    with replacing(job.writer.path / name) as temporary:
        shutil.copyfile(dictionary, temporary)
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


def _plan(job: Job, pass_name: str | None, limit: int, dictionary: str, merge: bool) -> list[_Task]:
    catalog, folder = job.writer.catalog, job.writer.path
    segments = [each for each in catalog.segments.values() if each.pass_name == pass_name]
    outdated = [s for s in segments if (s.version, s.segmentation) != (INDEX_VERSION, dictionary)]
    dropped = [*damaged_files(folder, segments), *outdated]
    job.writer.commit({"drop": segment.name} for segment in dropped)
    loose = [[s] for s in catalog.shards_of(pass_name) if s.name not in catalog.segment_of]
    kept = [segment for segment in segments if segment not in dropped]
    # A segment is replaced whole, so its shards stay together.
    groups = [
        [catalog.shards[name] for name in segment.shards if name in catalog.shards]
        for segment in _worth_rebuilding(kept, limit, merge, bool(loose))
    ]
    return [(folder, shards, dictionary) for shards in _packed([*groups, *loose], limit)]


def _build(job: Job, tasks: list[_Task]) -> int:
    segment_of, made = job.writer.catalog.segment_of, 0

    def halves(task: _Task, error: Exception) -> list[_Task]:
        folder, shards, dictionary = task
        if len(shards) < 2 or any(shard.name in segment_of for shard in shards):
            return []
        middle = len(shards) // 2
        return [(folder, part, dictionary) for part in (shards[:middle], shards[middle:])]

    job.executor.width(sum(map(_seconds, tasks)))
    outcomes = job.executor.outcomes(
        build_segment, tasks, halves, lambda task: job.time_limit(_seconds(task))
    )
    with job.progress.stage("index", _documents(tasks), "documents") as advance:
        for (folder, shards, _), segment in outcomes:
            if isinstance(segment, Exception):
                raise_if_fatal(segment, job)
                path = str(folder / shards[0].name)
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


def _packed(groups: list[list[Shard]], limit: int) -> Iterator[list[Shard]]:
    shards, size = list[Shard](), 0
    for group in groups:
        added = sum(shard.size for shard in group)
        if shards and size + added > limit:
            yield shards
            shards, size = [], 0
        shards, size = shards + group, size + added
    if shards:
        yield shards
