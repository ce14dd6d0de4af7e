"""The best way to divide a node's examples by one feature.

Each example is a row of statistics that add up: its weight under its class, or its weighted target
followed by its weight. A criterion is a function of their sum.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Doubles

# With more categories than this, their subsets are too many to try.
_EXHAUSTIVE = 8


class Criterion(NamedTuple):
    loss: Callable[[Doubles], Doubles]
    weight: Callable[[Doubles], Doubles]


class Split(NamedTuple):
    gain: float
    left: Array  # a threshold, or the categories that go left
    right: Array


def _entropy(counts: Doubles) -> Doubles:
    shares = counts / counts.sum(axis=-1, keepdims=True).clip(1e-300)
    return np.asarray(-(counts * np.log(shares.clip(1e-300))).sum(axis=-1))


def _squared_error(sums: Doubles) -> Doubles:
    """Less the sum of squares, which no split changes."""
    return np.asarray(-np.square(sums[..., :-1]).sum(axis=-1) / sums[..., -1].clip(1e-300))


CRITERIA = {
    "entropy": Criterion(_entropy, lambda counts: counts.sum(axis=-1)),
    "error": Criterion(lambda c: c.sum(axis=-1) - c.max(axis=-1), lambda c: c.sum(axis=-1)),
    "squared error": Criterion(_squared_error, lambda sums: sums[..., -1]),
}


def best_split(
    values: Array, statistics: Doubles, is_category: bool, criterion: Criterion, min_weight: float
) -> Split | None:
    order = np.argsort(values, kind="stable")
    firsts = np.flatnonzero(np.append(True, values[order][1:] != values[order][:-1]))
    if len(firsts) < 2:
        return None
    distinct = values[order[firsts]]
    sums = np.add.reduceat(statistics[order], firsts)
    subsets = _subsets(sums, criterion) if is_category else None
    lefts = sums.cumsum(axis=0)[:-1] if subsets is None else subsets @ sums
    total = sums.sum(axis=0)
    gains = criterion.loss(total) - criterion.loss(lefts) - criterion.loss(total - lefts)
    lighter = np.minimum(criterion.weight(lefts), criterion.weight(total - lefts))
    best = int(np.where(lighter >= min_weight - 1e-9, gains, -np.inf).argmax())
    if lighter[best] < min_weight - 1e-9:
        return None
    if subsets is None:
        return Split(gains[best], distinct[best : best + 2].mean(keepdims=True), distinct[:0])
    return Split(gains[best], distinct[subsets[best]], distinct[~subsets[best]])


def _subsets(sums: Doubles, criterion: Criterion) -> Array:
    """All subsets of a few categories. Of many, each alone, and the cuts along the first principal
    component of their means: that has the best for two classes or one number (Breiman 1984)."""
    count = len(sums)
    if count <= _EXHAUSTIVE:
        return np.asarray(np.arange(1, 2 ** (count - 1))[:, None] >> np.arange(count) & 1, np.bool_)
    weights = criterion.weight(sums)[:, None].clip(1e-300)
    centred = sums / weights - sums.sum(axis=0) / weights.sum()
    direction = np.linalg.eigh((centred * weights).T @ centred)[1][:, -1]
    ranks = np.argsort(np.argsort(centred @ direction, kind="stable"))
    return np.vstack([ranks <= np.arange(count - 1)[:, None], np.eye(count, dtype=np.bool_)])
