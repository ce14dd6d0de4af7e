"""Rebuilding a manifest or a journal that cannot be read."""

import json
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace

from lattiq.errors import InputError
from lattiq.storage.catalog import TEXT, Catalog, Change, Pass, Shard, addition, deletions
from lattiq.storage.checks import Damaged, File
from lattiq.storage.documents import Row
from lattiq.storage.listings import Layout, Listing, listing_from, marks_of, write_listing
from lattiq.storage.manifest import Manifest, TooNew, catalog_of, read_journal
from lattiq.storage.shards import pass_of
from lattiq.storage.snapshot import latest
from lattiq.storage.store import MANIFEST, Listed, Store, Versioned
from lattiq.storage.writer import Writer, spares_in

_CRC_POLYNOMIAL = 0xEDB88320
_MOST_CORRECTED_BYTES = 4_000_000
_Held = dict[tuple[str, str], Row | None]  # by pass and id
_NONSENSE = (ValueError, KeyError, TypeError, AttributeError)


def recover(store: Store) -> list[str]:
    """Make a collection open again if it does not, and say how."""
    try:
        latest(store)
    except (Damaged, TooNew) as error:
        with store.writing():
            return _rebuild(store, error)
    return []


def _rebuild(store: Store, error: InputError) -> list[str]:
    found, (spare, is_newest) = store.read_manifest(), _best_spare(store)
    if isinstance(error, TooNew) and not _is_flipped_version(found, spare):
        raise error
    manifest = _parsed(store, found.content if found else b"")
    catalog, notes = None, []
    if manifest is None and spare:
        manifest, notes = spare, ["rebuilt the manifest from its spare"]
        notes += [] if is_newest else ["the spare was not the newest: the last commits are lost"]
    if manifest and manifest.version > 1:
        with suppress(Damaged):
            catalog = catalog_of(store, manifest)
    elif manifest and (lines := _corrected(store, manifest.journal[0])):
        catalog = _leniently(lines)[0]
        notes = ["corrected one bit of the journal"]
    if catalog is None:
        catalog, notes = _salvaged(store, manifest)
    generation = manifest.generation if manifest else 1
    Writer(store, Manifest(generation), catalog, found.token if found else None).compact()
    return notes


def _parsed(store: Store, content: bytes) -> Manifest | None:
    with suppress(Damaged, TooNew):
        return Manifest.decoded(content, store.where(MANIFEST))
    return None


def _best_spare(store: Store) -> tuple[Manifest | None, bool]:
    for age, name in enumerate(reversed(spares_in(store))):
        if spare := _parsed(store, store.read(name)):
            return spare, age == 0
    return None, False


def _is_flipped_version(found: Versioned | None, spare: Manifest | None) -> bool:
    """What a later release wrote must be left alone."""
    fields = json.loads(found.content) if found else {}
    is_spare_as_new = spare is not None and spare.generation >= fields.get("generation", 0)
    return "journal_checksum" in fields or is_spare_as_new


