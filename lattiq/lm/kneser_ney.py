"""Interpolated modified Kneser-Ney smoothing (Chen and Goodman 1998), as KenLM estimates it."""

import math

import numpy as np

from lattiq.base.arrays import Bools, Doubles, Floats, Ints, Longs
from lattiq.base.jit import kernel
from lattiq.lm.counting import Counts, counts_of_counts
from lattiq.lm.tables import IMPOSSIBLE, SENTENCE_START, Allocator, Tables

# For a corpus too small to estimate them.
_DEFAULT_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)


def kneser_ney(counted: Counts, kept: Bools, allocate: Allocator) -> None:
    """Fill in the costs and back-offs. The mass of n-grams not kept goes to backing off."""
    tables, counts = counted
    _adjust(tables.suffixes, allocate(len(tables.backoffs), np.int32), counts)
    counts[1 + SENTENCE_START] = 0
    uniform = 1 / (np.count_nonzero(kept[tables.level(1)]) - 1)
    for length in range(1, tables.order + 1):
        discounts = _discounts(counts_of_counts(counts[tables.level(length)], 4))
        _interpolate(
            tables.sealed(), length, counts, kept, discounts, uniform, tables.costs, tables.backoffs
        )
    tables.costs[1 + SENTENCE_START] = IMPOSSIBLE


def _discounts(frequencies: Longs) -> Doubles:
    """Return what is taken from counts of 0, 1, 2, and 3 or more."""
    if frequencies[1:4].all():
        ratio = frequencies[1] / (frequencies[1] + 2 * frequencies[2])
        counts = np.arange(1, 4)
        discounts = counts - (counts + 1) * ratio * frequencies[2:] / frequencies[1:4]
        if (discounts > 0).all():
            return np.append(0.0, discounts)
    return np.array(_DEFAULT_DISCOUNTS)


@kernel
def _adjust(suffixes: Ints, predecessors: Ints, counts: Longs) -> None:
    """Replace each count by the number of distinct words before the n-gram, if it has any."""
    for node in range(len(suffixes)):
        predecessors[suffixes[node]] += 1
    for node in range(len(predecessors)):
        if predecessors[node]:
            counts[node] = predecessors[node]


@kernel
def _interpolate(
    tables: Tables,
    length: int,
    counts: Longs,
    kept: Bools,
    discounts: Doubles,
    uniform: float,
    costs: Floats,
    backoffs: Floats,
) -> None:
    """Set the costs of the n-grams of one length, and the back-offs of their histories.

    Each gets its discounted count, and a share of the discounts by its shorter n-gram's
    probability, so shorter lengths must be done first. The time is linear in the n-grams.
    """
    # Fetched apart from the arithmetic, the scattered reads overlap.
    for node in range(tables.levels[length], tables.levels[length + 1]):
        costs[node] = costs[tables.suffixes[node]]
    for state in range(tables.levels[length - 1], tables.levels[length]):
        total = spare = 0.0
        for node in range(tables.offsets[state], tables.offsets[state + 1]):
            total += counts[node]
            spare += discounts[min(counts[node], 3)] if kept[node] else counts[node]
        for node in range(tables.offsets[state], tables.offsets[state + 1]):
            shorter = math.exp(-costs[node]) if state else uniform
            own = counts[node] - discounts[min(counts[node], 3)]
            costs[node] = -math.log((own + spare * shorter) / total)
        if state and total:
            backoffs[state] = -math.log(spare / total)
