"""The decoder's settings, from fast to accurate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from lattiq.errors import LattiqError
from lattiq.speech.decoder.core import Settings

_Preset = TypeVar("_Preset")

_HMM = Settings(
    lm_weight=7.0,
    word_penalty=1.4,
    beam=16.0,
    word_beam=13.0,
    max_active=3000,
    lattice_beam=14.0,
    max_density=300,
    discount=0.95,
)
_CTC = Settings(
    lm_weight=0.6,
    word_penalty=0.0,
    beam=24.0,
    word_beam=20.0,
    max_active=1000,
    lattice_beam=14.0,
    max_density=300,
)


class Passes(NamedTuple):
    """An adapted model is sharper, so its pass affords wider beams, and its lattices are kept."""

    first: Settings
    second: Settings


def _hmm(beam: float, max_active: int) -> Settings:
    return replace(_HMM, beam=beam, word_beam=beam - 3, lattice_beam=beam - 2, max_active=max_active)


PRESETS = {
    "fast": Passes(_hmm(13, 1000), _hmm(14, 1500)),
    "default": Passes(_hmm(16, 3000), _hmm(20, 5000)),
    "accurate": Passes(_hmm(19, 8000), _hmm(24, 15000)),
}
CTC_PRESETS = {"fast": replace(_CTC), "default": _CTC, "accurate": replace(_CTC)}


def choose(presets: Mapping[str, _Preset], name: str) -> _Preset:
    if name not in presets:
        raise LattiqError(f"there is no preset {name!r}: choose {', '.join(presets)}")
    return presets[name]
