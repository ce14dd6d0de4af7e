"""A running job: it holds the lock, sends out tasks, and commits each as it returns."""

import errno
import time
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from lattiq.base.progress import Progress
from lattiq.errors import CannotWrite, LattiqError, is_disk_full, printable
from lattiq.jobs.backlog import Backlog
from lattiq.jobs.committer import Committer
from lattiq.jobs.report import Report, Stage
from lattiq.storage.catalog import TEXT, Absence, Entry, Pass, addition
from lattiq.storage.document_table import DocumentTable, Key
from lattiq.storage.documents import Description, Row
from lattiq.storage.listings import relisted
from lattiq.storage.writer import Writer
from lattiq.workers import Executor
from lattiq.workers.tasks import (
    Item,
    LooksAhead,
    Stored,
    Task,
    Work,
    bar_of,
    failure_of,
    run_task,
    warm_up,
)

# A task is at most this much CPU time, which is the most that a crash can lose in each worker.
_TASK_SECONDS = 60.0
_BATCHING_SECONDS = 20.0
_TASK_ITEMS = 5_000
_TASKS_PER_WORKER = 12
_MAX_NOTES = 50


@dataclass
class Job:
    writer: Writer
    executor: Executor
    progress: Progress
    report: Report
    task_timeout: float | None = None
    damaged: set[str] = field(default_factory=set)  # the names of segments to build again

    def table(self, pass_name: str | None) -> DocumentTable:
        return DocumentTable(self.writer.store, self.writer.catalog, pass_name)

    def stored(self, row: Row) -> Stored:
        return Stored(self.writer.store, self.writer.catalog.shards[row.shard], row)

    def amend(
        self,
        tables: Mapping[str, DocumentTable],
        key: Key,
        values: Collection[Hashable],
        change: Callable[[Description], Description],
        absences: Iterable[Absence] = (),
    ) -> None:
        """Change what some documents' descriptions say of their sources, in one commit."""
        catalog, entries = self.writer.catalog, list[Entry]()
        for table in tables.values():
            for name in dict.fromkeys(row.shard for row in table.matching(key, values)):
                shard = catalog.shards[name]
                content = table.listing(shard).amended(change, shard.deleted)
                entries.append(relisted(self.writer.store, shard, content))
        for each in absences:
            now = catalog.absences.get((each.pass_name, each.description.id))
            if now and (changed := change(now.description)) != now.description:
                entries.append(replace(now, description=changed))
        self.writer.commit(map(addition, entries))

    def pass_for(self, name: str | None, default: str, parent: str | None, recipe: str) -> Pass:
        """Return the pass made this way if there is one, and otherwise a new one."""
        passes = self.writer.catalog.passes
        for known in reversed(passes.values()):
            if (known.parent, known.recipe) == (parent, recipe) and name in (None, known.name):
                return known
        if name in passes:
            raise LattiqError(
                f"the pass {name!r} was made another way: choose a new name, or remove it"
            )
        if name is not None and not (
            name.replace("-", "_").replace(".", "_").isidentifier() and name != TEXT
        ):
            raise LattiqError(
                f"{name!r} cannot name a pass: use letters, digits and hyphens, and not 'text'"
            )
        numbered = (f"{default}-{n}" if n > 1 else default for n in range(1, len(passes) + 2))
        return Pass(name or next(each for each in numbered if each not in passes), parent, recipe)

    def make_newest(self, name: str) -> None:
        passes = self.writer.catalog.passes
        if name in passes and name != next(reversed(passes)):
            self.writer.commit([addition(passes[name])])

    def note(self, message: str) -> None:
        message = printable(message)
        if message not in self.report.notes and len(self.report.notes) < _MAX_NOTES:
            self.report.notes.append(message)

    def time_limit(self, cpu_seconds: float) -> float:
        return self.task_timeout or 600 + 30 * cpu_seconds

    @contextmanager
    def stage(self, name: str, pass_name: str | None) -> Iterator[Stage]:
        stage, started = Stage(name, pass_name), time.monotonic()
        self.report.stages.append(stage)
        try:
            yield stage
        finally:
            stage.seconds = round(time.monotonic() - started, 3)

    def item_for(
        self, wanted: Description, have: Row | None, cost: float, sources: tuple[Stored, ...] = ()
    ) -> Item | None:
        """Return what is left to do for one document: nothing, a new description, or everything."""
        if have is None or have.description.stamp != wanted.stamp:
            return Item(wanted, cost, sources, replaces=have)
        return (
            None
            if have.description == wanted
            else Item(wanted, 0.001, (self.stored(have),), is_copy=True, replaces=have)
        )

    def produce(
        self,
        stage: Stage,
        work: Work,
        committer: Committer,
        backlog: Backlog,
        resources: Mapping[str, float] | None = None,
    ) -> Counter[str]:
        """Make the items, and commit each task's as it returns."""
        counts = Counter[str]()
        store = self.writer.store
        target = committer.target
        if not backlog.count:
            return counts
        width = self.executor.width(backlog.cost, resources)
        self.executor.prepare_nodes([store.location, *backlog.examples], warm_up, work, resources)
        barred = {
            key: each.description.id
            for each in self.writer.catalog.absences.values()
            if each.reason == "barred" and (each.pass_name == TEXT) == (target.name == TEXT)
            for key in (each.description.id, bar_of(each.description))
        }
        seconds = min(backlog.cost / width / _TASKS_PER_WORKER, _TASK_SECONDS)
        if width == 1 and isinstance(work, LooksAhead):
            seconds = max(seconds, _BATCHING_SECONDS)
        tasks = (Task(work, items, store, target, barred) for items in _cut(backlog, seconds))
        with self.progress.stage(stage.name, backlog.count, "inputs") as advance:
            shown: dict[int, float] = {}

            def on_progress(task: Task, amount: float) -> None:
                shown[id(task)] = shown.get(id(task), 0) + amount
                advance(amount)

            def time_limit(task: Task) -> float:
                return self.time_limit(sum(item.cost for item in task.items))

            for task, outcome in self.executor.outcomes(
                run_task, tasks, _halves, time_limit, resources, on_progress
            ):
                if isinstance(outcome, Exception):
                    raise_if_fatal(outcome, self.writer.store.location)
                    self.report.failures.append(failure_of(task.items[0].description, outcome))
                else:
                    for message in outcome.warnings:
                        self.note(message)
                    stage.made += committer.commit(task.items, outcome)
                    counts.update(outcome.counts)
                advance(len(task.items) - shown.pop(id(task), 0))
        stage.over_budget += counts["truncated"]
        return counts


def raise_if_fatal(error: Exception, location: str) -> None:
    if _is_fatal(error):
        cause = getattr(error, "strerror", None) or error
        raise LattiqError(
            f"cannot write to {location}: {cause}. What was committed is safe"
        ) from None


def _is_fatal(error: Exception) -> bool:
    """A full disk is no input's fault."""
    is_read_only = getattr(error, "errno", None) == errno.EROFS
    return isinstance(error, CannotWrite) or is_read_only or is_disk_full(error)


def _halves(task: Task, error: Exception) -> list[Task]:
    middle = len(task.items) // 2
    if not middle or _is_fatal(error):
        return []
    return [task._replace(items=task.items[:middle]), task._replace(items=task.items[middle:])]


def _cut(groups: Iterable[Sequence[Item]], seconds: float) -> Iterator[list[Item]]:
    items, cost = list[Item](), 0.0
    for group in groups:
        for item in group:
            if cost >= _TASK_SECONDS or len(items) >= _TASK_ITEMS:
                yield items
                items, cost = [], 0.0
            items.append(item)
            cost += item.cost
        if cost >= max(seconds, 0.5):
            yield items
            items, cost = [], 0.0
    if items:
        yield items
