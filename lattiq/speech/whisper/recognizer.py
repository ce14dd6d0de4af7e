"""The recogniser for Whisper models."""

from lattiq.base.locations import PathLike
from lattiq.lattice import Lattice
from lattiq.speech.audio import Audio, as_audio
from lattiq.speech.whisper.pipeline import Pipeline


class WhisperRecognizer:
    """Decodes recordings of any length into word lattices. One recogniser serves one thread.

    `model` is a folder in CTranslate2's format, or a name such as "small", which is fetched once.
    Without `lang`, a multilingual model detects each recording's language. In English, the HMM
    recogniser gives a second opinion, with `lm` and `dictionary` as in `Recognizer`.

    >>> best_path(WhisperRecognizer("tiny.en").decode("talk.mp3"))[1].text
    'children'
    """

    def __init__(
        self,
        model: PathLike,
        *,
        lang: str | None = None,
        preset: str = "default",
        device: str = "cpu",
        lm: PathLike | None = None,
        dictionary: PathLike | None = None,
    ) -> None:
        self._pipeline = Pipeline(model, lang, preset, device, lm, dictionary)

    def warm_up(self) -> None:
        """Compile the kernels, so that workers which start later find them in the cache."""
        self._pipeline.warm_up()

    def decode(self, audio: Audio | PathLike) -> Lattice:
        """Return the lattice, with times counted from the start of the file.

        Raises:
            InputError: the audio is unreadable, empty or truncated.
        """
        return next(self._pipeline.recordings([(as_audio(audio), lambda _: None)])).lattice()
