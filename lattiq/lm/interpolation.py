"""Linear interpolation of models into one, and the weights that suit a text best.

A word that one model lacks has no probability in it, so that the mixture still sums to one.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from lattiq.base.arrays import Doubles, Ints
from lattiq.base.fields import WordTable
from lattiq.errors import LattiqError
from lattiq.lm.assembly import Section, assemble
from lattiq.lm.model import NgramModel
from lattiq.lm.pruning import normalise
from lattiq.lm.scoring import batches_of, token_costs, tokens_of
from lattiq.lm.tables import (
    IMPOSSIBLE,
    SENTENCE_START,
    UNKNOWN,
    Tables,
    blocks_of,
    parents_of,
    spell,
    steps,
)

_MAX_ITERATIONS = 1000
_CONVERGED = 1e-6


def interpolate(models: Sequence[NgramModel], weights: Sequence[float]) -> NgramModel:
    """Merge models into one back-off model.

    An n-gram that any of them lists gets exactly the weighted mean of their probabilities. Others
    back off, which approximates that mean.
    """
    shares = np.asarray(weights, np.float64)
    if len(shares) != len(models) or not (shares >= 0).all() or not 0 < shares.sum() < np.inf:
        raise ValueError("give one weight for each model: none negative, and not all zero")
    ids = {word: 0 for model in models for word in model.words}
    ids = {word: number for number, word in enumerate(ids)}
    sections = [
        Section.joined(length, [_ngrams(m, length, ids) for m in models if length <= m.order])
        for length in range(1, max(model.order for model in models) + 1)
    ]
    union = assemble(len(ids), sections, Counter())
    mean = np.zeros(len(union.words))
    for model, share in zip(models, shares / shares.sum(), strict=True):
        numbers = np.array([model.ids.get(word, -1) for word in ids], np.int32)
        _add_probabilities(model.tables, numbers, share, union, mean)
    with np.errstate(divide="ignore"):
        costs = np.minimum(-np.log(mean), IMPOSSIBLE).astype(np.float32)
    costs[0], costs[1 + SENTENCE_START] = 0, IMPOSSIBLE
    tables = union._replace(costs=costs, backoffs=np.zeros_like(union.backoffs))
    normalise(tables)
    return NgramModel(tuple(ids), tables.sealed())


def tune_weights(models: Sequence[NgramModel], sentences: Iterable[str]) -> list[float]:
    """Return the weights that give held-out sentences the least perplexity, found by EM."""
    tables = [WordTable(model.words) for model in models]
    batches = [np.empty((len(models), 0))]
    for lines in batches_of(sentences):
        rows = []
        for model, table in zip(models, tables, strict=True):
            tokens = tokens_of(table, lines)
            counts = (tokens.words != UNKNOWN) & (tokens.words != SENTENCE_START)
            rows.append(np.exp(-token_costs(model.tables, tokens)) * counts)
        batches.append(np.stack(rows))
    probabilities = np.hstack(batches)
    probabilities = probabilities[:, probabilities.any(axis=0)]
    if not probabilities.size:
        raise LattiqError("there is no held-out text to tune the weights on")
    weights = np.full(len(models), 1 / len(models))
    for _ in range(_MAX_ITERATIONS):
        previous = weights
        weights = weights * (probabilities / (weights @ probabilities)).mean(axis=1)
        if np.abs(weights - previous).max() < _CONVERGED:
            break
    return [float(weight) for weight in weights]


def _ngrams(model: NgramModel, length: int, ids: dict[str, int]) -> Section:
    numbers = np.array([ids[word] for word in model.words], np.int32)
    rows = numbers[spell(model.tables, length, model.tables.level(length))]
    zeros = np.zeros(len(rows), np.float32)
    return Section(rows, zeros, zeros)


def _add_probabilities(
    tables: Tables, numbers: Ints, share: float, union: Tables, mean: Doubles
) -> None:
    states = np.zeros(len(union.words), np.int32)  # the model's, after each node of the union
    for length in range(1, union.order + 1):
        for nodes in blocks_of(union.level(length)):
            words = numbers[union.words[nodes]]
            histories = states[parents_of(union, nodes)]
            costs, states[nodes] = steps(tables, histories, np.where(words < 0, UNKNOWN, words))
            mean[nodes] += share * np.exp(-costs) * (words >= 0)