def _corrected(store: Store, journal: File) -> bytes | None:
    """Format 1 had one copy of its journal, but a CRC tells which bit flipped, if only one did."""
    try:
        content = bytearray(store.read(journal.name, 0, journal.bytes))
    except (OSError, ValueError):
        return None
    if len(content) != journal.bytes or journal.bytes > _MOST_CORRECTED_BYTES:
        return None
    wanted, syndrome = zlib.crc32(content) ^ journal.checksum, 1
    for bit in reversed(range(8 * len(content))):
        syndrome = (syndrome >> 1) ^ (_CRC_POLYNOMIAL if syndrome & 1 else 0)
        if syndrome == wanted:
            content[bit // 8] ^= 1 << bit % 8
            return bytes(content)
    return None


def _leniently(lines: bytes, *later: Change) -> tuple[Catalog, set[str]]:
    """Also returns the names of all the shards that were ever in the catalog."""
    catalog, added = Catalog(), set()
    for line in [*lines.splitlines(), *(json.dumps(each).encode() for each in later)]:
        with suppress(*_NONSENSE):
            catalog.apply(change := json.loads(line))
            added.add(change["shard"]["name"])
    return catalog, added


def _salvaged(store: Store, manifest: Manifest | None) -> tuple[Catalog, list[str]]:
    """Take what history can still be read, and then each whole shard that it does not mention."""
    later = manifest.changes if manifest else ()
    lines = b"".join(_history(store, manifest))
    catalog, added = _leniently(lines, *later)
    notes = ["rebuilt the manifest from what is left of the journal"]
    # A journal that is whole leaves out only what was dropped or never committed.
    is_whole = manifest is None and lines and all(map(_is_json, lines.splitlines()))
    shards = [each for each in store.list("shards") if each.name.endswith(".arrow")]
    strays = [] if is_whole else [each for each in shards if each.name not in added]
    held, known_layouts = (_held(store, catalog), set(_layouts(store))) if strays else ({}, set())
    for file in sorted(strays, key=lambda each: each.modified):
        try:
            _take_in(store, catalog, file, held, known_layouts)
        except ValueError as error:
            notes.append(f"could not save {store.where(file.name)}: {error}")
    if not is_whole:
        for name in list(catalog.segments):
            catalog.apply({"drop": name})
        notes.append(
            "part of the journal is lost, so documents were taken from the shards. What was "
            "deleted or replaced since the last `clean` may be back, and `--lang`, "
            "`--segmentation` and `delete --forever` may have to be given again"
        )
    return catalog, notes


def _history(store: Store, manifest: Manifest | None) -> Iterator[bytes]:
    if manifest and manifest.version > 1:
        for file in manifest.journal:
            with suppress(Damaged):
                yield read_journal(store, file)
        return
    found = {each.name: each for each in store.list() if each.name.startswith("journal-")}
    journals = [name for name in found if name.endswith(".jsonl")]
    if journals:
        yield store.read(
            max(journals, key=lambda n: (f"{n}.unused" not in found, found[n].modified))
        )


def _is_json(line: bytes) -> bool:
    with suppress(ValueError):
        return isinstance(json.loads(line), dict)
    return False


def _held(store: Store, catalog: Catalog) -> _Held:
    """What the journal names is not replaced by what it does not."""
    held: _Held = {}
    for shard in catalog.shards.values():
        with suppress(InputError, OSError, ValueError):
            for row in Listing(listing_from(store.read(shard.name))).rows(shard):
                held[shard.pass_name, row.description.id] = None
    return held


def _layouts(store: Store) -> Iterator[Layout]:
    """A listing checks itself, being gzipped, and has the checksums of its shard."""
    for each in store.list("listings"):
        with suppress(OSError, EOFError, zlib.error, *_NONSENSE):
            yield Listing(store.read(each.name)).layout


def _take_in(
    store: Store, catalog: Catalog, file: Listed, held: _Held, known_layouts: set[Layout]
) -> None:
    content = store.read(file.name)
    listing = Listing(listed := listing_from(content))
    # Format 1 kept a shard's only checksum in the journal.
    if listing["seen"][0] and listing.layout not in known_layouts:
        raise ValueError("no listing vouches for its checksums")
    target = pass_of(listing) or Pass("salvaged", None, "")
    stored = File(file.name, len(content), zlib.crc32(content))
    shard = Shard(
        **asdict(stored), pass_name=target.name, documents=listing.count, size=0, seconds=0
    )
    rows, dead = list(listing.rows(shard)), []
    for row in rows:
        key = target.name, row.description.id
        if key in held and held[key] is None:
            dead.append(row)
        else:
            dead += [earlier] if (earlier := held.get(key)) else []
            held[key] = row
    shard = replace(
        shard,
        size=sum(listing["size"]),
        seconds=sum(listing["seconds"]),
        columns=tuple(sorted({name for row in rows for name in row.description.columns})),
        listing=write_listing(store, listed),
        marks=marks_of(listing["id"], listing.count),
    )
    is_known = target.name == TEXT or target.name in catalog.passes
    added: list[Pass | Shard] = [shard] if is_known else [target, shard]
    for change in (*map(addition, added), *deletions(dead)):
        catalog.apply(change)
