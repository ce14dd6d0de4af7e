"""The stages that make one pass from another."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import fields

import numpy as np

from lattiq.base.options import recipe_of, stamp_of
from lattiq.errors import LattiqError
from lattiq.jobs.backlog import AT_A_TIME, Backlog
from lattiq.jobs.committer import Committer
from lattiq.jobs.job import Job
from lattiq.lattice.rescoring import RescoreOptions, RescoreReport
from lattiq.lattice.transform import Transform
from lattiq.lm import NgramModel
from lattiq.readers import Reading
from lattiq.speech.adaptation import ENOUGH_FRAMES
from lattiq.speech.features import FRAME_SHIFT
from lattiq.speech.systems import HmmSystem
from lattiq.storage import Snapshot
from lattiq.storage.catalog import Catalog, Pass, deletions
from lattiq.storage.document_table import Columns, DocumentTable, Key, among, by_id, hashes_of
from lattiq.storage.documents import Row
from lattiq.workers.decoding import Adapting
from lattiq.workers.stages import Combining, Rescoring, Transforming
from lattiq.workers.tasks import Failure, Item, Stored, Work

_ARCS_A_SECOND = 1_000_000

# From some of the parent's rows, and the pass's own with their ids: groups of what is left to do,
# with None for what is done.
Planner = Callable[[list[Row], dict[str, Row]], Iterable[list[Item | None]]]


def adapt(job: Job, system: HmmSystem, parent: str, reading: Reading) -> str:
    """Decode each recording again, with a model adapted to its speaker."""

    def plan(sources: list[Row], rows: dict[str, Row]) -> Iterator[list[Item | None]]:
        speakers = defaultdict(list)
        for row in sorted(sources, key=lambda row: row.description.id):
            own = row.description
            if own.is_audio and not own.terms:
                speakers[own.speaker or (own.id,)].append(row)
            else:
                item = job.item_for(own, rows.get(own.id), 0.001, (job.stored(row),))
                yield [item and item._replace(is_copy=True)]
        # The longest first, so that no worker is left with one at the end.
        for said in sorted(speakers.values(), key=lambda each: -sum(row.seconds for row in each)):
            evidence = tuple(map(job.stored, _first_minutes(said)))
            learned = stamp_of([each.row.description.stamp for each in evidence])
            yield [
                job.item_for(
                    row.description._replace(stamp=stamp_of(row.description.stamp, learned)),
                    rows.get(row.description.id),
                    2 * row.seconds / system.speed,
                    evidence,
                )
                for row in said
            ]

    target = job.pass_for(None, "adapted", parent, "adapted")
    return _derive(job, "adapt", Adapting(system, reading), target, plan, _by_speaker)[0]


def rescore(job: Job, options: RescoreOptions, parent: str | None, name: str | None) -> str:
    if any(isinstance(each, NgramModel) for each in (options.lm, options.old_lm)):
        raise LattiqError("workers share a model through its file: save it, and give the path")
    recipe = recipe_of(options)
    work = Rescoring(options.prepared(), recipe)
    target = job.pass_for(name, "rescored", _source(job, parent, recipe), recipe)
    made, counts = _derive(job, "rescore", work, target, _each_alone(job))
    for message in RescoreReport(
        *(counts.get(each.name, 0) for each in fields(RescoreReport))
    ).notes():
        job.note(message)
    return made


def transform(job: Job, steps: Transform, parent: str | None, name: str | None) -> str:
    recipe = recipe_of(steps)
    target = job.pass_for(name, "transformed", _source(job, parent, recipe), recipe)
    return _derive(job, "transform", Transforming(steps), target, _each_alone(job))[0]


def combine(
    job: Job, other: Snapshot, other_pass: str, weight: float, parent: str | None, name: str | None
) -> str:
    if not 0 <= weight <= 1:
        raise LattiqError("the other system's weight must be between 0 and 1")

    def plan(sources: list[Row], rows: dict[str, Row]) -> Iterator[list[Item | None]]:
        twins = theirs.with_ids(row.description.id for row in sources)
        for row in sources:
            own, twin = row.description, twins.get(row.description.id)
            if twin is None:
                job.report.failures.append(
                    Failure(other.store.location, own.id, "it has no such document")
                )
                continue
            both = (job.stored(row), Stored(other.store, other.catalog.shards[twin.shard], twin))
            wanted = own._replace(stamp=stamp_of(own.stamp, twin.description.stamp))
            yield [job.item_for(wanted, rows.get(own.id), row.size / _ARCS_A_SECOND, both)]

    theirs = DocumentTable(other.store, other.catalog, other_pass)
    recipe = stamp_of(other.store.location, other_pass, weight)
    target = job.pass_for(name, "combined", _source(job, parent, recipe), recipe)
    return _derive(job, "combine", Combining(weight), target, plan, is_self_contained=False)[0]


def _source(job: Job, asked: str | None, recipe: str) -> str:
    """The newest pass, unless this same command made that: then it is being resumed."""
    source = job.writer.catalog.passes[job.writer.snapshot().chosen_pass(asked)]
    is_own = (
        asked is None and source.recipe == recipe and source.parent in job.writer.catalog.passes
    )
    return source.parent if is_own and source.parent else source.name


def _first_minutes(rows: list[Row]) -> Iterator[Row]:
    seconds = 0.0
    for row in rows:
        if seconds < ENOUGH_FRAMES * FRAME_SHIFT:
            yield row
        seconds += row.seconds


def _each_alone(job: Job) -> Planner:
    def plan(sources: list[Row], rows: dict[str, Row]) -> Iterator[list[Item | None]]:
        for row in sources:
            cost = 0.0005 + row.size / _ARCS_A_SECOND
            yield [
                job.item_for(
                    row.description, rows.get(row.description.id), cost, (job.stored(row),)
                )
            ]

    return plan


def _by_speaker(columns: Columns) -> Iterable[Hashable]:
    pairs = zip(columns["speaker"], columns["id"], strict=True)
    return (speaker or (name,) for speaker, name in pairs)


def _derive(
    job: Job,
    stage_name: str,
    work: Work,
    target: Pass,
    plan: Planner,
    together: Key = by_id,
    is_self_contained: bool = True,
) -> tuple[str, dict[str, int]]:
    """Bring a pass up to date with its parent. Returns the last pass that holds anything.

    `plan` gets the rows that are equal by `together` at one time.
    """
    parent, catalog = target.parent, job.writer.catalog
    assert parent is not None
    failures, counts = len(job.report.failures), dict[str, int]()
    with job.stage(stage_name, target.name) as stage:
        if catalog.settled.get(target.name) == _state(catalog, parent, target.name):
            stage.already_done = sum(shard.live for shard in catalog.shards_of(parent))
            return target.name, counts
        sources = job.table(parent)
        own = job.table(target.name)
        backlog = Backlog()
        _follow_deletions(job, sources, parent, own, target.name)
        for rows in sources.chunks(AT_A_TIME, together):
            for group in plan(rows, own.with_ids(row.description.id for row in rows)):
                stage.already_done += group.count(None)
                if items := [item for item in group if item]:
                    backlog.add(items)
        del sources, own
        counts = job.produce(stage, work, Committer(job.writer, job.report, target, None), backlog)
    if target.name not in catalog.passes:
        return parent, counts
    if len(job.report.failures) == failures and is_self_contained:
        job.writer.commit([{"settled": {target.name: _state(catalog, parent, target.name)}}])
    return target.name, counts


def _state(catalog: Catalog, *names: str) -> str:
    """While neither pass changes, no document need be looked at to know that nothing is left."""
    shards = [shard for name in names for shard in catalog.shards_of(name)]
    lost = sum(each.pass_name in names for each in catalog.lost())
    return stamp_of([(each.listing, len(each.deleted)) for each in shards], lost)


def _follow_deletions(
    job: Job, sources: DocumentTable, parent: str, own: DocumentTable, name: str
) -> None:
    """Delete what the parent no longer has, unless damage took it: this may be the last copy."""
    lost = job.writer.catalog.lost()
    spared = hashes_of(each.description.id for each in lost if each.pass_name == parent)
    kept = np.concatenate([sources.hashes(by_id)[sources.live()], spared])
    ids = [each.description.id for each in lost if each.pass_name == name]
    is_wanted = among(hashes_of(ids), kept)
    forgotten = ({"forget": [name, each]} for each, w in zip(ids, is_wanted, strict=True) if not w)
    rows = own.rows(np.flatnonzero(~among(own.hashes(by_id), kept)))
    job.writer.commit([*deletions(rows), *forgotten])
