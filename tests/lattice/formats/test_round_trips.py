import numpy as np
import pytest

from lattiq.errors import LattiqError
from lattiq.lattice import best_path, n_best
from lattiq.lattice.formats import detect_format, read_lattices, write_lattices
from tests.lattice.lattices import all_paths, random_lattice

WORDS = ("", "naïve", "'em", 'a"b\\c', "x=1")
LATTICES = {f"talk-{seed}": random_lattice(seed, 5, WORDS).scaled(10, 0) for seed in range(3)}


def through(tmp_path, format, name, lattices=LATTICES):
    write_lattices(lattices.items(), format, tmp_path / name)
    files = sorted((tmp_path / name).iterdir()) if (tmp_path / name).is_dir() else [tmp_path / name]
    assert {detect_format(file) for file in files} == {format}
    found = {
        name or file.stem: lattice or error
        for file in files
        for name, lattice, error in read_lattices(file)
    }
    assert found.keys() == lattices.keys()
    return [(found[name], lattice) for name, lattice in lattices.items()]


@pytest.mark.parametrize(
    ("format", "name"),
    [
        ("slf", "all.slf.gz"),
        ("slf", "each"),
        ("openfst", "each"),
        ("parquet", "a.parquet"),
        ("kaldi", "a.ark"),
        ("kaldi-text", "a.txt"),
    ],
)
def test_paths_costs_and_times_survive(tmp_path, format, name):
    is_kaldi = format.startswith("kaldi")
    lattices = (
        LATTICES
        if is_kaldi
        else {name: each.scaled(3, 0.5, 0.7) for name, each in LATTICES.items()}
    )
    for back, original in through(tmp_path, format, name, lattices):
        assert (back.lm_weight, back.word_penalty, back.posterior_scale) == (
            original.lm_weight,
            original.word_penalty,
            original.posterior_scale,
        )
        for theirs, ours in zip(all_paths(back), all_paths(original), strict=True):
            assert (theirs.words, theirs.starts) == (ours.words, ours.starts)
            # A Kaldi weight has two parts, so the LM's cost joins the graph's.
            expected = (ours.acoustic, 0, ours.lm + ours.graph) if is_kaldi else ours[2:5]
            assert theirs[2:5] == pytest.approx(expected, abs=1e-4)


def test_a_script_points_into_archives_and_runs_nothing(tmp_path):
    write_lattices([("a", LATTICES["talk-0"])], "kaldi", tmp_path / "a.ark")
    (tmp_path / "a.scp").write_text(
        f"x {tmp_path}/a.ark:2\ny gunzip -c lat.gz |\nz missing.ark:2\n"
    )
    entries = {entry.id: entry for entry in read_lattices(tmp_path / "a.scp")}
    assert best_path(entries["x"].lattice) == best_path(LATTICES["talk-0"])
    assert "never runs" in str(entries["y"].error) and "no such file" in str(entries["z"].error)


def test_n_best_lists_keep_their_costs(tmp_path):
    for back, original in through(tmp_path, "nbest", "a.txt"):
        for theirs, ours in zip(n_best(back, 99), n_best(original, 10), strict=True):
            assert [w.text for w in theirs.words] == [w.text for w in ours.words]
            assert theirs[1:] == pytest.approx(ours[1:], abs=2e-3)


def test_ctm_keeps_times_and_confidences(tmp_path):
    for back, original in through(
        tmp_path,
        "ctm",
        "a.ctm",
        {n: each.scaled(posterior_scale=0.2) for n, each in LATTICES.items()},
    ):
        theirs, ours = (best_path(each, confidences=True) for each in (back, original))
        assert [word.text for word in theirs] == [word.text for word in ours]
        assert np.array([w[1:] for w in theirs]) == pytest.approx(
            np.array([w[1:] for w in ours]), abs=6e-3
        )


@pytest.mark.parametrize("format", ["srt", "vtt"])
def test_subtitles_keep_the_words_as_text(tmp_path, format):
    lattices = {f"t{seed}": random_lattice(seed, 40, ("", "a<b", "x&y", "c")) for seed in range(2)}
    for back, original in through(tmp_path, format, "each", lattices):
        assert [word.text for word in best_path(back)] == [
            word.text for word in best_path(original)
        ]
        assert best_path(back)[-1].end == pytest.approx(best_path(original)[-1].end, abs=1e-3)
    with pytest.raises(LattiqError, match="name a folder"):
        write_lattices(lattices.items(), format, tmp_path / "one.srt")


def test_an_id_cannot_leave_the_folder(tmp_path):
    write_lattices([("../a/b", LATTICES["talk-0"])], "dot", tmp_path / "out")
    assert [path.name for path in tmp_path.rglob("*")] == ["out", "%2E.%2Fa%2Fb.dot"]
