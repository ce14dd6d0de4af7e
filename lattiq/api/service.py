"""Where a request's work is done, so that slow requests hold up no quick one."""

import asyncio
import logging
import re
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from lattiq.api import schemas
from lattiq.errors import BudgetExceeded, LattiqError
from lattiq.index import Searcher
from lattiq.index.budget import TimeExceeded
from lattiq.storage.folder import FolderStore
from lattiq.storage.snapshot import Document, Snapshot

_Result = TypeVar("_Result")

# In each pool. More would only contend for the interpreter.
_THREADS = 4
# Slow searches start out among the quick ones, and must not take all their threads.
_QUICK_THREADS = 32
_QUICK_HITS = 50
_QUICK_STEPS = 2_000_000
# Slow queries slow the others down too, so it is mostly by its steps that a query is judged.
_INLINE_SECONDS, _QUICK_SECONDS = 0.05, 2.0
_PLAIN_QUERY = re.compile(r"""[\w '’"=-]{1,80}""")
_BUCKET_REFRESH_SECONDS = 1.0


class Service:
    """Runs each request on the newest commit, within the time limit.

    A search is first tried within small limits, and only if it needs more does it queue with the
    slow ones.
    """

    def __init__(self, searcher: Searcher, pass_name: str | None, timeout: float) -> None:
        self.searcher = searcher
        self._pass_name = pass_name
        self._timeout = timeout
        self._quick = ThreadPoolExecutor(_QUICK_THREADS, "quick")
        self._slow, self._reading, self._playing, self._watching = (
            ThreadPoolExecutor(_THREADS, name)
            for name in ("slow", "reading", "playing", "watching")
        )
        self._is_in_folder = isinstance(searcher.snapshot.store, FolderStore)
        # Only then can nothing keep a small search waiting.
        self._is_local = self._is_in_folder and type(searcher) is Searcher
        self._refreshing: Future[None] | None = None
        self._next_refresh = 0.0

    @property
    def pass_name(self) -> str | None:
        return self._pass_name or self.searcher.snapshot.indexed_pass

    @property
    def language(self) -> str:
        return self.searcher.snapshot.language

    async def snapshot(self) -> Snapshot:
        return await self._in(self._watching, lambda _: self.searcher.snapshot, self._deadline())

    async def run(self, work: Callable[[], _Result]) -> _Result:
        """Do work that reads a document."""
        return await self._in(self._reading, lambda _: work(), self._deadline())

    async def play(self, work: Callable[[], _Result]) -> _Result:
        """Do work that reads audio, which must not wait for a long transcript."""
        return await self._in(self._playing, lambda _: work(), self._deadline())

    async def search(
        self, work: Callable[[dict[str, Any]], _Result], *, is_plain: bool = False
    ) -> _Result:
        """Call `work` with the options that limit it, perhaps twice."""
        deadline = self._deadline()

        def quickly(seconds: float) -> _Result:
            return work({"max_steps": _QUICK_STEPS, "timeout": min(seconds, _QUICK_SECONDS)})

        with suppress(BudgetExceeded):
            # A small search takes less time than threads lose in passing the interpreter about.
            if is_plain and self._is_local:
                with suppress(TimeExceeded):
                    self.searcher.refresh()
                    return quickly(min(_INLINE_SECONDS, self._timeout))
            return await self._in(self._quick, quickly, deadline)
        return await self._in(self._slow, lambda left: work({"timeout": left}), deadline)

    def is_plain(self, request: schemas.SearchRequest) -> bool:
        """Tell whether a budget of steps bounds all the time that a search can take."""
        is_short = request.offset + request.limit <= _QUICK_HITS
        is_simple = is_short and not request.sort and not request.explain
        return is_simple and _PLAIN_QUERY.fullmatch(request.q) is not None

    def document(self, name: str) -> Document:
        document = self.searcher.snapshot.find(name)
        if document is None:
            raise schemas.NotFound(f"there is no document {name!r}")
        return document

    def _deadline(self) -> float:
        return time.monotonic() + self._timeout

    async def _in(
        self, pool: ThreadPoolExecutor, work: Callable[[float], _Result], deadline: float
    ) -> _Result:
        def refreshed() -> _Result:
            if self._is_in_folder:
                self.searcher.refresh()
            return work(deadline - time.monotonic())

        if not self._is_in_folder:
            self._refresh_soon()
        try:
            async with asyncio.timeout(deadline - time.monotonic()):
                return await asyncio.get_running_loop().run_in_executor(pool, refreshed)
        except (TimeoutError, TimeExceeded):
            raise TimeExceeded("milliseconds for a request", round(1000 * self._timeout)) from None

    def _refresh_soon(self) -> None:
        """Asking a bucket takes longer than a search, so no request waits for it."""

        def refresh() -> None:
            try:
                self.searcher.refresh()
            except LattiqError as error:
                logging.getLogger("lattiq").warning("still serving an earlier commit: %s", error)

        is_idle = self._refreshing is None or self._refreshing.done()
        if is_idle and time.monotonic() >= self._next_refresh:
            self._next_refresh = time.monotonic() + _BUCKET_REFRESH_SECONDS
            self._refreshing = self._watching.submit(refresh)
