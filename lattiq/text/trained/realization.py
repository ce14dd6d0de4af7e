"""From phonemes to the phones that realise them (Riley 1991): a tree for each phoneme."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from lattiq import fst
from lattiq.errors import LattiqError
from lattiq.fst import Fst, Labelled, Symbols
from lattiq.learn import Tree, compile_forest, context_features, grow_tree
from lattiq.text.trained.model import Model

# A realisation is its phones with spaces between, and this if it has none.
DELETED = "-"

_MOST_PHONES = 2
# Rarer realisations are mostly slips of transcription, and each would widen the network.
_LEAST_COUNT, _LEAST_SHARE = 2, 0.002

Pair = tuple[Sequence[str], Sequence[str]]


class Realization(Model):
    KIND = "realisation"

    def __init__(self, forest: Mapping[str, Tree], width: int) -> None:
        self.forest, self._width = forest, width

    def __str__(self) -> str:
        return "\n\n".join(f"/{phoneme}/\n{tree}" for phoneme, tree in self.forest.items())

    def realize(self, phonemes: Sequence[str]) -> list[str]:
        """Return the likeliest phones. A phoneme with no tree stays as it is."""
        each = (
            self.forest[p].decide(context_features(phonemes, i, self._width))
            if p in self.forest
            else p
            for i, p in enumerate(phonemes)
        )
        return [phone for phones in each if phones != DELETED for phone in phones.split()]

    def network(self, pronunciations: Collection[Sequence[str]] | None = None) -> Labelled:
        """Return the weighted transducer from phonemes to phones, to compose after a lexicon.

        Give the lexicon's pronunciations, unless the width is 1: a network for all strings is huge.
        """
        machine, phonemes, realisations = compile_forest(self.forest, within=pronunciations)
        assert realisations is not None
        sequences = {
            label: [] if name == DELETED else name.split()
            for label, name in realisations.items()
            if label
        }
        phones = Symbols(
            ["<eps>", *sorted({phone for each in sequences.values() for phone in each})]
        )
        arcs, states = [], 1
        for label, sequence in sequences.items():
            outputs = [phones.labels[phone] for phone in sequence] or [0]
            path = [0, *range(states, states := states + len(outputs) - 1), 0]
            arcs += [
                (path[i], path[i + 1], 0 if i else label, output)
                for i, output in enumerate(outputs)
            ]
        sources, targets, inputs, written = np.array(arcs).T
        finals = np.append(0, np.full(states - 1, np.inf))
        speller = Fst.from_arcs(sources, targets, inputs, written, np.zeros(len(arcs)), finals)
        return Labelled(fst.compose(machine, speller), phonemes, phones)

    @classmethod
    def train(cls, pairs: Sequence[Pair], width: int = 2) -> Self:
        """Learn from broad and narrow transcriptions, seeing `width` phonemes on either side."""
        examples = defaultdict(list)
        for (broad, _), realised in zip(pairs, align_pairs(pairs), strict=True):
            for i, phones in enumerate(realised or ()):
                examples[broad[i]].append((context_features(broad, i, width), phones))
        if not examples:
            raise LattiqError("no word has both a broad and a narrow transcription")
        forest = {}
        for phoneme, found in sorted(examples.items()):
            counts = Counter(phones for _, phones in found)
            least = min(max(_LEAST_COUNT, _LEAST_SHARE * len(found)), max(counts.values()))
            *columns, outcomes = zip(
                *((*row.values(), each) for row, each in found if counts[each] >= least),
                strict=True,
            )
            forest[phoneme] = grow_tree(
                dict(zip(found[0][0], columns, strict=True)), outcomes, min_weight=2, folds=5
            )
        return cls(forest, width)

    def _to_json(self) -> Any:
        return {
            "width": self._width,
            "forest": {p: tree.to_json() for p, tree in self.forest.items()},
        }

    @classmethod
    def _from_json(cls, stored: Any) -> Self:
        return cls(
            {p: Tree.from_json(tree) for p, tree in stored["forest"].items()}, int(stored["width"])
        )


def paired(
    broad: Mapping[str, list[list[str]]], narrow: Mapping[str, list[list[str]]]
) -> dict[str, list[Pair]]:
    """Pair each narrow transcription of a word with the broad one that it most resembles."""
    return {
        word: [
            (min(broad[word], key=lambda each: _align(each, phones, _likeness)[0]), phones)
            for phones in narrow[word]
        ]
        for word in narrow
        if word in broad
    }


def align_pairs(pairs: Sequence[Pair]) -> list[list[str] | None]:
    """Give each phoneme none, one or two phones: by spelling, then by what that made common."""
    counts, totals = Counter[tuple[str, str]](), Counter[str]()
    for broad, narrow in pairs:
        realised = _align(broad, narrow, _likeness)[1] or ()
        counts.update(zip(broad, realised, strict=False))
        totals.update(broad)

    def learned(phoneme: str, phones: str) -> float:
        return math.log(
            (totals[phoneme] + 1)
            / (counts[phoneme, phones] + 0.1 ** (1 + _likeness(phoneme, phones)))
        )

    return [_align(broad, narrow, learned)[1] for broad, narrow in pairs]


def _likeness(phoneme: str, phones: str) -> float:
    if phones == DELETED:
        return 1.2
    each = phones.split()
    return (
        len(each) - 1 + min(0 if p == phoneme else 0.3 if p[0] == phoneme[0] else 1 for p in each)
    )


def _align(
    broad: Sequence[str], narrow: Iterable[str], cost: Callable[[str, str], float]
) -> tuple[float, list[str] | None]:
    phones = list(narrow)
    best: dict[int, tuple[float, list[str]]] = {0: (0.0, [])}
    for left, phoneme in zip(range(len(broad) - 1, -1, -1), broad, strict=True):
        following: dict[int, tuple[float, list[str]]] = {}
        for start, (total, path) in best.items():
            for end in range(
                max(start, len(phones) - _MOST_PHONES * left),
                min(start + _MOST_PHONES, len(phones)) + 1,
            ):
                realised = " ".join(phones[start:end]) or DELETED
                reached = total + cost(phoneme, realised)
                if end not in following or reached < following[end][0]:
                    following[end] = reached, [*path, realised]
        cheapest = min((total for total, _ in following.values()), default=0)
        best = {end: each for end, each in following.items() if each[0] < cheapest + 15}
    return best.get(len(phones), (math.inf, None))
