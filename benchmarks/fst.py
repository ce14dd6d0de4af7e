"""lattiq.fst beside OpenFst (pywrapfst), one thread each, on real machines.

Each operation runs in a fresh process for each library, on machines read from the same files, after
a warm-up on a tiny one. Time is the least CPU time of three runs, without reading or copying.
Memory is the peak resident set of the first run, inputs included, above that of the warm process.
"""

import ctypes
import json
import math
import sys
import time
from pathlib import Path

from common import DATA, WORK, print_table, run

FOLDER = WORK / "fst"
CASES = [
    ("compose", "lexicon", "grammar"),
    ("compose", "lattices", "bigram"),
    ("determinize", "lexicon"),
    ("determinize", "cascade"),
    ("determinize", "words"),
    ("minimize", "det-lexicon"),
    ("minimize", "det-cascade"),
    ("minimize", "det-words"),
    ("rmepsilon", "lattices"),
    ("rmepsilon", "closure"),
    ("shortestpath", "lattices"),
    ("shortestpath", "cascade"),
    ("push", "lattices"),
    ("push", "det-cascade"),
]


def build_machines():
    """The CMU lexicon, a pruned trigram, their composition, and all the lattices as one union."""
    from collections import Counter

    import numpy as np

    from lattiq import fst, lm
    from lattiq.lattice.formats import read_lattices
    from lattiq.speech.dictionary import read_dictionary
    from lattiq.speech.sphinx import default_dictionary, default_lm

    trigram = lm.load(default_lm())
    grammar, words = trigram.pruned(3e-7).acceptor()
    label_of = {word: label for label, word in enumerate(words)}
    backoff = len(words)
    dictionary = read_dictionary(default_dictionary())
    phones = {
        p: i
        for i, p in enumerate(
            sorted({p for each in dictionary.values() for s in each for p in s}), 1
        )
    }
    arcs, homophones, states = [], Counter(), 2
    for word, sounds in ((w, s) for w, each in dictionary.items() for s in each):
        homophones[sounds] += 1
        # A last symbol tells homophones apart, so that the lexicon can be determinized.
        labels = [*map(phones.get, sounds), 100 + homophones[sounds]]
        path = [0, *range(states, states := states + len(sounds)), 1]
        output = label_of.setdefault(word, len(label_of) + 5)
        arcs += [
            (path[i], path[i + 1], label, 0 if i else output) for i, label in enumerate(labels)
        ]
    sources, targets, inputs, outputs = np.array(arcs).T
    finals = np.where(np.arange(states) == 1, 0, np.inf)
    once = fst.Fst.from_arcs(sources, targets, inputs, outputs, np.zeros(len(arcs)), finals)
    sources, targets, inputs, outputs = np.array([*arcs, (0, 0, 100, backoff)]).T
    finals = np.where(np.arange(states) == 0, 0, np.inf)
    looped = fst.Fst.from_arcs(
        sources, np.where(targets == 1, 0, targets), inputs, outputs, np.zeros(len(sources)), finals
    )

    lattices = []
    for path in sorted((DATA / "speech/pocketsphinx/lattices").iterdir()):
        [(_, each, _)] = read_lattices(path)
        labels = np.array([label_of.get(word, 0) for word in each.vocabulary])[each.labels]
        finals = np.append(np.full(each.num_states - 1, np.inf), 0)
        lattices.append(
            fst.Fst.from_arcs(
                each.sources, each.targets, labels, labels, each.costs() / each.lm_weight, finals
            )
        )
    machines = {
        "lexicon": fst.arcsort(fst.connect(looped), "output"),
        "closure": fst.closure(once),
        "words": fst.project(once),
        "bigram": fst.arcsort(trigram.pruned(1e-5).acceptor()[0]),
        "lattices": fst.arcsort(fst.topsort(fst.union(*lattices)), "output"),
    }
    machines["grammar"] = fst.arcsort(
        fst.relabel(grammar.replace(weights=grammar.weights.clip(0)), {0: backoff})
    )
    machines["cascade"] = fst.compose(machines["lexicon"], machines["grammar"])
    machines |= {
        f"det-{name}": fst.determinize(machines[name]) for name in ("lexicon", "cascade", "words")
    }
    FOLDER.mkdir(parents=True, exist_ok=True)
    import pywrapfst

    for name, machine in machines.items():
        fst.write(machine, FOLDER / name)
        # Let OpenFst record the properties that it knows of, as it would in its own files.
        theirs = pywrapfst.Fst.read(str(FOLDER / name))
        theirs.properties(pywrapfst.FST_PROPERTIES, True)
        theirs.write(str(FOLDER / name))
    tiny = fst.Fst.from_arcs(
        [0, 0, 1, 1], [1, 1, 0, 2], [2, 1, 1, 0], [1, 1, 1, 0], [1, 2, 3, 4], [np.inf, np.inf, 0]
    )
    fst.write(tiny, FOLDER / "tiny")


