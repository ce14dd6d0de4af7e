"""The decoder's settings, from fast to accurate."""

from collections.abc import Mapping
from dataclasses import replace

from lattiq.errors import LattiqError
from lattiq.speech.decoder.core import Settings

_HMM = Settings(
    lm_weight=7.5,
    word_penalty=0.5,
    beam=12.0,
    word_beam=9.0,
    max_active=3000,
    lattice_beam=8.0,
    max_density=300,
    discount=0.8,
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

PRESETS = {"fast": replace(_HMM, beam=9.0), "default": _HMM, "accurate": replace(_HMM, beam=15.0)}
CTC_PRESETS = {"fast": replace(_CTC), "default": _CTC, "accurate": replace(_CTC)}


def choose(presets: Mapping[str, Settings], name: str) -> Settings:
    if name not in presets:
        raise LattiqError(f"there is no preset {name!r}: choose {', '.join(presets)}")
    return presets[name]
