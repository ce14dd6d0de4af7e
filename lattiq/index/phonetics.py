"""How the recogniser's words sound, and how far that is from a word that it does not know."""

from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np

from lattiq import __version__
from lattiq.base.arrayfile import pack_words, read_arrays, unpack_words, write_arrays
from lattiq.base.arrays import Array, Floats
from lattiq.base.cache import cached

_KIND, _VERSION = "table of pronunciations", 1
_MAX_PHONES = 16
_VOWELS = "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW"
_CONSONANTS = "B CH D DH F G HH JH K L M N NG P R S SH T TH V W Y Z ZH"
# Phone 0 is padding.
PHONES = ("", *_VOWELS.split(), *_CONSONANTS.split())

# What it costs to hear one phone of a group as another. Any other substitution costs 1.
_CONFUSIONS = {
    0.7: f"{_VOWELS}, P T K B D G, F TH S SH V DH Z ZH HH, CH JH SH ZH T D, M N NG L, L R W Y",
    0.5: "P T K, B D G, B V, D DH, F TH, V DH, S SH, CH SH, JH ZH, ER R, IY Y, UW W, OW L",
    0.4: "P B, T D, K G, F V, TH DH, S Z, SH ZH, CH JH, M N NG",
    0.35: "IH IY EY, EH AE, EH EY, AA AO AH, AA AE, AO OW, UH UW, AH ER, AH UH, AH OW, AH AE",
    0.25: "AH IH EH",
}
# Every cost is a whole number of these parts of 1.
_UNITS, FAR = 20, 10
_FAINT = frozenset({"AH", "IH", "T", "D", "HH", "R", "Y", "L", "N"})
_GAPS = np.array([0.6 if phone in _FAINT else 0.9 for phone in PHONES], np.float32)


class Pronunciations:
    """The default recogniser's vocabulary, with a row of phones for each pronunciation."""

    def __init__(self, path: Path) -> None:
        arrays = read_arrays(path, _KIND, _VERSION).arrays
        self.words = unpack_words(arrays["words"])
        self.phones = arrays["phones"]
        self.known = frozenset(self.words)


@cache
def pronunciations() -> Pronunciations:
    return cached(f"pronunciations-{_VERSION}-{__version__}", _write_table, Pronunciations)


def pronounce(word: str, n: int) -> list[tuple[tuple[str, ...], float]]:
    from lattiq.speech.pronunciation import letter_to_sound

    return letter_to_sound().pronounce(word, n)


def distances(rows: Array, wanted: tuple[str, ...]) -> Floats:
    """Return at `[i, j, row]` the weighted edit distance of each row from `wanted[i:j]`.

    Rows come longest first, so that those which still have a phone are a slice. The sums are made
    in bytes, which is several times faster, and one that reaches `FAR` is infinite.
    """
    targets = [PHONES.index(phone) for phone in wanted]
    gaps, swaps = (np.rint(each * _UNITS).astype(np.uint8) for each in (_GAPS, _substitutions()))
    skipped = np.append(0, gaps[targets].cumsum(dtype=np.int64))
    table = np.where(np.tri(len(skipped), dtype=bool).T, skipped - skipped[:, None], FAR * _UNITS)
    ceiling = np.full(len(rows), FAR * _UNITS, np.uint8)
    costs = table.clip(max=FAR * _UNITS).astype(np.uint8)[:, :, None].repeat(len(rows), axis=2)
    for column in rows.T[: np.count_nonzero(rows[:1])]:
        heard = column[: np.count_nonzero(column)]
        active = costs[:, :, : len(heard)]
        replaced = active[:, :-1] + swaps[targets].take(heard, axis=1)
        active += gaps.take(heard)
        np.minimum(active, ceiling[: len(heard)], out=active)
        np.minimum(active[:, 1:], replaced, out=active[:, 1:])
        for j, target in enumerate(targets):
            np.minimum(active[:, j + 1], active[:, j] + gaps[target], out=active[:, j + 1])
    steps = np.arange(256, dtype=np.float32) / _UNITS
    return np.where(steps < FAR, steps, np.float32(np.inf)).take(costs)


@cache
def _substitutions() -> Floats:
    costs = 1 - np.eye(len(PHONES), dtype=np.float32)
    for cost, groups in _CONFUSIONS.items():
        for group in groups.split(","):
            for pair in permutations(map(PHONES.index, group.split()), 2):
                costs[pair] = cost
    return costs


def _write_table(path: Path) -> None:
    from lattiq.speech.pronunciation import pronouncing_dictionary

    entries = [(word, way) for word, ways in pronouncing_dictionary().items() for way in ways]
    phones = np.zeros((len(entries), _MAX_PHONES), np.uint8)
    for row, (_, way) in zip(phones, entries, strict=True):
        row[: len(way)] = [PHONES.index(phone) for phone in way[:_MAX_PHONES]]
    words = pack_words(word for word, _ in entries)
    write_arrays(path, _KIND, _VERSION, {"words": words, "phones": phones})
