"""The options of decoding, and the hashes that tell whether work must be done again."""

import hashlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from lattiq.base.files import PathLike, content_digest
from lattiq.errors import LattiqError
from lattiq.speech.presets import PRESETS, choose
from lattiq.workers.stages import Decoding


@dataclass(frozen=True, kw_only=True)
class DecodeOptions:
    """How audio, or CTC emissions, become lattices.

    Attributes:
        lm, grammar: what can be said; by default a general US English trigram.
        dictionary: more words and pronunciations.
        model: a trained acoustic model, or with `tokens` an ONNX CTC model.
        preset: "fast", "default" or "accurate".
        adapt: learn each speaker from the first pass, and decode again.
        speakers: a file of `recording speaker` lines.
        separate_channels: make a document of each channel.
        tokens, blank, frame_shift: a CTC model's token list, blank column and seconds a frame.
    """

    lm: PathLike | None = None
    grammar: PathLike | None = None
    dictionary: PathLike | None = None
    model: PathLike | None = None
    preset: str = "default"
    adapt: bool = True
    speakers: PathLike | None = None
    separate_channels: bool = False
    tokens: PathLike | None = None
    blank: int | None = None
    frame_shift: float | None = None


def decoding_of(options: DecodeOptions) -> Decoding:
    choose(PRESETS, options.preset)
    if options.tokens is None and str(options.model).lower().endswith(".onnx"):
        raise LattiqError("an ONNX model needs its token list: give --tokens")
    files = {
        name: getattr(options, name) for name in ("model", "lm", "dictionary", "grammar", "tokens")
    }
    settings: dict[str, Any] = {"preset": options.preset}
    if options.tokens is not None:
        settings |= {"blank": options.blank, "frame_shift": options.frame_shift}
    paths: dict[str, Any] = {name: absolute(path) for name, path in files.items()}
    return Decoding(**paths, **settings, recipe=recipe_of(files, settings))


def recipe_of(files: dict[str, Any], settings: Any) -> str:
    """Files count by their content, so that a model may move. Settings count where they are set."""
    values = settings if isinstance(settings, dict) else asdict(settings)
    chosen = {k: v for k, v in values.items() if v is not None and k not in files}
    contents = {name: content_digest(path) for name, path in files.items() if path is not None}
    return stamp_of(sorted((chosen | contents).items()))


def stamp_of(*parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=10).hexdigest()


def absolute(path: PathLike | None) -> str | None:
    return None if path is None else str(Path(path).absolute())
