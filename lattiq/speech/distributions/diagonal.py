"""Mixtures of diagonal Gaussians, each senone with its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from lattiq.base.arrays import Floats, Ints
from lattiq.speech.distributions.gaussians import (
    coefficients_of,
    fitted,
    frames_by_senone,
    quadratic_terms,
    split_means,
)
from lattiq.speech.model import BLOCK_FRAMES, Costs, Statistics

# A component is split only if it has this many frames. Otherwise its twin gets no weight.
_FRAMES_TO_SPLIT = 120
_UNUSED = 1e-30
_FLOOR = np.float32(-40)


@dataclass(frozen=True, eq=False)
class DiagonalMixtures:
    means: Floats  # [senone, component, dimension]
    variances: Floats
    weights: Floats  # [senone, component]

    def costs(self, features: Floats, senones: Ints | None = None) -> Iterator[Costs]:
        chosen = self._coefficients if senones is None else self._coefficients[senones]
        table = np.ascontiguousarray(chosen.transpose(1, 2, 0))
        for first in range(0, len(features), BLOCK_FRAMES):
            scores = quadratic_terms(features[first : first + BLOCK_FRAMES]) @ table
            best = scores.max(axis=0)
            scores -= best
            best += np.log(np.exp(np.maximum(scores, _FLOOR, out=scores), out=scores).sum(axis=0))
            yield Costs.of(-best)

    @classmethod
    def flat(cls, mean: Floats, variance: Floats, group_offsets: Ints) -> Self:
        shape = (group_offsets[-1], 1, 1)
        return cls(np.tile(mean, shape), np.tile(variance, shape), np.ones(shape[:2], np.float32))

    def statistics(self, features: Floats, senones: Ints) -> Statistics:
        sums = np.zeros(self._coefficients.shape)
        for senone, frames in frames_by_senone(features, senones):
            terms = quadratic_terms(frames)
            scores = self._coefficients[senone] @ terms.T
            shares = np.exp(np.maximum(scores - scores.max(axis=0), _FLOOR))
            sums[senone] = (shares / shares.sum(axis=0)) @ terms
        return {"sums": sums}

    def reestimated(self, statistics: Statistics, group_offsets: Ints, split: bool) -> Self:
        means, variances = fitted(statistics["sums"], self.means, self.variances)
        counts = np.where(self.weights > _UNUSED, statistics["sums"][..., -1] + 0.1, 0)
        if split:
            is_split = counts >= _FRAMES_TO_SPLIT
            means = split_means(means, variances * is_split[..., None])
            variances = np.tile(variances, (2, 1))
            counts = np.hstack([np.where(is_split, counts / 2, counts), is_split * counts / 2])
        weights = np.maximum(counts / counts.sum(axis=1, keepdims=True), _UNUSED / 2)
        return type(self)(means, variances, weights.astype(np.float32))

    @cached_property
    def _coefficients(self) -> Floats:
        table = coefficients_of(self.means, self.variances)
        table[..., -1] += np.log(self.weights)
        return table
