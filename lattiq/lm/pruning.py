"""Making a model smaller, and making its histories sum to one again."""

import math

import numpy as np

from lattiq.base.arrays import Bools, Doubles, Floats, Ints
from lattiq.base.jit import inline_kernel, kernel
from lattiq.lm.tables import (
    SENTENCE_END,
    SENTENCE_START,
    Allocator,
    Tables,
    link_suffixes,
    shortened_cost,
)

# Costs are float32, so a smaller remainder of a sum of probabilities is rounding error.
_NO_MASS = 3e-7


def prune_by_entropy(
    vocabulary: tuple[str, ...], tables: Tables, threshold: float
) -> tuple[tuple[str, ...], Tables]:
    """Drop the n-grams that change the model's perplexity by less than a share (Stolcke 1998).

    All are judged against the whole model. Words stay, and so does the context of whatever stays.
    """
    if not threshold >= 0:
        raise ValueError("the threshold cannot be negative")
    kept = np.ones(len(tables.words), np.bool_)
    _judge(tables, math.log1p(threshold), np.zeros(len(tables.backoffs)), kept)
    vocabulary, smaller = select(vocabulary, tables, kept, np.zeros)
    normalise(smaller)
    return vocabulary, smaller.sealed()


def select(
    vocabulary: tuple[str, ...], tables: Tables, kept: Bools, allocate: Allocator
) -> tuple[tuple[str, ...], Tables]:
    """Return writable tables of the kept nodes, whose parents and words must be kept too."""
    sizes = [int(kept[tables.level(length)].sum()) for length in range(tables.order + 1)]
    smaller = Tables.zeros(sizes, allocate)
    kept_words = kept[tables.level(1)]
    _copy_kept(tables.sealed(), kept, np.cumsum(kept_words, dtype=np.int32) - 1, smaller)
    link_suffixes(smaller)
    return tuple(vocabulary[word] for word in np.flatnonzero(kept_words).tolist()), smaller


def normalise(tables: Tables) -> None:
    """Set the back-offs of writable tables so that the words after each history sum to one."""
    _normalise(tables.sealed(), tables.costs, tables.backoffs)


@kernel
def _copy_kept(tables: Tables, kept: Bools, numbers: Ints, smaller: Tables) -> None:
    states, nodes = 0, 1
    for state in range(len(tables.backoffs)):
        if kept[state]:
            smaller.offsets[states], smaller.backoffs[states] = nodes, tables.backoffs[state]
            states += 1
            for node in range(tables.offsets[state], tables.offsets[state + 1]):
                if kept[node]:
                    smaller.words[nodes] = numbers[tables.words[node]]
                    smaller.costs[nodes] = tables.costs[node]
                    nodes += 1
    smaller.offsets[states] = nodes


@inline_kernel
def _unlisted_mass(tables: Tables, state: int) -> tuple[float, float]:
    """Return the probability left for words that are not children, here and in the suffix."""
    here = shorter = 1.0
    for node in range(tables.offsets[state], tables.offsets[state + 1]):
        if tables.words[node] != SENTENCE_START:
            here -= math.exp(-float(tables.costs[node]))
            shorter -= math.exp(-shortened_cost(tables, state, node))
    return here, shorter


@kernel
def _normalise(tables: Tables, costs: Floats, backoffs: Floats) -> None:
    for state in range(1, len(backoffs)):
        here, shorter = _unlisted_mass(tables, state)
        if shorter > _NO_MASS:
            backoffs[state] = math.log(shorter / max(here, _NO_MASS * shorter))
        elif here < 1:
            # There is nothing to back off to, so the children share all.
            backoffs[state] = 0
            for node in range(tables.offsets[state], tables.offsets[state + 1]):
                costs[node] += math.log(1 - here)


@kernel
def _judge(tables: Tables, limit: float, history_costs: Doubles, kept: Bools) -> None:
    """Mark the n-grams whose loss would raise the model's entropy past the limit.

    Each is judged as if it alone were dropped. Longer ones come first, since their histories must
    stay. It is two passes over the model.
    """
    for state in range(len(history_costs)):
        for node in range(
            tables.offsets[state], min(tables.offsets[state + 1], len(history_costs))
        ):
            # Sentences start as often as they end.
            like = 1 + SENTENCE_END if node == 1 + SENTENCE_START else node
            history_costs[node] = history_costs[state] + tables.costs[like]
    for state in range(len(history_costs) - 1, 0, -1):
        here, shorter = _unlisted_mass(tables, state)
        here, shorter = max(here, _NO_MASS), max(shorter, _NO_MASS)
        weight, is_context = math.exp(-history_costs[state]), False
        for node in range(tables.offsets[state], tables.offsets[state + 1]):
            cost = float(tables.costs[node])
            shortened = shortened_cost(tables, state, node)
            backoff = math.log((shorter + math.exp(-shortened)) / (here + math.exp(-cost)))
            loss = math.exp(-cost) * (shortened + backoff - cost)
            loss += here * (backoff - math.log(shorter / here))
            is_needed = node < len(history_costs) and kept[node]
            kept[node] = is_needed or not weight * loss < limit
            is_context |= kept[node]
        kept[state] = is_context or state < tables.levels[2]
