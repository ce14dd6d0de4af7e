import random
from functools import cache

import numpy as np
import pytest

from lattiq.index import Searcher, phonetics, sound_alike
from lattiq.lattice import Lattice, Word
from tests.storage.collections import make_collection


def test_distances_equal_the_recursive_definition():
    rng, gaps, swaps = random.Random(10), phonetics._GAPS, phonetics._substitutions()

    @cache
    def distance(a, b):
        if not a or not b:
            return sum(gaps[phone] for phone in a + b)
        return min(
            distance(a[1:], b[1:]) + swaps[a[0], b[0]],
            distance(a[1:], b) + gaps[a[0]],
            distance(a, b[1:]) + gaps[b[0]],
        )

    wanted, *words = (tuple(rng.choices(range(1, 40), k=n)) for n in (5, 6, 4, 3, 2, 1))
    rows = np.array([[*word, *[0] * (6 - len(word))] for word in words], np.uint8)
    table = phonetics.distances(rows, tuple(phonetics.PHONES[phone] for phone in wanted))
    for i, j, row in np.ndindex(table.shape):
        expected = distance(wanted[i:j], words[row]) if i <= j else np.inf
        assert table[i, j, row] == pytest.approx(expected, abs=1e-5)


def test_an_unknown_name_is_found_labelled_and_scored_lower(tmp_path):
    said = "we met captain bar dolph in the garden with zorblet".replace("dolph", "golf").split()
    lattice = Lattice.from_words([Word(text, i, i + 1) for i, text in enumerate(said)])
    make_collection(tmp_path / "c", {"talk": lattice})
    searcher = Searcher(tmp_path / "c")
    best = searcher.search("Bargolph").hits[0]
    assert (best.text, best.start, best.end, best.sounds_alike) == ("bar golf", 3, 5, True)
    assert 0.1 < best.score < 0.5
    assert searcher.search('"captain Bargolph in"').hits[0].text == "captain bar golf in"
    assert searcher.explain("Bargolph")[0].sounds[0].startswith("B AA R G")
    assert not searcher.search('"garden Bargolph"').hits
    assert not searcher.search("Bargolph", sound_alike=False).hits
    # The recogniser could have written "pardon", and it did write "zorblet".
    assert not searcher.search("pardon").hits
    assert [hit.sounds_alike for hit in searcher.search("zorblet").hits] == [False]


def test_looking_only_near_a_rare_word_loses_nothing(tmp_path, monkeypatch):
    rng = random.Random(3)
    said = " ".join(rng.choices(["bar golf", "the", "garden", "a walk in", "bar"], k=200)).split()
    lattice = Lattice.from_words([Word(text, i, i + 1) for i, text in enumerate(said)])
    make_collection(tmp_path / "c", {"talk": lattice})
    found = []
    for rarity in 0, 10**9:
        monkeypatch.setattr(sound_alike, "_RARITY", rarity)
        found.append(Searcher(tmp_path / "c").search('"Bargolph garden"', limit=0).hits)
    assert found[0] == found[1]
    exact = [hit for hit in found[0] if hit.text == "bar golf garden"]
    assert len(exact) == " ".join(said).count("bar golf garden") > 0
