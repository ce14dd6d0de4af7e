import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pytest

from lattiq import Collection, LattiqError, Searcher, run
from lattiq.lattice import best_path
from lattiq.storage import Snapshot
from lattiq.storage.snapshot import journal_of
from lattiq.storage.writer import writing
from tests.commands import LATTIQ, lattiq
from tests.jobs.corpus import content_of, write_inputs


class Crash(BaseException):
    pass


@pytest.mark.parametrize("fault", [Crash(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_fault_at_every_step_leaves_a_whole_collection(tmp_path, monkeypatch, fault):
    inputs, model = write_inputs(tmp_path, files=2)
    run(inputs, tmp_path / "expected", lm=model, workers=1)
    run([inputs / "0.slf", inputs / "note-0.txt"], tmp_path / "old", lm=model, workers=1)
    countdown, seen = [0], set()

    def failing(function):
        def call(*arguments):
            countdown[0] -= 1
            if countdown[0] == 0:
                raise fault
            return function(*arguments)

        return call

    monkeypatch.setattr(os, "fsync", failing(lambda _: None))
    monkeypatch.setattr(os, "replace", failing(os.replace))
    # Between them, the two faults strike each kind of step in each stage.
    for step in range(1, 999, 2 if isinstance(fault, Crash) else 5):
        copy, countdown[0] = shutil.copytree(tmp_path / "old", tmp_path / str(step)), step
        try:
            run(inputs, copy, lm=model, workers=1)
        except (Crash, LattiqError) as error:
            assert error is fault or "No space left" in str(error)
        else:
            break
        assert Collection(copy).verify() == []
        seen.add(tuple(len(lattices) for _, lattices in content_of(copy)[0]))
        run(inputs, copy, lm=model, workers=1)
        assert content_of(copy) == content_of(tmp_path / "expected")
    assert step > 30 and seen == {(3, 3), (6, 3), (6, 6)}


def test_a_disk_that_really_fills(tmp_path):
    resource = pytest.importorskip("resource")
    (tmp_path / "small.txt").write_text("mouse")
    (tmp_path / "large.txt").write_text(" ".join(map(str, range(20_000))))
    run(tmp_path / "small.txt", tmp_path / "c", workers=1)
    for limit in (10_000, 200_000):
        done = subprocess.run(
            [*LATTIQ, "run", tmp_path / "large.txt", "-o", tmp_path / "c"],
            preexec_fn=lambda limit=limit: resource.setrlimit(
                resource.RLIMIT_FSIZE, (limit, limit)
            ),
            capture_output=True,
            text=True,
            check=False,
        )
        assert (done.returncode, "cannot write to" in done.stderr) == (1, True), done.stderr
        assert (
            Collection(tmp_path / "c").verify() == []
            and Searcher(tmp_path / "c").search("mice").total == 1
        )


def test_one_writer_at_a_time_and_none_after_its_death(tmp_path):
    program = (
        "from lattiq.storage.writer import writing\n"
        f"with writing({str(tmp_path)!r}, create=True):\n print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        assert "another job is writing" in lattiq("index", tmp_path, status=1).err
        other.kill()
    with writing(tmp_path) as writer:
        assert writer.snapshot().generation == 1


def test_a_collection_of_each_format_version_opens_whole(tmp_path):
    for fixture in sorted((Path(__file__).parent / "versions").glob("*.tar.gz")):
        shutil.unpack_archive(fixture, tmp_path / fixture.name, filter="data")
        folder = tmp_path / fixture.name
        before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
        assert Collection(folder).verify() == []
        hits = Searcher(folder).search("mouse").hits
        assert [(hit.doc, hit.text) for hit in hits] == [("note", "Mice"), ("talk", "mouse")]
        assert [
            word[:3] for word in best_path(dict(Collection(folder).lattices("first"))["talk"])
        ] == [("a", 0, 0.5), ("mouse", 0.5, 1)]
        assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before
    shard = Snapshot.open(folder).catalog.shards_of("first")[0]
    assert ["", "a", "mouse"] in pa.ipc.open_file(folder / shard.name).read_all()[
        "vocabulary"
    ].to_pylist()
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps({**manifest, "version": 99}))
    assert "collection format 99 is newer" in lattiq("info", folder, status=1).err


def test_what_format_2_added_opens_whole(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "versions" / "2.tar.gz", tmp_path, filter="data")
    snapshot, searcher = Snapshot.open(tmp_path), Searcher(tmp_path)
    assert journal_of(snapshot) and snapshot.catalog.absences["text", "gone"].reason == "barred"
    assert snapshot.catalog.remainders["text", "rows"].causes
    assert [(hit.doc, hit.text) for hit in searcher.search("paris speaker:Ann").hits] == [
        ("chat", "Paris")
    ]
    assert [hit.doc for hit in searcher.search("owl year:1990").hits] == ["r1"]
