"""Starting or joining Ray, and sending it tasks."""

import logging
import os
import socket
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

from lattiq import __version__
from lattiq.errors import LattiqError
from lattiq.workers.local_ray import (
    EVERY_RAY,
    LOOPBACK,
    ONE_THREAD,
    environment,
    private_environment,
)
from lattiq.workers.signals import signals_deferred

# Tasks pass only paths and counts, so the least that Ray allows is plenty.
_OBJECT_STORE_BYTES = 128 << 20


class WorkerLost(LattiqError):
    """A task's process or node died, ran out of memory, or was stopped for taking too long."""


class Cluster:
    """A Ray that the caller already started, the one at `address`, or else a private one."""

    def __init__(self, workers: int | None, address: str | None, cores: int) -> None:
        self._workers, self._cleanup = workers, ExitStack()
        self._pending: set[object] = set()
        self._is_closed = False
        try:
            if is_ray_running():
                # Leaving a Ray ends our tasks, but the caller's own is not ours to leave.
                self._cleanup.callback(self._cancel_pending)
            else:
                self._connect(address, workers or cores)
        except BaseException:
            self.close()
            raise
        self._remote = self._ray.remote(_guarded)

    @property
    def _ray(self) -> Any:
        # A call to a Ray that has been shut down starts another, with Ray's own defaults.
        if self._is_closed or not is_ray_running():
            raise LattiqError("Ray has been shut down")
        return sys.modules["ray"]

    def close(self) -> None:
        try:
            with signals_deferred():
                self._cleanup.close()
        finally:
            self._is_closed = True

    def slots(self) -> int:
        return self._workers or max(int(self._ray.cluster_resources().get("CPU", 0)), 1)

    def submit(self, function: Callable[[Any], Any], item: Any, node: str | None = None) -> object:
        strategies = self._ray.util.scheduling_strategies
        place = node and strategies.NodeAffinitySchedulingStrategy(node, soft=False)
        # The executor does the retrying. With no retries, Ray does not repeat a task that ran out
        # of memory either, which it otherwise does without end.
        remote = self._remote.options(num_cpus=1, max_retries=0, scheduling_strategy=place)
        handle: object = remote.remote(function, item)
        self._pending.add(handle)
        return handle

    def wait(self, handles: Sequence[object], seconds: float) -> list[object]:
        return list(self._ray.wait(list(handles), timeout=seconds)[0])

    def cancel(self, handle: object) -> bool:
        """Stop a task, unless it has finished: Ray aborts if one is cancelled as it returns."""
        if self.wait([handle], seconds=0):
            return False
        self._pending.discard(handle)
        self._ray.cancel(handle, force=True)
        return True

    def result(self, handle: object) -> Any:
        """Return what the task returned, or the exception that stopped it."""
        try:
            outcome = self._ray.get(handle)
        except self._ray.exceptions.RayError as error:
            if isinstance(error, self._ray.exceptions.RayTaskError):
                outcome = error.cause
            elif isinstance(error, self._ray.exceptions.OutOfMemoryError):
                outcome = WorkerLost("its worker ran out of memory")
            else:
                outcome = WorkerLost("its worker died")
        self._pending.discard(handle)
        return outcome

    def on_each_node(self, function: Callable[[Any], Any], item: Any) -> dict[str, Any]:
        """Return the result or the exception from each node that has CPUs, by a name for it."""
        handles = {
            f"{node['NodeManagerHostname']} ({node['NodeID'][:8]})": self.submit(
                function, item, node["NodeID"]
            )
            for node in self._ray.nodes()
            if node["Alive"] and node["Resources"].get("CPU")
        }
        return {name: self.result(handle) for name, handle in handles.items()}

    def _cancel_pending(self) -> None:
        for handle in list(self._pending) if is_ray_running() else ():
            self.cancel(handle)

    def _connect(self, address: str | None, cpus: int) -> None:
        with signals_deferred():
            if address:
                self._join(address)
            else:
                self._start(cpus)

    def _start(self, cpus: int) -> None:
        # A socket's path ends at 107 bytes, and Ray adds some 70 to this one.
        parent = None if len(tempfile.gettempdir()) < 20 or os.name != "posix" else "/tmp"
        private = tempfile.TemporaryDirectory(prefix="lq", dir=parent, ignore_cleanup_errors=True)
        home = Path(self._cleanup.enter_context(private))
        with environment(private_environment(home)):
            import ray
            from ray._private import ray_constants

            if ray_constants.ENABLE_RAY_CLUSTER:
                cause = "Ray was imported before lattiq could confine it to this machine"
                raise LattiqError(f"{cause}: call ray.init() yourself, or pass workers=1")
            earlier = _descendants()
            sweeping = self._cleanup.enter_context(ExitStack())
            self._cleanup.callback(ray.shutdown)
            try:
                _init(
                    "local",
                    include_dashboard=False,
                    _temp_dir=str(home),
                    num_cpus=cpus,
                    num_gpus=0,
                    object_store_memory=_OBJECT_STORE_BYTES,
                )
            finally:
                # A start that is interrupted leaves processes which `shutdown` knows nothing of.
                sweeping.enter_context(_janitor(home, _descendants() - earlier))

    def _join(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        if address != "auto":
            # Ray would keep trying for many minutes.
            try:
                socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
            except (OSError, ValueError, OverflowError) as error:
                raise LattiqError(f"no Ray cluster answers at {address}: {error}") from None
        is_local = host in ("127.0.0.1", "localhost", "[::1]")
        with environment(EVERY_RAY | (LOOPBACK if is_local else {})):
            import ray

            self._cleanup.callback(ray.shutdown)
            try:
                _init(address)
            except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
                raise LattiqError(f"cannot join the Ray cluster at {address}: {error}") from None


def _init(address: str, **settings: Any) -> None:
    """Keep Ray from setting its SIGTERM handler, which aborts the process if it runs too early."""
    import ray

    utilities: Any = ray._private.utils
    setter = getattr(utilities, "set_sigterm_handler", None)
    utilities.set_sigterm_handler = lambda _: None
    try:
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **settings)
    finally:
        utilities.set_sigterm_handler = setter


def _janitor(home: Path, processes: set[int]) -> "Popen[bytes]":
    script = Path(__file__).with_name("janitor.py")
    command = [sys.executable, "-P", *map(str, (script, home, *processes))]
    return Popen(command, stdin=PIPE, stdout=DEVNULL, start_new_session=True)


def _descendants() -> set[int]:
    import psutil

    return {process.pid for process in psutil.Process().children(recursive=True)}


def is_ray_running() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def check_node(expected: tuple[str, Sequence[str]]) -> None:
    version, paths = expected
    if version != __version__:
        raise LattiqError(f"it has lattiq {__version__}, and this is {version}")
    for path in paths:
        if not Path(path).exists():
            raise LattiqError(f"it cannot see {path}: put that on a shared file system")


def _guarded(function: Callable[[Any], Any], item: Any) -> Any:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    try:
        return function(item)
    except Exception as error:
        return error
