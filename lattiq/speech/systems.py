"""The one interface of recognisers, and the one place that chooses among them."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.util import find_spec
from typing import ClassVar, NamedTuple

from lattiq.base.files import PathLike, content_digest
from lattiq.base.locations import local_copy
from lattiq.base.options import recipe_of, stamp_of, with_absolute_paths
from lattiq.errors import LattiqError
from lattiq.lattice import Lattice, best_path
from lattiq.speech.audio import Audio
from lattiq.speech.ctc.recognizer import CtcRecognizer
from lattiq.speech.options import DecodeOptions
from lattiq.speech.presets import PRESETS, choose
from lattiq.speech.recognizer import Recognizer
from lattiq.speech.speech_finder import reporting_to
from lattiq.speech.whisper import files as whisper_files
from lattiq.speech.whisper.pipeline import Pipeline
from lattiq.speech.whisper.vocabulary import Vocabulary

# A recording, and the function to tell of each further second of it that has been decoded.
Request = tuple[Audio, Callable[[float], None]]

_NEEDS_TOKENS = "CTC emissions need their token list: give --tokens"
_CTC_ONLY = ("blank", "frame_shift")
_LOW_CONFIDENCE = 0.7  # the mean is near 0.8 on clean read speech, and 0.6 on difficult


class Recognition(NamedTuple):
    lattice: Lattice
    language: str | None = None  # if the recogniser can tell


@dataclass(frozen=True)
class System(ABC):
    """A recogniser as a job sees it. It is sent to workers, so it holds paths and no models.

    `recipe` hashes the options and their files' contents, so a changed file is read again.
    """

    options: DecodeOptions
    recipe: str
    language: str | None = None  # what it has been told that every recording is in
    speed: float = 30.0  # seconds of audio for each CPU second

    reads_emissions: ClassVar[bool] = False

    @property
    def adapts(self) -> bool:
        """Whether a second pass follows, adapted to each speaker."""
        return False

    @property
    def resources(self) -> Mapping[str, float]:
        """What each task asks of Ray besides a CPU."""
        return {"GPU": 1} if self.options.device == "cuda" else {}

    def check_inputs(self, *, has_audio: bool, has_emissions: bool) -> None:
        if has_emissions:
            raise LattiqError(_NEEDS_TOKENS)

    @abstractmethod
    def warm_up(self) -> None:
        """Load the models, once in each process, and fill the caches."""

    @abstractmethod
    def recognize(self, requests: Iterable[Request]) -> Iterator[Recognition | LattiqError]:
        """Yield each recording's result in order. It may read ahead, to fill its batches."""

    def decode_emissions(self, path: PathLike) -> Iterator[tuple[str | None, Lattice]]:
        raise LattiqError(_NEEDS_TOKENS)

    def observe(self, lattice: Lattice, counts: Counter[str]) -> None:  # noqa: B027
        """Count what `advice` needs."""

    def advice(self, counts: Counter[str]) -> list[str]:
        """Return what the user should know at the end of a job."""
        return []


class _Unbatched(System):
    """Its recogniser takes one recording at a time."""

    @abstractmethod
    def recognizer(self) -> Recognizer | CtcRecognizer: ...

    def warm_up(self) -> None:
        self.recognizer().warm_up()

    def recognize(self, requests: Iterable[Request]) -> Iterator[Recognition | LattiqError]:
        for audio, on_progress in requests:
            outcome: Recognition | LattiqError
            try:
                with reporting_to(on_progress):
                    outcome = Recognition(self.recognizer().decode(audio))
            except LattiqError as error:
                outcome = error
            yield outcome


