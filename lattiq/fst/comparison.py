"""Difference, complement and equivalence."""

import numpy as np
from numpy.typing import ArrayLike

from lattiq.fst.composition import product
from lattiq.fst.connectivity import connect
from lattiq.fst.core import DEFAULT_MAX_STATES, EPSILON, Fst, common_semiring
from lattiq.fst.determinization import determinize
from lattiq.fst.epsilons import rmepsilon
from lattiq.fst.errors import FstError
from lattiq.fst.labels import arcsort, is_deterministic
from lattiq.fst.pushing import push_labels
from lattiq.fst.semirings import DELTA, Semiring


def difference(first: Fst, second: Fst, *, max_states: int = DEFAULT_MAX_STATES) -> Fst:
    """Return the first acceptor's strings that the second lacks. The second's weights are ignored.

    The second is determinized, which can take exponential time, but never completed: a failure arc
    stands for every label that a state lacks.
    """
    if not (first.is_acceptor and second.is_acceptor):
        raise FstError("difference needs acceptors")
    second = rmepsilon(second.in_semiring(Semiring.BOOLEAN), max_states=max_states)
    if not second.num_states:
        return first
    if not is_deterministic(second):
        second = determinize(second, max_states=max_states)
    sink = second.num_states
    alphabet = np.setdiff1d(first.ilabels, [EPSILON])
    labels = np.concatenate([np.zeros(sink, np.int32), second.ilabels, alphabet])
    outside = Fst.from_arcs(
        np.concatenate([np.arange(sink), second.sources, np.full(len(alphabet), sink)]),
        np.concatenate([np.full(sink, sink), second.targets, np.full(len(alphabet), sink)]),
        labels,
        labels,
        np.ones(len(labels)),
        np.append(second.finals == 0, 1),
        second.start,
        Semiring.BOOLEAN,
    ).in_semiring(first.semiring)
    return connect(product(first, outside, EPSILON, max_states, inherit_finals=False).fst)


def complement(fst: Fst, alphabet: ArrayLike, *, max_states: int = DEFAULT_MAX_STATES) -> Fst:
    """Return the strings over these labels that the acceptor lacks."""
    labels = np.setdiff1d(alphabet, [EPSILON])
    loops, one = np.zeros(len(labels), np.int32), fst.semiring.one
    everything = Fst.from_arcs(loops, loops, labels, labels, loops + one, [one], 0, fst.semiring)
    return difference(everything, fst, max_states=max_states)


def equivalent(
    first: Fst, second: Fst, *, tolerance: float = 10 * DELTA, max_states: int = DEFAULT_MAX_STATES
) -> bool:
    """Whether both give every string the same output and, within `tolerance`, the same cost.

    Equivalence is undecidable in general, so both must be determinizable. A transducer must have
    its input epsilons in the same places as the other.

    Raises:
        NotDeterminizable, BudgetExceeded: one of them is not determinizable.
    """
    common_semiring(first, second)
    one, other = (determinize(rmepsilon(each), max_states=max_states) for each in (first, second))
    if not (one.is_acceptor and other.is_acceptor):
        # Pushing can leave the arcs that wrote the last outputs with nothing to write.
        one, other = (rmepsilon(push_labels(each, max_states=max_states)) for each in (one, other))
    if not (one.num_states and other.num_states):
        return one.num_states == other.num_states
    one, other = (arcsort(each).in_semiring(Semiring.TROPICAL) for each in (one, other))
    # Two deterministic machines agree if the lead of one over the other depends only on states.
    leads, pending = {(one.start, other.start): 0.0}, [(one.start, other.start)]
    for pair in pending:
        arcs, twins = list(one.arcs(pair[0])), list(other.arcs(pair[1]))
        endings = one.final(pair[0]) + leads[pair], other.final(pair[1])
        if [a[:2] for a in arcs] != [a[:2] for a in twins] or not np.isclose(
            *endings, 0, tolerance
        ):
            return False
        for arc, twin in zip(arcs, twins, strict=True):
            reached, lead = (arc.target, twin.target), leads[pair] + arc.weight - twin.weight
            if reached not in leads:
                pending.append(reached)
            if abs(leads.setdefault(reached, lead) - lead) > tolerance:
                return False
    return True
