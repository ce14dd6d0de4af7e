"""Starting a private Ray or joining a cluster, any number of times in one process.

This is the only file that calls Ray's private interfaces, which is why its version is bounded.
"""

import json
import logging
import os
import re
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

from lattiq.errors import LattiqError
from lattiq.workers.local_ray import EVERY_RAY, LOOPBACK, environment, private_environment

PRIVATE = "local"

# Tasks pass only paths and counts, so the least that Ray allows is plenty.
_OBJECT_STORE_BYTES = 128 << 20
_NO_CLIENT = "Ray Client (ray://) is not supported: run lattiq on one of the cluster's nodes"


class _Shared:
    """A process has one Ray, so jobs that overlap share it, and the last to end leaves it."""

    lock = threading.RLock()
    cleanup = ExitStack()
    users = 0
    is_private = False


@contextmanager
def connected(address: str, cpus: int) -> Iterator[bool]:
    """Use the Ray that is running, or else the one at `address`. Yields whether it is private."""
    with _Shared.lock:
        if not is_ray_running():
            with ExitStack() as cleanup:
                if address == PRIVATE:
                    _start(cpus, cleanup)
                else:
                    _join(address, cleanup)
                _Shared.cleanup.enter_context(cleanup.pop_all())
            _Shared.is_private = address == PRIVATE
        elif sys.modules["ray"].util.client.ray.is_connected():
            raise LattiqError(_NO_CLIENT)
        _Shared.users += 1
    try:
        yield _Shared.is_private
    finally:
        with _Shared.lock:
            _Shared.users -= 1
            if not _Shared.users:
                _Shared.is_private = False
                _Shared.cleanup.close()


def is_ray_running() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def check_address(address: str) -> None:
    if address.startswith("ray://"):
        raise LattiqError(f"{address}: {_NO_CLIENT}, with the address HEAD:6379")
    if "://" in address:
        raise LattiqError(f"{address} is not the address of a Ray cluster: give HEAD:6379")


def is_beyond_the_autoscaler(needs: Mapping[str, float]) -> bool:
    """Return whether it is known that no node will be added for a queued task with these needs."""
    from ray._private.worker import global_worker
    from ray.core.generated import autoscaler_pb2

    worker: Any = global_worker
    messages: Any = autoscaler_pb2
    status = messages.GetClusterStatusReply.FromString(worker.gcs_client.get_cluster_status(30))
    requests = status.autoscaling_state.infeasible_resource_requests
    if any(dict(each.resources_bundle) == needs for each in requests):
        return True
    # The older autoscaler lists none. If it only watches, it names each node's type after the node.
    report = json.loads(worker.gcs_client.internal_kv_get(b"__autoscaling_status") or "{}")
    types = report.get("autoscaler_report", {}).get("active_nodes", ())
    return any(re.fullmatch("node_[0-9a-f]{56}", name) for name in types)


def _start(cpus: int, cleanup: ExitStack) -> None:
    # A socket's path ends at 107 bytes, and Ray adds some 70 to this one.
    parent = None if len(tempfile.gettempdir()) < 20 or os.name != "posix" else "/tmp"
    private = tempfile.TemporaryDirectory(prefix="lq", dir=parent, ignore_cleanup_errors=True)
    home = Path(cleanup.enter_context(private))
    earlier = _descendants()
    sweeping = cleanup.enter_context(ExitStack())
    try:
        _init(
            PRIVATE,
            private_environment(home),
            cleanup,
            include_dashboard=False,
            _temp_dir=str(home),
            num_cpus=cpus,
            # On a machine with TPUs, Ray would ask the metadata address about them.
            resources={"TPU": 0},
            object_store_memory=_OBJECT_STORE_BYTES,
        )
    finally:
        # A start that is interrupted leaves processes which `shutdown` knows nothing of.
        sweeping.enter_context(_reaper(home, _descendants() - earlier))


def _join(address: str, cleanup: ExitStack) -> None:
    host, _, port = address.rpartition(":")
    if address != "auto":
        # Ray would keep trying for many minutes.
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        except (OSError, ValueError, OverflowError) as error:
            raise LattiqError(f"no Ray cluster answers at {address}: {error}") from None
    is_local = host in ("127.0.0.1", "localhost", "[::1]")
    try:
        _init(address, EVERY_RAY | (LOOPBACK if is_local else {}), cleanup)
    except (ConnectionError, RuntimeError) as error:
        raise LattiqError(f"cannot join the Ray cluster at {address}: {error}") from None


def _init(address: str, variables: dict[str, str], cleanup: ExitStack, **settings: Any) -> None:
    with environment(EVERY_RAY):
        import ray
    private: Any = ray._private
    _read_the_token_at_every_start()
    with ExitStack() as changes:
        changes.enter_context(environment(variables))
        if LOOPBACK.keys() <= variables.keys():
            # Ray read the variable when it was imported, perhaps by the caller.
            changes.enter_context(_replaced(private.ray_constants, "ENABLE_RAY_CLUSTER", False))
        # Its SIGTERM handler aborts the process if it runs too early.
        changes.enter_context(_replaced(private.utils, "set_sigterm_handler", lambda _: None))
        # It would print news of lost nodes and waiting tasks among the results, on standard output.
        changes.enter_context(_replaced(private.worker, "listen_error_messages", lambda *_: None))
        cleanup.callback(ray.shutdown)
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **settings)


@cache
def _read_the_token_at_every_start() -> None:
    """Ray keeps its first token for the life of the process, and no later Ray accepts that one.

    Forgetting it at shutdown could abort the process: a thread that is still ending would find no
    token. So it is forgotten at the next start, be that ours or the caller's own.
    """
    import ray

    worker: Any = ray._private.worker
    raylet: Any = ray._raylet
    ensure_token = worker.ensure_token_if_auth_enabled

    def ensure_fresh_token(*arguments: Any, **options: Any) -> None:
        raylet.Config.initialize("")
        raylet.AuthenticationTokenLoader.instance().reset_cache()
        ensure_token(*arguments, **options)

    worker.ensure_token_if_auth_enabled = ensure_fresh_token


@contextmanager
def _replaced(module: Any, name: str, value: object) -> Iterator[None]:
    original = getattr(module, name)
    setattr(module, name, value)
    try:
        yield
    finally:
        setattr(module, name, original)


def _reaper(home: Path, processes: set[int]) -> "Popen[bytes]":
    script = Path(__file__).with_name("reaper.py")
    command = [sys.executable, "-P", *map(str, (script, home, *processes))]
    return Popen(command, stdin=PIPE, stdout=DEVNULL, start_new_session=True)


def _descendants() -> set[int]:
    import psutil

    return {process.pid for process in psutil.Process().children(recursive=True)}
