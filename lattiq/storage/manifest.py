"""The manifest: the one file that is ever replaced. It says how much journal is committed."""

import json
import zlib
from pathlib import Path
from typing import NamedTuple

from lattiq.base.files import describe
from lattiq.errors import InputError, LattiqError
from lattiq.storage.catalog import Catalog, StoredFile

FORMAT_VERSION = 1
MANIFEST = "manifest.json"

_FORMAT = "lattiq collection"
_REPAIR = "run `lattiq verify`, and then the job that made it"


class Manifest(NamedTuple):
    generation: int
    journal: str
    journal_bytes: int
    journal_checksum: int

    def encoded(self) -> bytes:
        return json.dumps({"format": _FORMAT, "version": FORMAT_VERSION, **self._asdict()}).encode()


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        fields = json.loads(path.read_bytes())
        if fields["version"] > FORMAT_VERSION:
            cause = f"collection format {fields['version']} is newer than this lattiq reads"
            raise InputError(path, f"{cause} ({FORMAT_VERSION}): upgrade lattiq")
        return Manifest(*(fields[name] for name in Manifest._fields))
    except (FileNotFoundError, NotADirectoryError):
        raise LattiqError(f"{folder} is not a collection: make one with `lattiq run`") from None
    except OSError as error:
        raise InputError(path, describe(error)) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(path, "damaged, or not a lattiq manifest") from None


def replay(
    folder: Path, manifest: Manifest, catalog: Catalog, done: Manifest | None = None
) -> None:
    """Apply the committed changes, or only those since an earlier manifest of the same journal."""
    path = inside(folder, manifest.journal)
    offset, checksum = (done.journal_bytes, done.journal_checksum) if done else (0, 0)
    with path.open("rb") as file:
        file.seek(offset)
        data = file.read(manifest.journal_bytes - offset)
    if zlib.crc32(data, checksum) != manifest.journal_checksum:
        raise InputError(path, "the journal is truncated or damaged")
    for line in data.splitlines():
        catalog.apply(json.loads(line))


def inside(folder: Path, name: str) -> Path:
    """A manifest from elsewhere must not point out of its collection."""
    if Path(name).is_absolute() or ".." in Path(name).parts:
        raise InputError(folder / MANIFEST, f"it names a file outside the collection: {name!r}")
    return folder / name


def checked_path(folder: Path, stored: StoredFile) -> Path:
    """Return the path of a file that has its recorded length. LMDB would crash on a short one."""
    path = inside(folder, stored.name)
    try:
        size = path.stat().st_size
    except OSError as error:
        raise InputError(path, f"{describe(error)}: {_REPAIR}") from None
    if size != stored.bytes:
        raise InputError(path, f"{size:,} bytes where {stored.bytes:,} were written: {_REPAIR}")
    return path


def damaged(path: Path, cause: str) -> InputError:
    return InputError(path, f"{cause}: {_REPAIR}")


def file_checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum


def verify_file(folder: Path, stored: StoredFile) -> Path:
    path = checked_path(folder, stored)
    if file_checksum(path) != stored.checksum:
        raise damaged(path, "its checksum does not match")
    return path
