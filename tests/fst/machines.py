"""Random machines, and the two oracles: enumerating paths, and OpenFst."""

import math
from collections import defaultdict

import numpy as np
import pytest

from lattiq.fst import Fst, Semiring

SEMIRINGS = list(Semiring)


def random_fst(seed, semiring=Semiring.TROPICAL, *, states=5, arcs=10, labels=3, **kinds):
    """Kinds, all off by default: `acceptor`, `cyclic`, `no_epsilons`, `unweighted`."""
    random = np.random.default_rng(seed)
    sources, targets = random.integers(states, size=(2, arcs))
    if not kinds.get("cyclic"):
        sources, targets = np.sort([sources, targets], axis=0)[:, sources != targets]
    low = int(kinds.get("no_epsilons", 0))
    ilabels, olabels = random.integers(low, labels + 1, (2, len(sources)))
    # Quarters are exact in binary, and costs this high keep sums over cycles finite.
    scale = 0 if kinds.get("unweighted") else 0.25
    costs = scale * random.integers(7, 14, len(sources))
    finals = np.where(random.random(states) < 0.4, scale * random.integers(4, size=states), np.inf)
    finals[-1] = 0
    shuffled = random.permutation(states)
    outputs = ilabels if kinds.get("acceptor") else olabels
    parts = (ilabels, outputs, costs, finals[np.argsort(shuffled)], shuffled[0])
    return Fst.from_arcs(shuffled[sources], shuffled[targets], *parts).in_semiring(semiring)


def plus(semiring, first, second):
    return -np.logaddexp(-first, -second) if semiring.sums else min(first, second)


def all_paths(fst, max_arcs=99):
    """Yield the input, output and cost of each path of up to so many arcs."""
    costs = fst.in_semiring(Semiring.TROPICAL)
    pending = [(fst.start, (), (), 0.0, 0)] if fst.num_states else []
    while pending:
        state, read, written, cost, length = pending.pop()
        if cost + costs.final(state) < math.inf:
            yield read, written, cost + costs.final(state)
        for i, o, weight, target in costs.arcs(state) if length < max_arcs else ():
            more = read + (i,) * bool(i), written + (o,) * bool(o)
            pending.append((target, *more, cost + weight, length + 1))


def summed(semiring, triples):
    totals = defaultdict(lambda: math.inf)
    for read, written, cost in triples:
        totals[read, written] = plus(semiring, totals[read, written], cost)
    return dict(totals)


def relation(fst, max_arcs=99):
    return summed(fst.semiring, all_paths(fst, max_arcs))


def approximately(table):
    return pytest.approx(table, abs=3e-3)


def to_openfst(fst):
    peer = pytest.importorskip("pywrapfst")
    result = peer.VectorFst("log" if fst.semiring == Semiring.LOG else "standard")
    result.add_states(fst.num_states)
    for state in range(fst.num_states):
        result.set_final(state, fst.final(state))
        for i, o, weight, target in fst.arcs(state):
            result.add_arc(state, peer.Arc(i, o, peer.Weight(result.weight_type(), weight), target))
    if fst.num_states:
        result.set_start(fst.start)
    return result


def from_openfst(machine):
    rows = [
        (state, arc.nextstate, arc.ilabel, arc.olabel, float(arc.weight))
        for state in machine.states()
        for arc in machine.arcs(state)
    ]
    finals = [float(machine.final(state)) for state in machine.states()]
    semiring = Semiring.LOG if machine.arc_type() == "log" else Semiring.TROPICAL
    return Fst.from_arcs(*np.array(rows).reshape(-1, 5).T, finals, machine.start(), semiring)
