"""Tying the states of triphones with regression trees (Young, Odell and Woodland 1994).

There is a tree for each state of each phone. It predicts the mean feature vector from the phones on
either side and the position in the word, and each of its leaves becomes a senone.
"""

from dataclasses import replace

import numpy as np

from lattiq.base.arrays import Array, offsets_of
from lattiq.learn import grow_tree
from lattiq.speech.features import DIMENSIONS
from lattiq.speech.model import STATES, AcousticModel, Statistics

# A split must explain more than chance would: this much squared error, in units of the variance.
_LEAST_GAIN = 8.0 * DIMENSIONS


def merge_contexts(first: Statistics, second: Statistics) -> Statistics:
    keys = np.union1d(first["keys"], second["keys"])
    sums = np.zeros((len(keys), first["sums"].shape[1]))
    for part in (first, second):
        sums[np.searchsorted(keys, part["keys"])] += part["sums"]
    return {"keys": keys, "sums": sums}


def tie_states(
    model: AcousticModel, statistics: Statistics, max_senones: int, min_frames: int
) -> AcousticModel:
    """Return the model with new senones. Its distributions are left for the caller to replace."""
    count = len(model.phones)
    position, left, phone, right, state = np.unravel_index(
        statistics["keys"], (*model.hmms.shape, STATES)
    )
    squares, totals, frames = np.split(statistics["sums"], [DIMENSIONS, -1], axis=1)
    contexts = _table(*np.indices((4, count, count)).reshape(3, -1))
    leaves = np.zeros((count, STATES, 4 * count * count), np.int32)
    # Frequent states get more leaves, but far from in proportion.
    shares = (
        np.bincount(phone * STATES + state, frames[:, 0], count * STATES).reshape(count, STATES)
        ** 0.4
    )
    for group in np.ndindex(count, STATES):
        own = (phone == group[0]) & (state == group[1])
        if group[0] in model.fillers or not own.any():
            continue
        variance = (
            squares[own].sum(axis=0) / frames[own].sum()
            - (totals[own].sum(axis=0) / frames[own].sum()) ** 2
        )
        tree = grow_tree(
            _table(position[own], left[own], right[own]),
            totals[own] / frames[own] / np.sqrt(variance.clip(1e-3)),
            criterion="squared error",
            weights=frames[own, 0],
            min_weight=min_frames,
            min_gain=_LEAST_GAIN,
            max_leaves=max(int(max_senones * shares[group] / shares.sum()), 1),
            folds=0,
        )
        leaves[group] = np.unique(tree.leaves(contexts), return_inverse=True)[1]
    offsets = offsets_of(leaves.max(axis=2).ravel() + 1).astype(np.int32)
    triples = (leaves + offsets[:-1].reshape(count, STATES, 1)).swapaxes(1, 2).reshape(-1, STATES)
    senones, hmms = np.unique(triples, axis=0, return_inverse=True)
    by_context = hmms.reshape(count, 4, count, count).transpose(1, 2, 0, 3).astype(np.int32)
    return replace(model, hmms=by_context, senones=senones, group_offsets=offsets)


def _table(position: Array, left: Array, right: Array) -> dict[str, Array]:
    return {"position": position.astype(str), "left": left.astype(str), "right": right.astype(str)}
