import gzip
import json
import shutil

import numpy as np
import pyarrow as pa
import pytest
import soundfile
from pyarrow import parquet

from lattiq import Searcher, run
from lattiq.jobs import Report
from lattiq.jobs.inputs import Finder
from lattiq.jobs.naming import name_inputs
from lattiq.storage import Snapshot
from tests.commands import lattiq
from tests.jobs.corpus import SAMPLE

CLEAN = "id,path,speaker,start,end,channel,room\nä,a.wav,ann,0.5,1.25,1,big\nb,sub/b.wav,bob,,,,\n"
EXPECTED = [
    ("ä", "a.wav", 0.5, 1.25, 1, {"speaker": "ann", "room": "big"}),
    ("b", "b.wav", 0, None, None, {"speaker": "bob"}),
]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "sub").mkdir()
    for name in ("a.wav", "sub/b.wav"):
        soundfile.write(tmp_path / name, np.zeros((100, 2)), 16000)
    return tmp_path


def found(*arguments):
    report = Report()
    inputs = Finder(report).find(arguments)
    name_inputs(inputs, {})
    rows = [
        (d.id, d.path.rpartition("/")[2], d.start, d.end, d.channel, d.columns)
        for _, d, _ in inputs
    ]
    return rows, [failure.cause for failure in report.failures]


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("m.csv", CLEAN, "utf-8"),
        (
            "m.CSV",
            "Recordings, spring\r\n\r\n"
            + CLEAN.replace("id,path", " ID , Path").replace("\n", "\r\n,,,\r\n"),
            "utf-8-sig",
        ),
        (
            "m.csv",
            "sep=;\n" + CLEAN.replace(",", ";").replace("0.5", "0,5").replace("1.25", "0:01,25"),
            "utf-16",
        ),
        (
            "m.tsv",
            CLEAN.replace(",", "\t")
            .replace("sub/", "sub\\")
            .replace("big", '"big"')
            .replace("\t1\t", "\tB\t"),
            "utf-8",
        ),
        (
            "m.jsonl",
            '{"id":"ä","audio_filepath":"a.wav","speaker":"ann","offset":0.5,"duration":0.75,"channel":1,"room":"big"}\n\n{"path":"sub/b.wav","speaker":"bob"}',
            "utf-8",
        ),
    ],
)
def test_manifests_as_people_save_them(folder, name, text, encoding):
    (folder / name).write_bytes(text.encode(encoding))
    assert found(folder / name) == found(folder) == (EXPECTED, [])


def test_bad_rows_are_named_and_the_rest_are_kept(folder):
    (folder / "m.csv").write_text(
        CLEAN + "c,a.wav,,2,1\nd,a.wav,,0,5,1,5,x,y\ne,gone.wav\nf,a.wav,,soon\n", "utf-8"
    )
    rows, causes = found(folder / "m.csv")
    assert rows == EXPECTED
    assert [cause[:24] for cause in causes] == [
        "line 4: the end, 1, is n",
        "line 5: 9 cells under 7 ",
        "no such file or director",
        "line 7: 'soon' is not a ",
    ]


def test_kaldi_folders_and_lhotse_manifests(folder):
    data = folder / "data"
    data.mkdir()
    (data / "wav.scp").write_text(f"r1 {folder}/a.wav\nr2 touch {folder}/ran |\n")
    (data / "segments").write_text("u1 r1 0.5 1.25\nu2 r2 0 1\n")
    (data / "utt2spk").write_text("u1 ann\n")
    rows, [cause] = found(data)
    assert rows == [("u1", "a.wav", 0.5, 1.25, None, {"speaker": "ann"})]
    assert "never runs" in cause and not (folder / "ran").exists()
    recording = {
        "id": "r",
        "duration": 9,
        "sources": [{"type": "file", "channels": [0, 1], "source": str(folder / "a.wav")}],
    }
    segment = {"id": "u1", "start": 0.5, "duration": 0.75, "channel": 1}
    said = {**segment, "recording_id": "r", "speaker": "ann", "text": "hello"}
    for name, row in {
        "recordings": recording,
        "supervisions": said,
        "cuts": {**segment, "recording": recording, "supervisions": [said]},
    }.items():
        (folder / f"x_{name}.jsonl.gz").write_bytes(gzip.compress(json.dumps(row).encode()))
    assert found(folder / "x_recordings.jsonl.gz") == ([("r", "a.wav", 0, None, None, {})], [])
    assert (
        found(folder / "x_cuts.jsonl.gz")
        == found(folder / "x_supervisions.jsonl.gz")
        == ([("u1", "a.wav", 0.5, 1.25, 1, {"speaker": "ann"})], [])
    )


