"""Seeing a stage's tasks through on a cluster whose nodes come and go."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import Any, Generic, TypeVar

from lattiq.errors import LattiqError
from lattiq.workers.cluster import Cluster, NodeLost, Resources, WorkerLost
from lattiq.workers.connection import is_beyond_the_autoscaler
from lattiq.workers.node import NodeUnfit, Preparation, Submission
from lattiq.workers.progress import AttemptProgress

Task = TypeVar("Task")

# A worker can be lost through no fault of its task, and a spot node all the more.
TRIES, NODE_LOSSES = 3, 10
# An autoscaler adds nodes only for tasks that wait: this many, or two for each one that runs.
_QUEUED = 64
_PREPARING_SECONDS = 1800.0
_PATIENCE_SECONDS = 10.0


@dataclass(frozen=True)
class StageSpec(Generic[Task]):
    """The arguments of `Executor.outcomes`."""

    function: Callable[[Task], Any]
    split: Callable[[Task, Exception], Sequence[Task]]
    time_limit: Callable[[Task], float]
    needs: Resources
    on_progress: Callable[[Task, float], None]

    def progress_of(self, task: Task) -> AttemptProgress:
        return AttemptProgress(partial(self.on_progress, task))


@dataclass
class _Entry(Generic[Task]):
    task: Task
    lost_workers: int = 0
    lost_nodes: int = 0
    is_done: bool = False
    outcome: Any = None
    parts: "list[_Entry[Task]]" = field(default_factory=list)


@dataclass
class _Attempt(Generic[Task]):
    entry: _Entry[Task]
    progress_of: AttemptProgress
    node: str | None = None  # none while it is queued
    has_started: bool = False
    deadline: float = inf


class Schedule(Generic[Task]):
    """Keeps every slot busy. Results that finish early wait for their turn; the work does not."""

    def __init__(
        self, cluster: Cluster, spec: StageSpec[Task], preparation: Preparation, workers: int | None
    ) -> None:
        self._cluster, self._spec = cluster, spec
        self._preparation, self._workers = preparation, workers
        self._in_order: deque[_Entry[Task]] = deque()
        self._again: deque[_Entry[Task]] = deque()
        self._sent: dict[object, _Attempt[Task]] = {}
        self._known_nodes = set(cluster.nodes())
        self._unfit: dict[str, Exception] = {}
        self._untold: list[str] = []
        self._has_fit_node = False
        self._complain_at = time.monotonic() + _PATIENCE_SECONDS

    def run(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Any]]:
        """Closing the cluster ends what is left running. This generator may outlive it."""
        self._fill(tasks)
        while self._in_order:
            if not self._in_order[0].is_done:
                self._collect()
                self._give_up_on_the_silent()
                self._watch_nodes()
            elif (first := self._in_order.popleft()).parts:
                self._in_order.extendleft(reversed(first.parts))
            else:
                yield first.task, first.outcome
            self._fill(tasks)

    def _fill(self, tasks: Iterator[Task]) -> None:
        slots = self._cluster.slots(self._spec.needs)
        queued = 0 if self._cluster.is_private else max(2 * slots, _QUEUED)
        for _ in range((self._workers or max(slots + queued, 1)) - len(self._sent)):
            if not self._again:
                for task in tasks:
                    self._again.append(_Entry(task))
                    self._in_order.append(self._again[-1])
                    break
                else:
                    return
            entry = self._again.popleft()
            order = Submission(self._preparation, self._spec.function, entry.task)
            handle = self._cluster.submit(order, self._spec.needs, self._unfit)
            self._sent[handle] = _Attempt(entry, self._spec.progress_of(entry.task))

    def _collect(self) -> None:
        for handle, kind, value in self._cluster.messages(list(self._sent), seconds=0.5):
            attempt = self._sent[handle]
            if kind == "arrived":
                attempt.node = value
                attempt.deadline = time.monotonic() + _PREPARING_SECONDS
                if value not in self._cluster.nodes():
                    self._cluster.nodes(fresh=True)
            elif kind == "started":
                attempt.has_started = self._has_fit_node = True
                attempt.deadline = time.monotonic() + self._spec.time_limit(attempt.entry.task)
            elif kind == "progress":
                attempt.progress_of.add(value)
            else:
                self._settle(self._sent.pop(handle), value)

    def _give_up_on_the_silent(self) -> None:
        """Ray itself waits for minutes on a node that was cut off."""
        nodes, now = self._cluster.nodes(), time.monotonic()
        has_lost_a_node = not self._known_nodes <= nodes.keys()
        self._known_nodes = set(nodes)
        for handle, attempt in list(self._sent.items()):
            if attempt.node is None:
                # It seems queued, but may have been handed to that node.
                if has_lost_a_node and self._cluster.cancel(handle):
                    self._again.append(self._sent.pop(handle).entry)
            elif attempt.node not in nodes and self._cluster.cancel(handle):
                self._settle(self._sent.pop(handle), NodeLost("its node was lost"))
            elif now > attempt.deadline and self._cluster.cancel(handle):
                self._settle(self._sent.pop(handle), self._overdue(attempt))

    def _overdue(self, attempt: _Attempt[Task]) -> LattiqError:
        if attempt.has_started:
            limit = self._spec.time_limit(attempt.entry.task)
            return WorkerLost(f"it took more than {limit:,.0f} s")
        return NodeUnfit(f"it was not ready after {_PREPARING_SECONDS:,.0f} s")

    def _settle(self, attempt: _Attempt[Task], outcome: Any) -> None:
        entry = attempt.entry
        if isinstance(outcome, Exception):
            attempt.progress_of.take_back()
            if self._is_retried_whole(attempt, outcome):
                self._again.append(entry)
                return
            entry.parts = [_Entry(part) for part in self._spec.split(entry.task, outcome)]
            self._again.extend(entry.parts)
            entry.lost_workers += 1
            if isinstance(outcome, WorkerLost) and not entry.parts and entry.lost_workers < TRIES:
                self._again.append(entry)
                return
        entry.is_done, entry.outcome = True, outcome

    def _is_retried_whole(self, attempt: _Attempt[Task], error: Exception) -> bool:
        """A task is not to blame for its node."""
        if isinstance(error, NodeLost):
            attempt.entry.lost_nodes += 1
            return attempt.entry.lost_nodes < NODE_LOSSES
        if attempt.has_started or attempt.node is None or isinstance(error, WorkerLost):
            return False
        if attempt.node not in self._unfit:
            node = self._cluster.nodes().get(attempt.node)
            message = f"the node {node.name if node else attempt.node} cannot run this job: {error}"
            self._untold.append(f"{message}. The job goes on without it")
            # If every node fails to load a model, then the model is at fault.
            is_about_node = isinstance(error, NodeUnfit) or not isinstance(error, LattiqError)
            self._unfit[attempt.node] = LattiqError(message) if is_about_node else error
        return True

    def _watch_nodes(self) -> None:
        """Stop if no node can do the work, and explain a long wait for one."""
        log, needs = logging.getLogger("lattiq"), self._spec.needs
        able = [key for key, node in self._cluster.nodes().items() if node.slots(needs)]
        if able and self._unfit.keys() >= set(able):
            raise self._unfit[able[0]]
        while self._has_fit_node and self._untold:
            log.warning("warning: %s", self._untold.pop(0))
        if able:
            self._complain_at = time.monotonic() + _PATIENCE_SECONDS
            return
        refuse_the_impossible(self._cluster, needs)
        if time.monotonic() > self._complain_at:
            log.warning("waiting for a node with %s to join the cluster", _listed(needs))
            self._complain_at = time.monotonic() + 30 * _PATIENCE_SECONDS


def refuse_the_impossible(cluster: Cluster, needs: Resources) -> None:
    """Workers may yet be started by hand, so a cluster that has none is given time."""
    if cluster.slots(needs):
        return
    if cluster.is_private:
        raise LattiqError(f"each task needs {_listed(needs)}, which this machine does not have")
    if cluster.slots({"CPU": 1}) and is_beyond_the_autoscaler(needs):
        cause = "no node of the cluster has that, and its autoscaler cannot add one"
        raise LattiqError(f"each task needs {_listed(needs)}: {cause}")


def _listed(needs: Resources) -> str:
    return " and ".join(f"{amount:g} {name}" for name, amount in needs.items())
