"""Version 1 of the JSON API."""

import io
import time
from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError

from lattiq import __version__
from lattiq.api import documents, schemas
from lattiq.api.document_routes import document_routes
from lattiq.api.responses import attachment, failure, json_response
from lattiq.api.service import Service
from lattiq.errors import BudgetExceeded
from lattiq.index import Ranking, Results
from lattiq.index.budget import TimeExceeded
from lattiq.index.search.browsing import ALL_DOCUMENTS, browse
from lattiq.index.search.facets import Facets, facets
from lattiq.index.spreadsheet import Spreadsheet

_FAILURES: dict[int | str, dict[str, Any]] = {
    status: {"model": schemas.Failure} for status in (400, 404, 422, 503)
}
_SEARCH_PARAMETERS = {
    "parameters": [
        {"name": name, "in": "query", "required": name == "q", "schema": schema}
        for name, schema in schemas.SearchRequest.model_json_schema()["properties"].items()
    ]
}


def version_1(service: Service, token: str | None) -> APIRouter:
    router = APIRouter(prefix="/v1", responses=_FAILURES)
    searcher = service.searcher

    @router.get("/search", response_model=schemas.Answer, openapi_extra=_SEARCH_PARAMETERS)
    async def search(asked: Request) -> Response:
        """Return a page of hits, best first."""
        # FastAPI would inspect every field again for each request, which takes a third of the time.
        try:
            request = schemas.SearchRequest.model_validate(dict(asked.query_params))
        except ValidationError as error:
            raise RequestValidationError(error.errors()) from None
        options = request.for_searcher()

        def work(limits: dict[str, Any]) -> Response:
            answer = _answer(searcher.search(request.q, **limits, **options))
            if request.explain:
                answer["expansions"] = [
                    asdict(e) for e in searcher.explain(request.q, **limits, **options)
                ]
            if request.explain and answer["total"] == 0:
                answer["advice"] = searcher.why_nothing(request.q, **limits, **options)
            return json_response(answer)

        return await service.search(work, is_plain=service.is_plain(request))

    @router.post("/batch", response_model=schemas.BatchAnswer)
    async def batch(request: schemas.BatchRequest) -> Response:
        """Search for many queries. One that is refused has an `error`, and the others go on."""
        if len(request.queries) * request.limit > schemas.MAX_BATCH_HITS:
            raise BudgetExceeded("hits in a batch: lower the limit", schemas.MAX_BATCH_HITS)

        def work(limits: dict[str, Any]) -> Response:
            # A batch is held to no budget of steps, so it has only a moment among the quick.
            seconds = min(limits["timeout"], 0.05) if "max_steps" in limits else limits["timeout"]
            deadline = time.monotonic() + seconds
            options = request.for_searcher()
            answers: list[dict[str, Any]] = []
            for query in request.queries:
                left = deadline - time.monotonic()
                [results] = searcher.search_many([query], timeout=left, **options)
                if left <= 0 or isinstance(results.error, TimeExceeded):
                    raise TimeoutError
                answers.append(_answer(results))
            return json_response({"results": answers})

        return await service.search(work)

    @router.get("/rank")
    async def rank(request: Annotated[schemas.RankRequest, Query()]) -> Ranking:
        """Return a page of documents, the most relevant first."""
        options = request.for_searcher()
        return await service.search(lambda limits: searcher.rank(request.q, **limits, **options))

    @router.get(
        "/hits", response_model=schemas.Answer, responses={200: {"content": {"text/csv": {}}}}
    )
    async def hits(request: Annotated[schemas.DownloadRequest, Query()]) -> Response:
        """Return all the hits as a file."""

        def work(limits: dict[str, Any]) -> Response:
            options = request.for_searcher() | limits
            total = searcher.search(request.q, count_only=True, **options).total or 0
            if total > schemas.MAX_DOWNLOADED_HITS:
                limit = "hits in a file: narrow the query, or use `lattiq search --limit 0`"
                raise BudgetExceeded(limit, schemas.MAX_DOWNLOADED_HITS)
            if total > schemas.MAX_HITS and "max_steps" in limits:
                raise BudgetExceeded("hits in a quick request", schemas.MAX_HITS)
            results = searcher.search(request.q, limit=0, **options)
            if request.format == "json":
                return attachment(bytes(json_response(_answer(results)).body), request.q, "json")
            file = io.StringIO()
            Spreadsheet(file, searcher.snapshot, service.pass_name).write(results.hits)
            return attachment(file.getvalue().encode(), request.q, "csv")

        return await service.search(work)

    @router.get("/documents", response_model=schemas.Documents)
    async def listing(request: Annotated[schemas.DocumentsRequest, Query()]) -> Response:
        """Return a page of the documents that satisfy a query, each with its best hits."""
        typed = request.q.strip() or ALL_DOCUMENTS
        options = {"limit": request.limit} | request.for_searcher()

        def work(limits: dict[str, Any]) -> Response:
            root, plan = searcher._planned(typed, **limits, **options)
            page = browse(root, plan)
            listed = [
                documents.summary(found, service.language)
                | held._asdict()
                | {"hits": [hit.to_json() for hit in held.hits]}
                for name, held in page.documents
                if (found := root.snapshot.find(name))
            ]
            return json_response({"query": request.q, "documents": listed, "total": page.total})

        return await service.search(work)

    @router.get("/facets", response_model=Facets)
    async def counts(request: Annotated[schemas.FacetsRequest, Query()]) -> Response:
        """Count a query's hits by kind, by form, and by the values of metadata columns."""
        typed = request.q.strip() or ALL_DOCUMENTS
        options = request.for_searcher()

        def work(limits: dict[str, Any]) -> Response:
            root, plan = searcher._planned(typed, **limits, **options)
            named = sorted(root.columns) if request.column is None else request.column
            columns = [*dict.fromkeys(filter(None, named))]
            return json_response(asdict(facets(root, plan, columns, request.forms, request.top)))

        return await service.search(work)

    @router.get("/health")
    async def health() -> schemas.Health:
        """Describe the commit that is being served."""
        snapshot = await service.snapshot()
        return schemas.Health(
            version=__version__,
            generation=snapshot.generation,
            documents=snapshot.document_count,
            seconds=snapshot.seconds,
            language=snapshot.language,
            columns=sorted(snapshot.metadata_columns),
            unindexed=snapshot.unindexed(service.pass_name),
            lost=len(snapshot.lost),
        )

    router.include_router(document_routes(service, token))
    return router


def _answer(results: Results) -> dict[str, Any]:
    return {
        "query": results.query,
        "hits": [hit.to_json() for hit in results.hits],
        "total": results.total,
        "expected": results.expected,
        "threshold": results.threshold,
        **(failure(results.error) if results.error else {}),
    }
