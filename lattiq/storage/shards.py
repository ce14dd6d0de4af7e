"""Shards: Arrow files with a row for each document. `docs/collection-format.md` has the schema."""

import io
import json
from bisect import bisect_right
from dataclasses import asdict
from functools import lru_cache
from itertools import accumulate
from typing import Any, TypeAlias

import pyarrow as pa

from lattiq.lattice.arrow import PACKED_COLUMNS, columns_of, lattice_in
from lattiq.lattice.core import Lattice
from lattiq.storage.arrow_blocks import VERSION_KEY, decoded, messages
from lattiq.storage.catalog import TEXT, Pass, Shard
from lattiq.storage.checks import damaged, read_block, written
from lattiq.storage.documents import Description
from lattiq.storage.listings import (
    FIELDS,
    Block,
    Layout,
    Listing,
    encoded,
    listing_content,
    marks_of,
    write_listing,
)
from lattiq.storage.manifest import FORMAT_VERSION
from lattiq.storage.store import Store, new_name

Content: TypeAlias = Lattice | str

SHARD_SIZE = 8_000_000  # arcs or characters
SHARD_DOCUMENTS = 20_000

_BATCH_SIZE = 100_000
_MOST_REMEMBERED_BYTES = 4_000_000
_PASS_KEY = b"lattiq.pass"
_TYPES = {
    "is_audio": pa.bool_(),
    "channel": pa.int32(),
    "size": pa.int64(),
    **dict.fromkeys(("start", "end", "seconds"), pa.float64()),
    **dict.fromkeys(("transcripts", "copies"), pa.list_(pa.string())),
}
_DESCRIPTION = {name: _TYPES.get(name, pa.string()) for name in FIELDS}


class ShardWriter:
    """Writes documents into as many shards as they need. Only a commit makes them exist."""

    def __init__(self, store: Store, target: Pass, *, is_one: bool = False) -> None:
        self._store, self._is_text, self._pass_name = store, target.name == TEXT, target.name
        columns = {"text": pa.large_string()} if self._is_text else PACKED_COLUMNS
        about = {VERSION_KEY: str(FORMAT_VERSION), _PASS_KEY: json.dumps(asdict(target))}
        self._schema = pa.schema(_DESCRIPTION | columns, about)
        self._shards: list[Shard] = []
        self._is_one = is_one
        self._begin()

    def add(self, description: Description, content: Content) -> None:
        # What is full is written only now, when the caller has let go of a text that may be huge.
        is_full = self._size >= SHARD_SIZE or len(self._rows) >= SHARD_DOCUMENTS
        if is_full and not self._is_one:
            self._end()
        elif self._pending >= _BATCH_SIZE:
            self._flush()
        if isinstance(content, str):
            seconds, size = 0.0, len(content)
            self._batch.append(content.encode())
        else:
            seconds, size = content.duration, content.num_arcs
            self._batch.append(content.compacted())
        sourced = description._replace(source=description.source or description.id)
        self._rows.append((*sourced, seconds, size))
        self._columns.update(description.columns)
        self._size += size
        self._pending += size + 100

    def finish(self) -> list[Shard]:
        """End the shard in hand, and return all so far."""
        if self._rows:
            self._end()
        return self._shards

    def _begin(self) -> None:
        self._rows: list[tuple[Any, ...]] = []
        self._batch: list[Any] = []
        self._columns = set[str]()
        self._size: int = 0
        self._pending: int = 0
        # Unlike Arrow's buffer, this grows in place and gives up its bytes without a copy.
        self._sink = io.BytesIO()
        # Past level 1, lattices shrink by little and rescoring slows by much.
        codec = pa.Codec("zstd", 3 if self._is_text else 1)
        options = pa.ipc.IpcWriteOptions(compression=codec, use_threads=False)
        self._file = pa.ipc.new_file(self._sink, self._schema, options=options)
        self._counts: list[int] = []

    def _flush(self) -> None:
        described = zip(*self._rows[-len(self._batch) :], strict=True)
        contents = (
            [_texts(self._batch)] if self._is_text else columns_of(self._batch, PACKED_COLUMNS)
        )
        self._file.write_batch(pa.record_batch([*described, *contents], schema=self._schema))
        self._counts.append(len(self._batch))
        self._batch, self._pending = [], 0

    def _end(self) -> None:
        if self._batch:
            self._flush()
        self._file.close()
        content = self._sink.getvalue()
        columns = dict(zip(FIELDS, zip(*self._rows, strict=True), strict=True))
        schema, spans = messages(content)
        blocks = [Block(*span, count) for span, count in zip(spans, self._counts, strict=True)]
        file = written(self._store, new_name("shards", ".arrow"), content)
        listing = write_listing(self._store, encoded(Layout(schema, blocks), columns))
        self._shards.append(
            Shard(
                **asdict(file),
                pass_name=self._pass_name,
                documents=len(self._rows),
                size=self._size,
                seconds=sum(columns["seconds"]),
                columns=tuple(sorted(self._columns)),
                listing=listing,
                marks=marks_of(columns["id"], len(self._rows)),
            )
        )
        self._begin()
        pa.default_memory_pool().release_unused()


def read_content(store: Store, shard: Shard, number: int) -> Content:
    """Fetch one document, which reads and checks one block."""
    schema, blocks, firsts = _layout(store, shard)
    index = bisect_right(firsts, number) - 1
    try:
        block, row = blocks[index], number - firsts[index]
        is_huge = block.length > _MOST_REMEMBERED_BYTES
        batch = (_batch.__wrapped__ if is_huge else _batch)(store, shard.name, schema, block)
        if shard.pass_name != TEXT:
            return lattice_in(batch, row)
        text = str(batch["text"][row].as_buffer(), "utf-8")
        if is_huge:
            del batch
            pa.default_memory_pool().release_unused()
        return text
    except (pa.ArrowException, OSError, ValueError, LookupError) as error:
        raise damaged(store.where(shard.name), f"row {number} is unreadable ({error})") from None


def pass_of(listing: Listing) -> Pass | None:
    """Return the pass that a shard was written for. Format 1 does not say."""
    schema = pa.ipc.read_schema(pa.py_buffer(listing.layout.schema))
    if _PASS_KEY in schema.metadata:
        return Pass(**json.loads(schema.metadata[_PASS_KEY]))
    return Pass(TEXT, None, "") if "text" in schema.names else None


def _texts(texts: list[bytes]) -> Any:
    """Arrow's own conversion would copy them twice."""
    offsets = pa.array([0, *accumulate(map(len, texts))], pa.int64()).buffers()[1]
    return pa.LargeStringArray.from_buffers(len(texts), offsets, pa.py_buffer(b"".join(texts)))


@lru_cache(maxsize=1024)
def _layout(store: Store, shard: Shard) -> tuple[bytes, list[Block], list[int]]:
    schema, blocks = Listing(listing_content(store, shard)).layout
    return schema, list(blocks), [0, *accumulate(block.rows for block in blocks)]


@lru_cache(maxsize=16)
def _batch(store: Store, name: str, schema: bytes, block: Block) -> Any:
    return decoded(schema, read_block(store, name, *block[:3]))
