"""Moving the means of tied mixtures towards one speaker (Leggetter and Woodland 1995).

There are three levels, each the prior of the next: one linear transform for all Gaussians, one for
each phone's, and then each mean by itself. So the model moves only as far as the data can carry it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Doubles, Floats, Ints
from lattiq.speech.distributions.tied import TiedMixtures
from lattiq.speech.features import CEPSTRA

# The weight of each level's prior, in frames.
_GLOBAL_PRIOR, _PHONE_PRIOR, _MEAN_PRIOR = 20.0, 100.0, 10.0
# A few collapsed Gaussians would otherwise decide the transforms alone.
_LEAST_VARIANCE = 0.1


class Frames(NamedTuple):
    """Speech with a guess at its senones, and how far each frame's guess is trusted."""

    features: Floats
    senones: Ints
    weights: Floats


def accumulate(mixtures: TiedMixtures, frames: Frames) -> Floats:
    """Sum `[x², x, 1]` over each Gaussian's share of the frames."""
    sums = np.zeros((*mixtures.means.shape[:3], 2 * CEPSTRA + 1), np.float32)
    for codebook, rows, terms, shares, _ in mixtures.posteriors(frames.features, frames.senones):
        sums[:, codebook] = (shares * frames.weights[rows, None]).swapaxes(1, 2) @ terms
    return sums


def log_likelihood(mixtures: TiedMixtures, frames: Frames) -> float:
    """Return the weighted log-likelihood of the frames under their own senones."""
    each = mixtures.posteriors(frames.features, frames.senones)
    return sum(float(scores @ frames.weights[rows]) for _, rows, _, _, scores in each)


def adapted(mixtures: TiedMixtures, everything: Floats, others: Floats) -> TiedMixtures:
    """Fit the global transform to `everything`, and the finer levels to `others` alone.

    The finer levels could learn an utterance's own mistakes by heart, so they never see the
    utterance that they will decode.
    """
    extended = np.concatenate([mixtures.means, np.ones_like(mixtures.means[..., :1])], axis=-1)
    precisions = 1 / np.maximum(mixtures.variances, _LEAST_VARIANCE)
    gram, pull = _normal_equations(mixtures.means, extended, precisions, everything)
    gram = gram.sum(axis=1, keepdims=True)
    pull = pull.sum(axis=1, keepdims=True)
    per_frame = gram / everything[0, ..., -1].sum() + 1e-6 * np.eye(CEPSTRA + 1)
    shift = np.linalg.solve(gram + _GLOBAL_PRIOR * per_frame, pull)
    if others.any():
        gram, pull = _normal_equations(mixtures.means, extended, precisions, others)
        prior = _PHONE_PRIOR * per_frame
        shift = np.linalg.solve(gram + prior, pull + prior @ shift)
    means = mixtures.means + extended @ shift[..., 0].swapaxes(2, 3)
    means = (others[..., CEPSTRA:-1] + _MEAN_PRIOR * means) / (others[..., -1:] + _MEAN_PRIOR)
    return replace(mixtures, means=means.astype(np.float32))


def _normal_equations(
    means: Floats, extended: Floats, precisions: Array, sums: Floats
) -> tuple[Doubles, Doubles]:
    """One system for each stream, codebook and dimension, whose solution is added to the means."""
    counts = sums[..., -1:]
    weighted = (counts * precisions).swapaxes(2, 3)[..., None] * extended[:, :, None]
    gram = weighted.swapaxes(3, 4) @ extended[:, :, None]
    pull = ((sums[..., CEPSTRA:-1] - counts * means) * precisions).swapaxes(2, 3) @ extended
    return gram.astype(np.float64), pull[..., None].astype(np.float64)
