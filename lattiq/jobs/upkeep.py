"""Finding damage."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from lattiq.base.progress import Progress
from lattiq.errors import InputError
from lattiq.storage import Snapshot
from lattiq.storage.catalog import StoredFile
from lattiq.storage.manifest import checked_path, verify_file

_File = TypeVar("_File", bound=StoredFile)

# `verify` lists here what it found, so that the next job need not read everything to find it too.
_SUSPECTS = "damaged.txt"
_ALWAYS_READ_BYTES = 1 << 29


def verify(snapshot: Snapshot, progress: Progress) -> list[InputError]:
    files: list[StoredFile] = [
        *snapshot.catalog.shards.values(),
        *snapshot.catalog.segments.values(),
    ]
    errors = {}
    with progress.stage("verify", sum(each.bytes for each in files) / 1e6, "MB") as advance:
        for stored in files:
            try:
                verify_file(snapshot.path, stored)
            except InputError as error:
                errors[stored.name] = error
            advance(stored.bytes / 1e6)
    # The collection may be on a read-only disk.
    with suppress(OSError):
        (snapshot.path / _SUSPECTS).unlink(missing_ok=True)
        if errors:
            (snapshot.path / _SUSPECTS).write_text("\n".join(errors))
    return list(errors.values())


def damaged_files(folder: Path, files: Sequence[_File]) -> Iterable[_File]:
    """Check every length, and the checksums of the suspects, or of all if that is quick."""
    listed = folder / _SUSPECTS
    suspects = set(listed.read_text().split()) if listed.exists() else set()
    is_small = sum(each.bytes for each in files) <= _ALWAYS_READ_BYTES
    for stored in files:
        try:
            (verify_file if is_small or stored.name in suspects else checked_path)(folder, stored)
        except InputError:
            yield stored
