"""Random lattices, and their paths by enumeration."""

from typing import NamedTuple

import numpy as np

from lattiq.lattice import Lattice

VOCABULARY = ("", "w0", "w1", "w2", "w3")


class Path(NamedTuple):
    words: tuple[str, ...]
    cost: float
    acoustic: float
    lm: float
    graph: float
    starts: tuple[float, ...]
    arcs: tuple[int, ...]


def random_lattice(seed, states=6, vocabulary=VOCABULARY):
    """It ends, as the decoder's do, with the cost of the sentence's end."""
    random = np.random.default_rng(seed)
    sources = np.append(np.arange(states - 1), random.integers(states - 1, size=2 * states))
    targets = np.minimum(
        sources + np.append([1] * (states - 1), random.integers(1, 3, 2 * states)), states - 1
    )
    labels = random.integers(len(vocabulary), size=len(sources))
    acoustic, lm, graph = random.uniform(0.1, 3, (3, len(sources)))
    times = np.cumsum(random.integers(5, 40, states)) / 100
    columns = [
        np.append(*pair)
        for pair in (
            (sources, states - 1),
            (targets, states),
            (labels, 0),
            (acoustic, 0),
            (lm * (labels > 0), 0.5),
            (graph / 3, 0),
        )
    ]
    return Lattice.from_arcs(
        vocabulary, np.append(times, times[-1]), *columns, lm_weight=2.0, word_penalty=0.25
    )


def all_paths(lattice):
    """Best first."""
    found, pending = [], [(0, ())]
    for state, arcs in pending:
        pending += [
            (lattice.targets[arc], (*arcs, arc))
            for arc in range(*lattice.offsets[state : state + 2])
        ]
        if state == lattice.num_states - 1:
            said = [arc for arc in arcs if lattice.labels[arc]]
            acoustic, lm, graph = (
                float(c[list(arcs)].sum(dtype=float))
                for c in (lattice.acoustic, lattice.lm, lattice.graph)
            )
            cost = acoustic + lattice.lm_weight * (lm + graph + lattice.word_penalty * len(said))
            words = tuple(lattice.vocabulary[lattice.labels[arc]] for arc in said)
            starts = tuple(round(float(lattice.times[lattice.sources[arc]]), 2) for arc in said)
            found.append(Path(words, cost, acoustic, lm, graph, starts, arcs))
    return sorted(found, key=lambda path: path.cost)


def best_costs(lattice):
    return {path.words: path.cost for path in reversed(all_paths(lattice))}


def chances(lattice):
    weights = np.exp(
        [-lattice.posterior_scale * path.cost / lattice.lm_weight for path in all_paths(lattice)]
    )
    return weights / weights.sum()
