"""Searching a collection."""

import threading
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

from lattiq.base.files import PathLike
from lattiq.errors import BudgetExceeded, LattiqError
from lattiq.index.collecting import Partial, collect, concluded
from lattiq.index.explaining import Expansion, explain
from lattiq.index.lattice_segment import LatticeSegment
from lattiq.index.options import SearchOptions
from lattiq.index.parser import parse
from lattiq.index.planning import Plan, Planner
from lattiq.index.ranking import rank
from lattiq.index.results import Alternative, Ranking, Results
from lattiq.index.shelf import Shelf, Volume
from lattiq.index.syntax import Query, QueryError
from lattiq.storage import Snapshot
from lattiq.text.lexicons import load_lexicon
from lattiq.text.morphology import Morphology

_MAX_PLANNERS = 8


class Searcher:
    """Answers queries from a snapshot of a collection, whatever is committed meanwhile.

    Keyword arguments, here as defaults and in each call, are the fields of `SearchOptions`.
    Threads may share a searcher.

    >>> for hit in Searcher("talks").search("child", limit=3).hits:  # doctest: +SKIP
    ...     print(hit.doc, hit.start, hit.text, hit.score)
    """

    def __init__(self, collection: PathLike, **options: Any) -> None:
        self._options = SearchOptions(**options)
        self._planner = lru_cache(_MAX_PLANNERS)(_planner)
        self._refreshing = threading.Lock()
        self._shelf = self._opened(Shelf(Snapshot.open(collection)))

    def refresh(self) -> bool:
        """Move on to the newest commit, and tell whether there was one."""
        with self._refreshing:
            shelf = self._shelf
            snapshot = shelf.snapshot.refreshed()
            if snapshot is not shelf.snapshot:
                self._shelf = self._opened(Shelf(snapshot, shelf))
        return snapshot is not shelf.snapshot

    def search(self, query: str, **options: Any) -> Results:
        """Return a page of hits, best first, and their count.

        Raises:
            QueryError: the query does not parse.
            BudgetExceeded: it needs more work than is allowed.
        """
        chosen, shelf = self._with(options), self._shelf
        partial = collect(query, *self._prepare(query, chosen, shelf), chosen, chosen.offset)
        return concluded(partial, shelf.seconds)

    def search_many(self, queries: Iterable[str], **options: Any) -> Iterator[Results]:
        """Search for each query. One that is refused has no hits, and its `error` says why."""
        chosen, shelf = self._with(options), self._shelf
        for query in queries:
            yield concluded(self._attempt(query, chosen, shelf, chosen.offset), shelf.seconds)

    def rank(self, query: str, **options: Any) -> Ranking:
        """Return a page of the documents that satisfy a query, the most relevant first."""
        chosen = self._with(options)
        return rank(query, *self._prepare(query, chosen, self._shelf), chosen)

    def explain(self, query: str, **options: Any) -> list[Expansion]:
        """Return, for each term of a query, the words of the collection that it stands for."""
        return explain(*self._prepare(query, self._with(options), self._shelf))

    def alternatives(self, doc: str, start: float, end: float) -> list[Alternative] | None:
        """Return the words that compete in a stretch of speech, or None if it is not indexed."""
        for segment, live in self._shelf.volumes(self._options.pass_name):
            if isinstance(segment, LatticeSegment):
                number = segment.number_of(doc)
                if number is not None and (live is None or live[number]):
                    return segment.alternatives(number, start, end)
        return None

    @property
    def snapshot(self) -> Snapshot:
        return self._shelf.snapshot

    def _opened(self, shelf: Shelf) -> Shelf:
        """Map the segments at once, because a later commit may remove their files."""
        while True:
            try:
                shelf.volumes(self._options.pass_name)
            except LattiqError:
                newer = shelf.snapshot.refreshed()
                if newer is shelf.snapshot:
                    raise
                shelf = Shelf(newer, shelf)
            else:
                return shelf

    def _with(self, changes: dict[str, Any]) -> SearchOptions:
        return replace(self._options, **changes) if changes else self._options

    def _prepare(
        self, typed: str, options: SearchOptions, shelf: Shelf, names: Collection[str] | None = None
    ) -> tuple[Query, Plan, list[Volume]]:
        query = parse(typed, shelf.columns)
        language = options.lang or shelf.snapshot.language
        planner = self._planner(language, tuple(options.lexicons), options.grammar)
        plan = Plan(planner, options, shelf)
        return query, plan, shelf.volumes(options.pass_name, names)

    def _attempt(
        self,
        query: str,
        options: SearchOptions,
        shelf: Shelf,
        skip: int,
        names: Collection[str] | None = None,
    ) -> Partial:
        try:
            return collect(query, *self._prepare(query, options, shelf, names), options, skip)
        except (QueryError, BudgetExceeded) as error:
            return Partial(query, [], error=error)


def _planner(language: str, lexicons: tuple[str, ...], grammar: str | None) -> Planner:
    morphology = Morphology(language, [load_lexicon(path) for path in lexicons])
    if grammar is None:
        return Planner(morphology)
    from lattiq.index.refinement import Refinement

    return Planner(morphology, Refinement(grammar))
