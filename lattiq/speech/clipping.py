"""Restoring the peaks of a recording that was made too loud."""

import numpy as np

from lattiq.base.arrays import Floats, concatenated_ranges

_FULL_SCALE = 0.99
_LONGEST_SECONDS = 0.003


def unclipped(samples: Floats, rate: int) -> Floats:
    """Replace each flat top at full scale by the cubic that keeps the slopes at its two ends."""
    is_flat = np.abs(samples) >= _FULL_SCALE
    if not is_flat.any():
        return samples
    starts, ends = np.flatnonzero(np.diff(is_flat, prepend=False, append=False)).reshape(-1, 2).T
    lengths = ends - starts
    usable = (lengths > 1) & (lengths <= _LONGEST_SECONDS * rate)
    usable &= (starts >= 2) & (ends + 2 <= len(samples))
    places = concatenated_ranges(starts[usable], ends[usable])
    before, after = (np.repeat(edge[usable], lengths[usable]) for edge in (starts - 1, ends))
    width = after - before
    t = (places - before) / width
    rise = (samples[before] - samples[before - 1]) * width
    fall = (samples[after + 1] - samples[after]) * width
    curve = (1 - t) ** 2 * ((1 + 2 * t) * samples[before] + t * rise)
    curve += t**2 * ((3 - 2 * t) * samples[after] - (1 - t) * fall)
    restored = samples.copy()
    restored[places] *= np.maximum(curve / samples[places], 1)
    return restored
