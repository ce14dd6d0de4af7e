"""Writing words in a CTC model's units."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence

from lattiq.speech.ctc.tokens import PLAIN_IPA, WORD_START, Alphabet, Tokens
from lattiq.speech.dictionary import Pronunciation

# For each ARPAbet phone, the ways to write it in IPA, best first. Spaces separate tokens.
_IPA = {
    **{phone: (phone.lower(),) for phone in "BDFGKLMNPRSTVWZ"},
    **{"AA": ("ɑ", "a"), "AE": ("æ",), "AH": ("ə",), "AO": ("ɔ", "ɑ"), "EH": ("ɛ", "e")},
    **{"ER": ("ɝ", "ə r"), "IH": ("ɪ",), "IY": ("i",), "UH": ("ʊ",), "UW": ("u",)},
    **{"AW": ("aʊ", "a ʊ"), "AY": ("aɪ", "a ɪ"), "EY": ("eɪ", "e ɪ"), "OY": ("ɔɪ", "ɔ ɪ")},
    **{"OW": ("oʊ", "əʊ", "o ʊ"), "CH": ("tʃ", "t ʃ"), "JH": ("dʒ", "d ʒ"), "DH": ("ð",)},
    **{"HH": ("h",), "NG": ("ŋ",), "SH": ("ʃ",), "TH": ("θ",), "Y": ("j",), "ZH": ("ʒ",)},
}
_LONGEST_PIECE = 24
_SEGMENTATIONS = 2


def arpabet_of(ipa: str) -> Pronunciation:
    """Read an American transcription that is written without spaces, ignoring its stress."""
    phone_of = {ways[0]: phone for phone, ways in _IPA.items()}
    sounds = re.findall("|".join(sorted(phone_of, key=len, reverse=True)), ipa.translate(PLAIN_IPA))
    return tuple(phone_of[sound] for sound in sounds)


class Speller:
    """Gives a word's spellings as unit numbers; none if the units cannot write it."""

    def __init__(self, tokens: Tokens, pronounce: Callable[[str], Sequence[Pronunciation]]) -> None:
        self._units, self._alphabet, self._pronounce = tokens.units, tokens.alphabet, pronounce
        self._phones = {phone: [phone] for phone in _IPA}
        if tokens.alphabet is Alphabet.IPA:
            for phone, ways in _IPA.items():
                usable = [way.split() for way in ways if {*way.split()} <= self._units.keys()]
                self._phones[phone] = usable[0] if usable else [phone]

    def __call__(self, word: str) -> list[tuple[int, ...]]:
        match self._alphabet:
            case Alphabet.CHARACTERS:
                spellings: list[Sequence[str]] = ["".join(map(self._nearest_letters, word))]
            case Alphabet.PIECES:
                text = WORD_START + word
                spellings = [self._merged_pieces(text), *self._likeliest_pieces(text)]
            case _:
                spellings = [
                    [
                        name
                        for phone in phones
                        for name in self._phones.get(phone.rstrip("012"), "?")
                    ]
                    for phones in self._pronounce(word)
                ]
        return self.numbered(spellings)

    def numbered(self, spellings: Sequence[Sequence[str]]) -> list[tuple[int, ...]]:
        known = (names for names in spellings if names and {*names} <= self._units.keys())
        return list(dict.fromkeys(tuple(self._units[name] for name in names) for names in known))

    def _nearest_letters(self, letter: str) -> str:
        if letter in self._units or (letter.isdigit() and letter.isascii()):
            return letter
        return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", letter)))

    # A token list does not say how its model splits words, but both common kinds of tokenizer list
    # their pieces best first. So each kind's choice is reconstructed from that order.

    def _merged_pieces(self, text: str) -> list[str]:
        """Byte-pair encoding: join the neighbours that make the earliest piece, while any do."""
        pieces = list(text)
        while len(pieces) > 1:
            rank, i = min(
                (self._units.get(pieces[i] + pieces[i + 1], math.inf), i)
                for i in range(len(pieces) - 1)
            )
            if rank == math.inf:
                break
            pieces[i : i + 2] = [pieces[i] + pieces[i + 1]]
        return pieces

    def _likeliest_pieces(self, text: str) -> list[tuple[str, ...]]:
        """A unigram model, with Zipf's law standing in for its probabilities."""
        best: list[list[tuple[float, tuple[str, ...]]]] = [[(0.0, ())]]
        for end in range(1, len(text) + 1):
            ways = [
                (cost + math.log(10 * self._units[piece]), (*pieces, piece))
                for start in range(max(end - _LONGEST_PIECE, 0), end)
                if (piece := text[start:end]) in self._units
                for cost, pieces in best[start]
            ]
            best.append(sorted(ways)[:_SEGMENTATIONS])
        return [pieces for _, pieces in best[-1]]
