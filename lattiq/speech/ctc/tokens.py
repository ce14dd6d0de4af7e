"""A CTC model's token list, and the units that the search makes of it."""

import json
import re
import unicodedata
from collections.abc import Sequence
from enum import Enum
from pathlib import Path

import numpy as np

from lattiq.base.arrays import Array, Floats
from lattiq.base.file_head import read_json
from lattiq.base.files import PathLike, is_file
from lattiq.base.textfile import read_text
from lattiq.errors import InputError, LattiqError
from lattiq.speech.ctc.topology import BLANK, SEPARATOR
from lattiq.speech.model import Costs

MAX_TOKENS = 65_000
WORD_START = "▁"

# In order of preference, since a list can hold a padding token as well as a blank.
_BLANKS = ("<blank>", "<blk>", "<ctc_blank>", "<ctc>", "<b>", "", "<pad>", "[pad]", "<eps>", "_")
_SEPARATORS = frozenset({" ", "|", "<space>", "<sp>", "<wb>", "<sil>", "sil", WORD_START})
_SPECIAL = re.compile(r"<.+>|\[.+\]")
_LEAST_PROBABILITY = np.float32(1e-20)


class Alphabet(Enum):
    CHARACTERS = "characters"
    PIECES = "word pieces"
    ARPABET = "ARPAbet phones"
    IPA = "IPA phones"


def read_tokens(path: PathLike) -> list[str]:
    """Read a JSON list, a JSON object from tokens to numbers, or lines of `token [number]`."""
    text = read_text(path)
    try:
        listed = json.loads(text)
    except ValueError:
        lines = text.rstrip("\n").split("\n")
        rows = [re.fullmatch(r"(.+?)[ \t]+(\d+)\s*", line) for line in lines if line]
        if rows and all(rows):
            listed = {row[1]: int(row[2]) for row in rows if row}
        else:
            listed = [line.split("\t")[0].strip(" ") or line[:1] for line in lines]
    if isinstance(listed, dict):
        listed = _added_tokens(path) | listed
        if sorted(n for n in listed.values() if isinstance(n, int)) != list(range(len(listed))):
            raise InputError(path, "the tokens must be numbered from 0, each once, with no gap")
        listed = sorted(listed, key=listed.__getitem__)
    if not (isinstance(listed, list) and len(listed) > 1 and all(type(t) is str for t in listed)):
        raise InputError(path, "not a list of tokens")
    if len(listed) > MAX_TOKENS:
        raise InputError(path, f"{len(listed):,} tokens are over the limit of {MAX_TOKENS:,}")
    return listed


def _added_tokens(vocabulary: PathLike) -> dict[str, int]:
    """Transformers keeps the tokens that it adds to a model in a file beside `vocab.json`."""
    beside = Path(vocabulary).with_name("added_tokens.json")
    if Path(vocabulary).suffix != ".json" or not is_file(beside):
        return {}
    added = next(iter(read_json(beside)), None)
    if not isinstance(added, dict):
        raise InputError(beside, "expected an object from tokens to numbers")
    return added


