"""Word segmentation, for scripts without spaces, as a best path (Sproat et al. 1996).

    BestPath(text ∘ ((Dictionary ∪ Unknown) Boundary)*)

A word costs its negative log frequency. An unknown one is spelled from the characters that begin,
continue and end the dictionary's rare words.
"""

import math
import re
from collections.abc import Mapping
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from lattiq import __version__, fst
from lattiq.base.arrayfile import read_arrays, write_arrays
from lattiq.base.cache import cached
from lattiq.base.files import PathLike, content_digest
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError
from lattiq.fst import Fst
from lattiq.fst.word_lists import prefix_tree

_KIND, _VERSION = "segmenter", 1
_COLUMNS = ("offsets", "ilabels", "olabels", "weights", "targets", "finals")
_BOUNDARY, _OTHER = 0x110000, 0x110001
# The share of running words that a large dictionary lacks.
_UNKNOWN_SHARE = 0.02
# Numbers and Latin words inside other scripts are words by themselves.
_FOREIGN = re.compile(r"([0-9０-９A-Za-zÀ-ÖØ-öø-ɏ]+(?:[.,][0-9]+)*%?)")
_PIECE = 10_000


class Segmenter:
    """
    >>> Segmenter({"解放": 30, "大街": 20, "放大": 25}).segment("解放大街")
    ['解放', '大街']
    """

    def __init__(self, counts: Mapping[str, float] | Fst) -> None:
        self._machine = counts if isinstance(counts, Fst) else _transducer(counts)
        self._alphabet = np.unique(self._machine.ilabels)
        self._knows_latin = bool(
            np.isin([*map(ord, "etaoin")], self._machine.ilabels[: self._machine.offsets[1]]).all()
        )

    @classmethod
    def from_file(cls, path: PathLike) -> "Segmenter":
        """Read `word count` lines; anything after the count is ignored. The result is cached."""

        def build(file: Path) -> None:
            machine = _transducer(_read_counts(path))
            write_arrays(file, _KIND, _VERSION, {name: getattr(machine, name) for name in _COLUMNS})

        def load(file: Path) -> Fst:
            return Fst(**read_arrays(file, _KIND, _VERSION).arrays)  # type: ignore[arg-type]

        return cls(
            cached(f"segmenter-{__version__}-{_VERSION}-{content_digest(path)[:24]}", build, load)
        )

    def segment(self, text: str) -> list[str]:
        """Return the words. White space always parts them, and no other character is lost."""
        words: list[str] = []
        for chunk in text.split():
            is_mixed = not (self._knows_latin and _FOREIGN.fullmatch(chunk.strip(".,;:!?")))
            for i, part in enumerate(_FOREIGN.split(chunk) if is_mixed else [chunk]):
                pieces = (part[at : at + _PIECE] for at in range(0, len(part), _PIECE))
                words += [part] if i % 2 else chain.from_iterable(map(self._best_path, pieces))
        return words

    def _best_path(self, text: str) -> list[str]:
        codes = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.int32)
        nearest = self._alphabet[np.searchsorted(self._alphabet, codes)]
        labels = np.where((nearest == codes) & (codes > 0), codes, _OTHER)
        lattice = fst.compose(Fst.from_labels(labels), self._machine, connect=False)
        arcs = list(fst.best_paths(lattice)[0].arcs)
        ends = np.cumsum(lattice.ilabels[arcs] != 0)[lattice.olabels[arcs] == _BOUNDARY].tolist()
        return [text[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _read_counts(path: PathLike) -> dict[str, float]:
    counts: dict[str, float] = {}
    for number, line in read_lines(path):
        if fields := line.split():
            try:
                count = float(fields[1].replace(",", ".")) if fields[1:] else 1.0
            except ValueError:
                count = math.nan
            if not 0 <= count < 1e18:
                raise InputError(
                    path, f"the count {fields[1][:40]!r} is not a number from 0", f"line {number}"
                )
            counts[fields[0]] = counts.get(fields[0], 0) + count
    if not any(counts.values()):
        raise InputError(path, "the dictionary has no words")
    return counts


def _transducer(counts: Mapping[str, float]) -> Fst:
    counts = {word: count for word, count in counts.items() if count > 0 and word}
    frequencies = np.array([*counts.values()])
    tree, ends = prefix_tree(counts)
    total = frequencies.sum()
    blocks: list[tuple[ArrayLike, ...]] = [
        (tree.sources, tree.targets, tree.ilabels, 0, 0),
        (ends, 0, 0, _BOUNDARY, np.log(total / frequencies)),
        # Any character can stand alone, as if it had been seen once.
        (
            0,
            0,
            np.append(np.unique(tree.ilabels), _OTHER),
            _BOUNDARY,
            np.log(total / min(frequencies.min(), 1)) + 1,
        ),
    ]
    limit = np.median(frequencies)
    rare = [word for word, count in counts.items() if count <= limit and len(word) > 1]
    inside, later = tree.num_states, sum(len(word) - 1 for word in rare)
    for source, target, output, letters, whole in (
        (0, inside, 0, [word[0] for word in rare], len(rare) / _UNKNOWN_SHARE),
        (inside, inside, 0, [letter for word in rare for letter in word[1:-1]], later),
        (inside, 0, _BOUNDARY, [word[-1] for word in rare], later),
    ):
        labels, times = np.unique(np.array([*map(ord, letters)], np.int32), return_counts=True)
        blocks.append((source, target, labels, output, np.log(whole / times)))
    columns = [
        np.concatenate(each)
        for each in zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
    ]
    finals = np.append(0, np.full(inside, np.inf))
    return fst.arcsort(
        Fst.from_arcs(columns[0], columns[1], columns[2], columns[3], columns[4], finals)
    )
