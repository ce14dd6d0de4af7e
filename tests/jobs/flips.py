"""Single flipped bits in a collection: each gives the right answers or an error, and is mended."""

import random
import shutil
import tempfile
import warnings
from pathlib import Path
from unittest import mock

from lattiq import Collection, LattiqError, Searcher, run
from lattiq.errors import InputWarning
from lattiq.storage import Snapshot
from lattiq.storage.snapshot import journal_of
from tests.jobs.corpus import content_of, texts_in, write_inputs
from tests.jobs.model import TALLY, is_damage, spoil

QUERIES = ["w1", '"w1 w2"', "mouse", "w* NEAR/3 w2", "and year:1990"]


def questions(path):
    """Each is asked by itself, so that one refusal does not hide another's wrong answer."""
    yield lambda: content_of(path)
    yield lambda: texts_in(path)
    yield lambda: Snapshot.open(path).find("talk-1-1").description
    yield lambda: Searcher(path).alternatives("talk-0-0", 0, 9)
    for query in QUERIES:
        yield lambda query=query: [h.to_json() for h in Searcher(path).search(query, limit=0).hits]


def flip_bits(folder, seeds):
    folder = Path(tempfile.mkdtemp(dir=folder))
    inputs, model = write_inputs(folder, files=2)
    (inputs / "table.csv").write_text("id,text,year\nx,cats and mice,1990\ny,and dogs,2001\n")
    with warnings.catch_warnings(), mock.patch("os.fsync"):
        warnings.simplefilter("ignore", InputWarning)
        with mock.patch("lattiq.storage.writer._MANIFEST_BYTES", 1500):
            run(inputs, folder / "whole", lm=model, workers=1)
        assert journal_of(Snapshot.open(folder / "whole"))
        right = [ask() for ask in questions(folder / "whole")]
        assert all(right)
        for seed in seeds:
            rng, copy = random.Random(seed), shutil.copytree(folder / "whole", folder / str(seed))
            files = [each for each in sorted(copy.rglob("*.*")) if each.stat().st_size]
            weights = [5 if "segments" in each.parts else 1 for each in files]
            spoil(path := rng.choices(files, weights)[0], rng)
            try:
                _check(copy, right, lambda copy=copy: run(inputs, copy, lm=model, workers=1))
            except Exception as error:
                error.add_note(f"seed {seed}: {path}")
                raise
            shutil.rmtree(copy)


def _check(path, right, run_again):
    refused = 0
    for ask, answer in zip(questions(path), right, strict=True):
        try:
            assert ask() == answer
        except LattiqError as error:
            assert is_damage(error), error
            refused += 1
    TALLY["flips refused" if refused else "flips with no effect"] += 1
    try:
        assert Collection(path).verify()
    except LattiqError as error:
        assert is_damage(error), error
    lost = {each.document for each in Collection(path, workers=1).repair().failures}
    assert lost == set(Snapshot.open(path).lost)
    if lost:
        assert not run_again().failures
    assert [ask() for ask in questions(path)] == right and Collection(path).verify() == []
