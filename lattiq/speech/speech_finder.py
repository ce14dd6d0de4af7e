"""The stretches of a recording that hold speech, so that no recogniser hears silence or noise."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Bools, Floats
from lattiq.base.progress import Channel
from lattiq.lattice import Lattice, concatenate
from lattiq.lattice.core import settings_of
from lattiq.speech.audio import SAMPLE_RATE, Audio, read_blocks
from lattiq.speech.segmentation import STEP, Utterance, deepest_pause
from lattiq.speech.voice_detection import FRAME, VoiceDetector

FRAME_SECONDS = FRAME / SAMPLE_RATE

# Lost speech costs more than wasted work: a stretch needs one sure frame, and keeps its faint ones.
_SURE, _FAINT = 0.5, 0.1
_MARGIN = round(0.6 / FRAME_SECONDS)
_GAP = round(2.0 / FRAME_SECONDS)  # between margins; a shorter one stays inside an utterance

# It hears of each further second that `SpeechFinder.utterances` gets through.
_progress = Channel()
reporting_to = _progress.reporting_to


class Speech(NamedTuple):
    utterance: Utterance
    voice: Floats  # the probability of speech in each frame of the detector

    def split(self, frames: int) -> "tuple[Speech, Speech]":
        start, samples = self.utterance
        head = Utterance(start, samples[: frames * FRAME])
        tail = Utterance(head.end, samples[frames * FRAME :])
        return Speech(head, self.voice[:frames]), Speech(tail, self.voice[frames:])


class SpeechFinder:
    """Streams one recording's utterances of at most `longest` seconds.

    Longer speech is cut at its deepest pause after `shortest` seconds.
    """

    def __init__(self, audio: Audio, shortest: float = 10.0, longest: float = 30.0) -> None:
        self._audio, self.start = audio, audio.start
        self._shortest = int(shortest / FRAME_SECONDS)
        self._longest = int(longest / FRAME_SECONDS)
        self._samples = self._voice = np.empty(0, np.float32)
        self._position = audio.start

    def __iter__(self) -> Iterator[Speech]:
        detector = VoiceDetector()
        for block in read_blocks(self._audio):
            self._samples = np.concatenate([self._samples, block])
            fresh = self._samples[len(self._voice) * FRAME : len(self._samples) // FRAME * FRAME]
            if len(fresh):
                self._voice = np.concatenate([self._voice, detector(fresh)])
            while len(self._voice) >= self._longest + _GAP + _MARGIN:
                yield from self._advance(len(self._voice) - _GAP)
        if len(rest := self._samples[len(self._voice) * FRAME :]):
            self._voice = np.append(self._voice, detector(np.pad(rest, (0, FRAME - len(rest)))))
        while len(self._voice):
            yield from self._advance(len(self._voice))

    def utterances(self) -> Iterator[Utterance]:
        """Yield them to a recogniser that finishes each before it asks for the next."""
        reached = self.start
        for utterance, _ in self:
            yield utterance
            _progress.report(utterance.end - reached)
            reached = utterance.end

    def joined(self, lattices: Iterable[Lattice]) -> Lattice:
        """Join the utterances' lattices into one that lasts as long as the recording."""
        parts = list(lattices)
        settings = settings_of(parts[0]) if parts else {}

        def instant(time: float) -> Lattice:
            return Lattice.from_arcs(("",), [time], [], [], [], [], **settings)

        if not parts or parts[0].times[0] > self.start + FRAME_SECONDS:
            parts.insert(0, instant(self.start))
        if len(parts[-1].times) == 1 or parts[-1].times[-1] < self._position - FRAME_SECONDS:
            parts.append(instant(self._position))
        return concatenate(parts)

    def _advance(self, settled: int) -> Iterator[Speech]:
        """Drop the silence at the front, or else yield the utterance there."""
        spoken = _spoken(self._voice)
        if not spoken[0]:
            self._take(min(int(np.append(spoken, True).argmax()), settled))
            return
        ahead = np.convolve(np.append(spoken, np.zeros(_GAP)), np.ones(_GAP), "valid")
        frames = int((ahead == 0).argmax())
        if frames > self._longest:
            first, last = self._shortest, self._longest - _GAP
            stretch = self._samples[first * FRAME : last * FRAME]
            voice = self._voice[first:last].repeat(FRAME)[STEP // 2 :: STEP]
            frames = first + deepest_pause(stretch, voice) // FRAME
        yield self._take(frames)

    def _take(self, frames: int) -> Speech:
        speech, rest = Speech(Utterance(self._position, self._samples), self._voice).split(frames)
        (self._position, self._samples), self._voice = rest
        return speech


def _spoken(voice: Floats) -> Bools:
    near = np.convolve(voice > _FAINT, np.ones(2 * _MARGIN + 1))[_MARGIN:-_MARGIN] > 0
    runs = np.cumsum(~near)
    spoken: Bools = near & np.isin(runs, runs[voice > _SURE])
    return spoken
