"""A collection as it was at one commit. Readers take no locks and write nothing."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lattiq.base.files import PathLike
from lattiq.errors import InputError, LattiqError
from lattiq.storage.catalog import TEXT, Catalog, Segment, Shard
from lattiq.storage.documents import Description, Row
from lattiq.storage.manifest import FORMAT_VERSION, Manifest, checked_path, read_manifest, replay

if TYPE_CHECKING:
    from lattiq.lattice import Lattice
    from lattiq.storage.shards import Content, ShardReader


class Snapshot:
    """Opening one reads two small files, and imports neither Arrow nor Numba."""

    def __init__(self, path: Path, manifest: Manifest, catalog: Catalog) -> None:
        self.path, self._manifest, self.catalog = path, manifest, catalog
        self._found: dict[str | None, dict[str, Row]] = {}

    @classmethod
    def open(cls, path: PathLike) -> "Snapshot":
        folder = Path(path).absolute()
        while True:
            manifest, catalog = read_manifest(folder), Catalog()
            try:
                replay(folder, manifest, catalog)
                return cls(folder, manifest, catalog)
            except FileNotFoundError:
                # A writer may have replaced the journal between the two reads.
                if read_manifest(folder) == manifest:
                    raise InputError(folder / manifest.journal, "the journal is missing") from None

    def refreshed(self) -> "Snapshot":
        """Return the latest snapshot, which is this one if nothing was committed since."""
        manifest = read_manifest(self.path)
        if manifest == self._manifest:
            return self
        if manifest.journal == self._manifest.journal:
            catalog = self.catalog.copy()
            try:
                replay(self.path, manifest, catalog, self._manifest)
                return Snapshot(self.path, manifest, catalog)
            except FileNotFoundError:
                pass
        return Snapshot.open(self.path)

    @property
    def generation(self) -> int:
        return self._manifest.generation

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
        return [OpenSegment(self.path, segment) for segment in found]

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
        size = sum(each.bytes for each in (*catalog.shards.values(), *catalog.segments.values()))
        return {
            "version": FORMAT_VERSION,
            "language": self.language,
            "bytes": size,
            "passes": parts,
        }

    def rows(self, pass_name: str | None) -> Iterator[Row]:
        for shard in self.catalog.shards_of(pass_name):
            yield from open_shard(self.path, shard).rows()

    def content(self, row: Row) -> "Content":
        return open_shard(self.path, self.catalog.shards[row.shard]).content(row.number)

    def find(self, document: str) -> "Document | None":
        for name in (TEXT, *reversed(self.passes)):
            if row := self.row_in(name, document):
                return Document(self, row)
        return None

    def row_in(self, pass_name: str, document: str) -> Row | None:
        """The first call for a pass reads all its ids."""
        if pass_name not in self._found:
            self._found[pass_name] = {row.description.id: row for row in self.rows(pass_name)}
        return self._found[pass_name].get(document)

    def _shards(self, pass_name: str | None) -> list[Shard]:
        return [s for s in self.catalog.shards.values() if s.pass_name in (TEXT, pass_name)]


@lru_cache(maxsize=8)
def open_shard(folder: Path, shard: Shard) -> "ShardReader":
    from lattiq.storage.shards import ShardReader

    return ShardReader(folder, shard)


class OpenSegment:
    def __init__(self, folder: Path, stored: Segment) -> None:
        self._folder, self._stored = folder, stored
        self.name, self.bytes, self.deleted = stored.name, stored.bytes, stored.deleted
        self.kind = "text" if stored.pass_name == TEXT else "speech"

    @property
    def path(self) -> Path:
        return checked_path(self._folder, self._stored)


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
        return (each.path, each.start, each.end, each.channel) if each.is_audio else None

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
