"""Damage is named, is never copied, and is mended from what is whole."""

import errno
import os
import shutil
from pathlib import Path

import pytest

from lattiq import Collection, LattiqError, Searcher, run
from lattiq.errors import InputWarning
from lattiq.lattice import Transform
from lattiq.storage import Snapshot
from lattiq.storage.folder import FolderStore
from lattiq.storage.snapshot import journal_of
from tests.commands import lattiq
from tests.jobs.corpus import put, texts_in
from tests.jobs.model import forget_what_was_read


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda _: None)


def flip(path, where=0.5):
    content = bytearray(path.read_bytes())
    content[int(len(content) * where)] ^= 4
    path.write_bytes(content)


def files(folder):
    return sorted(Path("c", folder).rglob("*.*"))


def test_damage_is_not_copied_into_a_new_pass():
    put({"a.ctm": "u 1 0 0.5 rears\nu 1 0.5 0.5 grow\n"})
    lattiq("import", "a.ctm", "-o", "c")
    flip(*files("shards"))
    assert "'u'" in lattiq("transform", "c", "--beam", 5, status=3).err
    with pytest.warns(InputWarning, match="such as 'u', were lost"):
        assert not list(Collection("c").lattices())
    lattiq("import", "a.ctm", "-o", "c")
    lattiq("transform", "c", "--beam", 5)
    assert (lattiq("export", "c").out, Collection("c").verify()) == ("u rears grow\n", [])


def test_a_large_collection_is_checked_as_it_is_read(monkeypatch):
    monkeypatch.setattr("lattiq.jobs.repair._ALWAYS_READ_BYTES", 0)
    put({"a.ctm": "u 1 0 0.5 rears\n"})
    lattiq("import", "a.ctm", "-o", "c")
    flip(*files("shards"))
    [failure] = Collection("c", workers=1).transform(Transform(beam=5)).failures
    assert "run `lattiq repair`" in failure.cause and Snapshot.open("c").passes == ["first"]
    lattiq("verify", "c", status=1)
    lattiq("import", "a.ctm", "-o", "c")
    assert lattiq("export", "c").out == "u rears\n"


def test_lost_documents_stay_named_until_they_are_remade_or_deleted(monkeypatch):
    monkeypatch.setattr("lattiq.storage.shards._BATCH_SIZE", 1)
    put({f"a/{name}.txt": f"{name} grows" for name in ("one", "three", "two")})
    put({"b/other.txt": "plum grows"})
    run("a", "c", workers=1)
    forget_what_was_read()
    [shard] = files("shards")
    shard.write_bytes(shard.read_bytes()[: shard.stat().st_size // 2])
    for _ in range(2):
        said = lattiq("run", "b", "-o", "c", status=3).err + lattiq("repair", "c", status=3).err
        assert said.count("taken 'two'") == said.count("taken 'three'") == 2
        assert "taken 'two'" in lattiq("verify", "c", status=1).err
    assert [hit.doc for hit in Searcher("c").search("grow").hits] == ["one", "other"]
    lattiq("delete", "c", "three")
    assert Snapshot.open("c").lost == ["two"]
    lattiq("run", "a/two.txt", "-o", "c")
    assert (Collection("c").verify(), sorted(texts_in("c"))) == ([], ["one", "other", "two"])


def test_a_shard_and_its_listing_go_together():
    put({"t.csv": "id,text\n1,apples\n2,pears\n"})
    run("t.csv", "c", workers=1)
    for each in (*files("shards"), *files("listings")):
        each.unlink()
    [failure] = Collection("c").repair().failures
    assert failure.document.startswith("2 documents in shards/")
    assert len(run("t.csv", "c", workers=1).failures) == 1 and len(texts_in("c")) == 2
    Collection("c").delete(failure.document)
    assert Collection("c").verify() == []


@pytest.fixture
def history(monkeypatch):
    """A collection with journal files, a replaced document and a deleted one."""
    monkeypatch.setattr("lattiq.storage.writer._MANIFEST_BYTES", 2000)
    for number in range(5):
        put({f"in/{number}.txt": f"mouse {number}", "in/0.txt": f"mice {number}"})
        run("in", "c", workers=1)
    Collection("c").delete("3", forever=True)
    assert journal_of(Snapshot.open("c"))
    return texts_in("c")


@pytest.mark.parametrize("content", [None, b"", b"{}", b'{"version": 3}'])
def test_a_lost_manifest_is_rebuilt(history, content):
    Path("c/manifest.json").unlink()
    if content is not None:
        Path("c/manifest.json").write_bytes(content)
    for command in (["verify", "c"], ["run", "in", "-o", "c"], ["search", "c", "mouse"]):
        assert "lattiq repair" in lattiq(*command, status=1).err
    assert "from its spare" in lattiq("repair", "c").err
    assert run("in", "c", workers=1).kept_out == ["3"]
    assert (texts_in("c"), Collection("c").verify()) == (history, [])


def test_repair_leaves_a_later_release_s_collection_alone(history):
    Path("c/manifest.json").write_text('{"version": 3, "generation": 999}')
    assert "format 3 is newer" in lattiq("repair", "c", status=1).err


def test_a_journal_file_has_a_twin(history):
    flip(Path("c", journal_of(Snapshot.open("c"))[0].name))
    assert texts_in("c") == history and len(Collection("c").verify()) == 1
    lattiq("repair", "c")
    assert (texts_in("c"), Collection("c").verify()) == (history, [])


@pytest.mark.parametrize("keeps_manifest", [False, True])
def test_with_no_journal_left_the_shards_are_salvaged(history, keeps_manifest):
    Collection("c").clean(grace_seconds=0)
    put({"in/9.txt": "mouse 9"})
    before = files("shards")
    run("in", "c", workers=1)
    shutil.rmtree("c/journal")
    if not keeps_manifest:
        Path("c/manifest.json").unlink()
        [newest] = set(files("shards")) - set(before)
        flip(newest)
    said = lattiq("repair", "c").err
    assert "part of the journal is lost" in said and ("could not save" in said) != keeps_manifest
    assert texts_in("c") == history | ({"9": "mouse 9"} if keeps_manifest else {})
    lattiq("index", "c")
    assert Searcher("c").search("mouse").total == len(history) + keeps_manifest


def test_a_reader_follows_a_restored_backup(history):
    shutil.copytree("c", "backup")
    Collection("c").delete("1")
    searcher = Searcher("c")
    shutil.rmtree("c")
    shutil.copytree("backup", "c")
    assert searcher.refresh() and searcher.search("mouse").total == len(history)


@pytest.mark.parametrize("job", ["delete", "drop"])
def test_cleaning_frees_a_full_disk(monkeypatch, job):
    put({"a.txt": " ".join(map(str, range(9000))), "b.ctm": "u 1 0 1 mouse\n"})
    run(["a.txt", "b.ctm"], "c", workers=1)

    def used():
        return sum(-(-path.stat().st_size // 4096) for path in files(""))

    def write(self, name, content, really=FolderStore.write):
        if used() + -(-len(content) // 4096) > capacity:
            raise OSError(errno.ENOSPC, "No space left on device")
        really(self, name, content)

    capacity = used()
    monkeypatch.setattr(FolderStore, "write", write)
    with pytest.raises(LattiqError, match="No space left"):
        Collection("c").index(lang="de")
    if job == "delete":
        lattiq("delete", "c", "a")
    lattiq("clean", "c", "--grace", 0, *["--drop-pass", "first"] * (job == "drop"))
    assert used() < capacity - 3 and Collection("c").verify() == []
    assert Snapshot.open("c").document_count == 1
