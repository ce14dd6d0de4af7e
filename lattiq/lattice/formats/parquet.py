"""Lattices as Parquet: a row each, with its id, its best transcript, and the columns of a shard."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from lattiq.base.files import PathLike
from lattiq.base.locations import local_copy
from lattiq.errors import InputError
from lattiq.lattice.core import Lattice
from lattiq.lattice.formats.common import Entry, ReadOptions, attempt
from lattiq.lattice.paths import best_path

VERSION = 1
VERSION_KEY = b"lattiq.lattices"

_GROUP_ARCS = 1_000_000


def read(path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    from lattiq.lattice.arrow import lattice_in

    try:
        with ParquetFile(local_copy(str(path)), page_checksum_verification=True) as file:
            if int(file.schema_arrow.metadata[VERSION_KEY]) > VERSION:
                raise InputError(path, "its format is newer than this lattiq reads: upgrade lattiq")
            for batch in file.iter_batches(64):
                for row, name in enumerate(batch["id"].to_pylist()):
                    yield attempt(name, path, repr(name), partial(lattice_in, batch, row))
    except (
        pa.ArrowException,
        OSError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
    ) as error:
        raise InputError(path, f"not a readable Parquet file of lattices ({error})") from None


def write(pairs: Iterable[tuple[str, Lattice]], path: Path) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    from lattiq.lattice.arrow import COLUMNS, columns_of

    schema = pa.schema(
        {"id": pa.string(), "text": pa.large_string(), **COLUMNS}, {VERSION_KEY: str(VERSION)}
    )
    with ParquetWriter(path, schema, compression="zstd", write_page_checksum=True) as writer:
        for group in _groups(pairs):
            texts = [
                " ".join(word.text for word in best_path(lattice)) for lattice in group.values()
            ]
            writer.write_batch(
                pa.record_batch([[*group], texts, *columns_of([*group.values()])], schema=schema)
            )


def _groups(pairs: Iterable[tuple[str, Lattice]]) -> Iterator[dict[str, Lattice]]:
    group, arcs = dict[str, Lattice](), 0
    for name, lattice in pairs:
        group[name] = lattice.compacted()
        arcs = arcs + lattice.num_arcs + 100
        if arcs >= _GROUP_ARCS:
            yield group
            group, arcs = {}, 0
    if group:
        yield group
