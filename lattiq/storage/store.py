"""Where a collection's files are kept: files that never change, and one manifest that is swapped.

Nothing else touches a collection's folder, so that a bucket can stand in for it.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple

from lattiq.errors import LattiqError

MANIFEST = "manifest.json"
LOCK = "writer.lock"


class Conflict(LattiqError):
    """Another writer has, or has had, its turn."""


class Listed(NamedTuple):
    name: str
    bytes: int
    modified: float  # seconds since 1970


class Versioned(NamedTuple):
    content: bytes
    token: str  # differs whenever the content does, as an ETag


@dataclass(frozen=True)
class Store(ABC):
    """Names are relative, with `/` between their parts, and are checked before they come here.

    A missing file raises `FileNotFoundError`, and any other fault another `OSError`. Checksums are
    the caller's business. Tasks carry a store, so it pickles, and threads may share it.
    """

    location: str
    is_local: ClassVar[bool] = False  # reading costs neither a round trip nor money

    def where(self, name: str) -> str:
        """Return a file's location, for a message."""
        return f"{self.location}/{name}"

    @abstractmethod
    def creating(self, name: str) -> AbstractContextManager[Path]:
        """Yield a local path to write. If the block succeeds, the file exists whole and durably."""

    def write(self, name: str, content: bytes) -> None:
        with self.creating(name) as path:
            path.write_bytes(content)

    @abstractmethod
    def read(self, name: str, start: int = 0, length: int | None = None) -> bytes:
        """Return a file or a range of it, which is shorter than asked only where the file ends."""

    @abstractmethod
    def local_path(self, name: str, size: int, checksum: int) -> Path:
        """Return a path to map. The length and CRC-32 are for checking a copy that is fetched."""

    @abstractmethod
    def list(self, folder: str = "") -> Iterator[Listed]:
        """Yield every file, or those under a folder, in any order."""

    @abstractmethod
    def remove(self, name: str) -> None:
        """Remove a file, if it is there."""

    @abstractmethod
    def read_manifest(self) -> Versioned | None: ...

    @abstractmethod
    def swap_manifest(self, content: bytes, token: str | None) -> str:
        """Replace the manifest if it still has this token, or create it if that is None.

        Returns the new token. Raises `Conflict`, having changed nothing, if it has another.
        """

    def writing(self) -> AbstractContextManager[object]:
        """Surround a writer's work. A store that has locks refuses a second writer at once."""
        return nullcontext()


def new_name(folder: str, suffix: str) -> str:
    """Names are random, so a task that runs twice or is presumed dead harms nobody's files."""
    name = os.urandom(10).hex()
    return f"{folder}/{name[:2]}/{name[2:]}{suffix}"
