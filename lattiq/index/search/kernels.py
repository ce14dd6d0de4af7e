"""Every entry point that a search can call, so that they can be compiled before it does."""

from collections.abc import Collection

from lattiq.index.segments.columns import check_blocks, gather
from lattiq.index.segments.segment import Kind
from lattiq.index.segments.vocabulary import look_up_all
from lattiq.index.sound.automaton import begin
from lattiq.index.sound.matching import search_sounds
from lattiq.index.speech.scanning import search_words
from lattiq.index.text.entry_points import read_excerpt, search_text

_SHARED = check_blocks, gather, look_up_all
_BY_KIND = {"text": (search_text, read_excerpt), "speech": (search_words, begin, search_sounds)}


def load_kernels(kinds: Collection[Kind]) -> None:
    for kind in kinds:
        for kernel in (*_SHARED, *_BY_KIND[kind]):
            kernel.load()
