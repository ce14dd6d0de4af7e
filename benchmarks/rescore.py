"""Rescoring: `rescore.py [exact] [shards] [scale]`."""

import shutil
import time
from unittest import mock

from common import (
    LATTIQ,
    SPEECH,
    WORK,
    books_lm,
    cpu_seconds,
    print_table,
    repeated,
    run,
    run_sections,
)

import numpy as np

from lattiq import fst, lm
from lattiq.lattice import RescoreOptions, Rescorer
from lattiq.lattice.formats import read_lattices
from lattiq.speech.sphinx import default_lm


def exact():
    """PocketSphinx's lattices and trigram. OpenFst's back-offs are epsilons, as in Kaldi's G."""
    import pywrapfst

    def theirs(machine):
        fst.write(machine, WORK / "peer.fst")
        return pywrapfst.Fst.read(str(WORK / "peer.fst"))

    model = lm.load(default_lm())
    grammar, words = model.acceptor()
    grammar = theirs(grammar).arcsort()
    label_of = {word: n for n, word in enumerate(words)}
    paths = sorted((SPEECH / "pocketsphinx" / "lattices").iterdir())
    lattices = [each[1] for path in paths for each in read_lattices(path)]
    acceptors = []
    for each in lattices:
        labels = np.array([label_of.get(word, 0) for word in each.vocabulary])[each.labels]
        finals = np.append(np.full(each.num_states - 1, np.inf), 0)
        acceptor = fst.Fst.from_arcs(
            each.sources, each.targets, labels, labels, each.acoustic, finals
        )
        acceptors.append(theirs(acceptor).arcsort("olabel"))

    def rescore_all():
        rescorer = Rescorer(RescoreOptions(lm=model, mix=1, exact=True))
        for each in lattices:
            rescorer(each)

    ours = cpu_seconds(rescore_all)
    peer = cpu_seconds(lambda: [pywrapfst.compose(each, grammar).start() for each in acceptors])
    rates = f"lattiq {len(lattices) / ours:.1f}, OpenFst {len(lattices) / peer:.1f}"
    print(f"Lattices a second: {rates}; {peer / ours:.1f} times as many", flush=True)


def shards():
    """Five hours, from and to compressed shards and plain ones, in turn."""
    from lattiq import Collection

    def rescoring():
        collection, times = Collection(repeated("adapted", 5), workers=1), []
        size = sum(path.stat().st_size for path in collection.path.rglob("*.arrow")) / 5e6
        for name in "ab":
            started = time.process_time()
            collection.rescore(RescoreOptions(lm=books_lm()), pass_name="first", name=name)
            times.append(time.process_time() - started)
        return min(times), size

    compressed = rescoring()
    with mock.patch("pyarrow.Codec", return_value=None):
        plain = rescoring()
    rows = [["Compressed", *compressed], ["Plain", *plain]]
    print_table(
        ["Shards", "CPU seconds", "MB for `adapted`"],
        [[name, f"{cpu:.2f}", f"{size:.1f}"] for name, cpu, size in rows],
    )


def scale():
    """The whole `rescore` command in one process, on the adapted lattices under new ids."""
    from lattiq.storage import Snapshot

    rows = []
    for times in 10, 100:
        collection = repeated("adapted", times)
        seconds = Snapshot.open(collection).seconds
        usage = run(*LATTIQ, "rescore", collection, "--lm", books_lm(), "--workers", 1)
        figures = (seconds / 3600, usage.cpu, seconds / usage.cpu, usage.private_bytes / 1e6)
        rows.append([f"{each:,.0f}" for each in figures])
        shutil.rmtree(collection)
    print_table(["Hours", "CPU seconds", "Audio seconds for each", "Private MB"], rows)


if __name__ == "__main__":
    run_sections(exact, shards, scale)
