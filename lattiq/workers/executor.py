"""Running tasks in this process or on Ray, with the same results in the same order."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar

from lattiq.base import locations
from lattiq.errors import LattiqError
from lattiq.workers import progress
from lattiq.workers.cluster import Cluster, Resources
from lattiq.workers.connection import PRIVATE, check_address
from lattiq.workers.node import Preparation
from lattiq.workers.schedule import Schedule, StageSpec, refuse_the_impossible

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

# Starting Ray takes seconds, so work that is expected to take less CPU than this stays in-process.
WORTH_RAY_SECONDS = 30.0
# Work for a cluster that has no workers yet is cut as if for this many.
_EXPECTED_SLOTS = 8


class Executor:
    """`workers=1` stays in this process. Ray starts at the first task that needs it.

    `resources` are what each task needs besides one CPU, such as `{"GPU": 1}`.
    """

    def __init__(self, workers: int | None = None, address: str | None = None) -> None:
        if workers is not None and workers < 1:
            raise LattiqError("there must be at least one worker")
        # `ray job submit` names its cluster in the environment.
        if address == "auto" or not (address or workers == 1):
            address = os.environ.get("RAY_ADDRESS") or address
        self._address, self._workers = address, workers
        self._cluster: Cluster | None = None
        self._preparation = Preparation()
        locations.refresh()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._cluster:
            self._cluster.close()

    def width(self, cpu_seconds: float = float("inf"), resources: Resources | None = None) -> int:
        """Return how many tasks will run at once, given the CPU time that they will take in all."""
        cluster = self.cluster(cpu_seconds)
        return (
            (self._workers or cluster.slots(_needs(resources)) or _EXPECTED_SLOTS) if cluster else 1
        )

    def prepare_nodes(
        self,
        paths: Sequence[str],
        warm_up: Callable[[Any], object],
        item: Any,
        resources: Resources | None = None,
    ) -> None:
        """Have each node check that it sees `paths`, and fill its caches, before it runs a task of
        the next call of `outcomes`. A node that cannot is left out, and if all are, that raises."""
        if self._cluster is None:
            warm_up(item)
            return
        refuse_the_impossible(self._cluster, _needs(resources))
        self._preparation = Preparation(list(_visible(paths)), partial(warm_up, item))

    def map(
        self,
        function: Callable[[_Task], _Result],
        tasks: Iterable[_Task],
        cpu_seconds: float = float("inf"),
    ) -> Iterator[_Result]:
        """Yield each task's result in order, and raise the first failure."""
        self.cluster(cpu_seconds)
        for _, outcome in self.outcomes(function, tasks):
            if isinstance(outcome, Exception):
                raise outcome
            yield outcome

    def outcomes(
        self,
        function: Callable[[_Task], _Result],
        tasks: Iterable[_Task],
        split: Callable[[_Task, Exception], Sequence[_Task]] = lambda task, error: (),
        time_limit: Callable[[_Task], float] = lambda task: float("inf"),
        resources: Resources | None = None,
        on_progress: Callable[[_Task, float], None] = lambda task, amount: None,
    ) -> Iterator[tuple[_Task, _Result | Exception]]:
        """Yield each task with its result or exception, in order.

        A task that fails is replaced by the parts that `split` makes of it, if there are any, so
        that the input at fault ends up alone. Time limits hold only on Ray, from a task's start.
        `on_progress` gets what a task gives to `progress.report`, and its negative if it fails.
        """
        spec = StageSpec(function, split, time_limit, _needs(resources), on_progress)
        if self._cluster is None:
            return _in_process(spec, tasks)
        preparation, self._preparation = self._preparation, Preparation()
        return Schedule(self._cluster, spec, preparation, self._workers).run(iter(tasks))

    def cluster(self, cpu_seconds: float = float("inf")) -> Cluster | None:
        """Return the Ray that so much work should run on, if any, starting it if need be."""
        is_large = cpu_seconds > WORTH_RAY_SECONDS and available_cores() > 1
        if self._cluster is None and (self._address or (self._workers or 1 + is_large) > 1):
            check_address(self._address or PRIVATE)
            self._cluster = Cluster(self._address or PRIVATE, self._workers or available_cores())
        return self._cluster


def available_cores() -> int:
    """A container's quota counts, which the number of cores does not show."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return cores
    return max(min(cores, quota // period), 1)


def _needs(resources: Resources | None) -> Resources:
    return {"CPU": 1} | {name: amount for name, amount in (resources or {}).items() if amount}


def _visible(paths: Iterable[str]) -> Iterator[str]:
    """An input that is missing here too is no node's fault."""
    for path in paths:
        with suppress(OSError):
            locations.status(path)
            yield path


def _in_process(spec: StageSpec[_Task], tasks: Iterable[_Task]) -> Iterator[tuple[_Task, Any]]:
    for task in tasks:
        progress_of = spec.progress_of(task)
        try:
            with progress.reporting_to(progress_of.add):
                outcome = spec.function(task)
        except Exception as error:
            outcome = error
            progress_of.take_back()
        if isinstance(outcome, Exception) and (parts := spec.split(task, outcome)):
            yield from _in_process(spec, parts)
        else:
            yield task, outcome
