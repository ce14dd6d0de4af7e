"""The writer of a collection, and its commit protocol.

1. Tasks store new files under random names.
2. The new manifest, with the changes that name them, is stored as a spare for `repair`.
3. It is swapped in, if the manifest is still the one that this writer last saw.

A crash before the third step leaves the old collection, and after it the new one.
"""

import gzip
import json
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from lattiq.base.files import PathLike
from lattiq.errors import LattiqError, is_disk_full
from lattiq.storage.backends import open_store
from lattiq.storage.catalog import Catalog, Change
from lattiq.storage.checks import File, twin_of, written_twice
from lattiq.storage.manifest import (
    FORMAT_VERSION,
    JOURNAL,
    Manifest,
    fetch_manifest,
    has_remains,
    read_journal,
    replay,
)
from lattiq.storage.snapshot import Snapshot, latest
from lattiq.storage.store import LOCK, MANIFEST, Conflict, Store

# Every commit writes the manifest whole, so past this its changes move to the journal.
_MANIFEST_BYTES = 32_000
_JOURNAL_SHRINKS = 4  # when compressed, roughly


class Writer:
    def __init__(
        self, store: Store, manifest: Manifest, catalog: Catalog, token: str | None
    ) -> None:
        self.store, self.catalog = store, catalog
        self._manifest, self._token = manifest, token
        self._spares: list[str] | None = None

    def snapshot(self) -> Snapshot:
        return Snapshot(self.store, self._manifest.encoded(), self._manifest, self.catalog.copy())

    def commit(self, changes: Iterable[Change], *, frees_space: bool = False) -> None:
        """Make all of the changes or none. With `frees_space`, a full disk is no obstacle."""
        added = json.loads(json.dumps([*changes]))
        if added:
            if self._manifest.version < FORMAT_VERSION:
                self.compact(frees_space=frees_space)
            self._publish(self._manifest.journal, (*self._manifest.changes, *added), frees_space)
            replay(self.store, self.catalog, added)
            if not frees_space and len(json.dumps(self._manifest.changes)) > _MANIFEST_BYTES:
                self._spill()

    def compact(self, *, frees_space: bool = False) -> None:
        """Start a journal that holds only what is there now."""
        lines = _lines(self.catalog.as_changes())
        if len(lines) > _MANIFEST_BYTES / 2:
            self._publish((self._journal_file(lines),), (), frees_space)
        else:
            self._publish((), tuple(map(json.loads, lines.splitlines())), frees_space)

    def own_files(self) -> set[str]:
        """Return the names of the journal's files and the spare."""
        journal = self._manifest.journal
        return {*(each.name for each in (*journal, *map(twin_of, journal))), *self._known_spares()}

    def _spill(self) -> None:
        """Keep two journal files at most, and what is rewritten near the root of the whole."""
        first, *second = self._manifest.journal or (File("", 0, 0),)
        worth_keeping = math.sqrt(2 * first.bytes * _MANIFEST_BYTES / _JOURNAL_SHRINKS)
        if sum(each.bytes for each in second) >= worth_keeping:
            self.compact()
        else:
            lines = b"".join(read_journal(self.store, each) for each in second)
            self._publish((first, self._journal_file(lines + _lines(self._manifest.changes))), ())

    def _journal_file(self, lines: bytes) -> File:
        content = gzip.compress(lines, 1, mtime=0)
        return written_twice(self.store, f"{JOURNAL}/{os.urandom(10).hex()}.jsonl.gz", content)

    def _publish(
        self, journal: tuple[File, ...], changes: tuple[Change, ...], frees_space: bool = False
    ) -> None:
        manifest = Manifest(self._manifest.generation + 1, journal, changes)
        earlier = self.own_files()
        content = manifest.encoded()
        spare = f"{JOURNAL}/{manifest.generation:012}-{os.urandom(6).hex()}.json"
        # An empty collection needs no spare, and one would make it look like a lost collection.
        spares = [spare] if manifest.generation > 1 else []
        try:
            for name in spares:
                self.store.write(name, content)
            self._token = self.store.swap_manifest(content, self._token)
        except Conflict:
            self.store.remove(spare)
            raise
        except OSError as error:
            if not (frees_space and is_disk_full(error)):
                raise
            for name in (*spares, *self._known_spares()):
                self.store.remove(name)
            self._token = self.store.swap_manifest(content, self._token)
            spares = []
        self._manifest, self._spares = manifest, spares
        # A reader that misses one of these starts again from the new manifest.
        for name in earlier - self.own_files():
            with suppress(OSError):
                self.store.remove(name)

    def _known_spares(self) -> list[str]:
        if self._spares is None:
            self._spares = spares_in(self.store)
        return self._spares


def spares_in(store: Store) -> list[str]:
    """Oldest first."""
    found = sorted(store.list(JOURNAL), key=lambda each: (each.name.split("-")[0], each.modified))
    return [each.name for each in found if each.name.endswith(".json")]


@contextmanager
def writing(location: PathLike, *, create: bool = False) -> Iterator[Writer]:
    store = open_store(location)
    # Leave no lock file in a folder that is not ours.
    if create and store.read_manifest() is None and not has_remains(store):
        _require_room(store)
    else:
        fetch_manifest(store)
    with store.writing():
        if create and store.read_manifest() is None:
            writer = Writer(store, Manifest(0), Catalog(), None)
            writer.compact()
        else:
            found, manifest, catalog = latest(store)
            writer = Writer(store, manifest, catalog, found.token)
        yield writer


def _require_room(store: Store) -> None:
    # These are all that a crash during the first commit can leave.
    leftovers = (LOCK, "journal-", f".{MANIFEST}.", ".DS_Store")
    if not all(each.name.startswith(leftovers) for each in store.list()):
        cause = "exists and is not a collection: name a new or empty folder"
        raise LattiqError(f"{store.location} {cause}")


def _lines(changes: Iterable[Change]) -> bytes:
    return "".join(f"{json.dumps(change, separators=(',', ':'))}\n" for change in changes).encode()
