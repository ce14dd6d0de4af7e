"""Running tasks in this process or on Ray, with the same results in the same order."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import TracebackType
from typing import Any, Generic, Self, TypeVar

from lattiq import __version__
from lattiq.errors import LattiqError
from lattiq.workers.cluster import Cluster, WorkerLost, check_node

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

# Starting Ray takes seconds, so work that is expected to take less CPU than this stays in-process.
WORTH_RAY_SECONDS = 30.0
# A worker can be lost through no fault of its task.
TRIES = 3


@dataclass
class _Attempt(Generic[_Task]):
    task: _Task
    tries: int = 0
    deadline: float = float("inf")
    is_done: bool = False
    outcome: Any = None
    parts: "list[_Attempt[_Task]]" = field(default_factory=list)


class Executor:
    """`workers=1` stays in this process. Ray starts at the first task that needs it."""

    def __init__(self, workers: int | None = None, address: str | None = None) -> None:
        if workers is not None and workers < 1:
            raise LattiqError("there must be at least one worker")
        # `ray job submit` names its cluster in the environment.
        self._address = address or (None if workers == 1 else os.environ.get("RAY_ADDRESS"))
        self._workers = workers
        self._cluster: Cluster | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._cluster:
            self._cluster.close()

    def width(self, cpu_seconds: float = float("inf")) -> int:
        """Return how many tasks will run at once, given the CPU time that they will take in all."""
        cluster = self._cluster_for(cpu_seconds)
        return cluster.slots() if cluster else 1

    def prepare_nodes(
        self, paths: Sequence[str], warm_up: Callable[[Any], object], item: Any
    ) -> None:
        """Check that every node can do the job, and have each fill its caches once."""
        if self._cluster is None:
            warm_up(item)
            return
        for function, argument in ((check_node, (__version__, paths)), (warm_up, item)):
            for node, outcome in self._cluster.on_each_node(function, argument).items():
                if isinstance(outcome, Exception) and not isinstance(outcome, WorkerLost):
                    if function is warm_up and isinstance(outcome, LattiqError):
                        raise outcome
                    raise LattiqError(f"the node {node} cannot run this job: {outcome}")

    def map(
        self,
        function: Callable[[_Task], _Result],
        tasks: Iterable[_Task],
        cpu_seconds: float = float("inf"),
    ) -> Iterator[_Result]:
        """Yield each task's result in order, and raise the first failure."""
        self._cluster_for(cpu_seconds)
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
    ) -> Iterator[tuple[_Task, _Result | Exception]]:
        """Yield each task with its result or exception, in order.

        A task that fails is replaced by the parts that `split` makes of it, if there are any, so
        that the input at fault ends up alone. Time limits hold only on Ray.
        """
        if self._cluster is None:
            return _in_process(function, tasks, split)
        return _Schedule(self._cluster, function, split, time_limit).run(iter(tasks))

    def _cluster_for(self, cpu_seconds: float) -> Cluster | None:
        workers = self._workers or (available_cores() if cpu_seconds > WORTH_RAY_SECONDS else 1)
        if self._cluster is None and (self._address or workers > 1):
            self._cluster = Cluster(self._workers, self._address, workers)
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


def _in_process(
    function: Callable[[_Task], _Result],
    tasks: Iterable[_Task],
    split: Callable[[_Task, Exception], Sequence[_Task]],
) -> Iterator[tuple[_Task, _Result | Exception]]:
    for task in tasks:
        outcome: _Result | Exception
        try:
            outcome = function(task)
        except Exception as error:
            outcome = error
        if isinstance(outcome, Exception) and (parts := split(task, outcome)):
            yield from _in_process(function, parts, split)
        else:
            yield task, outcome


class _Schedule(Generic[_Task]):
    """Keeps every slot busy. Results that finish early wait for their turn; the work does not."""

    def __init__(
        self,
        cluster: Cluster,
        function: Callable[[_Task], Any],
        split: Callable[[_Task, Exception], Sequence[_Task]],
        time_limit: Callable[[_Task], float],
    ) -> None:
        self._cluster, self._function, self._split, self._time_limit = (
            cluster,
            function,
            split,
            time_limit,
        )
        self._in_order: deque[_Attempt[_Task]] = deque()
        self._again: deque[_Attempt[_Task]] = deque()
        self._running: dict[object, _Attempt[_Task]] = {}

    def run(self, tasks: Iterator[_Task]) -> Iterator[tuple[_Task, Any]]:
        """Closing the cluster ends what is left running. This generator may outlive it."""
        self._fill(tasks)
        while self._in_order:
            if not self._in_order[0].is_done:
                self._collect()
            elif (first := self._in_order.popleft()).parts:
                self._in_order.extendleft(reversed(first.parts))
            else:
                yield first.task, first.outcome
            self._fill(tasks)

    def _fill(self, tasks: Iterator[_Task]) -> None:
        for _ in range(self._cluster.slots() - len(self._running)):
            if not self._again:
                for task in tasks:
                    self._again.append(_Attempt(task))
                    self._in_order.append(self._again[-1])
                    break
                else:
                    return
            attempt = self._again.popleft()
            attempt.tries += 1
            attempt.deadline = time.monotonic() + self._time_limit(attempt.task)
            self._running[self._cluster.submit(self._function, attempt.task)] = attempt

    def _collect(self) -> None:
        for handle in self._cluster.wait(list(self._running), seconds=0.5):
            self._settle(self._running.pop(handle), self._cluster.result(handle))
        for handle, attempt in list(self._running.items()):
            if time.monotonic() > attempt.deadline and self._cluster.cancel(handle):
                cause = f"it took more than {self._time_limit(attempt.task):,.0f} s"
                self._settle(self._running.pop(handle), WorkerLost(cause))

    def _settle(self, attempt: _Attempt[_Task], outcome: Any) -> None:
        if isinstance(outcome, Exception):
            attempt.parts = [_Attempt(part) for part in self._split(attempt.task, outcome)]
            self._again.extend(attempt.parts)
            if isinstance(outcome, WorkerLost) and not attempt.parts and attempt.tries < TRIES:
                self._again.append(attempt)
                return
        attempt.is_done, attempt.outcome = True, outcome