def resident(field):
    return 1024 * int(Path("/proc/self/status").read_text().partition(field + ":")[2].split()[0])


def measure(library, operation, *names):
    if library == "lattiq":
        from lattiq import fst

        function = getattr(
            fst, {"shortestpath": "shortest_path", "push": "push_weights"}.get(operation, operation)
        )
        tiny = fst.read(FOLDER / "tiny").fst
        for each in (tiny, fst.from_words(["ab", "cb"]), fst.project(tiny)):
            function(*[fst.determinize(each) if operation == "minimize" else each] * len(names))

        def read(name):
            return fst.read(FOLDER / name).fst
    else:
        import pywrapfst as peer

        function = {
            "minimize": peer.MutableFst.minimize,
            "rmepsilon": peer.MutableFst.rmepsilon,
            "push": peer.MutableFst.push,
        }.get(operation) or getattr(peer, operation)

        def read(name):
            return peer.Fst.read(str(FOLDER / name))

    times, trim = [], ctypes.CDLL("libc.so.6").malloc_trim
    trim(0)
    empty = resident("VmRSS")
    for repeat in range(3):
        inputs = [*map(read, names)]
        trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        started = time.process_time()
        result = function(*inputs)
        times.append(time.process_time() - started)
        if not repeat:
            peak = resident("VmHWM") - empty
        if times[0] > 3:
            break
    states = result.num_states if library == "lattiq" else result.num_states()
    print(json.dumps({"seconds": min(times), "bytes": peak, "states": states}))


def main():
    from lattiq import fst

    if not (FOLDER / "tiny").exists():
        build_machines()
    rows, ratios = [], []
    for case in (case for case in CASES if case[0] in sys.argv[1:] or not sys.argv[1:]):
        ours, theirs = (
            json.loads(run(sys.executable, __file__, "--", each, *case).output)
            for each in ("lattiq", "openfst")
        )
        ratios.append(theirs["seconds"] / ours["seconds"])
        arcs = sum(fst.read(FOLDER / name).fst.num_arcs for name in case[1:])
        both = [
            f"{form(ours)} / {form(theirs)}"
            for form in (
                lambda m: f"{1000 * m['seconds']:,.0f}",
                lambda m: f"{m['bytes'] / 1e6:.0f}",
                lambda m: f"{m['states']:,}",
            )
        ]
        rows.append(
            [case[0], " ∘ ".join(case[1:]), f"{arcs:,}", both[0], f"{ratios[-1]:.1f}", *both[1:]]
        )
    print_table(
        [
            "Operation",
            "Machine",
            "Arcs in",
            "ms, lattiq / OpenFst",
            "Times faster",
            "Peak MB",
            "States out",
        ],
        rows,
    )
    print(f"Geometric mean: {math.prod(ratios) ** (1 / len(ratios)):.1f} times faster")


if __name__ == "__main__":
    measure(*sys.argv[2:]) if sys.argv[1:2] == ["--"] else main()
