"""Tied mixtures: the senones of a phone share its Gaussians, and differ in their weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from lattiq.base.arrays import Array, Floats, Ints
from lattiq.base.jit import vector_kernel
from lattiq.speech.distributions.gaussians import (
    coefficients_of,
    fitted,
    quadratic_terms,
    smoothed,
    split_means,
)
from lattiq.speech.features import CEPSTRA, STREAMS, by_stream
from lattiq.speech.model import BLOCK_FRAMES, STATES, Costs, Statistics
from lattiq.speech.vector_math import exp, log


@dataclass(frozen=True, eq=False)
class TiedMixtures:
    """A senone's likelihood is a product over three streams of diagonal Gaussian mixtures."""

    means: Floats  # [stream, codebook, density, dimension]
    variances: Floats
    weights: Floats  # [stream, density, senone]
    codebook_offsets: Ints  # where each codebook's senones start
    # No Gaussian scores further than this below its stream's best. That keeps denormal numbers
    # out of the products, and bounds the harm of one odd frame.
    floor: float = 20.0

    def costs(self, features: Floats, senones: Ints | None = None) -> Iterator[Costs]:
        weights, offsets = self.weights, self.codebook_offsets
        if senones is not None:
            weights = weights.take(senones, axis=2)
            offsets = np.searchsorted(senones, offsets).astype(np.int32)
        _, codebooks, size, _ = self.means.shape
        shape = (STREAMS, min(len(features), BLOCK_FRAMES))
        densities = np.empty((*shape, codebooks * size), np.float32)
        mixed = np.empty((*shape, weights.shape[2]), np.float32)
        for first in range(0, len(features), BLOCK_FRAMES):
            terms = quadratic_terms(by_stream(features[first : first + BLOCK_FRAMES]))
            frames = terms.shape[1]
            np.matmul(terms, self.coefficients, out=densities[:, :frames])
            base = np.zeros(frames, np.float32)
            _exponentiate(densities, np.float32(self.floor), base)
            for codebook in range(codebooks):
                own = slice(offsets[codebook], offsets[codebook + 1])
                shared = densities[:, :frames, codebook * size : (codebook + 1) * size]
                np.matmul(shared, weights[:, :, own], out=mixed[:, :frames, own])
            relative = np.empty((frames, weights.shape[2]), np.float32)
            _multiply_streams(mixed, relative)
            yield Costs(relative, base)

    @cached_property
    def weights_by_senone(self) -> Floats:
        return np.ascontiguousarray(self.weights.swapaxes(1, 2))

    @cached_property
    def coefficients(self) -> Floats:
        """What multiplies `quadratic_terms` to give log densities: [stream, term, Gaussian]."""
        table = coefficients_of(self.means, self.variances).reshape(STREAMS, -1, 2 * CEPSTRA + 1)
        return np.ascontiguousarray(table.swapaxes(1, 2))

    def posteriors(
        self, features: Floats, senones: Ints
    ) -> Iterator[tuple[int, Array, Floats, Floats, Floats]]:
        """For each codebook: its frames, their terms, each Gaussian's share, and their scores."""
        size = self.means.shape[2]
        codebooks = np.searchsorted(self.codebook_offsets, senones, "right") - 1
        all_terms = quadratic_terms(by_stream(features))
        for codebook in np.unique(codebooks).tolist():
            rows = np.flatnonzero(codebooks == codebook)
            terms = all_terms[:, rows]
            shares = terms @ self.coefficients[:, :, codebook * size : (codebook + 1) * size]
            best = shares.max(axis=2, keepdims=True)
            shares = np.exp(np.maximum(shares - best, -self.floor))
            shares *= self.weights_by_senone[:, senones[rows]]
            totals = shares.sum(axis=2, keepdims=True)
            yield codebook, rows, terms, shares / totals, (np.log(totals) + best).sum(axis=0)[:, 0]

    @classmethod
    def flat(cls, mean: Floats, variance: Floats, group_offsets: Ints) -> Self:
        offsets = group_offsets[::STATES]
        means, variances = (
            np.tile(each.reshape(STREAMS, 1, 1, CEPSTRA), (1, len(offsets) - 1, 1, 1))
            for each in (mean, variance)
        )
        return cls(means, variances, np.ones((STREAMS, 1, offsets[-1]), np.float32), offsets)

    def statistics(self, features: Floats, senones: Ints) -> Statistics:
        sums = np.zeros((*self.means.shape[:3], 2 * CEPSTRA + 1))
        counts = np.zeros(self.weights_by_senone.shape)
        for codebook, rows, terms, shares, _ in self.posteriors(features, senones):
            sums[:, codebook] = shares.swapaxes(1, 2) @ terms
            own = np.arange(*self.codebook_offsets[codebook : codebook + 2])
            counts[:, own] = (own[:, None] == senones[rows]).astype(np.float32) @ shares
        return {"sums": sums, "counts": counts}

    def reestimated(self, statistics: Statistics, group_offsets: Ints, split: bool) -> Self:
        means, variances = fitted(statistics["sums"], self.means, self.variances)
        weights = smoothed(statistics["counts"], group_offsets).swapaxes(1, 2)
        if split:
            means = split_means(means, variances)
            variances = np.tile(variances, (2, 1))
            weights = np.tile(weights / 2, (2, 1))
        return type(self)(means, variances, np.ascontiguousarray(weights), self.codebook_offsets)


@vector_kernel
def _exponentiate(densities: Floats, floor: np.float32, base: Floats) -> None:
    for stream in range(STREAMS):
        for frame in range(len(base)):
            best = densities[stream, frame, 0]
            for i in range(densities.shape[2]):
                value = densities[stream, frame, i]
                best = value if value > best else best
            for i in range(densities.shape[2]):
                below = densities[stream, frame, i] - best
                densities[stream, frame, i] = exp(below if below > -floor else -floor)
            base[frame] -= best


@vector_kernel
def _multiply_streams(mixed: Floats, costs: Floats) -> None:
    for frame in range(len(costs)):
        for i in range(costs.shape[1]):
            product = mixed[0, frame, i] * mixed[1, frame, i] * mixed[2, frame, i]
            costs[frame, i] = -log(product)