class Tokens:
    """Tokens that differ only in case, stress or length are one unit, with their summed chance."""

    def __init__(self, tokens: Sequence[str], blank: int | None = None) -> None:
        if blank is not None and not -len(tokens) <= blank <= len(tokens):
            raise LattiqError(f"the blank cannot be column {blank}: there are {len(tokens)} tokens")
        self.tokens, self.blank = list(tokens), blank
        self.alphabet = _alphabet(tokens)
        self._marks_continuations = sum(t.startswith("##") for t in tokens) > len(tokens) // 20
        self._names = [self.name(token) for token in tokens]
        self.has_separator = " " in self._names
        names = dict.fromkeys(["", " ", *self._names])
        self.units = {name: unit for unit, name in enumerate(names)}
        assert (self.units[""], self.units[" "]) == (BLANK, SEPARATOR)

    def costs(self, emissions: Array) -> Costs:
        """Take logits, log-probabilities or probabilities, with a row for each frame.

        Raises:
            ValueError: they do not fit the tokens, or are not numbers.
        """
        chances = _probabilities(emissions)
        units = self._unit_of_columns(
            np.bincount(chances.argmax(axis=1), minlength=chances.shape[1])
        )
        merged = np.full((len(self.units), len(emissions)), _LEAST_PROBABILITY)
        for unit, column in zip(units, chances.T, strict=True):
            merged[unit] += column
        return Costs(np.ascontiguousarray(-np.log(merged.T)), np.zeros(len(emissions), np.float32))

    def _unit_of_columns(self, wins: Array) -> list[int]:
        """`wins` counts the frames in which each column is the likeliest."""
        units, width = [self.units[name] for name in self._names], len(wins)
        if all(map(_SPECIAL.fullmatch, self.tokens[width:])):
            del units[width:]  # The model has no output for the tokens that were added last.
        if width not in (len(units), len(units) + 1):
            raise ValueError(f"{width} columns do not fit {len(units)} tokens")
        blank = self._likely_blank(wins) if self.blank is None else self.blank % width
        if width > len(units):
            units.insert(blank, BLANK)
        else:
            units[blank] = BLANK
        return units

    def _likely_blank(self, wins: Array) -> int:
        """Trust the names, unless that column never wins and another that could be it often does.

        fairseq's blank is `<s>`, though it has a `<pad>` too.
        """
        lowered = [token.lower() for token in self.tokens[: len(wins)]]
        most = int(wins.argmax())
        if len(wins) > len(lowered):
            named: int | None = len(lowered)
            could_be = most == 0 and 2 * wins[0] > wins.sum() and wins[1:].any()
        else:
            named = next((lowered.index(name) for name in _BLANKS if name in lowered), None)
            could_be = bool(_SPECIAL.fullmatch(lowered[most]))
        # The last letter may be said now and then.
        if could_be and (named is None or 50 * wins[named] < wins[most]):
            return most
        if named is None:
            raise ValueError("no token is named like a blank: give its column with --blank")
        return named

    def name(self, token: str) -> str:
        """Return the name of the unit that a token belongs to."""
        name = token.lower()
        if self.alphabet is Alphabet.PIECES:
            if self._marks_continuations:
                return name[2:] if name.startswith("##") else WORD_START + name
            return name.replace("ġ", WORD_START)
        if name in _SEPARATORS:
            return " "
        if self.alphabet is Alphabet.ARPABET:
            return name.upper().rstrip("012")
        if self.alphabet is Alphabet.IPA:
            return re.sub("[ˈˌː\u0361\u035c]", "", token).translate(PLAIN_IPA) or token
        return unicodedata.normalize("NFC", name).replace("’", "'")


# Variants that an English dictionary does not tell apart.
PLAIN_IPA = str.maketrans(
    {"ɡ": "g", "ɹ": "r", "ɫ": "l", "ʌ": "ə", "ɐ": "ə", "ᵻ": "ɪ", "ɚ": "ɝ", "ɜ": "ɝ", "ɒ": "ɑ"}
    | {"ʧ": "tʃ", "ʤ": "dʒ"}
)


def _alphabet(tokens: Sequence[str]) -> Alphabet:
    marked = sum(token.startswith((WORD_START, "##", "Ġ")) and len(token) > 1 for token in tokens)
    if marked > len(tokens) // 20:
        return Alphabet.PIECES
    if {"AH", "IY", "SH", "NG"} <= {token.upper().rstrip("012") for token in tokens}:
        return Alphabet.ARPABET
    return Alphabet.IPA if {"ɪ", "ʃ", "ŋ"} <= set(tokens) else Alphabet.CHARACTERS


def _probabilities(emissions: Array) -> Floats:
    values = emissions.astype(np.float32)
    best = values.max(axis=1, keepdims=True)
    if not np.isfinite(best).all():
        raise ValueError(f"frame {int(np.isfinite(best).argmin())} holds no finite scores, or NaN")
    if values.min() < 0 or not np.allclose(values.sum(axis=1), 1, atol=0.02):
        values = np.exp(values - best)
    chances: Floats = values / values.sum(axis=1, keepdims=True)
    return chances
