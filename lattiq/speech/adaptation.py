"""Unsupervised adaptation to a speaker: cepstral mean, vocal tract length and linear transforms."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Floats, Ints
from lattiq.errors import LattiqError
from lattiq.speech.features import CEPSTRA, cepstra, normalized, power_spectra, with_differences
from lattiq.speech.mixtures import TiedMixtures
from lattiq.speech.mllr import Frames, accumulate, adapted, log_likelihood
from lattiq.speech.model import Emissions

VERSION = 1
ENOUGH_FRAMES = 30_000
LEAST_SPEECH_FRAMES = 200

_WARP_STEP, _WARP_STEPS = 0.03, 6
_WARP_FRAMES = 5_000
_HEADER = struct.Struct(f"<Id{CEPSTRA}f")
_FRAME = np.dtype(
    [("utterance", "<u4"), ("senone", "<u2"), ("weight", "<f2"), ("cepstra", "<f2", CEPSTRA)]
)


class Evidence(NamedTuple):
    """An utterance, aligned to its first-pass transcript."""

    samples: Floats
    senones: Ints
    confidences: Floats
    is_speech: Array


@dataclass(frozen=True, eq=False)
class Adaptation:
    """What the first pass learned about one speaker. The default changes nothing.

    It keeps the aligned frames and no transforms, as each utterance gets transforms of its own.
    """

    warp: float = 1.0
    mean: Floats = field(default_factory=lambda: np.zeros(CEPSTRA, np.float32))
    frames: Array = field(default_factory=lambda: np.empty(0, _FRAME))

    def to_bytes(self) -> bytes:
        return _HEADER.pack(VERSION, self.warp, *self.mean) + self.frames.tobytes()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Adaptation":
        if len(data) < _HEADER.size or (len(data) - _HEADER.size) % _FRAME.itemsize:
            raise LattiqError("the speaker adaptation is truncated")
        version, warp, *mean = _HEADER.unpack_from(data)
        if version != VERSION:
            raise LattiqError(f"speaker adaptation format {version} is unknown: upgrade lattiq")
        frames = np.frombuffer(bytes(data), _FRAME, offset=_HEADER.size)
        return cls(warp, np.array(mean, np.float32), frames)


def estimate(emissions: Emissions, evidence: Sequence[Evidence]) -> Adaptation:
    if sum(int(each.is_speech.sum()) for each in evidence) < LEAST_SPEECH_FRAMES:
        return Adaptation()
    warp = _best_warp(emissions, evidence)
    raw = [cepstra(power_spectra(each.samples), warp) for each in evidence]
    pooled = np.concatenate(raw)
    heard = pooled[pooled[:, 0] >= 0]
    if not len(heard):
        return Adaptation()
    mean = heard.mean(axis=0)
    frames = np.empty(len(pooled), _FRAME)
    frames["utterance"] = np.repeat([_key(each.samples) for each in evidence], list(map(len, raw)))
    frames["senone"] = np.concatenate([each.senones for each in evidence])
    frames["weight"] = np.concatenate([each.confidences for each in evidence])
    frames["cepstra"] = np.concatenate([normalized(each, mean) for each in raw])
    return Adaptation(warp, mean, frames)


class Speaker:
    """An adaptation made ready to score utterances."""

    def __init__(self, emissions: Emissions, adaptation: Adaptation) -> None:
        self.adaptation, self._emissions = adaptation, emissions
        self._rough: TiedMixtures | None = None
        if isinstance(emissions, TiedMixtures) and len(adaptation.frames):
            frames = _unpacked(adaptation.frames)
            # Gaussians claim their frames better once they have been moved.
            sums = accumulate(emissions, frames)
            self._rough = adapted(emissions, sums, np.zeros_like(sums))
            self._sums = accumulate(self._rough, frames)

    def features(self, samples: Floats) -> Floats:
        adaptation = self.adaptation
        mean = adaptation.mean if len(adaptation.frames) else None
        return with_differences(normalized(cepstra(power_spectra(samples), adaptation.warp), mean))

    def emissions(self, samples: Floats) -> Emissions:
        if self._rough is None or not isinstance(self._emissions, TiedMixtures):
            return self._emissions
        is_own = self.adaptation.frames["utterance"] == _key(samples)
        if is_own.all():
            return self._rough
        others = self._sums
        if is_own.any():
            others = others - accumulate(self._rough, _unpacked(self.adaptation.frames[is_own]))
        return adapted(self._emissions, self._sums, others)


def _key(samples: Floats) -> int:
    return zlib.crc32(np.ascontiguousarray(samples).data)


def _unpacked(frames: Array) -> Frames:
    utterances = np.split(frames["cepstra"], np.flatnonzero(np.diff(frames["utterance"])) + 1)
    features = np.concatenate([with_differences(each.astype(np.float32)) for each in utterances])
    return Frames(features, frames["senone"].astype(np.int32), frames["weight"].astype(np.float32))


def _best_warp(emissions: Emissions, evidence: Sequence[Evidence]) -> float:
    """Climb from no warp towards the one under which the aligned speech is likeliest."""
    lengths = np.cumsum([len(each.senones) for each in evidence])
    evidence = evidence[: int(np.searchsorted(lengths, _WARP_FRAMES)) + 1]
    spectra = [power_spectra(each.samples) for each in evidence]
    speech = np.concatenate([each.is_speech for each in evidence])
    senones = np.concatenate([each.senones for each in evidence])[speech]
    weights = np.concatenate([each.confidences for each in evidence])[speech]

    @cache
    def fit(step: int) -> float:
        warped = [with_differences(normalized(cepstra(s, 1 + step * _WARP_STEP))) for s in spectra]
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
        total -= float((relative[np.arange(len(base)), columns[rows]] + base) @ frames.weights[rows])
    return total
