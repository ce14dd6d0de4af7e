"""Words as they are typed on a keyboard without accents: "cafe" for "café"."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import filterfalse

import numpy as np

from lattiq.text.tokens import code_points

# Letters of their own in an alphabet, so that Spanish "ano" is not "año".
_OWN_LETTERS = {
    language: letters
    for languages, letters in {
        "ast es gl tl": "ñ",
        "cs": "čřšž",
        "da nb nn": "åæø",
        "eo": "ĉĝĥĵŝŭ",
        "et": "äõöšüž",
        "fi": "åäö",
        "hbs": "čćđšž",
        "hu": "öőüű",
        "is": "áæéíóöúý",
        "lt sl": "čšž",
        "lv": "čģķļņšž",
        "pl": "ąćęłńóśźż",
        "ro": "ăâîșşțţ",
        "se": "áčđšž",
        "sk": "äčôšž",
        "sq": "çë",
        "sv": "åäö",
        "tr": "çğıöşü",
        "vi": "ăâđêôơư",
    }.items()
    for language in languages.split()
}
_OWN_EVERYWHERE = "йїўѓќ"
UMLAUTS = "äöü"

# Unicode does not take these apart.
_FUSED = {"æ": "ae", "đ": "d", "ħ": "h", "ı": "i", "ł": "l", "ø": "o", "œ": "oe"}
# Hebrew and Arabic vowel points are optional too. The marks of other scripts are spelling.
_MARKS = frozenset(
    chr(code)
    for codes in (range(0x300, 0x370), range(0x591, 0x5C8), range(0x64B, 0x653))
    for code in codes
    if unicodedata.combining(chr(code))
)
# Latin, Greek and Cyrillic.
_BLOCKS = range(0xDF, 0x250), range(0x390, 0x460), range(0x1E00, 0x2000)


def own_letters(language: str) -> str:
    return _OWN_LETTERS.get(language, "")


def without_accents(word: str, kept: str = "") -> str:
    """Drop the accents of a folded word, other than those of the letters that are `kept`.

    >>> without_accents("œuvrée"), without_accents("añadió", own_letters("es"))
    ('oeuvree', 'añadio')
    """
    return word.translate(_replacements(kept))


def by_plain_spelling(words: Iterable[str], kept: str) -> dict[str, list[str]]:
    """Return those of many folded words that have accents, under their spellings without."""
    if not (foreign := [*filterfalse(str.isascii, words)]):
        return {}
    codes = code_points("\0".join(foreign))
    has_accent = np.zeros(0x2000 + 1, bool)
    has_accent[[*_replacements(kept)]] = True
    places = np.flatnonzero(has_accent.take(codes, mode="clip"))
    numbers = np.flatnonzero(codes == 0).searchsorted(places).tolist()
    found = defaultdict(list)
    for word in map(foreign.__getitem__, dict.fromkeys(numbers)):
        found[without_accents(word, kept)].append(word)
    return found


@cache
def _replacements(kept: str) -> dict[int, str]:
    """Return the table by which `str.translate` drops accents."""
    table = dict.fromkeys(map(ord, _MARKS), "")
    kept = kept + _OWN_EVERYWHERE
    for letter in (chr(code) for block in _BLOCKS for code in block):
        base, *marks = list(unicodedata.normalize("NFD", letter))
        if letter.islower() and letter not in kept and (marks or letter in _FUSED):
            # Vietnamese "ế" is the letter "ê" with a tone.
            own = (unicodedata.normalize("NFC", base + mark) for mark in marks)
            plain = base if base in kept else _FUSED.get(base, base)
            table[ord(letter)] = next((each for each in own if each in kept), plain)
    return table


@cache
def accented_letters(kept: str) -> dict[str, list[str]]:
    """Return what each plain letter or pair of letters may stand for."""
    letters = defaultdict(list)
    for code, plain in _replacements(kept).items():
        if plain:
            letters[plain].append(chr(code))
    return dict(letters)
