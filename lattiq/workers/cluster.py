"""Sending tasks to Ray's nodes, and hearing from them."""

import sys
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple, TypeAlias

from lattiq import __version__
from lattiq.base.buckets.access import settings_for_nodes
from lattiq.errors import LattiqError
from lattiq.workers.connection import connected, is_ray_running
from lattiq.workers.node import Actor, Submission, entry_point
from lattiq.workers.signals import signals_deferred

Resources: TypeAlias = Mapping[str, float]

_NODES_FRESH_SECONDS = 2.0
_CALLS_AT_ONCE = 4


class WorkerLost(LattiqError):
    """A task's process died, ran out of memory, or was stopped for taking too long."""


class NodeLost(WorkerLost):
    """A task's whole node went away, which is seldom the task's doing."""


class Node(NamedTuple):
    name: str
    resources: Resources

    def slots(self, needs: Resources) -> int:
        return int(min(self.resources.get(name, 0) // amount for name, amount in needs.items()))


class Cluster:
    """A Ray that is already running, or else the one at `address`, which may be a private one."""

    def __init__(self, address: str, cpus: int) -> None:
        self._cleanup = ExitStack()
        self._pending: set[Any] = set()
        self._nodes: dict[str, Node] = {}
        self._last_lost: set[str] = set()
        self._nodes_read = -float("inf")
        self._is_closed = False
        try:
            with signals_deferred():
                self.is_private = self._cleanup.enter_context(connected(address, cpus))
            # Leaving a Ray ends our tasks, but this one may have other users.
            self._cleanup.callback(self._cancel_pending)
            # By default, a worker that had a GPU ends after each task, and its models with it.
            self._remote = self.ray.remote(max_calls=0)(entry_point())
        except BaseException:
            self.close()
            raise

    @property
    def ray(self) -> Any:
        self._check_is_open()
        return sys.modules["ray"]

    def close(self) -> None:
        try:
            with signals_deferred():
                self._cleanup.close()
        finally:
            self._is_closed = True

    def nodes(self, *, fresh: bool = False) -> dict[str, Node]:
        """Return the live nodes by id."""
        ray = self.ray
        if fresh or time.monotonic() > self._nodes_read + _NODES_FRESH_SECONDS:
            earlier = set(self._nodes)
            self._nodes = {
                each["NodeID"]: Node(
                    f"{each['NodeManagerHostname']} ({each['NodeManagerAddress']})",
                    each["Resources"],
                )
                for each in ray.nodes()
                if each["Alive"]
            }
            self._last_lost = earlier - self._nodes.keys() or self._last_lost
            self._nodes_read = time.monotonic()
        return self._nodes

    def slots(self, needs: Resources) -> int:
        return sum(node.slots(needs) for node in self.nodes().values())

    def submit(self, submission: Submission, needs: Resources, avoiding: Collection[str]) -> object:
        # Tasks that ask for the same wait in one line, which a request to a node that was cut off
        # blocks for minutes. Naming that node starts a new line.
        others, avoiding = dict(needs), sorted({*avoiding, *self._last_lost})
        remote = self._remote.options(
            num_cpus=others.pop("CPU"),
            num_gpus=others.pop("GPU", None),
            resources=others,
            label_selector={"ray.io/node-id": f"!in({','.join(avoiding)})"} if avoiding else None,
            # The schedule does the retrying. With no retries, Ray does not repeat a task that ran
            # out of memory either, which it otherwise does without end.
            max_retries=0,
        )
        pickled = self.ray.cloudpickle.dumps(submission)
        handle: object = remote.remote(__version__, settings_for_nodes(), pickled)
        self._pending.add(handle)
        return handle

    def messages(self, handles: Sequence[object], seconds: float) -> Iterator[tuple[Any, str, Any]]:
        """Wait for news, and yield each task's handle with what `node.entry_point` says of it."""
        ready = self.ray.wait(list(handles), timeout=seconds)[0]
        if ready:
            ready = self.ray.wait(list(handles), num_returns=len(handles), timeout=0)[0]
        for handle in ready:
            reference = next(handle, None)
            message = self.result(reference) if reference else WorkerLost("its worker died")
            kind, value = ("finished", message) if isinstance(message, Exception) else message
            if kind == "finished":
                self._pending.discard(handle)
            yield handle, kind, value

    def cancel(self, handle: Any) -> bool:
        """Stop a task, unless it has finished: Ray aborts if one is cancelled as it returns."""
        if self.ray.wait([handle.completed()], timeout=0)[0]:
            return False
        self._pending.discard(handle)
        self.ray.cancel(handle, force=True)
        return True

    def actor(self, factory: type, *arguments: object) -> object:
        """Start a long-lived object on some node. It reserves no CPU, so it never has to wait."""
        options = {"max_concurrency": _CALLS_AT_ONCE, "scheduling_strategy": "SPREAD"}
        return self.ray.remote(num_cpus=0, **options)(Actor).remote(
            settings_for_nodes(), factory, arguments
        )

    def call(self, actor: Any, method: str, *arguments: object) -> object:
        """Start a call of an actor's method, and return a handle for `result`."""
        self._check_is_open()
        return actor.call.remote(method, arguments)

    def kill(self, actor: object) -> None:
        self.ray.kill(actor)

    def result(self, handle: object) -> Any:
        """Return what a call returned, or the exception that stopped it."""
        errors = self.ray.exceptions
        try:
            return self.ray.get(handle)
        except errors.RayTaskError as error:
            return error.cause
        except errors.OutOfMemoryError:
            return WorkerLost("its worker ran out of memory")
        except (errors.NodeDiedError, errors.ObjectLostError):
            return NodeLost("its node was lost")
        except errors.TaskUnschedulableError as error:
            raise LattiqError(f"the cluster cannot run this job: {error.error_message}") from None
        except errors.RayError:
            return WorkerLost("its worker died")

    def _check_is_open(self) -> None:
        # A call to a Ray that has been shut down starts another, with Ray's own defaults.
        if self._is_closed or not is_ray_running():
            raise LattiqError("Ray has been shut down")

    def _cancel_pending(self) -> None:
        for handle in list(self._pending) if is_ray_running() else ():
            self.cancel(handle)
