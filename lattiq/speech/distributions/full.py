"""One Gaussian with a full covariance matrix for each senone."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from lattiq.base.arrays import Floats, Ints
from lattiq.speech.distributions.gaussians import frames_by_senone
from lattiq.speech.features import DIMENSIONS
from lattiq.speech.model import BLOCK_FRAMES, Costs, Statistics

# A covariance has 780 parameters, so it starts from this many frames of the pooled one.
_POOLED_FRAMES = 80.0
_ROWS, _COLUMNS = np.triu_indices(DIMENSIONS + 1)


@dataclass(frozen=True, eq=False)
class FullGaussians:
    means: Floats  # [senone, dimension]
    covariances: Floats

    def costs(self, features: Floats, senones: Ints | None = None) -> Iterator[Costs]:
        table = self._coefficients if senones is None else self._coefficients[senones]
        for first in range(0, len(features), BLOCK_FRAMES):
            block = _extended(features[first : first + BLOCK_FRAMES])
            yield Costs.of((block[:, _ROWS] * block[:, _COLUMNS]) @ table.T)

    @classmethod
    def flat(cls, mean: Floats, variance: Floats, group_offsets: Ints) -> Self:
        senones = group_offsets[-1]
        return cls(np.tile(mean, (senones, 1)), np.tile(np.diag(variance), (senones, 1, 1)))

    def statistics(self, features: Floats, senones: Ints) -> Statistics:
        moments = np.zeros((len(self.means), DIMENSIONS + 1, DIMENSIONS + 1))
        for senone, frames in frames_by_senone(_extended(features), senones):
            moments[senone] = frames.T.astype(np.float64) @ frames
        return {"moments": moments}

    def reestimated(self, statistics: Statistics, group_offsets: Ints, split: bool) -> Self:
        moments = statistics["moments"]
        counts, totals = moments[:, -1:, -1], moments[:, :-1, -1]
        means = np.where(counts > 0, totals / np.maximum(counts, 1), self.means)
        scatter = moments[:, :-1, :-1] - means[:, :, None] * totals[:, None]
        pooled = scatter.sum(axis=0) / counts.sum() + 1e-3 * np.eye(DIMENSIONS)
        covariances = (scatter + _POOLED_FRAMES * pooled) / (counts[..., None] + _POOLED_FRAMES)
        return type(self)(means.astype(np.float32), covariances.astype(np.float32))

    @cached_property
    def _coefficients(self) -> Floats:
        """The cost is a quadratic form in `[x, 1]`; this is its upper triangle."""
        covariances = self.covariances.astype(np.float64)
        identity = np.broadcast_to(np.eye(DIMENSIONS), covariances.shape)
        centring = np.concatenate([identity, -self.means[..., None]], axis=2)
        forms = centring.swapaxes(1, 2) @ np.linalg.solve(covariances, centring)
        forms[:, -1, -1] += np.linalg.slogdet(2 * np.pi * covariances).logabsdet
        table: Floats = forms[:, _ROWS, _COLUMNS] * np.where(_ROWS == _COLUMNS, 0.5, 1)
        return table.astype(np.float32)


def _extended(features: Floats) -> Floats:
    return np.hstack([features, np.ones_like(features[:, :1])])
