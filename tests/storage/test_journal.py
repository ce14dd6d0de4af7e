import os
from collections import Counter

import pytest

from lattiq.lattice import Lattice
from lattiq.storage import Snapshot
from lattiq.storage.catalog import TEXT, Pass, addition, deletions
from lattiq.storage.document_table import DocumentTable, by_source
from lattiq.storage.documents import Description
from lattiq.storage.folder import FolderStore
from lattiq.storage.manifest import Manifest
from lattiq.storage.shards import ShardWriter
from lattiq.storage.snapshot import journal_of, latest
from lattiq.storage.store import Conflict
from lattiq.storage.writer import Writer, writing
from tests.lattice.lattices import random_lattice

ARRAYS = ("times", "offsets", "targets", "labels", "acoustic", "lm", "graph")


@pytest.fixture
def writer(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    with writing(tmp_path, create=True) as opened:
        yield opened


@pytest.fixture
def reads(monkeypatch):
    counts, read = Counter(), FolderStore.read
    monkeypatch.setattr(
        FolderStore, "read", lambda s, name, *a: counts.update([name]) or read(s, name, *a)
    )
    return counts


def add(writer, documents, target=None):
    shards = ShardWriter(writer.store, target or Pass(TEXT, None, ""))
    for name, content in documents.items():
        shards.add(Description(name, "/none", source=name[0]), content)
    writer.commit(map(addition, [*filter(None, [target]), *shards.finish()]))


def test_a_reader_keeps_up_in_few_reads_however_long_the_history(writer, reads, monkeypatch):
    monkeypatch.setattr("lattiq.storage.writer._MANIFEST_BYTES", 1500)
    follower, lengths = Snapshot.open(writer.store.location), set()
    for number in range(120):
        add(writer, {f"d{number}": "text"})
        reads.clear()
        opened = Snapshot.open(writer.store.location)
        assert reads.total() <= 3 and len(opened.manifest) < 2000
        lengths.add(len(journal_of(opened)))
        follower = follower.refreshed()
        assert follower.catalog == opened.catalog == writer.catalog
    assert lengths == {0, 1, 2} and len([*writer.store.list("journal")]) <= 5


def test_of_two_writers_without_a_lock_one_stops(writer):
    found, manifest, catalog = latest(writer.store)
    writer.commit([{"language": "de"}])
    with pytest.raises(Conflict):
        Writer(writer.store, manifest, catalog, found.token).commit([{"language": "ru"}])
    [spare] = writer.store.list("journal")
    assert Manifest.decoded(writer.store.read(spare.name), "").changes[-1] == {"language": "de"}
    assert Snapshot.open(writer.store.location).language == "de"


def test_finding_a_document_reads_one_listing(writer, reads):
    add(writer, {f"many{number}": "large" for number in range(300)})
    for shard in range(30):
        add(writer, {f"d{shard}-{number}": f"{shard} {number}" for number in range(5)})
    snapshot = Snapshot.open(writer.store.location)
    assert snapshot.find("many7").text() == "large"
    reads.clear()
    assert snapshot.find("nobody") is None and not reads
    assert snapshot.find("d17-3").text() == "17 3" and len(reads) == 2


def test_lattices_are_stored_exactly(writer):
    lattices = {str(seed): random_lattice(seed).compacted() for seed in range(20)}
    lattices |= {"empty": Lattice.from_words([]), "last": random_lattice(20).compacted()}
    add(writer, lattices, Pass("first", None, ""))
    for name, lattice in lattices.items():
        stored = writer.snapshot().find(name).lattice()
        assert all(getattr(stored, a).tobytes() == getattr(lattice, a).tobytes() for a in ARRAYS)


def test_a_roster_agrees_with_a_list(writer):
    for shard in range(3):
        add(writer, {f"{'abcdefg'[n % 7]}{shard}-{n}": "" for n in range(4000)})
    writer.commit(deletions(list(writer.snapshot().rows(TEXT))[::5]))
    rows, table = (
        list(writer.snapshot().rows(TEXT)),
        DocumentTable(writer.store, writer.snapshot().catalog, TEXT),
    )
    assert list(table) == rows and table.live().sum() == len(rows) == 9600
    wanted = {row.description.id: row for row in rows[::997]}
    assert table.with_ids([*wanted, "a0-0", "nobody"]) == wanted
    chunks = list(table.chunks(2000, by_source))
    sources = [source for chunk in chunks for source in {row.description.source for row in chunk}]
    assert sorted(sources) == list("abcdefg") and sum(map(len, chunks)) == len(rows)
