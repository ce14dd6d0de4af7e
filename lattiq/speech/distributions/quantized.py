"""Vector quantisation: each stream becomes its nearest prototype, and senones count those."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from lattiq.base.arrays import Array, Floats, Ints
from lattiq.speech.distributions.gaussians import (
    coefficients_of,
    quadratic_terms,
    smoothed,
    split_means,
)
from lattiq.speech.features import CEPSTRA, STREAMS, by_stream
from lattiq.speech.model import BLOCK_FRAMES, Costs, Statistics


@dataclass(frozen=True, eq=False)
class Codebooks:
    prototypes: Floats  # [stream, prototype, dimension]
    variances: Floats  # [stream, 1, dimension]: the scale that distances are measured on
    prices: Floats  # [stream, prototype, senone]: negative log-probabilities

    def costs(self, features: Floats, senones: Ints | None = None) -> Iterator[Costs]:
        prices = self.prices if senones is None else self.prices[:, :, senones]
        for first in range(0, len(features), BLOCK_FRAMES):
            codes = self._nearest(features[first : first + BLOCK_FRAMES])
            yield Costs.of(prices[np.arange(STREAMS)[:, None], codes].sum(axis=0))

    @classmethod
    def flat(cls, mean: Floats, variance: Floats, group_offsets: Ints) -> Self:
        prices = np.zeros((STREAMS, 1, group_offsets[-1]), np.float32)
        return cls(mean.reshape(STREAMS, 1, CEPSTRA), variance.reshape(STREAMS, 1, CEPSTRA), prices)

    def statistics(self, features: Floats, senones: Ints) -> Statistics:
        streams, codes = np.arange(STREAMS)[:, None], self._nearest(features)
        totals = np.zeros(self.prototypes.shape)
        counts = np.zeros(self.prices.shape)
        np.add.at(totals, (streams, codes), by_stream(features).astype(np.float64))
        np.add.at(counts, (streams, codes, senones), 1.0)
        return {"totals": totals, "counts": counts}

    def reestimated(self, statistics: Statistics, group_offsets: Ints, split: bool) -> Self:
        """Splitting and moving the prototypes is the algorithm of Linde, Buzo and Gray."""
        sizes = statistics["counts"].sum(axis=2, keepdims=True)
        centres = statistics["totals"] / np.maximum(sizes, 1)
        prototypes = np.where(sizes > 0, centres, self.prototypes).astype(np.float32)
        chances = smoothed(statistics["counts"].swapaxes(1, 2), group_offsets).swapaxes(1, 2)
        if split:
            prototypes = split_means(prototypes, self.variances / 100)
            chances = np.tile(chances / 2, (2, 1))
        return type(self)(prototypes, self.variances, np.ascontiguousarray(-np.log(chances)))

    def _nearest(self, features: Floats) -> Array:
        table = coefficients_of(
            self.prototypes, np.broadcast_to(self.variances, self.prototypes.shape)
        )
        codes: Array = (quadratic_terms(by_stream(features)) @ table.swapaxes(1, 2)).argmax(axis=2)
        return codes
