"""A shard's listing: its documents' descriptions, and where its blocks are.

Planning reads only listings, and a moved source changes only them. Either of a shard and its
listing can be damaged, and the other still names the documents.
"""

import base64
import gzip
import json
import zlib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from lattiq.storage.catalog import Shard
from lattiq.storage.checks import File, read_either, read_whole, written, written_twice
from lattiq.storage.documents import Description, Row
from lattiq.storage.store import Store, new_name

_DESCRIBED = Description._fields
FIELDS = (*_DESCRIBED, "seconds", "size")
_VERSION = 2
_MOST_MARKS = 256


class Block(NamedTuple):
    """One Arrow record batch."""

    start: int
    length: int
    checksum: int
    rows: int


class Layout(NamedTuple):
    schema: bytes  # as Arrow serializes it
    blocks: Sequence[Block]


class Listing:
    """Gzipped lines of JSON: a header, then each column, which is parsed when it is first used."""

    def __init__(self, content: bytes) -> None:
        header, *lines = gzip.decompress(content).splitlines()
        fields = json.loads(header)
        self._lines = dict(zip(fields["columns"], lines, strict=True))
        self._columns: dict[str, Sequence[Any]] = {}
        blocks = tuple(Block(*each) for each in fields["blocks"])
        self.layout = Layout(base64.b64decode(fields["schema"]), blocks)
        self.count = sum(each.rows for each in blocks)

    def __getitem__(self, name: str) -> Sequence[Any]:
        if name not in self._columns:
            values = json.loads(self._lines[name])
            if isinstance(values[0], list):
                values = [*map(tuple, values)]
            self._columns[name] = values * self.count if len(values) == 1 else values
        return self._columns[name]

    def rows(self, shard: Shard, numbers: Sequence[int] | None = None) -> Iterator[Row]:
        """Yield these documents, or all, but none that is deleted."""
        columns = [self[name] for name in FIELDS]
        if numbers is not None:
            columns = [[column[number] for number in numbers] for column in columns]
        *described, seconds, sizes = columns
        descriptions = map(Description._make, zip(*described, strict=True))
        numbered = range(self.count) if numbers is None else numbers
        for description, *rest in zip(descriptions, numbered, seconds, sizes, strict=True):
            if description.id not in shard.deleted:
                yield Row(description, shard.name, *rest)

    def amended(self, change: Callable[[Description], Description], but: Container[str]) -> bytes:
        described = map(Description._make, zip(*map(self.__getitem__, _DESCRIBED), strict=True))
        changed = (each if each.id in but else change(each) for each in described)
        columns = dict(zip(_DESCRIBED, zip(*changed, strict=True), strict=True))
        return encoded(self.layout, {**columns, "seconds": self["seconds"], "size": self["size"]})


def encoded(layout: Layout, columns: Mapping[str, Sequence[Any]]) -> bytes:
    schema = base64.b64encode(layout.schema).decode()
    header = {"version": _VERSION, "schema": schema, "blocks": layout.blocks, "columns": FIELDS}
    # A column of one value is written once.
    ordered = (columns[name] for name in FIELDS)
    values = (each[:1] if each.count(each[0]) == len(each) else each for each in ordered)
    lines = (json.dumps(each, separators=(",", ":")) for each in (header, *values))
    return gzip.compress("\n".join(lines).encode(), 3, mtime=0)


def write_listing(store: Store, content: bytes) -> File:
    return written(store, new_name("listings", ".jsonl.gz"), content)


def relisted(store: Store, shard: Shard, content: bytes) -> Shard:
    """Give a shard a listing that says what the shard itself does not."""
    listing = written_twice(store, new_name("listings", ".jsonl.gz"), content)
    return replace(shard, listing=listing, is_amended=True)


def listing_content(store: Store, shard: Shard) -> bytes:
    if shard.listing:
        return (read_either if shard.is_amended else read_whole)(store, shard.listing)
    return listing_from(read_whole(store, shard))


def listing_from(content: bytes) -> bytes:
    """Make a listing for a whole shard that lacks one. Raises `ValueError` if it is no shard."""
    from lattiq.storage.arrow_blocks import scanned

    schema, blocks, columns = scanned(content, FIELDS)
    return encoded(Layout(schema, [*map(Block._make, blocks)]), columns)


def mark_of(document: str) -> str:
    checksum = zlib.crc32(document.encode(errors="replace"))
    return base64.b64encode(checksum.to_bytes(4)[:3]).decode()


def live_marks(shard: Shard) -> set[str]:
    length = len(mark_of(""))
    marks = {shard.marks[at : at + length] for at in range(0, len(shard.marks), length)}
    return marks.difference(map(mark_of, shard.deleted)) if marks else marks


def marks_of(ids: Iterable[str], count: int) -> str:
    """Let a reader skip the small shards that lack a document. There are few large ones."""
    return "".join(map(mark_of, ids)) if count <= _MOST_MARKS else ""
