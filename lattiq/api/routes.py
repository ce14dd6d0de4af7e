"""Version 1 of the JSON API."""

import asyncio
import json
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Query, Response

from lattiq import __version__
from lattiq.api import documents, schemas
from lattiq.api.schemas import Stretch
from lattiq.errors import BudgetExceeded
from lattiq.index import QueryError, Ranking, Results, Searcher
from lattiq.index.budget import TimeExceeded
from lattiq.storage.snapshot import Document

_Result = TypeVar("_Result")

# Enough that one slow query holds up no other. More would only contend for the interpreter.
_THREADS = 4
_QUICK_HITS, _QUICK_SEGMENTS = 50, 32
_QUICK_LIMITS: dict[str, Any] = {"max_steps": 500_000, "timeout": 0.05}
_PLAIN_QUERY = re.compile(r"""[\w '’"=-]{1,80}""")
_FAILURES: dict[int | str, dict[str, Any]] = {
    status: {"model": schemas.Failure} for status in (400, 404, 422, 503)
}


class Service:
    """Runs each request on the newest commit, off the event loop and within the time limit."""

    def __init__(self, searcher: Searcher, pass_name: str | None, timeout: float) -> None:
        self.searcher = searcher
        self._pass_name = pass_name
        self._timeout = timeout
        self._threads = ThreadPoolExecutor(_THREADS, "search")

    @property
    def pass_name(self) -> str | None:
        return self._pass_name or self.searcher.snapshot.indexed_pass

    async def run(self, work: Callable[[float], _Result]) -> _Result:
        """Call `work` with the seconds that are left to it."""
        deadline = time.monotonic() + self._timeout

        def refreshed() -> _Result:
            self.searcher.refresh()
            return work(deadline - time.monotonic())

        try:
            async with asyncio.timeout(self._timeout):
                return await asyncio.get_running_loop().run_in_executor(self._threads, refreshed)
        except (TimeoutError, TimeExceeded):
            raise TimeExceeded("milliseconds for a request", round(1000 * self._timeout)) from None

    def is_plain(self, request: schemas.SearchRequest) -> bool:
        """Tell whether a budget of steps bounds all the time that a search can take."""
        return (
            not request.explain
            and request.offset + request.limit <= _QUICK_HITS
            and len(self.searcher.snapshot.catalog.segments) <= _QUICK_SEGMENTS
            and _PLAIN_QUERY.fullmatch(request.q) is not None
        )

    def document(self, name: str) -> Document:
        document = self.searcher.snapshot.find(name)
        if document is None:
            raise documents.NotFound(f"there is no document {name!r}")
        return document


def version_1(service: Service) -> APIRouter:
    router = APIRouter(prefix="/v1", responses=_FAILURES)
    searcher = service.searcher

    @router.get("/search", response_model=schemas.Answer)
    async def search(request: Annotated[schemas.SearchRequest, Query()]) -> Response:
        """Return a page of hits, best first."""

        options = request.for_searcher()
        # A small search takes less time than threads lose in passing the interpreter to and fro.
        if service.is_plain(request):
            with suppress(BudgetExceeded):
                searcher.refresh()
                quick = searcher.search(request.q, **_QUICK_LIMITS, **options)
                return json_response(_answer(quick))

        def work(seconds: float) -> Response:
            answer = _answer(searcher.search(request.q, timeout=seconds, **options))
            if request.explain:
                answer["expansions"] = [asdict(e) for e in searcher.explain(request.q, **options)]
            return json_response(answer)

        return await service.run(work)

    @router.post("/batch", response_model=schemas.BatchAnswer)
    async def batch(request: schemas.BatchRequest) -> Response:
        """Search for many queries. One that is refused has an `error`, and the others go on."""
        if len(request.queries) * request.limit > schemas.MAX_BATCH_HITS:
            raise BudgetExceeded("hits in a batch: lower the limit", schemas.MAX_BATCH_HITS)

        def work(seconds: float) -> Response:
            deadline, options = time.monotonic() + seconds, request.for_searcher()
            answers: list[dict[str, Any]] = []
            for query in request.queries:
                if (left := deadline - time.monotonic()) <= 0:
                    raise TimeoutError
                answers += map(_answer, searcher.search_many([query], timeout=left, **options))
            return json_response({"results": answers})

        return await service.run(work)

    @router.get("/rank")
    async def rank(request: Annotated[schemas.RankRequest, Query()]) -> Ranking:
        """Return a page of documents, the most relevant first."""
        options = request.for_searcher()
        return await service.run(lambda left: searcher.rank(request.q, timeout=left, **options))

    @router.get("/transcript")
    async def transcript(doc: str) -> schemas.Transcript:
        """Return a document's text, or its best path with times."""
        return await service.run(
            lambda _: documents.transcript(service.document(doc), service.pass_name)
        )

    @router.get("/lattice")
    async def lattice(stretch: Annotated[Stretch, Query()]) -> schemas.Graph:
        """Return the arcs of a document's lattice, or those that touch a stretch of it."""
        return await service.run(
            lambda _: documents.graph(service.document(stretch.doc), service.pass_name, stretch)
        )

    @router.get("/alternatives")
    async def alternatives(stretch: Annotated[Stretch, Query()]) -> schemas.Alternatives:
        """Return the words that compete in a stretch, each with its probability."""
        end = stretch.start + schemas.MAX_CLIP_SECONDS
        end = end if stretch.end is None else min(end, stretch.end)
        found = await service.run(lambda _: searcher.alternatives(stretch.doc, stretch.start, end))
        if found is None:
            raise documents.NotFound(f"there is no indexed speech {stretch.doc!r}")
        words = [schemas.TimedWord(**word._asdict()) for word in found]
        return schemas.Alternatives(doc=stretch.doc, words=words)

    @router.get("/audio", response_class=Response, responses={200: {"content": {"audio/wav": {}}}})
    async def audio(stretch: Annotated[Stretch, Query()]) -> Response:
        """Return a clip of a document's audio, as 16 kHz mono WAV."""
        wav = await service.run(lambda _: documents.clip(service.document(stretch.doc), stretch))
        return Response(wav, media_type="audio/wav")

    @router.get("/health")
    async def health() -> schemas.Health:
        """Describe the commit that is being served."""
        snapshot = await service.run(lambda _: searcher.snapshot)
        return schemas.Health(
            version=__version__,
            generation=snapshot.generation,
            documents=snapshot.document_count,
            seconds=snapshot.seconds,
            language=snapshot.language,
            columns=sorted(snapshot.metadata_columns),
        )

    return router


def failure(error: Exception) -> dict[str, Any]:
    if isinstance(error, QueryError):
        return {"error": error.cause, "position": error.position}
    return {"error": str(error)}


def _answer(results: Results) -> dict[str, Any]:
    return {
        "query": results.query,
        "hits": [hit.to_json() for hit in results.hits],
        "total": results.total,
        "expected": results.expected,
        "threshold": results.threshold,
        **(failure(results.error) if results.error else {}),
    }


def json_response(content: dict[str, Any], status: int = 200) -> Response:
    """Skip FastAPI's validation of the response, which takes longer than the search."""
    return Response(
        json.dumps(content, separators=(",", ":")), status, media_type="application/json"
    )
