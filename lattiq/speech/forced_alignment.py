"""Forced alignment: word and phone times for a known transcript."""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Floats
from lattiq.base.files import PathLike
from lattiq.errors import InputError
from lattiq.speech.audio import Audio, as_audio
from lattiq.speech.features import FRAME_SHIFT, compute_features, power_spectra
from lattiq.speech.hmm_lexicon import HmmLexicon
from lattiq.speech.segmentation import utterances
from lattiq.speech.state_alignment import SILENT, align
from lattiq.speech.transcripts import spell_all, transcript_words


class AlignedPhone(NamedTuple):
    phone: str
    start: float
    end: float


class AlignedWord(NamedTuple):
    text: str
    start: float
    end: float
    phones: tuple[AlignedPhone, ...]


class Aligner:
    """Finds when each word of a transcript was said. The options are those of `Recognizer`.

    >>> said = "The children found three mice in the old barn behind the house."
    >>> Aligner().align("talk.mp3", said)[1]
    AlignedWord(text='children', start=0.2...)
    """

    def __init__(
        self, *, model: PathLike | None = None, dictionary: PathLike | None = None
    ) -> None:
        self._lexicon = HmmLexicon(model, dictionary)

    def align(self, audio: Audio | PathLike, transcript: str) -> list[AlignedWord]:
        """Return the words in lower case, with times counted from the start of the file.

        Raises:
            InputError: the audio is unusable, a word has no pronunciation, or the words do not fit.
        """
        audio, words = as_audio(audio), transcript_words(transcript)
        spelled = spell_all(words, self._lexicon.spell, audio.path)
        features, times, is_narrowband = whole_features(audio)
        alignment = align(self._lexicon.model.for_band(is_narrowband), features, spelled)
        if alignment is None:
            raise InputError(audio.path, f"its {len(words):,} words do not align with the audio")
        firsts = np.flatnonzero(np.diff(alignment.segments, prepend=-1))
        bounds = np.round(times[np.append(firsts, len(features))], 3).tolist()
        phones: list[list[AlignedPhone]] = [[] for _ in words]
        for segment, frame in enumerate(firsts.tolist()):
            if alignment.words[frame] != SILENT:
                name = self._lexicon.model.phones[alignment.phones[frame]]
                phones[alignment.words[frame]].append(
                    AlignedPhone(name, *bounds[segment : segment + 2])
                )
        return [
            AlignedWord(word, each[0].start, each[-1].end, tuple(each))
            for word, each in zip(words, phones, strict=True)
        ]


def whole_features(audio: Audio, warp: float = 1.0) -> tuple[Floats, Array, bool]:
    """Return the features of all the audio, the time of each frame and of the end, and its band."""
    features, times, bands = [], [], []
    for start, samples in utterances(audio):
        spectra = power_spectra(samples)
        features.append(compute_features(spectra, warp))
        bands.append(spectra.is_narrowband)
        times.append(start + FRAME_SHIFT * np.arange(len(features[-1])))
    times.append(times[-1][-1:] + FRAME_SHIFT)
    return np.concatenate(features), np.concatenate(times), 2 * sum(bands) > len(bands)
