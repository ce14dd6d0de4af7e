"""Mel cepstra with their first and second differences, as Sphinx computes them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lattiq.base.arrays import Doubles, Floats
from lattiq.base.jit import inline_kernel, kernel
from lattiq.speech.audio import SAMPLE_RATE

FRAME_SHIFT = 0.01
CEPSTRA = 13
STREAMS = 3
DIMENSIONS = STREAMS * CEPSTRA
FILTERS = 25

_STEP = 160
_WINDOW = 410
_FFT = 512
_LOWEST_HZ, _HIGHEST_HZ = 130.0, 6800.0
_MAX_GAIN = 20.0
_SMOOTHING_FILTERS = 4
_SPEAKER_FRAMES = 2_000
# The filters that lie within a telephone's band, and where that ends.
_NARROW_FILTERS, _NARROW_HZ = 20, 3900.0


class Spectra(NamedTuple):
    power: Floats  # [frame, bin]
    is_narrowband: bool  # nothing above 4 kHz, whatever the file's rate


def compute_features(
    spectra: Spectra, warp: float = 1.0, speaker_mean: Floats | None = None
) -> Floats:
    """Return 39 features for each frame of one utterance."""
    return with_differences(normalized(cepstra(spectra, warp), speaker_mean))


def power_spectra(samples: Floats) -> Spectra:
    frames = 1 + max(-(-(len(samples) - _WINDOW) // _STEP), 0)
    signal = np.zeros((frames - 1) * _STEP + _WINDOW, np.float32)
    signal[: len(samples)] = samples
    signal[1 : len(samples)] -= np.float32(0.97) * samples[:-1]
    # The models were trained on 16-bit samples, and their floors are on that scale.
    window = (32768 * np.hamming(_WINDOW)).astype(np.float32)
    spectra = np.fft.rfft(sliding_window_view(signal, _WINDOW)[::_STEP] * window, _FFT)
    power = np.square(spectra.real) + np.square(spectra.imag)
    middle, high = (
        power[:, low * _FFT // SAMPLE_RATE : top * _FFT // SAMPLE_RATE].mean()
        for low, top in ((2000, 3400), (4400, 6800))
    )
    return Spectra(power, bool(high < 1e-3 * middle))


def cepstra(spectra: Spectra, warp: float = 1.0) -> Floats:
    """`warp` above 1 listens at higher frequencies, which suits a shorter vocal tract."""
    energies = (spectra.power @ _mel_filters(warp, spectra.is_narrowband)).astype(np.float64)
    # Digital silence, and the frames that overlap it, would tell the tracker there is no noise.
    is_sound = np.convolve(energies.max(axis=1) == 0, np.ones(5))[2:-2] == 0
    if is_sound.any():
        sounds = energies[is_sound]
        _remove_noise(sounds, np.empty((5, FILTERS)))
        energies[is_sound] = sounds
    energies[~is_sound] = 0
    heard = slice(_NARROW_FILTERS if spectra.is_narrowband else FILTERS)
    return (np.log(energies[:, heard] + 1e-4) @ _cosine_transform()[heard]).astype(np.float32)


def narrowing() -> Floats:
    """Return the matrix that takes wideband cepstra to those of the same speech by telephone."""
    transform, heard = _cosine_transform(), slice(_NARROW_FILTERS)
    return np.asarray(np.linalg.pinv(transform)[:, heard] @ transform[heard], np.float32)


def normalized(cepstra: Floats, speaker_mean: Floats | None = None) -> Floats:
    """Subtract the utterance's mean, and replace digital silence by the silence of the room.

    A short utterance's own mean says more about its words than its channel, so it leans on the
    speaker's where that is known.
    """
    audible = cepstra[:, 0] >= 0
    if not audible.any():
        return np.zeros_like(cepstra)
    heard = cepstra[audible]
    if not audible.all():
        quiet = heard[heard[:, 0] <= np.quantile(heard[:, 0], 0.05)].mean(axis=0)
        cepstra = np.where(audible[:, None], cepstra, quiet)
    mean = heard.mean(axis=0)
    if speaker_mean is not None:
        mean += (speaker_mean - mean) * (_SPEAKER_FRAMES / (_SPEAKER_FRAMES + len(heard)))
    centred: Floats = cepstra - mean
    return centred


def with_differences(cepstra: Floats) -> Floats:
    padded = np.pad(cepstra, ((3, 3), (0, 0)), "edge")
    slopes = padded[4:] - padded[:-4]
    return np.hstack([cepstra, slopes[1:-1], slopes[2:] - slopes[:-2]])


def by_stream(features: Floats) -> Floats:
    """Return a view by stream, frame and cepstrum."""
    return features.reshape(-1, STREAMS, CEPSTRA).swapaxes(0, 1)


@cache
def _cosine_transform() -> Doubles:
    """Return the liftered DCT that takes log filter energies to cepstra."""
    index = np.arange(CEPSTRA)
    basis = np.cos(np.outer(np.arange(FILTERS) + 0.5, index) * np.pi / FILTERS)
    lifter = 1 + 11 * np.sin(np.pi * index / 22)
    transform: Doubles = basis / np.linalg.norm(basis, axis=0) * lifter
    return transform


@cache
def _mel_filters(warp: float, is_narrowband: bool) -> Floats:
    bin_hz = SAMPLE_RATE / _FFT
    corners = np.geomspace(_LOWEST_HZ + 700, _HIGHEST_HZ + 700, FILTERS + 2) - 700
    corners = np.round(corners / bin_hz) * bin_hz
    # The warp is linear up to a knee, and from there returns to the top of the band.
    top = _NARROW_HZ if is_narrowband else SAMPLE_RATE / 2
    knee = 0.7 * top / max(warp, 1)
    corners = np.interp(corners, [0, knee, top, SAMPLE_RATE], [0, knee * warp, top, SAMPLE_RATE])
    left, centre, right = corners[:-2], corners[1:-1], corners[2:]
    hz = np.arange(_FFT // 2 + 1)[:, None] * bin_hz
    triangles = np.minimum((hz - left) / (centre - left), (right - hz) / (right - centre))
    return np.asarray(np.maximum(triangles, 0) * 2 / (right - left), np.float32)


@inline_kernel
def _lower_envelope(envelope: float, value: float) -> float:
    memory = 0.995 if value >= envelope else 0.5
    return memory * envelope + (1 - memory) * value


@kernel
def _remove_noise(energies: Doubles, tracks: Doubles) -> None:
    """Suppress slowly varying noise and mask reverberation, in place."""
    power, noise, floor, peak, gain = tracks[0], tracks[1], tracks[2], tracks[3], tracks[4]
    for i in range(FILTERS):
        power[i] = energies[0, i]
        noise[i] = floor[i] = energies[0, i] / _MAX_GAIN
        peak[i] = 0.0
    for frame in range(len(energies)):
        for i in range(FILTERS):
            # The tiny term keeps an empty filter from decaying into denormal numbers.
            power[i] = 0.7 * power[i] + 0.3 * energies[frame, i] + 1e-30
            noise[i] = _lower_envelope(noise[i], power[i])
            signal = max(power[i] - noise[i], 1.0)
            floor[i] = _lower_envelope(floor[i], signal)
            peak[i] *= 0.85
            masked = 0.2 * peak[i] if signal < 0.85 * peak[i] else signal
            peak[i] = max(peak[i], signal)
            gain[i] = min(max(max(masked, floor[i]) / power[i], 1 / _MAX_GAIN), _MAX_GAIN)
        for i in range(FILTERS):
            low = max(i - _SMOOTHING_FILTERS, 0)
            high = min(i + _SMOOTHING_FILTERS + 1, FILTERS)
            total = 0.0
            for neighbour in range(low, high):
                total += gain[neighbour]
            energies[frame, i] *= total / (high - low)
