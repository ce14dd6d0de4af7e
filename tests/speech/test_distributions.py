"""Each kind of distribution, against SciPy's densities."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

from lattiq.speech.features import DIMENSIONS, by_stream
from lattiq.speech.model_file import DISTRIBUTIONS

GROUPS = np.array([0, 1, 3, 4, 5, 6, 8], np.int32)


def tied(model, frames, senone):
    codebook = np.searchsorted(model.codebook_offsets, senone, "right") - 1
    points, deviations = by_stream(frames)[:, :, None, None], np.sqrt(model.variances)
    densities = norm.logpdf(points, model.means[:, None], deviations[:, None]).sum(4)
    floored = np.maximum(densities, densities.max((2, 3), keepdims=True) - model.floor)
    return logsumexp(floored[:, :, codebook], 2, model.weights[:, None, :, senone]).sum(0)


def diagonal(model, frames, senone):
    densities = norm.logpdf(frames[:, None], model.means[senone], np.sqrt(model.variances[senone]))
    return logsumexp(densities.sum(2), 1, model.weights[senone])


def full(model, frames, senone):
    return multivariate_normal.logpdf(frames, model.means[senone], model.covariances[senone])


def vq(model, frames, senone):
    gaps = by_stream(frames)[:, :, None] - model.prototypes[:, None]
    codes = (gaps**2 / model.variances[:, None]).sum(3).argmin(2)
    return -sum(model.prices[stream, codes[stream], senone] for stream in range(3))


def log_likelihoods(emissions, frames, senones=None):
    return -np.vstack([c.relative + c.base[:, None] for c in emissions.costs(frames, senones)])


@pytest.mark.parametrize("oracle", [tied, diagonal, full, vq])
def test_training_learns_the_senones_and_scores_follow_the_definition(oracle):
    random = np.random.default_rng(3)
    senones = random.integers(8, size=3000).astype(np.int32)
    centres = random.normal(0, 0.8, (8, DIMENSIONS))
    frames = (centres[senones] + random.normal(size=(3000, DIMENSIONS))).astype(np.float32)
    model = DISTRIBUTIONS[oracle.__name__].flat(frames.mean(0), frames.var(0), GROUPS)
    for split in [False, True] * 4 + [False] * 4:
        model = model.reestimated(model.statistics(frames, senones), GROUPS, split)

    scores = log_likelihoods(model, frames[:300])
    expected = np.stack([oracle(model, frames[:300], senone) for senone in range(8)], axis=1)
    assert scores == pytest.approx(expected, abs=0.02)
    assert (scores.argmax(1) == senones[:300]).mean() > 0.9
    some = np.array([1, 2, 7], np.int32)
    assert log_likelihoods(model, frames[:300], some) == pytest.approx(scores[:, some], abs=0.01)
