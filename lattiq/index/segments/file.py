"""A segment's file: an LMDB database of named arrays, and then a checksum for each of its blocks.

After LMDB's last page come eight zero bytes, the checksums, a JSON header, and a footer with their
sizes and CRC-32. The header says where in the database each value lies. So a reader maps the file
and goes straight to the values: LMDB, which trusts its pages, never sees a damaged one, and no
handle is kept, to be lost in a fork or to count against the limit of open files.
"""

import ctypes
import json
import mmap
import os
import struct
import weakref
import zlib
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from lattiq.base.arrays import Array, Bytes, Longs
from lattiq.base.files import PathLike, describe, replacing
from lattiq.base.native_layout import Packed
from lattiq.errors import CannotWrite, InputError
from lattiq.index.segments.columns import (
    BLOCK_BYTES,
    Blocks,
    Column,
    Table,
    check_blocks,
    gather,
    sum_blocks,
)
from lattiq.storage.checks import damaged

INDEX_VERSION = 2

# The number of blocks, the header's length, the CRC-32 of checksums and header, and a mark.
_FOOTER, _MARK = struct.Struct("<QII8s"), b"LATTIQix"
_LARGEST_PAGE = 1 << 16
# A transaction keeps a copy of what it writes.
_TRANSACTION_BYTES = 1 << 24


def write_file(
    path: PathLike, facts: Mapping[str, Any], arrays: Mapping[str, Array], tables: Iterable[Table]
) -> None:
    """Write a file atomically. A table's key is the names of its columns."""
    import lmdb

    keyed = {" ".join(table.columns): table for table in tables}
    values = {**arrays, **{key: table.words for key, table in keyed.items()}}
    try:
        with replacing(path) as temporary:
            offsets = _write_database(temporary, values)
            header = {
                "version": INDEX_VERSION,
                "arrays": {n: (offsets[n], len(a), a.dtype.str) for n, a in arrays.items()},
                "packed": {
                    name: (8 * offsets[key] + start, *rest)
                    for key, table in keyed.items()
                    for name, (start, *rest) in table.columns.items()
                },
            }
            _seal(temporary, json.dumps({**header, **facts}).encode())
    except lmdb.Error as error:
        raise CannotWrite(f"{os.fspath(path)}: {error}") from None


def _write_database(path: Path, values: Mapping[str, Array]) -> dict[str, int]:
    """Return the offset of each value in the file."""
    import lmdb

    size = sum(array.nbytes + 4 * _LARGEST_PAGE for array in values.values()) + 16 * _LARGEST_PAGE
    settings: dict[str, Any] = {"subdir": False, "lock": False, "sync": False, "mode": 0o666}
    with lmdb.open(str(path), map_size=size, **settings) as database:
        # LMDB tells addresses and not offsets, so one value is made easy to find in the file.
        pending, marker = sorted(values, reverse=True), os.urandom(16)
        while pending:
            with database.begin(write=True) as writer:
                written = 0
                while pending and written < _TRANSACTION_BYTES:
                    content = np.ascontiguousarray(values[name := pending.pop()]).view(np.uint8)
                    writer.put(name.encode(), content.data)
                    written += len(content)
                if not pending:
                    writer.put(b"~", marker)
        with database.begin(buffers=True) as reader, path.open("rb") as file:
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
                origin = _address(reader.get(b"~")) - mapped.rfind(marker)
            return {
                name: _address(reader.get(name.encode())) - origin if len(array) else 0
                for name, array in values.items()
            }


def _address(buffer: Any) -> int:
    return int(np.frombuffer(buffer, np.uint8).ctypes.data)


def _seal(path: Path, header: bytes) -> None:
    with path.open("r+b") as file:
        blocks = file.seek(0, os.SEEK_END) // BLOCK_BYTES
        file.write(bytes(8))
        file.flush()
        checksums = np.empty(blocks, np.uint64)
        sum_blocks(_mapped(file).view(np.uint64), checksums)
        trailer = checksums.tobytes() + header
        file.write(trailer + _FOOTER.pack(blocks, len(header), zlib.crc32(trailer), _MARK))


class SegmentFile:
    """An open file. Whatever it returns has been checked; after a kernel, call `raise_if_damaged`.

    Raises:
        InputError: the file is missing, damaged, or of a newer format.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                self._bytes = content = _mapped(file)
        except OSError as error:
            raise damaged(path, describe(error)) from None
        footer = content[-_FOOTER.size :].tobytes().rjust(_FOOTER.size)
        blocks, length, checksum, mark = _FOOTER.unpack(footer)
        end = blocks * BLOCK_BYTES + 8
        trailer = content[min(end, len(content)) : -_FOOTER.size]
        if (mark, len(trailer), zlib.crc32(trailer.data)) != (_MARK, 8 * blocks + length, checksum):
            raise self._damage()
        self.header: dict[str, Any] = json.loads(trailer[8 * blocks :].tobytes())
        if self.header["version"] > INDEX_VERSION:
            cause = f"index format {self.header['version']} is newer than this lattiq reads"
            raise InputError(path, f"{cause} ({INDEX_VERSION}): upgrade lattiq")
        self._checked = bytearray(blocks + 1)
        words = content[:end].view(np.uint64)
        checksums = trailer[: 8 * blocks].view(np.uint64)
        self._blocks = Packed(Blocks(words, checksums, np.frombuffer(self._checked, np.uint8)))

    @property
    def is_damaged(self) -> bool:
        return bool(self._checked[-1])

    def raise_if_damaged(self) -> None:
        if self._checked[-1]:
            raise self._damage()

    def array(self, name: str) -> Array:
        """Return a whole array, as a view of the file."""
        start, length, code = self.header["arrays"][name]
        stop = start + length * np.dtype(code).itemsize
        check_blocks(self._blocks, start // BLOCK_BYTES, -(-stop // BLOCK_BYTES))
        self.raise_if_damaged()
        values: Array = self._bytes[start:stop].view(code)
        return values if values.flags.aligned else values.copy()

    def column(self, name: str) -> Column:
        """Return a packed column, for kernels to read."""
        return Column(self._blocks, *self.header["packed"][name])  # type: ignore[arg-type]

    def take(self, name: str, indexes: Array) -> Longs:
        """Return some values of a packed column."""
        values = np.empty(len(indexes), np.int64)
        gather(self.column(name), np.ascontiguousarray(indexes, np.int64), values)
        self.raise_if_damaged()
        return values

    def _damage(self) -> InputError:
        return damaged(self.path, "this index file is damaged")


def narrowed(values: Array) -> Array:
    """Return counts or offsets in the smallest unsigned type that holds them."""
    return values.astype(np.min_scalar_type(int(values.max(initial=0))))


def _mapped(file: IO[bytes]) -> Bytes:
    """Map a file for as long as a view of it lives. Python's own maps each keep a descriptor."""
    size = os.fstat(file.fileno()).st_size
    if not size:
        return np.zeros(0, np.uint8)
    if os.name != "posix":
        return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
    system = _c_library()
    address = system.mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, file.fileno(), 0)
    if address == ctypes.c_void_p(-1).value:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    memory = (ctypes.c_uint8 * size).from_address(address)
    weakref.finalize(memory, system.munmap, address, size).atexit = False
    return np.frombuffer(memoryview(memory).toreadonly(), np.uint8)


@cache
def _c_library() -> ctypes.CDLL:
    system = ctypes.CDLL(None, use_errno=True)
    system.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]
    system.mmap.argtypes = [*system.munmap.argtypes, *[ctypes.c_int] * 3, ctypes.c_int64]
    system.mmap.restype = ctypes.c_void_p
    return system
