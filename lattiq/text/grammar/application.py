"""Running a string through machines, one after another."""

from collections.abc import Sequence

import numpy as np

from lattiq import fst
from lattiq.fst import Fst
from lattiq.text.grammar.alphabet import OTHER, text_of


def best_output(
    stages: Sequence[Fst], labels: Sequence[int], alphabet: frozenset[int]
) -> str | None:
    best = fst.best_paths(outputs_for(stages, labels, alphabet))
    return text_of(best[0].olabels) if best else None


def best_outputs(
    stages: Sequence[Fst], labels: Sequence[int], alphabet: frozenset[int], n: int
) -> list[tuple[str, float]]:
    paths = fst.best_paths(outputs_for(stages, labels, alphabet), n, unique=True)
    return [(text_of(path.olabels), path.weight) for path in paths]


def outputs_for(stages: Sequence[Fst], labels: Sequence[int], alphabet: frozenset[int]) -> Fst:
    """Return the acceptor of all outputs. A character outside the alphabet travels as OTHER."""
    disguised = [label if label in alphabet else OTHER for label in labels]
    lattice = Fst.from_labels(labels).replace(olabels=disguised)
    for stage in stages:
        lattice = fst.compose(lattice, stage, connect=len(stages) > 1)
    written = np.where(lattice.olabels == OTHER, lattice.ilabels, lattice.olabels)
    return lattice.replace(ilabels=written, olabels=written)
