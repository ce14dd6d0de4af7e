"""The documents of a pass, to be looked up by the million in tens of bytes each."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lattiq.base.arrays import Bools
from lattiq.storage.catalog import Catalog, Shard
from lattiq.storage.checks import File
from lattiq.storage.documents import Row
from lattiq.storage.listings import Listing, listing_content
from lattiq.storage.store import Store

Columns: TypeAlias = Listing | Mapping[str, Sequence[Any]]
# Gives a value for each row.
Key: TypeAlias = Callable[[Columns], Iterable[Hashable]]
Hashes: TypeAlias = NDArray[np.int64]
Places: TypeAlias = NDArray[np.intp]

_REQUESTS_AT_ONCE = 16
_SIEVE_MASK = (1 << 20) - 1


def by_id(columns: Columns) -> Iterable[str]:
    return columns["id"]


def by_source(columns: Columns) -> Iterable[str]:
    return columns["source"]


def hashes_of(values: Iterable[Hashable]) -> Hashes:
    return np.fromiter(map(hash, values), np.int64)


def among(hashes: Hashes, wanted: Hashes) -> Bools:
    """As `np.isin`, but without sorting a million to find a few."""
    if len(hashes) < 10_000 or len(wanted) > 100_000:
        return np.isin(hashes, wanted)
    sieve = np.zeros(_SIEVE_MASK + 1, np.bool_)
    sieve[wanted & _SIEVE_MASK] = True
    found: Bools = sieve[hashes & _SIEVE_MASK]
    found[found] = np.isin(hashes[found], wanted)
    return found


class DocumentTable:
    """Keeps the listings compressed, and an array of hashes for each key that it is asked by.

    A document's place is its number in those arrays. Rows come as the catalog has them now, but
    hashes stay as they were when first computed.
    """

    def __init__(self, store: Store, catalog: Catalog, pass_name: str | None) -> None:
        self._store, self._catalog = store, catalog
        self._shards: list[Shard] = []
        self._firsts = [0]
        self._contents: dict[str, tuple[File | None, bytes]] = {}
        self._hashes: dict[Key, Hashes] = {}
        self._opened = lru_cache(2)(Listing)
        self.extend(catalog.shards_of(pass_name))

    def extend(self, shards: Collection[Shard]) -> None:
        read = partial(listing_content, self._store)
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            contents = map(read, shards) if self._store.is_local else pool.map(read, shards)
            for shard, content in zip(shards, contents, strict=True):
                self._contents[shard.name] = shard.listing, content
                self._shards.append(shard)
                self._firsts.append(self._firsts[-1] + shard.documents)
        for key, known in self._hashes.items():
            added = (hashes_of(key(self.listing(shard))) for shard in shards)
            self._hashes[key] = np.concatenate([known, *added])

    def __iter__(self) -> Iterator[Row]:
        return self.rows(np.arange(self._firsts[-1]))

    def listing(self, shard: Shard) -> Listing:
        now = self._catalog.shards.get(shard.name)
        if now and now.listing != self._contents[shard.name][0]:
            self._contents[shard.name] = now.listing, listing_content(self._store, now)
        return self._opened(self._contents[shard.name][1])

    def hashes(self, key: Key, *also: Key) -> Hashes:
        """Hash each place's value. Keys that will be needed `also` are done in the same reading."""
        if missing := [each for each in (key, *also) if each not in self._hashes]:
            arrays = [np.empty(self._firsts[-1], np.int64) for _ in missing]
            for shard, first in zip(self._shards, self._firsts, strict=False):
                for array, each in zip(arrays, missing, strict=True):
                    array[first : first + shard.documents] = hashes_of(each(self.listing(shard)))
            self._hashes |= zip(missing, arrays, strict=True)
        return self._hashes[key]

    def live(self) -> Bools:
        live = np.ones(self._firsts[-1], np.bool_)
        for shard, first in zip(self._shards, self._firsts, strict=False):
            now = self._catalog.shards.get(shard.name)
            places = slice(first, first + shard.documents)
            if now is None:
                live[places] = False
            elif now.deleted:
                live[places] = [name not in now.deleted for name in self.listing(now)["id"]]
        return live

    def rows(self, places: Places) -> Iterator[Row]:
        """Yield the live documents at some places, in the order that they are stored in."""
        places = np.sort(places)
        owners = np.searchsorted(self._firsts, places, "right") - 1
        indexes, starts = np.unique(owners, return_index=True)
        for index, own in zip(indexes.tolist(), np.split(places, starts[1:]), strict=False):
            if shard := self._catalog.shards.get(self._shards[index].name):
                numbers = None if len(own) == shard.documents else own - self._firsts[index]
                listing = self.listing(shard)
                yield from listing.rows(shard, None if numbers is None else numbers.tolist())

    def matching(self, key: Key, values: Iterable[Hashable]) -> Iterator[Row]:
        """Yield the documents that have one of the values, and very rarely another."""
        wanted = hashes_of(values)
        if not (len(wanted) and self._shards):
            return iter(())
        return self.rows(np.flatnonzero(among(self.hashes(key), wanted)))

    def held(self, key: Key, values: Iterable[Hashable]) -> set[int]:
        """Return the hashes of those of the values that some document has or had."""
        hashes = self.hashes(key)
        return set(np.unique(hashes[among(hashes, hashes_of(values))]).tolist())

    def with_ids(self, ids: Iterable[str]) -> dict[str, Row]:
        return {row.description.id: row for row in self.matching(by_id, ids)}

    def chunks(self, size: int, together: Key = by_id) -> Iterator[list[Row]]:
        """Yield all the documents, about so many at a time, without parting those of equal key."""
        _, firsts, groups = np.unique(self.hashes(together), return_index=True, return_inverse=True)
        order = np.argsort(firsts[groups], kind="stable")
        ranks, start = firsts[groups][order], 0
        while start < len(order):
            end = int(np.searchsorted(ranks, ranks[min(start + size, len(order)) - 1], "right"))
            yield list(self.rows(order[start:end]))
            start = end
