"""Rescoring: `rescore.py [exact] [release] [scale]`."""

import shutil

from common import (
    LATTIQ,
    SPEECH,
    WORK,
    books_lm,
    cpu_seconds,
    fresh,
    print_table,
    repeated,
    run,
    run_sections,
    talks,
)

import numpy as np
from scale import RELEASE, python, repeat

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


def release():
    """The whole command on five hours, beside version 0.1, whose shards were not compressed."""
    (folder := fresh("five-hours")).mkdir()
    run(
        *LATTIQ, "export", talks(), "--pass", "adapted", "--format", "parquet", "-o", folder / "all"
    )
    repeat(folder, 5)
    rows = []
    for is_old, name in (True, RELEASE), (False, "now"):
        command = python(is_old, "import lattiq.cli; lattiq.cli.main()")
        run(*command, "import", folder, "-o", collection := fresh("timed"), "--workers", 1)
        size = sum(path.stat().st_size for path in collection.rglob("*.arrow"))
        options = "--lm", books_lm(), "--pass", "first", "--workers", 1
        times = [run(*command, "rescore", collection, *options, "--name", n).cpu for n in "abc"]
        rows.append([name, f"{min(times):.1f}", f"{size / 1e6:.0f}"])
    print_table(["Version", "CPU seconds", "MB of lattices"], rows)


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
    run_sections(exact, release, scale)
