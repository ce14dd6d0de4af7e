"""The decoder's settings, from fast to accurate."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from lattiq.errors import LattiqError
from lattiq.speech.decoder.core import Settings

_Preset = TypeVar("_Preset")

_MAX_DENSITY = 300


class Passes(NamedTuple):
    """An adapted model is sharper, so its pass affords wider beams, and its lattices are kept."""

    first: Settings
    second: Settings


class WhisperSettings(NamedTuple):
    beam_width: int  # 0 for the greedy search alone; twice this in the shortest windows
    shortest_window: int  # seconds, an even number; the model was trained on 30
    hmm_preset: str  # of the second opinion in English; "" for none


def hmm_settings(
    beam: float, max_active: int, ends_a_frame: int = Settings.ends_a_frame
) -> Settings:
    return Settings(
        lm_weight=8.0,  # each model brings its own
        word_penalty=1.0,
        beam=beam,
        word_beam=beam - 2.5,
        max_active=max_active,
        lattice_beam=beam - 2,
        max_density=_MAX_DENSITY,
        discount=0.95,
        posterior_scale=0.55,
        ends_a_frame=ends_a_frame,
    )


def _ctc_settings(
    beam: float, max_active: int, ends_a_frame: int = Settings.ends_a_frame
) -> Settings:
    return Settings(
        lm_weight=0.8,
        word_penalty=0.0,
        beam=beam,
        word_beam=beam - 2,
        max_active=max_active,
        lattice_beam=beam - 2,
        max_density=_MAX_DENSITY,
        posterior_scale=0.7,
        ends_a_frame=ends_a_frame,
    )


PRESETS = {
    "fast": Passes(hmm_settings(11, 1000), hmm_settings(12.5, 1500)),
    "default": Passes(hmm_settings(14, 3000), hmm_settings(17, 5000)),
    "accurate": Passes(hmm_settings(17, 8000, 26), hmm_settings(20, 15000, 50)),
}
CTC_PRESETS = {
    "fast": _ctc_settings(12, 500),
    "default": _ctc_settings(14, 1000),
    "accurate": _ctc_settings(22, 5000, 200),
}
WHISPER_PRESETS = {
    "fast": WhisperSettings(0, 10, ""),
    "default": WhisperSettings(5, 14, "fast"),
    "accurate": WhisperSettings(12, 20, "default"),
}


def choose(presets: Mapping[str, _Preset], name: str) -> _Preset:
    if name not in presets:
        raise LattiqError(f"there is no preset {name!r}: choose {', '.join(presets)}")
    return presets[name]
