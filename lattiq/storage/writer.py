"""The one writer of a collection, and its commit protocol.

1. Tasks write new files under random names, and sync them.
2. The changes that name them are appended to the journal, and synced.
3. The manifest, which holds the journal's committed length, is replaced and synced.

A crash before the third step leaves the old collection, and after it the new one.
"""

import json
import os
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from lattiq.base.files import PathLike, replacing
from lattiq.errors import LattiqError
from lattiq.storage.catalog import Catalog, Change
from lattiq.storage.manifest import MANIFEST, Manifest, read_manifest, replay
from lattiq.storage.snapshot import Snapshot

_LOCK = "writer.lock"
_DATA_FOLDERS = ("shards", "segments", "dictionaries", "scratch")


class Removal(NamedTuple):
    files: int
    bytes: int
    waiting: int  # files that are marked, and go later


class Writer:
    def __init__(self, path: Path) -> None:
        self.path, self.catalog = path, Catalog()
        if (path / MANIFEST).exists():
            snapshot = Snapshot.open(path)
            self._manifest, self.catalog = read_manifest(path), snapshot.catalog
        else:
            self._manifest = Manifest(0, "", 0, 0)
            self.compact()

    def snapshot(self) -> Snapshot:
        return Snapshot(self.path, self._manifest, self.catalog.copy())

    def commit(self, changes: Iterable[Change]) -> None:
        """Make all of the changes or none. The cost does not depend on what is there already."""
        if data := _encoded(changes):
            done = self._manifest
            self._publish(done, data)
            replay(self.path, self._manifest, self.catalog, done)

    def compact(self) -> None:
        """Start a journal that holds only what is there now."""
        fresh = Manifest(self._manifest.generation, f"journal-{os.urandom(6).hex()}.jsonl", 0, 0)
        self._publish(fresh, _encoded(self.catalog.as_changes()))

    def remove_unreferenced(self, grace_seconds: float) -> Removal:
        """Delete the files that nothing names.

        A reader that opened the collection earlier may not have opened all its files yet. So a file
        is first only marked, and goes when it has been marked for `grace_seconds`.
        """
        wanted = {*self.catalog.shards, *self.catalog.segments, self._manifest.journal}
        wanted.add(self.catalog.segmentation)
        found = [path for name in _DATA_FOLDERS for path in (self.path / name).rglob("*")]
        found += [*self.path.glob("journal-*.jsonl"), *self.path.glob(f".{MANIFEST}.*.tmp")]
        count = size = waiting = 0
        for path in found:
            if (
                path.is_dir()
                or path.suffix == ".unused"
                or path.relative_to(self.path).as_posix() in wanted
            ):
                continue
            mark = path.with_name(f"{path.name}.unused")
            if grace_seconds and not mark.exists():
                mark.touch()
            if grace_seconds and time.time() - mark.stat().st_mtime < grace_seconds:
                waiting += 1
            else:
                count, size = count + 1, size + path.stat().st_size
                path.unlink()
                mark.unlink(missing_ok=True)
        return Removal(count, size, waiting)

    def _publish(self, base: Manifest, data: bytes) -> None:
        journal = self.path / base.journal
        journal.touch()
        with journal.open("r+b") as file:
            # Whatever a crashed writer left past the committed length is overwritten.
            file.seek(base.journal_bytes)
            file.write(data)
            file.truncate()
            os.fsync(file.fileno())
        checksum = zlib.crc32(data, base.journal_checksum)
        manifest = Manifest(
            base.generation + 1, base.journal, base.journal_bytes + len(data), checksum
        )
        with replacing(self.path / MANIFEST) as temporary:
            temporary.write_bytes(manifest.encoded())
        self._manifest = manifest


@contextmanager
def writing(path: PathLike, *, create: bool = False) -> Iterator[Writer]:
    """Hold the collection's lock, which the operating system frees if the process dies."""
    folder = Path(path).absolute()
    if create and not (folder / MANIFEST).exists():
        _make_room(folder)
    else:
        read_manifest(folder)
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise LattiqError(f"another job is writing to {folder}: wait for it to finish") from None
    try:
        yield Writer(folder)
    finally:
        lock.release()


def _make_room(folder: Path) -> None:
    with suppress(FileExistsError):
        folder.mkdir(parents=True)
    # These are all that a crash during the first commit can leave.
    leftovers = (_LOCK, "journal-", f".{MANIFEST}.", ".DS_Store", "lost+found")
    if not folder.is_dir() or not all(each.name.startswith(leftovers) for each in folder.iterdir()):
        raise LattiqError(f"{folder} exists and is not a collection: name a new or empty folder")


def _encoded(changes: Iterable[Change]) -> bytes:
    return "".join(f"{json.dumps(change, separators=(',', ':'))}\n" for change in changes).encode()
