"""Unsupervised adaptation to a speaker: cepstral mean, vocal tract length and linear transforms."""

import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Floats, Ints
from lattiq.errors import LattiqError
from lattiq.speech.distributions.tied import TiedMixtures
from lattiq.speech.features import (
    CEPSTRA,
    Spectra,
    cepstra,
    compute_features,
    normalized,
    with_differences,
)
from lattiq.speech.mllr import Frames, accumulate, adapted, log_likelihood
from lattiq.speech.model import AcousticModel, Costs, Emissions

VERSION = 1
ENOUGH_FRAMES = 30_000
LEAST_SPEECH_FRAMES = 200

_WARP_STEP, _WARP_STEPS = 0.03, 6
_WARP_FRAMES = 5_000
_HEADER = struct.Struct(f"<I?d{CEPSTRA}f")
_FRAME = np.dtype(
    [("utterance", "<u4"), ("senone", "<u2"), ("weight", "<f2"), ("cepstra", "<f2", CEPSTRA)]
)


class Evidence(NamedTuple):
    """An utterance, aligned to its first-pass transcript."""

    key: int
    spectra: Spectra
    senones: Ints
    confidences: Floats
    is_speech: Array


@dataclass(frozen=True, eq=False)
class Adaptation:
    """What the first pass learned about one speaker. The default changes nothing.

    It keeps the aligned frames and no transforms, as each utterance gets transforms of its own.
    """

    is_narrowband: bool = False
    warp: float = 1.0
    mean: Floats = field(default_factory=lambda: np.zeros(CEPSTRA, np.float32))
    frames: Array = field(default_factory=lambda: np.empty(0, _FRAME))

    def to_bytes(self) -> bytes:
        return (
            _HEADER.pack(VERSION, self.is_narrowband, self.warp, *self.mean) + self.frames.tobytes()
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> "Adaptation":
        if len(data) < _HEADER.size or (len(data) - _HEADER.size) % _FRAME.itemsize:
            raise LattiqError("the speaker adaptation is truncated")
        version, is_narrowband, warp, *mean = _HEADER.unpack_from(data)
        if version != VERSION:
            raise LattiqError(f"speaker adaptation format {version} is unknown: upgrade lattiq")
        frames = np.frombuffer(bytes(data), _FRAME, offset=_HEADER.size)
        return cls(is_narrowband, warp, np.array(mean, np.float32), frames)


def estimate(model: AcousticModel, evidence: Sequence[Evidence]) -> Adaptation:
    """Where a speaker comes both by telephone and not, only the commoner kind is adapted to."""
    is_narrowband = 2 * sum(each.spectra.is_narrowband for each in evidence) > len(evidence)
    evidence = [each for each in evidence if each.spectra.is_narrowband == is_narrowband]
    if sum(int(each.is_speech.sum()) for each in evidence) < LEAST_SPEECH_FRAMES:
        return Adaptation()
    warp = _best_warp(model.for_band(is_narrowband).emissions, evidence)
    raw = [cepstra(each.spectra, warp) for each in evidence]
    pooled = np.concatenate(raw)
    heard = pooled[pooled[:, 0] >= 0]
    if not len(heard):
        return Adaptation()
    mean = heard.mean(axis=0)
    frames = np.empty(len(pooled), _FRAME)
    frames["utterance"] = np.repeat([each.key for each in evidence], list(map(len, raw)))
    frames["senone"] = np.concatenate([each.senones for each in evidence])
    frames["weight"] = np.concatenate([each.confidences for each in evidence])
    frames["cepstra"] = np.concatenate([normalized(each, mean) for each in raw])
    return Adaptation(is_narrowband, warp, mean, frames)


class Speaker:
    """An adaptation made ready to score utterances."""

    def __init__(self, model: AcousticModel, adaptation: Adaptation) -> None:
        self.adaptation, self._model = adaptation, model
        emissions = model.for_band(adaptation.is_narrowband).emissions
        self._transforms = None
        if isinstance(emissions, TiedMixtures) and len(adaptation.frames):
            self._transforms = _Transforms(emissions, adaptation.frames)

    def costs(self, key: int, spectra: Spectra) -> Iterator[Costs]:
        adaptation = self.adaptation
        emissions = self._model.for_band(spectra.is_narrowband).emissions
        if not len(adaptation.frames) or spectra.is_narrowband != adaptation.is_narrowband:
            return emissions.costs(compute_features(spectra))
        if self._transforms:
            emissions = self._transforms.for_utterance(key)
        return emissions.costs(compute_features(spectra, adaptation.warp, adaptation.mean))


class _Transforms:
    def __init__(self, mixtures: TiedMixtures, frames: Array) -> None:
        self._mixtures, self._frames = mixtures, frames
        unpacked = _unpacked(frames)
        sums = accumulate(mixtures, unpacked)
        # Gaussians claim their frames better once they have been moved, so count again.
        self._rough = adapted(mixtures, sums, np.zeros_like(sums))
        self._sums = accumulate(self._rough, unpacked)

    def for_utterance(self, key: int) -> TiedMixtures:
        is_own = self._frames["utterance"] == key
        if is_own.all():
            return self._rough
        own = accumulate(self._rough, _unpacked(self._frames[is_own])) if is_own.any() else 0
        return adapted(self._mixtures, self._sums, self._sums - own)


def key_of(samples: Floats) -> int:
    """Recognise an utterance when it comes round again, under whatever name."""
    return zlib.crc32(np.ascontiguousarray(samples).data)


def _unpacked(frames: Array) -> Frames:
    utterances = np.split(frames["cepstra"], np.flatnonzero(np.diff(frames["utterance"])) + 1)
    features = np.concatenate([with_differences(each.astype(np.float32)) for each in utterances])
    return Frames(features, frames["senone"].astype(np.int32), frames["weight"].astype(np.float32))


def _best_warp(emissions: Emissions, evidence: Sequence[Evidence]) -> float:
    """Climb from no warp towards the one under which the aligned speech is likeliest."""
    lengths = np.cumsum([len(each.senones) for each in evidence])
    evidence = evidence[: int(np.searchsorted(lengths, _WARP_FRAMES)) + 1]
    speech = np.concatenate([each.is_speech for each in evidence])
    senones = np.concatenate([each.senones for each in evidence])[speech]
    weights = np.concatenate([each.confidences for each in evidence])[speech]

    @cache
    def fit(step: int) -> float:
        warped = [compute_features(each.spectra, 1 + step * _WARP_STEP) for each in evidence]
        return _log_likelihood(emissions, Frames(np.concatenate(warped)[speech], senones, weights))

    step, direction = 0, 1 if fit(1) > fit(0) else -1
    while abs(step) < _WARP_STEPS and fit(step + direction) > fit(step):
        step += direction
    return 1 + step * _WARP_STEP


def _log_likelihood(emissions: Emissions, frames: Frames) -> float:
    if isinstance(emissions, TiedMixtures):
        return log_likelihood(emissions, frames)
    used, columns = np.unique(frames.senones, return_inverse=True)
    total, first = 0.0, 0
    for relative, base in emissions.costs(frames.features, used):
        rows = slice(first, first := first + len(base))
        total -= float(
            (relative[np.arange(len(base)), columns[rows]] + base) @ frames.weights[rows]
        )
    return total
