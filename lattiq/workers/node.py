"""What a Ray worker does with a task: check its node once, run it, and report as it goes.

The check travels with every task, so a node that joins late is checked too, and a node that is busy
with other people's work holds nobody up.
"""

import os
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

from lattiq.base import locations
from lattiq.base.buckets import access
from lattiq.base.files import describe
from lattiq.errors import LattiqError
from lattiq.workers import progress
from lattiq.workers.local_ray import ONE_THREAD

_REPORT_SECONDS = 0.5


class NodeUnfit(LattiqError):
    """What is wrong with one node, as opposed to the job."""


@dataclass(frozen=True)
class Preparation:
    """What a node must see and load before it runs a stage's tasks."""

    paths: Sequence[str] = ()
    warm_up: Callable[[], object] | None = None
    name: str = field(default_factory=lambda: os.urandom(8).hex())

    def carry_out(self) -> None:
        for path in self.paths:
            try:
                locations.status(path)
            except OSError as error:
                advice = "put that in a bucket or on a shared file system"
                raise NodeUnfit(f"it cannot see {path} ({describe(error)}): {advice}") from None
        if self.warm_up:
            self.warm_up()


class Submission(NamedTuple):
    preparation: Preparation
    function: Callable[[Any], Any]
    item: Any


def entry_point() -> Callable[[str, Mapping[str, str], bytes], Iterator[tuple[str, Any]]]:
    """Return the function that Ray runs. It yields "arrived" with its node's id, "started",
    any number of "progress", and "finished" with the result or the exception.

    A nested function is sent by value, so even a node without this lattiq can say which it is.
    """

    def task(
        version: str, settings: Mapping[str, str], submission: bytes
    ) -> Iterator[tuple[str, Any]]:
        import ray

        context = ray.get_runtime_context()
        yield "arrived", context.get_node_id()
        import lattiq

        if lattiq.__version__ != version:
            raise RuntimeError(f"it has lattiq {lattiq.__version__}, and this is {version}")
        from lattiq.workers.node import serve

        session = Path(context.get_temp_dir(), context.get_session_name())
        yield from serve(submission, settings, session / f"lattiq-{context.get_node_id()}")

    return task


def serve(submission: bytes, settings: Mapping[str, str], notes: Path) -> Iterator[tuple[str, Any]]:
    try:
        _adopt(settings)
        preparation, function, item = pickle.loads(submission)
        _prepare_once(preparation, notes)
    except Exception as error:
        yield "finished", error
        return
    yield "started", None
    # Only this thread can yield, so the work gets another.
    amounts, outcome = SimpleQueue[float](), Future[Any]()
    Thread(target=_run, args=(function, item, amounts.put, outcome), daemon=True).start()
    is_done = False
    while not is_done:
        is_done = bool(wait([outcome], _REPORT_SECONDS).done)
        if amount := sum(amounts.get() for _ in range(amounts.qsize())):
            yield "progress", amount
    yield "finished", outcome.result()


class Actor:
    """An actor that holds one object, and returns its exceptions as they are."""

    def __init__(
        self, settings: Mapping[str, str], factory: type, arguments: Sequence[Any]
    ) -> None:
        try:
            _adopt(settings)
            self._held = factory(*arguments)
        except Exception as error:
            self._held = error

    def call(self, method: str, arguments: Sequence[Any]) -> Any:
        if isinstance(self._held, Exception):
            return self._held
        try:
            return getattr(self._held, method)(*arguments)
        except Exception as error:
            return error


def _adopt(settings: Mapping[str, str]) -> None:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    access.adopt(settings)
    locations.refresh()


def _prepare_once(preparation: Preparation, notes: Path) -> None:
    """Of a node's workers, one fills the caches while the others wait."""
    from filelock import FileLock

    ready = notes / preparation.name
    if ready.exists() or not (preparation.paths or preparation.warm_up):
        return
    notes.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{ready}.lock"):
        if not ready.exists():
            preparation.carry_out()
            ready.touch()


def _run(
    function: Callable[[Any], Any], item: Any, listener: Callable[[float], None], into: Future[Any]
) -> None:
    try:
        with progress.reporting_to(listener):
            into.set_result(function(item))
    except Exception as error:
        into.set_result(error)
    except BaseException as error:
        into.set_result(RuntimeError(f"the task ended with {error!r}"))
