"""A collection in a folder. A lock keeps writers apart, and a rename commits."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lattiq.base.files import replacing, sync_to_disk
from lattiq.errors import LattiqError
from lattiq.storage.store import LOCK, MANIFEST, Conflict, Listed, Store, Versioned


class FolderStore(Store):
    is_local = True

    def where(self, name: str) -> str:
        return str(self._path(name))

    @contextmanager
    def creating(self, name: str) -> Iterator[Path]:
        path = self._path(name)
        if not path.parent.is_dir():
            path.parent.mkdir(parents=True, exist_ok=True)
            for folder in path.parents[1 : name.count("/") + 1] if os.name == "posix" else ():
                sync_to_disk(folder)
        with replacing(path) as temporary:
            yield temporary

    def read(self, name: str, start: int = 0, length: int | None = None) -> bytes:
        with self._path(name).open("rb") as file:
            file.seek(start)
            return file.read(length)

    def local_path(self, name: str, size: int, checksum: int) -> Path:
        return self._path(name)

    def list(self, folder: str = "") -> Iterator[Listed]:
        with (
            suppress(FileNotFoundError, NotADirectoryError),
            os.scandir(self._path(folder)) as found,
        ):
            for entry in found:
                name = f"{folder}/{entry.name}" if folder else entry.name
                # A top folder may be a link to another disk.
                if not entry.is_dir(follow_symlinks=not folder):
                    with suppress(FileNotFoundError):
                        yield Listed(name, entry.stat().st_size, entry.stat().st_mtime)
                elif name != "lost+found":
                    yield from self.list(name)

    def remove(self, name: str) -> None:
        self._path(name).unlink(missing_ok=True)

    def read_manifest(self) -> Versioned | None:
        try:
            content = self.read(MANIFEST)
        except (FileNotFoundError, NotADirectoryError):
            return None
        return Versioned(content, content.decode("latin-1"))

    def swap_manifest(self, content: bytes, token: str | None) -> str:
        """The lock keeps writers apart. The comparison catches a backup restored under one."""
        found = self.read_manifest()
        if (found and found.token) != token:
            raise Conflict(f"{self.location} was changed by something else: run this again")
        self.write(MANIFEST, content)
        return content.decode("latin-1")

    @contextmanager
    def writing(self) -> Iterator[None]:
        """The operating system frees the lock if the process dies."""
        from filelock import FileLock, Timeout

        if Path(self.location).is_file():
            raise LattiqError(f"{self.location} is a file: name a new or empty folder")
        Path(self.location).mkdir(parents=True, exist_ok=True)
        lock = FileLock(self._path(LOCK), timeout=0)
        try:
            lock.acquire()
        except Timeout:
            cause = f"another job is writing to {self.location}: wait for it to finish"
            raise Conflict(cause) from None
        try:
            yield
        finally:
            lock.release()

    def _path(self, name: str) -> Path:
        return Path(self.location, name)
