"""Tied mixtures: the senones of a phone share its Gaussians, and differ in their weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lattiq.base.arrays import Floats, Ints
from lattiq.base.jit import vector_kernel
from lattiq.speech.vector_math import exp, log
from lattiq.speech.features import CEPSTRA, STREAMS
from lattiq.speech.model import Costs

BLOCK_FRAMES = 128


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
            terms = quadratic_terms(features[first : first + BLOCK_FRAMES])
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
        means, precisions = self.means.astype(np.float64), 1 / self.variances.astype(np.float64)
        constants = (np.log(precisions / (2 * np.pi)) - means**2 * precisions).sum(-1, keepdims=True)
        table = np.concatenate([-precisions / 2, means * precisions, constants / 2], axis=-1)
        by_term = table.reshape(STREAMS, -1, 2 * CEPSTRA + 1).transpose(0, 2, 1)
        return np.ascontiguousarray(by_term, np.float32)


def quadratic_terms(features: Floats) -> Floats:
    """Return `[x², x, 1]` for each stream and frame."""
    streams = features.reshape(-1, STREAMS, CEPSTRA).transpose(1, 0, 2)
    return np.concatenate([streams**2, streams, np.ones_like(streams[..., :1])], axis=-1)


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