def test_files_with_one_name_keep_enough_of_their_paths(tmp_path):
    names = [
        "x/intro.txt",
        "y/intro.txt",
        "y/z/v1.2.txt.gz",
        "y/both.txt",
        "y/both.md",
        "later/intro.txt",
        "later/v1.2.txt",
    ]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("mouse")
    for arguments in (
        [tmp_path / "x", tmp_path / "y" / "**" / "*.*"],
        [tmp_path / "later"],
        [tmp_path / "x"],
    ):
        assert not run(arguments, tmp_path / "c", workers=1).failures
    ids = {hit.doc for hit in Searcher(tmp_path / "c").search("mouse").hits}
    assert ids == {"x/intro", "y/intro", "v1.2", "both.txt", "both.md", "intro", "later/v1.2"}


def test_texts_in_tables(tmp_path):
    (tmp_path / "a.csv").write_text('id;Text;year\n1;"Two\nmice; ""big""";1990\n')
    (tmp_path / "b.tsv").write_text('id\ttext\n2\t"A mouse\n3\tsaid "mice"\n')
    (tmp_path / "c.jsonl").write_text(
        '{"id": 4, "text": "mouse \\ud800"}\n{broken\n{"id": 1, "text": "again"}\n{"id": 9}\n'
    )
    parquet.write_table(pa.table({"text": ["mice"], "year": [2001]}), tmp_path / "d.parquet")
    for _ in range(2):
        report = run(list(map(str, sorted(tmp_path.glob("*.*")))), tmp_path / "out", workers=1)
        assert [failure.cause[:22] for failure in report.failures] == [
            "line 2, column 2: not ",
            "the id '1' is already ",
            "line 4: no text",
        ]
    assert [hit.doc for hit in Searcher(tmp_path / "out").search("mouse").hits] == [
        "1",
        "2",
        "3",
        "4",
        "d-1",
    ]
    document = Snapshot.open(tmp_path / "out").find("1")
    assert (document.text(), document.metadata) == ('Two\nmice; "big"', {"year": "1990"})


def test_bad_files_are_named_and_the_rest_are_processed(tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    whole = shutil.copy(SAMPLE / "audio" / "farm-1.flac", folder / "good.flac").read_bytes()
    for name, content in {
        "cut.flac": whole[:20000],
        "empty.wav": b"",
        "junk.mp3": b"junk" * 99,
        "empty.txt": b"",
        "bad.lat": b"N=2 L=1\n",
    }.items():
        (folder / name).write_bytes(content)
    done = lattiq(
        "run",
        folder,
        tmp_path / "missing.wav",
        "-o",
        tmp_path / "c",
        "--report",
        tmp_path / "r.json",
        status=3,
    )
    failures = json.loads((tmp_path / "r.json").read_text())["failures"]
    assert sorted(each["path"].rpartition("/")[2] for each in failures) == [
        "bad.lat",
        "cut.flac",
        "empty.txt",
        "empty.wav",
        "junk.mp3",
        "missing.wav",
    ]
    assert all(f"{each['path']}: {each['cause']}" in done.err for each in failures)
    (folder / "good.flac").write_bytes(whole[:9000])
    lattiq("run", folder, "-o", tmp_path / "c", status=3)
    assert json.loads(lattiq("search", tmp_path / "c", "child", "--json").out)["text"] == "children"
    assert "is not a collection" in lattiq("run", folder, "-o", folder, status=1).err


def test_separate_channels(tmp_path):
    left, right = (
        soundfile.read(SAMPLE / "audio" / f"{name}.flac")[0][:40000]
        for name in ("farm-1", "harbour-1")
    )
    soundfile.write(tmp_path / "call.wav", np.stack([left, right], axis=1), 16000)
    lattiq("run", tmp_path / "call.wav", "-o", tmp_path / "c", "--separate-channels", "--no-adapt")
    assert [
        Searcher(tmp_path / "c").search(word).hits[0].doc for word in ("children", "fishermen")
    ] == ["call-0", "call-1"]
