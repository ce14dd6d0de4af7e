"""Searching a collection."""

import os
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from lattiq.base.files import PathLike
from lattiq.errors import LattiqError
from lattiq.index.options import SearchOptions
from lattiq.index.results import Alternative, Ranking, Results
from lattiq.index.search.explaining import Expansion, explain
from lattiq.index.search.leaf import Leaf, Selection
from lattiq.index.search.plan import Plan
from lattiq.index.search.planning import Planner
from lattiq.index.search.root import Leaves, Root
from lattiq.storage import Snapshot
from lattiq.text.languages import check_language

_MAX_PLANNERS = 128
_MAX_REMEMBERED_OPTIONS = 64
# Reading the columns of more would keep a server from starting for too long.
_MOST_WARMED_DOCUMENTS = 250_000


class _Commit(NamedTuple):
    snapshot: Snapshot
    roots: dict[Selection, Root]


class _OwnLeaf(NamedTuple):
    leaf: Leaf
    is_single: bool = True

    def ask(self, method: str, *arguments: Any) -> list[Any]:
        return [getattr(self.leaf, method)(*arguments)]


class Searcher:
    """Answers queries from a snapshot of a collection, whatever is committed meanwhile.

    Keyword arguments, here as defaults and in each call, are the fields of `SearchOptions`.
    Threads may share a searcher, and a forked process may go on using it.

    >>> for hit in Searcher("talks").search("child", limit=3).hits:
    ...     print(hit.doc, hit.start, hit.text, hit.score)
    farm-1 0.2... children ...
    """

    # How many queries of `search_many` go to the leaves together.
    _batch_size = 1

    def __init__(self, collection: PathLike, **options: Any) -> None:
        self._options = SearchOptions(**options)
        self._planner = lru_cache(_MAX_PLANNERS)(Planner)
        self._refreshing = threading.Lock()
        self._commit = self._opened(Snapshot.open(collection), None)
        _searchers.add(self)

    def refresh(self) -> bool:
        """Move on to the newest commit, and tell whether there was one."""
        with self._refreshing:
            earlier = self._commit.snapshot
            snapshot, root = earlier.refreshed(), self._root(self._options)
            # A damaged file may have been replaced by a copy of itself.
            is_damaged = isinstance(root.leaves, _OwnLeaf) and root.leaves.leaf.is_damaged
            if snapshot is not earlier or is_damaged:
                self._commit = self._opened(snapshot, root)
        return snapshot is not earlier

    def search(self, query: str, **options: Any) -> Results:
        """Return a page of hits, best first, and unless `count=False` the number of all hits.

        Raises:
            QueryError: the query does not parse.
            BudgetExceeded: it needs more work than is allowed.
        """
        root = self._root(chosen := self._with(options))
        return root.search(root.plan(query, chosen))

    def search_many(self, queries: Iterable[str], **options: Any) -> Iterator[Results]:
        """Search for each query. One that is refused has no hits, and its `error` says why."""
        root, remaining = self._root(chosen := self._with(options)), iter(queries)
        while batch := list(islice(remaining, self._batch_size)):
            yield from root.search_many(batch, chosen)

    def rank(self, query: str, **options: Any) -> Ranking:
        """Return a page of the documents that satisfy a query, the most relevant first."""
        root = self._root(chosen := self._with(options))
        return root.rank(root.plan(query, chosen))

    def explain(self, query: str, **options: Any) -> list[Expansion]:
        """Return, for each term of a query, the words of the collection that it stands for."""
        return explain(self._root(chosen := self._with(options)), query, chosen)

    def why_nothing(self, query: str, **options: Any) -> list[str]:
        """Return sentences about a query that has no hits: what hid them, or what to try."""
        from lattiq.index.search.advice import why_nothing

        chosen = replace(self._with(options), sort=None)
        return why_nothing(self._root(chosen), query, chosen)

    def alternatives(self, doc: str, start: float, end: float) -> list[Alternative] | None:
        """Return the words that compete in a stretch of speech, or None if it is not indexed."""
        answers = self._root(self._options).leaves.ask("alternatives", doc, start, end)
        return next((each for each in answers if each is not None), None)

    @property
    def snapshot(self) -> Snapshot:
        return self._commit.snapshot

    def _planned(self, query: str, **options: Any) -> tuple[Root, Plan]:
        root = self._root(chosen := self._with(options))
        return root, root.plan(query, chosen)

    def _warm_up(self) -> None:
        """Load now what would take a server's first requests longer than they may."""
        from lattiq.index.search.browsing import ALL_DOCUMENTS
        from lattiq.index.search.facets import facets

        self._root(self._options).leaves.ask("warm_up")
        if self.snapshot.document_count <= _MOST_WARMED_DOCUMENTS:
            # Whatever is wrong will be told to the request that meets it.
            with suppress(LattiqError):
                root, plan = self._planned(ALL_DOCUMENTS)
                facets(root, plan, sorted(root.columns), False, 2)
        list(self.search_many(["lattiq", "101"]))

    def _leaves(self, snapshot: Snapshot, selection: Selection, earlier: Leaves | None) -> Leaves:
        inherited = earlier.leaf if isinstance(earlier, _OwnLeaf) else None
        return _OwnLeaf(Leaf(snapshot, selection, None, inherited))

    def _root(self, options: SearchOptions) -> Root:
        (snapshot, roots) = self._commit
        selection = _selection(options.pass_name, options.lang)
        if selection not in roots:
            leaves = self._leaves(snapshot, selection, next(iter(roots.values())).leaves)
            roots[selection] = Root(snapshot, leaves, self._planner)
        return roots[selection]

    def _opened(self, snapshot: Snapshot, earlier: Root | None) -> _Commit:
        selection = _selection(self._options.pass_name, self._options.lang)
        while True:
            try:
                leaves = self._leaves(snapshot, selection, earlier.leaves if earlier else None)
                return _Commit(snapshot, {selection: Root(snapshot, leaves, self._planner)})
            except LattiqError:
                # A later commit may have removed a segment's file.
                if (newer := snapshot.refreshed()) is snapshot:
                    raise
                snapshot = newer

    def _with(self, changes: dict[str, Any]) -> SearchOptions:
        if not changes:
            return self._options
        try:
            return _changed(self._options, *changes.items())
        except TypeError:  # Such as a list of lexicons, which cannot be remembered.
            return replace(self._options, **changes)


@lru_cache(_MAX_REMEMBERED_OPTIONS)
def _changed(options: SearchOptions, *changes: tuple[str, Any]) -> SearchOptions:
    return replace(options, **dict(changes))


@lru_cache(_MAX_REMEMBERED_OPTIONS)
def _selection(pass_name: str | None, lang: str | None) -> Selection:
    return Selection(pass_name, check_language(lang) if lang else None)


def _after_fork() -> None:
    """A lock that another thread held at the fork would never be released."""
    for searcher in _searchers:
        searcher._refreshing = threading.Lock()


_searchers = weakref.WeakSet[Searcher]()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