class HmmSystem(_Unbatched):
    @property
    def adapts(self) -> bool:
        return self.options.adapt

    @lru_cache(maxsize=1)  # noqa: B019 - a process keeps one model
    def recognizer(self) -> Recognizer:
        o = self.options
        return Recognizer(
            model=o.model, lm=o.lm, dictionary=o.dictionary, grammar=o.grammar, preset=o.preset
        )

    def observe(self, lattice: Lattice, counts: Counter[str]) -> None:
        if self.options.model:
            return
        words = best_path(lattice, confidences=True)
        counts["words"] += len(words)
        counts["percent sure"] += round(100 * sum(word.confidence for word in words))

    def advice(self, counts: Counter[str]) -> list[str]:
        mean = counts["percent sure"] / (counts["words"] or 1) / 100
        if not counts["words"] or mean >= _LOW_CONFIDENCE:
            return []
        return [
            f"the built-in recogniser is unsure of this speech (mean confidence {mean:.0%}): "
            "try Whisper, with `pip install 'lattiq[whisper]'` and `--model small`"
        ]


class CtcSystem(_Unbatched):
    reads_emissions = True

    @lru_cache(maxsize=1)  # noqa: B019 - a process keeps one model
    def recognizer(self) -> CtcRecognizer:
        o = self.options
        assert o.tokens is not None
        return CtcRecognizer(
            o.tokens,
            lm=o.lm,
            dictionary=o.dictionary,
            grammar=o.grammar,
            preset=o.preset,
            blank=o.blank,
            frame_shift=o.frame_shift or 0.02,
            onnx=o.model,
        )

    def check_inputs(self, *, has_audio: bool, has_emissions: bool) -> None:
        if has_audio and not self.options.model:
            raise LattiqError("--tokens decodes audio only with an ONNX model: give --model")

    def decode_emissions(self, path: PathLike) -> Iterator[tuple[str | None, Lattice]]:
        return self.recognizer().decode_file(path)


class WhisperSystem(System):
    @classmethod
    def checked(cls, options: DecodeOptions, lang: str | None) -> "WhisperSystem":
        """The language is no part of the recipe, so that one pass can hold several."""
        assert options.model is not None
        if options.grammar:
            raise LattiqError("Whisper cannot follow a --grammar: favour phrases with --boost")
        if not find_spec("ctranslate2"):
            raise LattiqError(whisper_files.NEEDS_EXTRA)
        location = whisper_files.model_folder(options.model)
        weights = local_copy(location) / whisper_files.WEIGHTS
        language = Vocabulary(weights.parent).language_for(lang)
        digests = [*map(content_digest, whisper_files.files_in(weights.parent))]
        recipe = stamp_of("whisper", digests, recipe_of(options, ("model", *_CTC_ONLY)))
        # Tiny's 75 MB decode about 8 s for each CPU second, and time grows with size.
        speed = 30.0 if options.device == "cuda" else 6e8 / weights.stat().st_size
        return cls(with_absolute_paths(replace(options, model=location)), recipe, language, speed)

    @lru_cache(maxsize=1)  # noqa: B019 - a process keeps one model
    def _pipeline(self) -> Pipeline:
        o = self.options
        assert o.model is not None
        return Pipeline(o.model, self.language, o.preset, o.device or "cpu", o.lm, o.dictionary)

    def warm_up(self) -> None:
        self._pipeline().warm_up()

    def recognize(self, requests: Iterable[Request]) -> Iterator[Recognition | LattiqError]:
        for recording in self._pipeline().recordings(requests):
            yield recording.error or Recognition(
                recording.lattice(), recording.language or self.language
            )


def system_for(options: DecodeOptions, lang: str | None = None) -> System:
    """Choose the recogniser, and check what can be checked before any work starts."""
    choose(PRESETS, options.preset)
    if options.device not in (None, "cpu", "cuda"):
        raise LattiqError(f"there is no device {options.device!r}: choose cpu or cuda")
    if options.tokens is None and whisper_files.is_whisper(options.model):
        return WhisperSystem.checked(options, lang)
    if options.device == "cuda":
        raise LattiqError("only Whisper runs on a GPU: give --model, or leave out --device")
    if options.tokens is not None:
        return CtcSystem(with_absolute_paths(options), recipe_of(options))
    if str(options.model).lower().endswith(".onnx"):
        raise LattiqError("an ONNX model needs its token list: give --tokens")
    return HmmSystem(with_absolute_paths(options), recipe_of(options, _CTC_ONLY))
