"""Running a command again does exactly what is missing."""

import shutil

import pytest

from lattiq import Collection, LattiqError, Searcher, lm, run
from lattiq.jobs import DecodeOptions
from lattiq.lattice import RescoreOptions
from lattiq.lattice.formats import write_lattices
from lattiq.storage import Snapshot
from lattiq.storage.snapshot import left_behind
from tests.jobs.corpus import SAMPLE, content_of, made, write_inputs
from tests.lattice.lattices import random_lattice
from tests.lm.oracles import corpus


def test_changed_inputs_and_models(tmp_path):
    inputs, model = write_inputs(tmp_path)

    def again(name="c"):
        return made(run(inputs, tmp_path / name, lm=model, workers=1))

    assert again() == {"text": 4, "import": 12, "rescore": 12, "index": 16}
    generation = Snapshot.open(tmp_path / "c").generation
    assert (again(), Snapshot.open(tmp_path / "c").generation) == ({}, generation)
    write_lattices(
        [("talk-0-0", random_lattice(99)), ("new", random_lattice(98))], "slf", inputs / "0.slf"
    )
    (inputs / "note-1.txt").write_text("w1 again")
    assert again() == {"text": 1, "import": 2, "rescore": 2, "index": 3}
    again("fresh")
    assert content_of(tmp_path / "c") == content_of(tmp_path / "fresh")

    shutil.copy(model, tmp_path / "old.lm")
    lm.estimate(corpus(1, 60, 4), 3).save(model)
    assert again() == {"rescore": 11, "index": 11}
    assert Snapshot.open(tmp_path / "c").passes == ["first", "rescored", "rescored-2"]
    model = tmp_path / "old.lm"
    assert (again(), Snapshot.open(tmp_path / "c").newest_pass) == ({}, "rescored")


def test_a_named_pass_is_never_overwritten(tmp_path):
    inputs, model = write_inputs(tmp_path)
    collection = Collection(tmp_path / "c", workers=1)
    collection.import_lattices(inputs)
    assert made(collection.rescore(RescoreOptions(lm=model), name="mine")) == {"rescore": 12}
    assert made(collection.rescore(RescoreOptions(lm=model), name="mine")) == {}
    with pytest.raises(LattiqError, match="made another way"):
        collection.rescore(RescoreOptions(lm=model, mix=1), name="mine")


def test_a_new_speaker_label_adapts_again_but_does_not_decode_again(tmp_path):
    speakers, collection = tmp_path / "utt2spk", Collection(tmp_path / "c", workers=1)
    recordings = sorted((SAMPLE / "audio").glob("farm-[123]*"))
    speakers.write_text("farm-1 a\nfarm-2 a\nfarm-3 b\n")
    assert made(collection.decode(recordings, DecodeOptions(speakers=speakers))) == {
        "decode": 3,
        "adapt": 3,
    }
    before = content_of(tmp_path / "c")[0]
    speakers.write_text("farm-1 a\nfarm-2 c\nfarm-3 b\n")
    assert made(collection.decode(recordings, DecodeOptions(speakers=speakers))) == {
        "decode": 1,
        "adapt": 2,
    }
    first, adapted = content_of(tmp_path / "c")[0]
    assert first == before[0] and adapted != before[1]


def test_another_recogniser_on_other_inputs_says_what_it_leaves_out(tmp_path):
    one, two = (SAMPLE / "audio" / f"farm-{n}.flac" for n in (1, 2))
    collection, fast = (
        Collection(tmp_path / "c", workers=1),
        DecodeOptions(preset="fast", adapt=False),
    )
    collection.decode(one, DecodeOptions(adapt=False))
    notes = " ".join(collection.decode(two, fast).notes)
    assert "'first-2' lacks 1 of the documents of 'first', such as 'farm-1'" in notes
    assert left_behind(Snapshot.open(collection.path).catalog, "first-2") == {"first": 1}
    assert "lacks" not in " ".join(collection.decode(one, fast).notes)
    assert left_behind(Snapshot.open(collection.path).catalog, "first-2") == {}


def test_adding_deleting_and_merging(tmp_path):
    collection = Collection(tmp_path / "c", workers=1)
    for i in range(10):
        (tmp_path / f"{i}.md").write_text(f"mouse number{i}")
        collection.run(tmp_path / f"{i}.md")
    assert len(Snapshot.open(collection.path).segments()) == 3
    collection.delete(["3", "9"])
    for _ in range(2):
        assert [hit.doc for hit in Searcher(collection.path).search("mice").hits] == list(
            "01245678"
        )
        collection.index(merge=True)
    assert len(Snapshot.open(collection.path).segments()) == 1
    with pytest.raises(LattiqError, match="no document '3'"):
        collection.delete(["0", "3"])


def test_damage_is_named_and_then_repaired(tmp_path):
    inputs, model = write_inputs(tmp_path)
    run(inputs, tmp_path / "c", lm=model, workers=1)
    expected, catalog = content_of(tmp_path / "c"), Snapshot.open(tmp_path / "c").catalog
    for number, name in enumerate([*catalog.shards, *catalog.segments]):
        copy = shutil.copytree(tmp_path / "c", tmp_path / str(number))
        whole = (copy / name).read_bytes()
        (copy / name).write_bytes(
            whole[:-9] if number % 2 else whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]
        )
        assert [error.path for error in Collection(copy).verify()] == [str(copy / name)]
        assert not run(inputs, copy, lm=model, workers=1).failures
        assert (Collection(copy).verify(), content_of(copy)) == ([], expected)


def test_cleaning_spares_open_readers(tmp_path):
    inputs, model = write_inputs(tmp_path)
    run(inputs, tmp_path / "c", lm=model, workers=1)
    collection, reader = Collection(tmp_path / "c"), Snapshot.open(tmp_path / "c")
    assert collection.clean(drop_passes=["first"])[::2] == (0, 2)
    assert reader.find("talk-0-0").lattice("first").num_arcs
    expected = content_of(collection.path)
    assert collection.clean(grace_seconds=0)[::2] == (2, 0)
    assert collection.verify() == []
    assert content_of(collection.path.rename(tmp_path / "moved")) == expected
