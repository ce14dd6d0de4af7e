"""Katz's back-off with Good-Turing discounts (Katz 1987)."""

import math

import numpy as np

from lattiq.base.arrays import Bools, Doubles, Floats, Longs
from lattiq.base.jit import kernel
from lattiq.lm.counting import Counts, counts_of_counts
from lattiq.lm.tables import IMPOSSIBLE, SENTENCE_START, UNKNOWN, Tables

# Larger counts are trusted as they are.
MAX_DISCOUNTED_COUNT = 7


def katz(counted: Counts, kept: Bools) -> None:
    """Fill in the discounted costs. The back-offs follow from normalising the kept n-grams."""
    tables, counts = counted
    counts[1 + SENTENCE_START] = 0
    for length in range(1, tables.order + 1):
        frequencies = counts_of_counts(counts[tables.level(length)], MAX_DISCOUNTED_COUNT + 1)
        _discount(tables.sealed(), length, counts, _kept_shares(frequencies), tables.costs)
    tables.costs[1 + SENTENCE_START] = IMPOSSIBLE
    unigrams = tables.level(1)
    others = np.exp(-tables.costs[unigrams].astype(np.float64)) * kept[unigrams]
    others[UNKNOWN] = 0
    tables.costs[1 + UNKNOWN] = -math.log(max(1 - others.sum(), 1e-12))


def _kept_shares(frequencies: Longs) -> Doubles:
    """Return the share that each small count keeps, over the widest range that makes sense."""
    for limit in range(MAX_DISCOUNTED_COUNT, 1, -1):
        if frequencies[1 : limit + 2].all():
            counts = np.arange(1, limit + 1)
            turing = (counts + 1) * frequencies[counts + 1] / (counts * frequencies[counts])
            common = (limit + 1) * frequencies[limit + 1] / frequencies[1]
            if common < 1 and ((common < turing) & (turing <= 1)).all():
                return np.append(1.0, (turing - common) / (1 - common))
    return np.array([1.0, 0.5])


@kernel
def _discount(tables: Tables, length: int, counts: Longs, shares: Doubles, costs: Floats) -> None:
    """Set the costs of the n-grams of one length from their discounted counts, in linear time."""
    for state in range(tables.levels[length - 1], tables.levels[length]):
        total, discounted = 0, False
        for node in range(tables.offsets[state], tables.offsets[state + 1]):
            total += counts[node]
            discounted |= 0 < counts[node] < len(shares) and shares[counts[node]] < 1
        # A history with only large counts would otherwise leave nothing for unseen words.
        total += not discounted
        for node in range(tables.offsets[state], tables.offsets[state + 1]):
            share = shares[counts[node]] if counts[node] < len(shares) else 1.0
            costs[node] = -math.log(share * counts[node] / total) if counts[node] else math.inf
