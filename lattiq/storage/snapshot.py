"""A collection as it was at one commit. Readers take no locks and write nothing."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lattiq.base.files import PathLike
from lattiq.errors import LattiqError
from lattiq.storage.backends import open_store
from lattiq.storage.catalog import TEXT, Catalog, Segment, Shard
from lattiq.storage.checks import Damaged, File, local_path
from lattiq.storage.documents import Description, Row
from lattiq.storage.listings import Listing, listing_content, live_marks, mark_of
from lattiq.storage.manifest import Manifest, catalog_of, fetch_manifest, replay
from lattiq.storage.store import MANIFEST, Store, Versioned

if TYPE_CHECKING:
    from lattiq.lattice import Lattice
    from lattiq.storage.document_table import Hashes
    from lattiq.storage.shards import Content


class Snapshot:
    """Opening one reads three small files at most, and imports neither Arrow nor Numba."""

    def __init__(self, store: Store, content: bytes, manifest: Manifest, catalog: Catalog) -> None:
        self.store = store
        self.path = Path(store.location)
        self.catalog = catalog
        self.manifest, self._parsed = content, manifest

    @classmethod
    def open(cls, path: PathLike) -> "Snapshot":
        store = open_store(path)
        found, manifest, catalog = latest(store)
        return cls(store, found.content, manifest, catalog)

    def refreshed(self) -> "Snapshot":
        """Return the snapshot that is there now: this one, a later one, or a restored backup."""
        content = fetch_manifest(self.store).content
        if content == self.manifest:
            return self
        old = self._parsed
        new = Manifest.decoded(content, self.store.where(MANIFEST))
        if (new.journal, new.changes[: len(old.changes)]) != (old.journal, old.changes):
            return Snapshot.open(self.store.location)
        catalog = self.catalog.copy()
        replay(self.store, catalog, new.changes[len(old.changes) :])
        return Snapshot(self.store, content, new, catalog)

    @property
    def version(self) -> int:
        return self._parsed.version

    @cached_property
    def lost(self) -> list[str]:
        """The ids of the documents that damage has taken from some pass."""
        return sorted({each.description.id for each in self.catalog.lost()})

    @property
    def generation(self) -> int:
        return self._parsed.generation

    @property
    def language(self) -> str:
        return self.catalog.language

    @property
    def passes(self) -> list[str]:
        """Oldest first."""
        return list(self.catalog.passes)

    @property
    def newest_pass(self) -> str | None:
        return next(reversed(self.catalog.passes), None)

    @cached_property
    def indexed_pass(self) -> str | None:
        """The newest pass that has an index."""
        indexed = {segment.pass_name for segment in self.catalog.segments.values()}
        return next((name for name in reversed(self.catalog.passes) if name in indexed), None)

    @cached_property
    def seconds(self) -> float:
        shards = self.catalog.shards_of(self.indexed_pass or self.newest_pass)
        return round(sum(shard.seconds for shard in shards), 3)

    @cached_property
    def document_count(self) -> int:
        return sum(shard.live for shard in self._shards(self.newest_pass))

    @cached_property
    def metadata_columns(self) -> set[str]:
        return {column for shard in self.catalog.shards.values() for column in shard.columns}

    def chosen_pass(self, name: str | None) -> str:
        """Return the name if there is such a pass, or the newest for None."""
        name = name or self.newest_pass
        if name is None:
            raise LattiqError(f"{self.path} holds no speech: decode or import some first")
        if name not in self.catalog.passes:
            known = ", ".join(self.passes) or "none"
            raise LattiqError(f"{self.path} has no pass {name!r}; its passes are: {known}")
        return name

    def segments(self, pass_name: str | None = None) -> "list[OpenSegment]":
        """Return the segments of the text, and those of a pass: by default the newest indexed."""
        wanted = (TEXT, self.chosen_pass(pass_name) if pass_name else self.indexed_pass)
        found = [each for each in self.catalog.segments.values() if each.pass_name in wanted]
        if (
            pass_name
            and self.catalog.shards_of(pass_name)
            and all(s.pass_name == TEXT for s in found)
        ):
            raise LattiqError(f"the pass {pass_name!r} has no index: run `lattiq index --pass`")
        return [OpenSegment(self.store, segment) for segment in found]

    def unindexed(self, pass_name: str | None = None) -> int:
        """Count the documents that those segments do not cover."""
        shards = self._shards(pass_name or self.indexed_pass or self.newest_pass)
        missing = sum(shard.live for shard in shards if shard.name not in self.catalog.segment_of)
        return missing + (
            0 if pass_name else max(self.document_count - sum(s.live for s in shards), 0)
        )

    def summary(self) -> dict[str, Any]:
        catalog, parts = self.catalog, []
        for name in (TEXT, *catalog.passes):
            shards = catalog.shards_of(name)
            part = {
                "name": name,
                "parent": catalog.passes[name].parent if name in catalog.passes else None,
                "documents": sum(shard.live for shard in shards),
                "seconds": round(sum(shard.seconds for shard in shards), 2),
                "size": sum(shard.size for shard in shards),
                "indexed": sum(shard.live for shard in shards if shard.name in catalog.segment_of),
                "segments": sum(each.pass_name == name for each in catalog.segments.values()),
            }
            parts += [part] if shards or name != TEXT else []
        size = sum(each.bytes for each in catalog.files())
        return {
            "version": self.version,
            "language": self.language,
            "bytes": size,
            "passes": parts,
            "lost": self.lost,
        }

    def rows(self, pass_name: str | None) -> Iterator[Row]:
        for shard in self.catalog.shards_of(pass_name):
            yield from Listing(listing_content(self.store, shard)).rows(shard)

    def content(self, row: Row) -> "Content":
        from lattiq.storage.shards import read_content

        shard = self.catalog.shards[row.shard]
        try:
            return read_content(self.store, shard, row.number)
        except Damaged:
            # Cleaning may have written the same document into another shard.
            newer = self.refreshed()
            twin = None if newer is self else newer.row_in(shard.pass_name, row.description.id)
            if twin is None or twin.description.stamp != row.description.stamp:
                raise
            return newer.content(twin)

    def find(self, document: str) -> "Document | None":
        """A recording comes before a text that has been given the same id."""
        try:
            rows = (self.row_in(name, document) for name in (*reversed(self.passes), TEXT))
            return next((Document(self, row) for row in rows if row), None)
        except Damaged:
            if (newer := self.refreshed()) is self:
                raise
            return newer.find(document)

    def row_in(self, pass_name: str, document: str) -> Row | None:
        """Reads the listing of one small shard, and those of the large ones only once."""
        mark = mark_of(document)
        for shard in self.catalog.shards.values():
            if (mark in shard.marks or not shard.marks) and shard.pass_name == pass_name:
                # Deletions do not change a listing, and would be slow to compare.
                file = replace(shard, deleted=frozenset(), seconds=0) if shard.deleted else shard
                if hash(document) in _id_hashes(self.store, file):
                    listing = _listing(self.store, file)
                    numbers = [n for n, name in enumerate(listing["id"]) if name == document]
                    for row in listing.rows(shard, numbers):
                        return row
        return None

    def _shards(self, pass_name: str | None) -> list[Shard]:
        return [s for s in self.catalog.shards.values() if s.pass_name in (TEXT, pass_name)]


def journal_of(snapshot: Snapshot) -> tuple[File, ...]:
    return snapshot._parsed.journal


def left_behind(catalog: Catalog, pass_name: str) -> dict[str, int]:
    """Count, for each other recogniser's first pass, the documents that this one's lacks.

    It reads no file, so where shards are too large to have marks it gives a lower bound.
    """
    counts = {}
    own = catalog.shards_of(catalog.root_of(pass_name))
    for root in catalog.other_roots(pass_name):
        theirs = catalog.shards_of(root)
        marks = set[str]().union(*map(live_marks, theirs)).difference(*map(live_marks, own))
        unmarked = sum(shard.live for shard in own if not shard.marks)
        fewer = sum(shard.live for shard in theirs) - sum(shard.live for shard in own)
        counts[root] = max(len(marks) - unmarked, fewer)
    return {root: count for root, count in counts.items() if count > 0}


def latest(store: Store) -> tuple[Versioned, Manifest, Catalog]:
    found = fetch_manifest(store)
    while True:
        manifest = Manifest.decoded(found.content, store.where(MANIFEST))
        try:
            return found, manifest, catalog_of(store, manifest)
        except Damaged:
            # A writer may have replaced the journal between the two reads.
            earlier, found = found, fetch_manifest(store)
            if found.content == earlier.content:
                raise


@lru_cache(maxsize=16)
def _listing(store: Store, shard: Shard) -> Listing:
    return Listing(listing_content(store, shard))


@lru_cache(maxsize=8192)
def _id_hashes(store: Store, shard: Shard) -> "Hashes":
    from lattiq.storage.document_table import hashes_of

    return hashes_of(_listing(store, shard)["id"])


class OpenSegment:
    def __init__(self, store: Store, stored: Segment) -> None:
        self._store, self._stored = store, stored
        self.name, self.bytes, self.deleted = stored.name, stored.bytes, stored.deleted
        self.kind = "text" if stored.pass_name == TEXT else "speech"
        self.version = stored.version

    @property
    def path(self) -> Path:
        return local_path(self._store, self._stored)


class Document(NamedTuple):
    snapshot: Snapshot
    row: Row

    @property
    def description(self) -> Description:
        return self.row.description

    @property
    def id(self) -> str:
        return self.description.id

    @property
    def kind(self) -> str:
        return (
            "text" if self.snapshot.catalog.shards[self.row.shard].pass_name == TEXT else "speech"
        )

    @property
    def speaker(self) -> str | None:
        return self.description.speaker

    @property
    def metadata(self) -> dict[str, Any]:
        return self.description.columns

    @property
    def seconds(self) -> float:
        return self.row.seconds

    @property
    def audio(self) -> tuple[str, float, float | None, int | None] | None:
        """The path, start, end and channel, if the document was decoded from audio."""
        each = self.description
        is_known = each.is_audio and each.path
        return (each.path, each.start, each.end, each.channel) if is_known else None

    def text(self) -> str:
        content = self.snapshot.content(self.row)
        if not isinstance(content, str):
            raise LattiqError(f"{self.id!r} is speech, not text")
        return content

    def lattice(self, pass_name: str | None = None) -> "Lattice":
        """By default, from the newest pass that has the document."""
        snapshot = self.snapshot
        row = snapshot.row_in(snapshot.chosen_pass(pass_name), self.id) if pass_name else self.row
        content = snapshot.content(row) if row else ""
        if isinstance(content, str):
            raise LattiqError(
                f"{self.id!r} has no lattice" + f" in {pass_name!r}" * bool(pass_name)
            )
        return content
