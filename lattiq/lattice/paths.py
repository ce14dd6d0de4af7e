"""Best paths and posteriors, each by one sweep forwards and one backwards."""

import math
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Doubles, Ints, frozen
from lattiq.base.jit import inline_kernel, kernel
from lattiq.lattice.core import Lattice, Word, lm_unit


class Distances(NamedTuple):
    """Negative logarithms: of each arc, from the start to each state, and from it to the end."""

    costs: Doubles
    forward: Doubles
    backward: Doubles


def best_path(lattice: Lattice, *, confidences: bool = False) -> list[Word]:
    """Return the words of the cheapest path.

    With `confidences`, each has the summed posterior of that word's arcs which overlap it.
    """
    arcs = best_arcs(lattice)
    arcs = arcs[lattice.labels[arcs] != 0]
    words = words_on(lattice, arcs)
    if not confidences:
        return words
    shares = _confidences(lattice, arcs)
    return [word._replace(confidence=share) for word, share in zip(words, shares, strict=True)]


def posteriors(lattice: Lattice) -> Doubles:
    """Return the probability that the true path takes each arc."""
    distances = forward_backward(lattice)
    return np.exp(-np.maximum(excess_costs(lattice, distances), 0.0))


def best_arcs(lattice: Lattice, costs: Doubles | None = None) -> Ints:
    """Return the arcs of the cheapest path, in order."""
    costs = lattice.costs() if costs is None else frozen(costs, np.float64)
    backward = remaining_costs(lattice, costs)
    arcs = np.empty(lattice.num_states, np.int32)
    return arcs[: _follow_best(lattice.offsets, lattice.targets, costs, backward, arcs)]


def words_on(lattice: Lattice, arcs: Ints) -> list[Word]:
    """Return the words of these arcs, with times rounded to the millisecond."""
    arcs = arcs[lattice.labels[arcs] != 0]
    states = np.stack((lattice.sources[arcs], lattice.targets[arcs]))
    starts, ends = lattice.times[states].astype(np.float64).round(3).tolist()
    texts = [lattice.vocabulary[label] for label in lattice.labels[arcs].tolist()]
    return list(map(Word, texts, starts, ends))


def remaining_costs(lattice: Lattice, costs: Doubles) -> Doubles:
    """Return the cost of the cheapest path from each state to the end."""
    backward = np.empty(lattice.num_states)
    _sweep_backwards(lattice.offsets, lattice.targets, frozen(costs, np.float64), False, backward)
    return frozen(backward, np.float64)


def viterbi(lattice: Lattice) -> Distances:
    """Return the costs of the cheapest paths, in units of LM cost."""
    return _distances(lattice, lattice.costs() / lm_unit(lattice), summed=False)


def forward_backward(lattice: Lattice) -> Distances:
    """Return the summed costs of all paths at the posterior scale. The total is `backward[0]`."""
    scale = lattice.posterior_scale / lm_unit(lattice)
    return _distances(lattice, lattice.costs() * scale, summed=True)


def excess_costs(lattice: Lattice, distances: Distances) -> Doubles:
    """Return how much more the paths through each arc cost than the whole lattice."""
    costs, forward, backward = distances
    excess: Doubles = forward[lattice.sources] + costs + backward[lattice.targets] - backward[0]
    return excess


def _distances(lattice: Lattice, costs: Doubles, summed: bool) -> Distances:
    costs = frozen(costs, np.float64)
    forward = np.full(lattice.num_states, np.inf)
    backward = np.empty(lattice.num_states)
    _sweep_forwards(lattice.offsets, lattice.targets, costs, summed, forward)
    _sweep_backwards(lattice.offsets, lattice.targets, costs, summed, backward)
    return Distances(costs, frozen(forward, np.float64), frozen(backward, np.float64))


def _confidences(lattice: Lattice, path: Ints) -> list[float]:
    """Give each arc's posterior to the path's arc of the same word that holds its midpoint."""
    if not len(path):
        return []
    times = lattice.times.astype(np.float64)
    starts, ends = times[lattice.sources], times[lattice.targets]
    middles = (starts + ends) / 2
    owners = np.maximum(np.searchsorted(starts[path], middles, side="right") - 1, 0)
    owners[path] = np.arange(len(path))
    agrees = (lattice.labels == lattice.labels[path][owners]) & (starts <= ends[path][owners])
    sums = np.bincount(owners[agrees], posteriors(lattice)[agrees], len(path))
    shares: list[float] = np.minimum(sums, 1.0).tolist()
    return shares


@inline_kernel
def _plus(a: float, b: float, summed: bool) -> float:
    low, high = (a, b) if a < b else (b, a)
    if summed and high - low < 37.0:
        return low - math.log1p(math.exp(low - high))
    return low


@kernel
def _sweep_forwards(
    offsets: Ints, targets: Ints, costs: Doubles, summed: bool, forward: Doubles
) -> None:
    """Find each state's least or summed cost from the start: one pass, in topological order."""
    forward[0] = 0.0
    for state in range(len(forward)):
        for arc in range(offsets[state], offsets[state + 1]):
            target = targets[arc]
            forward[target] = _plus(forward[target], forward[state] + costs[arc], summed)


@kernel
def _sweep_backwards(
    offsets: Ints, targets: Ints, costs: Doubles, summed: bool, backward: Doubles
) -> None:
    backward[len(backward) - 1] = 0.0
    for state in range(len(backward) - 2, -1, -1):
        total = math.inf
        for arc in range(offsets[state], offsets[state + 1]):
            total = _plus(total, costs[arc] + backward[targets[arc]], summed)
        backward[state] = total


@kernel
def _follow_best(
    offsets: Ints, targets: Ints, costs: Doubles, backward: Doubles, arcs: Ints
) -> int:
    state, count = 0, 0
    while state != len(backward) - 1:
        best = offsets[state]
        for arc in range(best + 1, offsets[state + 1]):
            if costs[arc] + backward[targets[arc]] < costs[best] + backward[targets[best]]:
                best = arc
        arcs[count] = best
        count += 1
        state = targets[best]
    return count
