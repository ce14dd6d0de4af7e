"""A transducer from written forms to lemmas and tags, run both ways as a search's morphology."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from lattiq import fst
from lattiq.base.arrays import Array
from lattiq.base.files import PathLike
from lattiq.errors import BudgetExceeded
from lattiq.text.grammar import ANY, Cascade, Pattern, cross, load, one_of, union
from lattiq.text.grammar.alphabet import FIRST_SYMBOL, label_of, name_of, text_of
from lattiq.text.morphology import Analysis
from lattiq.text.tokens import fold

MAX_ANALYSES = 20_000


class Analyser:
    """The characters of an output are its lemma, and its multi-character symbols are its tags."""

    def __init__(self, stages: Sequence[Pattern]) -> None:
        alphabet = frozenset[int]().union(*(stage.alphabet for stage in stages))
        folding = _folding([chr(label) for label in alphabet if label < FIRST_SYMBOL])
        self._stages = Cascade([folding.inverted(), *stages, folding]).stages
        self._tags = one_of(name_of(s) for s in alphabet if s >= FIRST_SYMBOL).repeated()

    @classmethod
    def from_grammar(cls, path: PathLike) -> Self:
        """Take the export `morphology`, or else the last."""
        exports = load(path)
        export = exports.get("morphology") or list(exports.values())[-1]
        return cls(export.stages if isinstance(export, Cascade) else [export])

    @classmethod
    def from_openfst(cls, path: PathLike) -> Self:
        """Without symbol tables, the labels are Unicode code points."""
        machine, isymbols, osymbols = fst.read(path)
        ilabels = _own_labels(machine.ilabels, isymbols)
        olabels = _own_labels(machine.olabels, osymbols)
        machine = machine.replace(ilabels=ilabels, olabels=olabels)
        alphabet = frozenset(np.union1d(ilabels, olabels).tolist()) - {0}
        return cls([Pattern(machine.in_semiring(fst.Semiring.TROPICAL), alphabet)])

    def analyse(self, form: str) -> Iterator[Analysis]:
        pairs = _letters(form, "")
        for stage in self._stages:
            pairs = pairs @ stage
        return (_analysis(path.olabels) for path in _paths(pairs))

    def generate(self, lemma: str) -> Iterator[tuple[str, frozenset[str]]]:
        pairs = _letters(lemma, self._tags)
        for stage in reversed(self._stages):
            pairs = stage @ pairs
        return ((text_of(path.ilabels), _analysis(path.olabels).tags) for path in _paths(pairs))


def _folding(characters: list[str]) -> Pattern:
    changed = [character for character in characters if fold(character) != character]
    rewritten = (cross(one_of(each), _letters(fold(each), "")) for each in changed)
    return union(ANY - one_of(changed), *rewritten).repeated()


def _letters(word: str, between: Pattern | str) -> Pattern:
    pattern = union(between)
    for letter in word:
        pattern = pattern + one_of(letter) + between
    return pattern


def _paths(pairs: Pattern) -> list[fst.Path]:
    paths = fst.best_paths(pairs.optimized().machine, MAX_ANALYSES + 1)
    if len(paths) > MAX_ANALYSES:
        raise BudgetExceeded("analyses or forms of one word", MAX_ANALYSES)
    return paths


def _analysis(labels: Sequence[int]) -> Analysis:
    tags = (name_of(label).strip("{}<>[]+").upper() for label in labels if label >= FIRST_SYMBOL)
    return Analysis(text_of(label for label in labels if label < FIRST_SYMBOL), frozenset(tags))


def _own_labels(labels: Array, symbols: fst.Symbols | None) -> Array:
    used, places = np.unique(labels, return_inverse=True)
    names = {} if symbols is None else symbols
    own = [
        label
        and label_of(names.get(label) or (chr(label) if label < FIRST_SYMBOL else f"<{label}>"))
        for label in used.tolist()
    ]
    return np.array(own, np.int32)[places]
