"""Minimization of automata, weighted automata and transducers (Mohri 1997, 2000)."""

import numpy as np

from lattiq.base.arrays import Array, Floats, Ints
from lattiq.base.tables import numbered
from lattiq.fst.connectivity import connect, restricted
from lattiq.fst.core import DEFAULT_MAX_STATES, Fst
from lattiq.fst.determinization import determinize
from lattiq.fst.epsilons import rmepsilon
from lattiq.fst.errors import FstError
from lattiq.fst.labels import arcsort, is_deterministic
from lattiq.fst.partition import equivalence_classes
from lattiq.fst.pushing import push_labels, push_weights
from lattiq.fst.semirings import Semiring

# Pushed weights that round to the same multiple of this count as equal.
_GRAIN = 1e-4


def minimize(fst: Fst) -> Fst:
    """Return the equivalent deterministic machine with the fewest states.

    Weights and outputs are pushed to the start, and then states with the same future merge: in
    linear time if the machine is acyclic, and in O(m log n) otherwise. A transducer's arcs write
    one label each, so a machine that spreads its outputs otherwise can be smaller still.

    Raises:
        FstError: the machine is not deterministic.
        Divergent: a cycle is negative.
    """
    fst = arcsort(connect(fst))
    if not is_deterministic(fst):
        raise FstError("minimization needs a deterministic machine: determinize it first")
    if not fst.is_acceptor:
        pushed = _merged(_normalized(push_labels(fst)))
        # Pushing can split states, and then it is not worth its while.
        return pushed if pushed.num_states <= fst.num_states else _merged(_normalized(fst))
    return _merged(_normalized(fst))


def optimize(fst: Fst, *, max_states: int = DEFAULT_MAX_STATES) -> Fst:
    """Return an equivalent, usually much smaller machine, whatever kind it is.

    Epsilons go. Then it is determinized and minimized as an acceptor whose symbols are each arc's
    labels and weight together, which always ends.
    """
    fst = rmepsilon(fst, max_states=max_states)
    if not fst.num_arcs:
        return fst
    symbols = _symbols(fst)
    examples = np.empty(symbols.max() + 1, np.intp)
    examples[symbols] = np.arange(fst.num_arcs)
    labels = symbols + 1
    ones = np.full(fst.num_arcs, fst.semiring.one, np.float32)
    encoded = arcsort(fst.replace(ilabels=labels, olabels=labels, weights=ones))
    # Where weights sum, the number of paths matters, and counting them may never end.
    if not is_deterministic(encoded) and not fst.semiring.sums:
        encoded = determinize(encoded, max_states=max_states)
    small = _merged(encoded) if is_deterministic(encoded) else encoded
    arcs = examples[small.ilabels - 1]
    return small.replace(
        ilabels=fst.ilabels[arcs], olabels=fst.olabels[arcs], weights=fst.weights[arcs]
    )


def _normalized(fst: Fst) -> Fst:
    """Push by the best path even where paths sum, since that is always defined."""
    machine = fst.machine
    if not machine.costs.any() and not machine.finals[machine.finals < np.inf].any():
        return fst
    competing = fst.in_semiring(Semiring.TROPICAL)
    return push_weights(competing).in_semiring(fst.semiring)


def _merged(fst: Fst) -> Fst:
    if not fst.num_states:
        return fst
    classes = equivalence_classes(fst, _symbols(fst), numbered(_rounded(fst.machine.finals))[0])
    numbers, count = numbered(classes.astype(np.int64))
    examples = np.empty(count, np.int32)
    examples[numbers] = np.arange(fst.num_states, dtype=np.int32)
    return restricted(fst, examples, numbers)[0]


def _symbols(fst: Fst) -> Ints:
    """Number the distinct combinations of labels and weight."""
    keys = fst.ilabels.astype(np.int64)
    if not fst.is_acceptor:
        keys = numbered(keys << 32 | fst.olabels)[0].astype(np.int64)
    if fst.machine.costs.any():
        keys = keys << 32 | numbered(_rounded(fst.machine.costs))[0]
    return numbered(keys)[0]


def _rounded(costs: Floats) -> Array:
    return np.asarray(np.rint(np.clip(costs, -1e14, 1e14) * np.float32(1 / _GRAIN)), np.int64)
