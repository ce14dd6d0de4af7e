"""Seeded mutations: whatever a file holds, each entry is a valid lattice or an error."""

import random

import pytest

from lattiq.lattice import best_path
from lattiq.lattice.formats import ReadOptions, read_lattices, write_lattices
from tests.lattice.lattices import random_lattice

SPLICES = [
    b"",
    b"\n",
    b" ",
    b"=",
    b",",
    b"-",
    b"nan",
    b"1e999",
    b"9" * 25,
    b"\xff\xff\xff\x7f",
    b"\0\0\0\x80",
    b'"',
    b"\\",
    b"null",
]
WHISPER = (
    '{"segments": [{"start": 1, "end": 2, "text": "a b", '
    '"words": [{"word": "a", "start": 1, "end": 2, "score": 0.5}]}]}'
)


@pytest.mark.filterwarnings("ignore::lattiq.errors.InputWarning")
@pytest.mark.parametrize(
    "format", ["kaldi", "kaldi-text", "slf", "openfst", "nbest", "ctm", "srt", "parquet", "whisper"]
)
def test_mutations(tmp_path, format):
    path, chance, outcomes = tmp_path / "file.x", random.Random(format), set()
    if format == "whisper":
        path.write_text(WHISPER)
    else:
        write_lattices(
            [
                (f"u{i}", random_lattice(i, 3))
                for i in range(1 if format in ("openfst", "srt") else 2)
            ],
            format,
            path,
        )
    whole = path.read_bytes()
    for _ in range(500):
        at, splice = chance.randrange(len(whole)), chance.choice(SPLICES)
        path.write_bytes(
            whole[:at]
            + splice
            + whole[at + chance.choice([0, 1, len(splice), len(splice), 99999]) :]
        )
        for _, lattice, error in read_lattices(path, ReadOptions(format=format)):
            outcomes.add(error is None)
            if lattice:
                lattice.validate()
                best_path(lattice, confidences=True)
    assert outcomes == {True, False}
