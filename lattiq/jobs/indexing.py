"""The stage that builds index segments, and merges the small ones by building them again."""

from collections.abc import Iterator, Sequence
from pathlib import Path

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

_Task = tuple[Path, Sequence[Shard]]


def index(job: Job, pass_name: str | None, merge: bool = False) -> None:
    """Index the text and one pass. With `merge`, join all the small segments."""
    catalog, folder = job.writer.catalog, job.writer.path
    with job.stage("index", pass_name) as stage:
        tasks: list[_Task] = []
        for name, limit in ((TEXT, TEXT_SEGMENT_CHARACTERS), (pass_name, LATTICE_SEGMENT_ARCS)):
            segments = [each for each in catalog.segments.values() if each.pass_name == name]
            broken = [
                *damaged_files(folder, segments),
                *(s for s in segments if s.version != INDEX_VERSION),
            ]
            job.writer.commit({"drop": segment.name} for segment in broken)
            shards = catalog.shards_of(name)
            loose = [shard for shard in shards if shard.name not in catalog.segment_of]
            rebuilt = _worth_rebuilding(
                [s for s in segments if s not in broken], limit, merge, bool(loose)
            )
            # A segment is replaced whole, so its shards stay together.
            groups = [[catalog.shards[n] for n in s.shards if n in catalog.shards] for s in rebuilt]
            own = [
                (folder, each) for each in _packed([*groups, *([shard] for shard in loose)], limit)
            ]
            stage.already_done += sum(s.live for s in shards) - sum(
                s.live for _, each in own for s in each
            )
            tasks += own
        if tasks:
            stage.made = _build(job, tasks)
        prepare_language(catalog.language)


def _build(job: Job, tasks: list[_Task]) -> int:
    def size(task: _Task) -> int:
        return sum(shard.size for shard in task[1])

    def alone(task: _Task, error: Exception) -> list[_Task]:
        is_fresh = not any(shard.name in job.writer.catalog.segment_of for shard in task[1])
        middle = len(task[1]) // 2
        return (
            [(task[0], task[1][:middle]), (task[0], task[1][middle:])]
            if middle and is_fresh
            else []
        )

    made = 0
    job.executor.width(sum(map(size, tasks)) / _SIZE_A_SECOND)
    outcomes = job.executor.outcomes(
        build_segment, tasks, alone, lambda task: job.time_limit(size(task) / _SIZE_A_SECOND)
    )
    with job.progress.stage(
        "index", sum(s.live for _, shards in tasks for s in shards), "documents"
    ) as advance:
        for (folder, shards), segment in outcomes:
            if isinstance(segment, Exception):
                raise_if_fatal(segment, job)
                job.report.failures.append(
                    Failure(str(folder / shards[0].name), None, f"not indexed: {segment}")
                )
            else:
                replaced = {job.writer.catalog.segment_of.get(shard.name) for shard in shards} - {
                    None
                }
                job.writer.commit([*({"drop": name} for name in replaced), addition(segment)])
                made += segment.documents
            advance(sum(shard.live for shard in shards))
    return made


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
