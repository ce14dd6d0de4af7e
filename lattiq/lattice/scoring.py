"""Word errors against references, as counts that add up over shards.

Letter case is ignored, and so is the punctuation that importing a transcript would drop.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import product
from unicodedata import normalize

import numpy as np

from lattiq.base.arrays import Ints, Longs
from lattiq.base.files import PathLike
from lattiq.base.jit import kernel
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError
from lattiq.lattice.core import Lattice
from lattiq.lattice.paths import best_arcs
from lattiq.lattice.words import UNSPACED, bare_word

LM_WEIGHTS = (0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5, *map(float, range(2, 19)), 20.0, 22.0, 25.0)
WORD_PENALTIES = (0.0, 0.5, -0.5, 1.0, -1.0, 1.5, 2.0, -2.0, 3.0)

# An alignment's errors and insertions share one integer, so that `min` ranks by errors.
_ERROR = 1 << 32
_FARTHEST_SKIP = 40  # characters
_TRN_ID = re.compile(r"\(([^()]+)\)$")
_NOISE = re.compile(r"\[[^\[\]]*\]")


@dataclass(frozen=True)
class Tally:
    """Error rates are percentages."""

    documents: int = 0
    words: int = 0
    substitutions: int = 0
    insertions: int = 0
    deletions: int = 0
    oracle_errors: int = 0
    arcs: int = 0
    seconds: float = 0.0
    # The errors at each LM weight and word penalty that was tried on every document.
    trials: dict[tuple[float, float], int] = field(default_factory=dict)

    @classmethod
    def of(
        cls, lattice: Lattice, reference: Sequence[str], *, tune: bool = False, oracle: bool = True
    ) -> "Tally":
        labels, wanted = _comparable(lattice, reference)
        found = labels[best_arcs(lattice)]
        errors, insertions = _edit_distance(found, wanted)
        deletions = len(wanted) - int(np.count_nonzero(found)) + insertions
        trials = {(lattice.lm_weight, lattice.word_penalty): errors} if tune else {}
        return cls(
            documents=1,
            words=len(wanted),
            substitutions=errors - insertions - deletions,
            insertions=insertions,
            deletions=deletions,
            oracle_errors=_oracle(lattice, labels, wanted) if oracle else errors,
            arcs=lattice.num_arcs,
            seconds=lattice.duration,
            trials=trials | _try_settings(lattice, labels, wanted) if tune else {},
        )

    def __add__(self, other: "Tally") -> "Tally":
        if not (self.documents and other.documents):
            return self if self.documents else other
        sums = {k: v + getattr(other, k) for k, v in vars(self).items() if k != "trials"}
        trials = {k: v + other.trials[k] for k, v in self.trials.items() if k in other.trials}
        return Tally(**sums, trials=trials)

    @property
    def errors(self) -> int:
        return self.substitutions + self.insertions + self.deletions

    @property
    def wer(self) -> float:
        return self._rate(self.errors)

    @property
    def oracle_wer(self) -> float:
        return self._rate(self.oracle_errors)

    @property
    def density(self) -> float:
        """Arcs for each second."""
        return self.arcs / self.seconds if self.seconds else 0.0

    def best_setting(self) -> tuple[float, float, float]:
        """Return the best LM weight and word penalty, and their WER. Needs `tune=True`."""
        (weight, penalty), errors = min(self.trials.items(), key=lambda trial: trial[1])
        return weight, penalty, self._rate(errors)

    def _rate(self, errors: int) -> float:
        return 100 * errors / max(self.words, 1)


def oracle_errors(lattice: Lattice, reference: Sequence[str]) -> int:
    """Return the fewest word errors of any path."""
    return _oracle(lattice, *_comparable(lattice, reference))


def read_references(path: PathLike, ids: Collection[str] = ()) -> dict[str, list[str]]:
    """Read lines of `id word word ...`, or of `word word ... (id)` as in NIST's trn files.

    An id may hold spaces if it is one of `ids`.
    """
    lines = [(number, line.strip()) for number, line in read_lines(path) if line.strip()]
    if not lines:
        raise InputError(path, "there are no references")
    endings = [_TRN_ID.search(line[-300:]) for _, line in lines]
    is_trn = all(endings) and not all(line.split()[0] in ids for _, line in lines)
    most = max((name.count(" ") for name in ids), default=0) + 1
    references: dict[str, list[str]] = {}
    for (number, line), ending in zip(lines, endings, strict=True):
        if is_trn and ending:
            name, words = ending[1], line.removesuffix(ending[0]).split()
        else:
            row = line.split()
            size = next((n for n in range(most, 1, -1) if " ".join(row[:n]) in ids), 1)
            name, words = " ".join(row[:size]), row[size:]
        if name in references:
            raise InputError(path, f"a second reference for {name!r}", f"line {number}")
        references[name] = [word for word in words if word not in ("<s>", "</s>")]
    return references


def _comparable(lattice: Lattice, reference: Sequence[str]) -> tuple[Ints, Ints]:
    """Number the reference's words from 1. Arcs get those numbers, -1 for other words, or 0."""
    lattice, ids = lattice.compacted(), {"": 0}
    vocabulary = [_folded(word) for word in lattice.vocabulary]
    known = {*vocabulary}
    # A recogniser tells "boys'" from "boys", but in a transcript that mark may be a quote.
    kept = "" if lattice.annotations.written else "'"
    text = _NOISE.sub(lambda noise: noise[0] * (noise[0] in known), _folded(" ".join(reference)))
    if UNSPACED.search(text):
        text = _spaced_like(
            text, [vocabulary[label] for label in lattice.labels[best_arcs(lattice)]]
        )
    words = (
        word if word in known or word.strip(kept).isalnum() or word == "<unk>" else bare_word(word)
        for word in text.split()
    )
    wanted = np.array([ids.setdefault(word, len(ids)) for word in words if word], np.int32)
    numbers = np.array([ids.get(word, -1) for word in vocabulary], np.int32)
    return numbers[lattice.labels], wanted


