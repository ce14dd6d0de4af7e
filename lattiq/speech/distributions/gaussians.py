"""Arithmetic that the distributions share. A diagonal Gaussian's log is linear in `[x², x, 1]`."""

from collections.abc import Iterator

import numpy as np

from lattiq.base.arrays import Array, Doubles, Floats, Ints, owners_of

# A component keeps this many frames' worth of its old self, which guards the rarely used.
_MEAN_INERTIA, _VARIANCE_INERTIA = 0.1, 3.0
_VARIANCE_FLOOR = 0.01
_GROUP_FRAMES = 20.0


def quadratic_terms(values: Floats) -> Floats:
    return np.concatenate([values**2, values, np.ones_like(values[..., :1])], axis=-1)


def coefficients_of(means: Floats, variances: Floats) -> Floats:
    precisions = 1 / variances.astype(np.float64)
    pulls = means * precisions
    constants = (np.log(precisions / (2 * np.pi)) - means * pulls).sum(axis=-1, keepdims=True)
    return np.concatenate([-precisions / 2, pulls, constants / 2], axis=-1, dtype=np.float32)


def fitted(sums: Doubles, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Return new means and variances, from each component's summed `quadratic_terms`."""
    squares, totals, counts = np.split(sums, [means.shape[-1], -1], axis=-1)
    centres = (totals + _MEAN_INERTIA * means) / (counts + _MEAN_INERTIA)
    scatter = squares - 2 * centres * totals + counts * centres**2
    spread = (scatter + _VARIANCE_INERTIA * variances) / (counts + _VARIANCE_INERTIA)
    floor = _VARIANCE_FLOOR * spread.mean(axis=(-3, -2), keepdims=True) + 1e-4
    return centres.astype(np.float32), np.maximum(spread, floor).astype(np.float32)


def split_means(means: Floats, variances: Array) -> Floats:
    """Double the components, which are the last axis but one, by nudging two copies apart."""
    nudge = 0.2 * np.sqrt(variances) * np.random.default_rng(0).choice([-1, 1], means.shape)
    return np.concatenate([means + nudge, means - nudge], axis=-2, dtype=np.float32)


def smoothed(counts: Doubles, group_offsets: Ints) -> Floats:
    """Turn counts by stream, senone and choice into chances, backed by the senone's whole group."""
    pooled = np.add.reduceat(counts, group_offsets[:-1], axis=1) + 0.05
    prior = (pooled / pooled.sum(axis=2, keepdims=True))[:, owners_of(group_offsets)]
    blended = counts + _GROUP_FRAMES * prior
    return np.asarray((blended / blended.sum(axis=2, keepdims=True)).clip(1e-6), np.float32)


def frames_by_senone(features: Floats, senones: Ints) -> Iterator[tuple[int, Array]]:
    order = np.argsort(senones, kind="stable")
    used, firsts = np.unique(senones[order], return_index=True)
    return zip(used.tolist(), np.split(features[order], firsts)[1:], strict=True)
