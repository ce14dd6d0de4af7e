"""A searcher whose leaves are Ray actors, each of which opens only its own segments."""

import threading
from collections import OrderedDict
from itertools import count
from typing import Any, NamedTuple

from lattiq.base.files import PathLike
from lattiq.index import Searcher
from lattiq.index.search.leaf import Leaf, Selection
from lattiq.index.search.root import Leaves
from lattiq.storage import Snapshot
from lattiq.workers.cluster import Cluster, WorkerLost

# Requests that began before a commit go on using the leaves of the one before.
_KEPT_LEAVES = 4
_QUERIES_A_CALL = 100
# A query that kills whichever actor runs it must not go on to kill them all for ever.
_MOST_LOSSES = 3


class ClusterSearcher(Searcher):
    """It answers exactly as a `Searcher` does. Close it before its cluster."""

    _batch_size = _QUERIES_A_CALL

    def __init__(self, collection: PathLike, cluster: Cluster, actors: int, **options: Any) -> None:
        self.actors = _Actors(cluster, actors)
        try:
            super().__init__(collection, **options)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.actors.close()

    def _leaves(self, snapshot: Snapshot, selection: Selection, earlier: Leaves | None) -> Leaves:
        owners = earlier.owners if isinstance(earlier, _RemoteLeaves) else {}
        return _RemoteLeaves(self.actors, snapshot, selection, owners)


class _Share(NamedTuple):
    """The segments of one commit that one actor has."""

    actor: int
    key: int
    names: frozenset[str]


class _Actors:
    """The live actors, by numbers that are never used twice. One that dies is replaced."""

    def __init__(self, cluster: Cluster, size: int) -> None:
        self.cluster = cluster
        self.numbers = count()
        self.lock = threading.Lock()
        self.alive = {next(self.numbers): cluster.actor(LeafHolder) for _ in range(size)}

    def replace(self, number: int) -> None:
        with self.lock:
            if (lost := self.alive.pop(number, None)) is not None:
                self.cluster.kill(lost)
                self.alive[next(self.numbers)] = self.cluster.actor(LeafHolder)

    def close(self) -> None:
        with self.lock:
            while self.alive:
                self.cluster.kill(self.alive.popitem()[1])


class _RemoteLeaves:
    """A segment stays with its actor from commit to commit. A new one goes to the least laden."""

    is_single = False

    def __init__(
        self, actors: _Actors, snapshot: Snapshot, selection: Selection, owners: dict[str, int]
    ) -> None:
        self._actors, self._snapshot, self._selection = actors, snapshot, selection
        self._sizes = {each.name: each.bytes for each in snapshot.segments(selection.pass_name)}
        self.owners = {name: owners[name] for name in self._sizes.keys() & owners.keys()}
        self._shares: list[_Share] = []

    def ask(self, method: str, *arguments: Any) -> list[Any]:
        """If an actor is lost, its segments are shared out and everyone is asked again."""
        losses = 0
        while True:
            shares, handles = self._assigned()
            answers = self._call(shares, handles, method, arguments)
            lost = [
                s.actor for s, a in zip(shares, answers, strict=True) if isinstance(a, WorkerLost)
            ]
            for actor in lost:
                self._actors.replace(actor)
            losses += bool(lost)
            if not lost or losses == _MOST_LOSSES:
                for error in (answer for answer in answers if isinstance(answer, Exception)):
                    raise error
                return answers

    def _call(
        self, shares: list[_Share], handles: list[object], method: str, arguments: tuple[Any, ...]
    ) -> list[Any]:
        cluster = self._actors.cluster
        calls = [
            cluster.call(h, "ask", s.key, method, arguments)
            for s, h in zip(shares, handles, strict=True)
        ]
        answers = [cluster.result(call) for call in calls]
        # The commit itself is sent only to an actor that does not have it open.
        again = {
            place: cluster.call(
                *(handles[place], "ask", share.key, method, arguments),
                (self._snapshot, self._selection, share.names),
            )
            for place, share in enumerate(shares)
            if answers[place] is _NotOpen
        }
        for place, call in again.items():
            answers[place] = cluster.result(call)
        return answers

    def _assigned(self) -> tuple[list[_Share], list[object]]:
        with self._actors.lock:
            alive = self._actors.alive
            if not alive:
                raise WorkerLost("the searcher has been closed")
            if not self._shares or any(share.actor not in alive for share in self._shares):
                # An actor that is only now starting would keep a waiting request for seconds.
                busy = [share.actor for share in self._shares if share.actor in alive]
                self._share_out(busy or list(alive))
            return self._shares, [alive[share.actor] for share in self._shares]

    def _share_out(self, actors: list[int]) -> None:
        owners = {name: actor for name, actor in self.owners.items() if actor in actors}
        loads = dict.fromkeys(actors, 0)
        for name in sorted(self._sizes, key=lambda name: (name not in owners, -self._sizes[name])):
            loads[owners.setdefault(name, min(loads, key=loads.__getitem__))] += self._sizes[name]
        self.owners = owners
        self._shares = [
            _Share(
                actor,
                next(self._actors.numbers),
                frozenset(n for n in owners if owners[n] == actor),
            )
            for actor in sorted(set(owners.values())) or actors[:1]
        ]


class _NotOpen:
    pass


class LeafHolder:
    """An actor. It keeps nothing but a cache of leaves, so any can take over from any other."""

    def __init__(self) -> None:
        self._leaves = OrderedDict[int, Leaf]()
        self._opening = threading.Lock()

    def ask(
        self,
        key: int,
        method: str,
        arguments: tuple[Any, ...],
        share: tuple[Snapshot, Selection, frozenset[str]] | None = None,
    ) -> Any:
        leaf = self._leaves.get(key)
        if leaf is None or leaf.is_damaged:
            if share is None:
                return _NotOpen
            with self._opening:
                self._leaves[key] = leaf = Leaf(*share, next(reversed(self._leaves.values()), None))
                if len(self._leaves) > _KEPT_LEAVES:
                    self._leaves.popitem(last=False)
        return getattr(leaf, method)(*arguments)