def _spaced_like(text: str, heard: Sequence[str]) -> str:
    """Cut text that has no spaces around the words that were heard, as far as it has them."""
    pieces, at = [], 0
    for word in filter(UNSPACED.search, heard):
        if (found := text.find(word, at, at + len(word) + _FARTHEST_SKIP)) >= 0:
            pieces += [text[at:found], word]
            at = found + len(word)
    return " ".join([*pieces, text[at:]])


def _folded(text: str) -> str:
    return text.lower() if text.isascii() else normalize("NFC", text.lower().replace("’", "'"))


def _try_settings(lattice: Lattice, labels: Ints, wanted: Ints) -> dict[tuple[float, float], int]:
    scaled = np.add(lattice.lm, lattice.graph, dtype=np.float64)
    is_word = lattice.labels != 0
    trials: dict[tuple[float, float], int] = {}
    known: dict[bytes, int] = {}
    for penalty, weight in product(WORD_PENALTIES, LM_WEIGHTS):
        found = labels[best_arcs(lattice, lattice.acoustic + weight * (scaled + penalty * is_word))]
        if (key := found[found != 0].tobytes()) not in known:
            known[key] = _edit_distance(found, wanted)[0]
        trials[weight, penalty] = known[key]
    return trials


def _edit_distance(found: Ints, wanted: Ints) -> tuple[int, int]:
    """Return the errors, and how many of them are insertions."""
    row = np.arange(len(wanted) + 1, dtype=np.int64) * _ERROR
    _align(found[found != 0], wanted, row)
    return divmod(int(row[-1]), _ERROR)


def _oracle(lattice: Lattice, labels: Ints, wanted: Ints) -> int:
    # A state needs its row only from its first predecessor's turn to its own.
    firsts = np.arange(lattice.num_states, dtype=np.int32)
    np.minimum.at(firsts, lattice.targets, lattice.sources)
    opened = np.cumsum(np.bincount(firsts, minlength=lattice.num_states))
    width = int((opened - np.arange(lattice.num_states)).max())
    rows = np.empty((width, len(wanted) + 1), np.int32)
    free = np.arange(width, dtype=np.int32)
    rows[0] = np.arange(len(wanted) + 1)
    owned = np.full(lattice.num_states, -1, np.int32)
    return _align_lattice(lattice.offsets, lattice.targets, labels, wanted, rows, free, owned)


@kernel
def _align(found: Ints, wanted: Ints, row: Longs) -> None:
    for index in range(len(found)):
        diagonal = row[0]
        row[0] += _ERROR + 1
        for column in range(1, len(row)):
            paired = diagonal + _ERROR * (found[index] != wanted[column - 1])
            diagonal = row[column]
            row[column] = min(paired, diagonal + _ERROR + 1, row[column - 1] + _ERROR)


@kernel
def _align_lattice(
    offsets: Ints, targets: Ints, labels: Ints, wanted: Ints, rows: Ints, free: Ints, owned: Ints
) -> int:
    """Return the least edit distance between any path and the `wanted` words.

    States are in topological order. Each has a row of the table only from when it is reached until
    it is left, and `free` lists the spare rows. It takes a step for each arc and word.
    """
    owned[0], used, length = 0, 1, len(wanted)
    for state in range(len(owned)):
        here = owned[state]
        for column in range(length):
            rows[here, column + 1] = min(rows[here, column + 1], rows[here, column] + 1)
        for arc in range(offsets[state], offsets[state + 1]):
            target, label = targets[arc], labels[arc]
            if owned[target] < 0:
                owned[target] = free[used]
                used += 1
                for column in range(length + 1):
                    rows[owned[target], column] = 1 << 30
            there = owned[target]
            for column in range(length + 1):
                rows[there, column] = min(rows[there, column], rows[here, column] + (label != 0))
            for column in range(length):
                paired = rows[here, column] + (label != wanted[column])
                rows[there, column + 1] = min(rows[there, column + 1], paired)
        used -= 1
        free[used] = here
    return int(rows[owned[len(owned) - 1], length])
