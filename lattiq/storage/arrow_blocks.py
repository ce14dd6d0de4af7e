"""A shard's Arrow file as a schema and blocks, each of which can be read alone."""

import zlib
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import pyarrow as pa

from lattiq.storage.documents import Description
from lattiq.storage.manifest import FORMAT_VERSION

VERSION_KEY = b"lattiq.version"

_FIRST_MESSAGE = 8  # after "ARROW1"


def messages(content: bytes) -> tuple[bytes, list[tuple[int, int, int]]]:
    """Return a file's schema, and the start, length and checksum of each batch."""
    source = pa.BufferReader(content)
    source.seek(_FIRST_MESSAGE)
    ends = [source.tell() for _ in pa.ipc.MessageReader.open_stream(source)]
    view = memoryview(content)
    spans = [(a, b - a, zlib.crc32(view[a:b])) for a, b in pairwise(ends)]
    return content[_FIRST_MESSAGE : ends[0]], spans


def decoded(schema: bytes, block: bytes | memoryview) -> Any:
    message = pa.ipc.read_message(pa.py_buffer(block))
    batch = pa.ipc.read_record_batch(message, pa.ipc.read_schema(pa.py_buffer(schema)))
    batch.validate(full=True)
    return batch


def scanned(
    content: bytes, names: Iterable[str]
) -> tuple[bytes, list[tuple[int, int, int, int]], dict[str, list[Any]]]:
    """Return a whole shard's schema, each block's span and number of rows, and some columns.

    Raises:
        ValueError: it is no shard, or one of a later format.
    """
    try:
        schema, spans = messages(content)
        if int(pa.ipc.read_schema(pa.py_buffer(schema)).metadata[VERSION_KEY]) > FORMAT_VERSION:
            raise ValueError("its format is newer than this lattiq reads")
        columns: dict[str, list[Any]] = {name: [] for name in names}
        blocks = []
        for start, length, checksum in spans:
            batch = decoded(schema, memoryview(content)[start : start + length])
            blocks.append((start, length, checksum, batch.num_rows))
            for name, values in columns.items():
                values += _column(batch, name)
        return schema, blocks, columns
    except (pa.ArrowException, OSError, EOFError, LookupError, TypeError) as error:
        raise ValueError(f"not a readable shard ({error})") from None


def _column(batch: Any, name: str) -> list[Any]:
    if name in batch.schema.names:
        return list(batch[name].to_pylist())
    # Format 1 knew less of a source.
    if name == "source":
        return list(batch["id"].to_pylist())
    return [Description._field_defaults[name]] * int(batch.num_rows)
