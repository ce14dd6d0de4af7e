"""Transcripts as people write them, reduced to the words that a dictionary lists."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from lattiq.base.files import PathLike
from lattiq.errors import InputError
from lattiq.speech.dictionary import fold

_EVENT = re.compile(r"<[^<>\s]*>|\[[^\[\]]*\]|\+\+\w+\+\+")
_DASH = re.compile(r"--+|[–—…/]|\.\.\.")


def transcript_words(text: str) -> list[str]:
    """Lower the case, and drop marks such as `[noise]` and the punctuation around each word."""
    tokens = _DASH.sub(" ", _EVENT.sub(" ", fold(unicodedata.normalize("NFC", text)))).split()
    return [word for token in tokens if (word := token.strip(_punctuation(token)))]


def spell_all(
    words: Sequence[str], spell: Callable[[str], list[tuple[int, ...]]], audio: PathLike
) -> list[list[tuple[int, ...]]]:
    spelled = [spell(word) for word in words]
    if [] in spelled:
        position = spelled.index([])
        cause = f"cannot pronounce {words[position]!r}: spell it out, or add it to a dictionary"
        raise InputError(audio, cause, f"word {position + 1} of its transcript")
    return spelled


def _punctuation(token: str) -> str:
    return "".join(mark for mark in token if unicodedata.category(mark).startswith("P"))
