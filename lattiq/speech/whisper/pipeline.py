"""From a stream of recordings to their lattices, with the windows of several in one batch."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice

from lattiq.base.arrays import Floats
from lattiq.base.locations import PathLike, local_copy
from lattiq.errors import LattiqError
from lattiq.lattice import Lattice
from lattiq.speech.audio import Audio
from lattiq.speech.presets import WHISPER_PRESETS, choose
from lattiq.speech.recognizer import Recognizer, decode_samples
from lattiq.speech.speech_finder import SpeechFinder
from lattiq.speech.whisper.decoder import Decoder, Window
from lattiq.speech.whisper.files import model_folder
from lattiq.speech.whisper.model import Model

# Seconds. The model makes fewer errors with more to go on, and needs some silence after it.
_CUT_BETWEEN = (18.0, 28.0)
# The padded seconds in one batch. On a CPU they are few, as each step's logits are kept.
_BATCH_SECONDS = {"cpu": 100, "cuda": 400}
_POOLED_BATCHES = 6
_LANGUAGE_WINDOWS = 3


@dataclass
class Recording:
    """A recording on its way through, and at the end its lattice or the reason for none."""

    finder: SpeechFinder
    on_progress: Callable[[float], None]
    language: str | None = None
    parts: list[Lattice] = field(default_factory=list)
    error: LattiqError | None = None
    shown: float = 0.0

    def lattice(self) -> Lattice:
        if self.error:
            raise self.error
        return self.finder.joined(self.parts)


class Pipeline:
    """Its arguments are those of `WhisperRecognizer`."""

    def __init__(
        self,
        model: PathLike,
        lang: str | None,
        preset: str,
        device: str,
        lm: PathLike | None,
        dictionary: PathLike | None,
    ) -> None:
        self._settings = choose(WHISPER_PRESETS, preset)
        self._words = (lm, dictionary)
        network = Model(local_copy(model_folder(model)), device)
        self._language = network.vocabulary.language_for(lang)
        self._decoder = Decoder(
            network,
            self._settings,
            _BATCH_SECONDS[device],
            self._second_opinion if self._settings.hmm_preset else None,
        )

    def warm_up(self) -> None:
        self._decoder.warm_up(self._language)
        if self._settings.hmm_preset and self._language in (None, "en"):
            self._hmm.warm_up()

    def recordings(
        self, inputs: Iterable[tuple[Audio, Callable[[float], None]]]
    ) -> Iterator[Recording]:
        """Yield each in order, once it is done. Short recordings share their batches.

        Each comes with a function that is told of every further second that has been decoded.
        """
        waiting, pool = deque[Recording](), list[tuple[Recording, Window]]()
        room = _POOLED_BATCHES * self._decoder.batch_seconds
        for audio, on_progress in inputs:
            recording = Recording(SpeechFinder(audio, *_CUT_BETWEEN), on_progress)
            for window in self._windows(recording):
                pool.append((recording, window))
                if sum(each.padded for _, each in pool) >= room:
                    self._drain(pool)
                    while waiting:
                        yield waiting.popleft()
            waiting.append(recording)
        self._drain(pool)
        yield from waiting

    def _windows(self, recording: Recording) -> Iterator[Window]:
        try:
            windows = map(self._decoder.window, recording.finder)
            firsts = list(islice(windows, _LANGUAGE_WINDOWS))
            if firsts:
                recording.language = self._language or self._detect(firsts)
            for window in chain(firsts, windows):
                window.language = recording.language or window.language
                yield window
        except LattiqError as error:
            recording.error = error

    def _detect(self, windows: list[Window]) -> str:
        """Each window votes with its length, so that a jingle or a greeting does not decide."""
        votes = Counter[str]()
        for window in windows:
            [chances] = self._decoder.model.languages(self._decoder.encode([window]))
            for language, chance in chances.items():
                votes[language] += math.ceil(1000 * window.seconds * chance)
        return votes.most_common(1)[0][0]

    def _drain(self, pool: list[tuple[Recording, Window]]) -> None:
        lattices = self._decoder.decode([window for _, window in pool])
        for (recording, _), lattice in zip(pool, lattices, strict=True):
            recording.parts.append(lattice)
            reached = float(lattice.times[-1]) - recording.finder.start
            recording.on_progress(reached - recording.shown)
            recording.shown = reached
        pool.clear()

    @cached_property
    def _hmm(self) -> Recognizer:
        lm, dictionary = self._words
        return Recognizer(lm=lm, dictionary=dictionary, preset=self._settings.hmm_preset)

    def _second_opinion(self, samples: Floats) -> Lattice:
        return decode_samples(self._hmm, samples)
