"""The recogniser for HMM acoustic models: the default one, and those that users train."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from lattiq.base.arrays import Floats
from lattiq.base.files import PathLike
from lattiq.lattice import Lattice, Word, best_path
from lattiq.speech.adaptation import ENOUGH_FRAMES, Adaptation, Evidence, Speaker, estimate, key_of
from lattiq.speech.audio import SAMPLE_RATE, Audio, as_audio
from lattiq.speech.decoder.core import Decoder, Settings
from lattiq.speech.decoder.triphones import Triphones
from lattiq.speech.features import FRAME_SHIFT, compute_features, power_spectra
from lattiq.speech.hmm_lexicon import HmmLexicon
from lattiq.speech.language import Language
from lattiq.speech.presets import PRESETS, choose
from lattiq.speech.segmentation import Utterance
from lattiq.speech.speech_finder import SpeechFinder
from lattiq.speech.state_alignment import SILENT, align
from lattiq.speech.voice_detection import FRAME, VoiceDetector


class Recognizer:
    """Decodes recordings of any length into word lattices. One recogniser serves one thread.

    By default it is the US English system of the `pocketsphinx` wheel. `lm` or `grammar` says what
    can be said instead, `dictionary` adds words and pronunciations, and `model` is a file from
    `lattiq train acoustic`. `preset` is "fast", "default" or "accurate".

    >>> recognizer = Recognizer()
    >>> first = recognizer.decode("talk.mp3")
    >>> speaker = recognizer.adapt([("talk.mp3", first)])
    >>> best_path(recognizer.decode("talk.mp3", speaker))[1].text
    'children'
    """

    def __init__(
        self,
        *,
        model: PathLike | None = None,
        lm: PathLike | None = None,
        dictionary: PathLike | None = None,
        grammar: PathLike | None = None,
        preset: str = "default",
    ) -> None:
        self._passes = choose(PRESETS, preset)
        self._lexicon = lexicon = HmmLexicon(model, dictionary)
        language = Language(lm, grammar, dictionary)
        # The default dictionary lacks one word of the default LM, not worth a training run.
        spell = partial(lexicon.spell, guess=any((model, lm, dictionary, grammar)))
        self._network = language.network(Triphones(lexicon.model), spell, lexicon.fingerprint)
        self._speaker = Speaker(lexicon.model, Adaptation())

    def warm_up(self) -> None:
        """Compile the kernels, so that workers which start later find them in the cache."""
        noise = np.random.default_rng(0).normal(0, 0.01, SAMPLE_RATE).astype(np.float32)
        costs = self._lexicon.model.emissions.costs(compute_features(power_spectra(noise)))
        best_path(self._first_pass.decode(costs), confidences=True)
        self._evidence(noise, [])
        VoiceDetector()(noise[:FRAME])

    def decode(self, audio: Audio | PathLike, adaptation: Adaptation | None = None) -> Lattice:
        """Return the lattice, with times counted from the start of the file.

        Raises:
            InputError: the audio is unreadable, empty or truncated.
        """
        finder = SpeechFinder(as_audio(audio))
        return finder.joined(self._decode(each, adaptation) for each in finder.utterances())

    def decode_again(self, audio: Audio | PathLike, first: Lattice) -> Lattice:
        """Decode each five minutes adapted to themselves, as a long recording's voices change."""
        finder = SpeechFinder(as_audio(audio))
        words = best_path(first, confidences=True)
        parts: list[Lattice] = []
        for stretch in _stretches(finder.utterances()):
            adaptation = estimate(self._lexicon.model, list(self._aligned(stretch, words)))
            parts += (self._decode(utterance, adaptation) for utterance in stretch)
        return finder.joined(parts)

    def adapt(self, recordings: Iterable[tuple[Audio | PathLike, Lattice]]) -> Adaptation:
        """Learn a speaker from recordings and their first-pass lattices.

        It reads no more than the first five minutes, and changes nothing with under two seconds.
        """
        evidence, frames = [], 0
        aligned = (
            self._aligned(
                SpeechFinder(as_audio(audio)).utterances(), best_path(lattice, confidences=True)
            )
            for audio, lattice in recordings
        )
        for each in chain.from_iterable(aligned):
            evidence.append(each)
            frames += len(each.senones)
            if frames >= ENOUGH_FRAMES:
                break
        return estimate(self._lexicon.model, evidence)

    @cached_property
    def _first_pass(self) -> Decoder:
        return self._decoder(self._passes.first)

    @cached_property
    def _second_pass(self) -> Decoder:
        return self._decoder(self._passes.second)

    def _decoder(self, settings: Settings) -> Decoder:
        weighted = replace(settings, lm_weight=self._lexicon.model.lm_weight)
        return Decoder(self._network, weighted, FRAME_SHIFT)

    def _decode(self, utterance: Utterance, adaptation: Adaptation | None = None) -> Lattice:
        if adaptation is None:
            speaker = Speaker(self._lexicon.model, Adaptation())
            decoder = self._first_pass
        else:
            if adaptation is not self._speaker.adaptation:
                self._speaker = Speaker(self._lexicon.model, adaptation)
            speaker, decoder = self._speaker, self._second_pass
        start, samples = utterance
        return decoder.decode(speaker.costs(key_of(samples), power_spectra(samples)), start)

    def _aligned(self, pieces: Iterable[Utterance], words: list[Word]) -> Iterator[Evidence]:
        for utterance in pieces:
            said = [w for w in words if utterance.start <= (w.start + w.end) / 2 < utterance.end]
            if said and (evidence := self._evidence(utterance.samples, said)):
                yield evidence

    def _evidence(self, samples: Floats, words: Sequence[Word]) -> Evidence | None:
        transcript = [self._lexicon.spell(word.text) for word in words]
        if not all(transcript):
            return None
        spectra = power_spectra(samples)
        model = self._lexicon.model.for_band(spectra.is_narrowband)
        alignment = align(model, compute_features(spectra), transcript)
        if alignment is None:
            return None
        confidences = np.array([*(word.confidence for word in words), 1], np.float32)
        trust, is_speech = confidences[alignment.words], alignment.words != SILENT
        return Evidence(key_of(samples), spectra, alignment.senones, trust, is_speech)


def decode_samples(recognizer: Recognizer, samples: Floats) -> Lattice:
    """Decode one utterance that is already in memory, without adaptation."""
    return recognizer._decode(Utterance(0.0, samples))


def _stretches(pieces: Iterable[Utterance]) -> Iterator[list[Utterance]]:
    stretch: list[Utterance] = []
    for utterance in pieces:
        if stretch and utterance.start - stretch[0].start >= ENOUGH_FRAMES * FRAME_SHIFT:
            yield stretch
            stretch = []
        stretch.append(utterance)
    yield stretch
