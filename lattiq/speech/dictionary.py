"""Pronouncing dictionaries in the CMU and Kaldi layout: a word, then its phones."""

import re
from collections.abc import Collection
from typing import TypeAlias

from lattiq.base.files import PathLike
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError

Pronunciation: TypeAlias = tuple[str, ...]
Dictionary: TypeAlias = dict[str, list[Pronunciation]]

_VARIANT_MARK = re.compile(r"(?<=.)\(\d+\)$")
_PROBABILITY = re.compile(r"1|[01]?\.\d+")


def read_dictionary(path: PathLike, phones: Collection[str] | None = None) -> Dictionary:
    """Read a dictionary, with its words in lower case. A word may stand alone, with no phones.

    Where `phones` is given, every phone must be one of them, give or take case and stress digits.
    """
    dictionary: Dictionary = {}
    spellings = {phone: phone for phone in phones or ()}
    for number, line in read_lines(path):
        fields = line.partition(" #")[0].split()
        if not fields or fields[0].startswith((";;;", "##")) or fields[0] == "#":
            continue
        word, *sounds = fields
        if len(sounds) > 1 and _PROBABILITY.fullmatch(sounds[0]):
            del sounds[0]
        if phones is not None:
            for sound in set(sounds).difference(spellings):
                spellings[sound] = _known_phone(sound, phones, path, number)
            sounds = [spellings[sound] for sound in sounds]
        known = dictionary.setdefault(fold(_VARIANT_MARK.sub("", word)), [])
        if sounds and tuple(sounds) not in known:
            known.append(tuple(sounds))
    if not dictionary:
        raise InputError(path, "the dictionary has no words")
    return dictionary


def fold(word: str) -> str:
    """Return the form under which dictionaries, language models and transcripts meet."""
    return word.lower().replace("’", "'")


def _known_phone(sound: str, phones: Collection[str], path: PathLike, line: int) -> str:
    bare = sound.rstrip("012")
    for candidate in (bare, bare.upper(), bare.lower()):
        if candidate in phones:
            return candidate
    cause = f"the model has no phone {sound!r}; its phones are {' '.join(sorted(phones)[:80])}"
    raise InputError(path, cause, f"line {line}")
