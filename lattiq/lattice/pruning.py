"""Dropping unlikely arcs. The best path always stays."""

import numpy as np

from lattiq.base.arrays import Bools, Doubles, Ints
from lattiq.base.jit import kernel
from lattiq.lattice.core import Lattice, with_arcs
from lattiq.lattice.paths import best_arcs, excess_costs, posteriors, viterbi

# Rounding must not part the arcs of one path at the edge of the beam.
TOLERANCE = 1e-6


def prune(
    lattice: Lattice,
    *,
    beam: float | None = None,
    posterior: float | None = None,
    max_density: float | None = None,
) -> Lattice:
    """Return the lattice of the arcs that pass every test given.

    Args:
        beam: how much more than the best path the best path through an arc may cost, in units of
            LM cost (the path cost over `lm_weight`), as in Kaldi.
        posterior: the least posterior of an arc.
        max_density: the most arcs for each second; the beam narrows until they fit.
    """
    if not all(limit is None or limit >= 0 for limit in (beam, posterior, max_density)):
        raise ValueError("a pruning limit cannot be negative")
    distances = viterbi(lattice)
    excess = excess_costs(lattice, distances)
    kept = excess <= (np.inf if beam is None else beam + TOLERANCE)
    if posterior is not None:
        kept &= posteriors(lattice) >= posterior
    if max_density is not None and lattice.duration > 0:
        kept &= excess < _beam_for(excess[kept], max_density * lattice.duration)
    if kept.all():
        return lattice
    kept[best_arcs(lattice)] = True
    disconnect(lattice.offsets, lattice.targets, kept)
    return with_arcs(lattice, kept)


def density(lattice: Lattice) -> float:
    """Return the number of arcs for each second, or 0 for a lattice without times."""
    return lattice.num_arcs / lattice.duration if lattice.duration else 0.0


def disconnect(offsets: Ints, targets: Ints, kept: Bools) -> None:
    """Clear the kept arcs that lie on no complete path of kept arcs."""
    _disconnect(offsets, targets, kept, np.zeros(len(offsets) - 1, np.bool_))


def _beam_for(excess: Doubles, arcs: float) -> float:
    if len(excess) <= arcs:
        return np.inf
    return float(np.partition(excess, int(arcs))[int(arcs)]) - TOLERANCE


@kernel
def _disconnect(offsets: Ints, targets: Ints, kept: Bools, alive: Bools) -> None:
    alive[0] = True
    for state in range(len(alive)):
        for arc in range(offsets[state], offsets[state + 1]):
            kept[arc] &= alive[state]
            alive[targets[arc]] |= kept[arc]
    for state in range(len(alive) - 2, -1, -1):
        alive[state] = False
        for arc in range(offsets[state], offsets[state + 1]):
            kept[arc] &= alive[targets[arc]]
            alive[state] |= kept[arc]
