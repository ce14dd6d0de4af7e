"""How is text analysed? Grammars, tokens, morphology, normalisation and trained models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lattiq.text.normalization import normalize, spoken_forms
    from lattiq.text.segmentation import Segmenter

__all__ = ["Segmenter", "normalize", "spoken_forms"]


def __getattr__(name: str) -> Any:
    # Every search imports this package, and few need the grammar compiler.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "segmentation" if name == "Segmenter" else "normalization"
    return getattr(import_module(f"{__name__}.{home}"), name)
