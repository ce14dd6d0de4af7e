"""From counts to a model."""

from collections.abc import Iterable, Sequence

import numpy as np

from lattiq.base.arrays import Ints, offsets_of
from lattiq.errors import LattiqError
from lattiq.lm.counting import Counts, count_trie, count_windows
from lattiq.lm.katz import katz
from lattiq.lm.kneser_ney import kneser_ney
from lattiq.lm.model import NgramModel
from lattiq.lm.pruning import normalise, select
from lattiq.lm.scoring import with_marks
from lattiq.lm.tables import MARKS, MAX_ORDER, SENTENCE_START, UNKNOWN, Allocator

METHODS = ("kneser-ney", "katz")


def estimate(
    sentences: Iterable[Sequence[str]],
    order: int = 3,
    *,
    method: str = "kneser-ney",
    cutoffs: Sequence[int] = (),
) -> NgramModel:
    """Estimate a model in memory from sentences that are lists of tokens. `train` reads files.

    Args:
        method: "kneser-ney" or "katz".
        cutoffs: for each length, drop the n-grams seen at most this often. The last one given
            holds for longer n-grams too, so `(0, 0, 1)` drops singletons from 3-grams up.
    """
    check_settings(order, method, cutoffs)
    ids = {mark: number for number, mark in enumerate(MARKS)}
    tokens: list[int] = []
    lengths = []
    for sentence in sentences:
        if isinstance(sentence, str):
            raise TypeError("a sentence must be a list of tokens, not one string")
        tokens += [ids.setdefault(token, len(ids)) for token in sentence]
        lengths.append(len(sentence))
    offsets = offsets_of(lengths).astype(np.int32)
    vocabulary, marked = prepare(list(ids), np.array(tokens, np.int32), offsets)
    windows = count_windows(marked, order, len(vocabulary))
    counted = count_trie(lambda: [windows], order, len(vocabulary), np.zeros)
    return smooth(vocabulary, counted, method, cutoffs, np.zeros)


def check_settings(order: int, method: str, cutoffs: Sequence[int]) -> None:
    if not 1 <= order <= MAX_ORDER:
        raise ValueError(f"the order must be between 1 and {MAX_ORDER}")
    if method not in METHODS:
        raise ValueError(f"the method must be {' or '.join(METHODS)}")
    if len(cutoffs) > order or [0, *cutoffs] != sorted([0, *cutoffs]):
        raise ValueError("give at most one cut-off for each length, none below the one before")


def prepare(words: list[str], tokens: Ints, offsets: Ints) -> tuple[tuple[str, ...], Ints]:
    """Sort the vocabulary, and give every sentence with words our marks in place of its own.

    With sorted vocabularies, the windows of any two texts are in one order and can be merged.
    """
    vocabulary = (*MARKS, *sorted(set(words) - {*MARKS, "<UNK>"}))
    ids = {word: number for number, word in enumerate(vocabulary)}
    tokens = np.array([ids.get(word, UNKNOWN) for word in words], np.int32)[tokens]
    if not (is_word := tokens > SENTENCE_START).all():
        tokens = tokens[is_word]
        offsets = offsets_of(is_word)[offsets].astype(np.int32)
    offsets = offsets[np.append(True, offsets[1:] > offsets[:-1])]
    return vocabulary, with_marks(tokens, offsets).words


def smooth(
    vocabulary: tuple[str, ...],
    counted: Counts,
    method: str,
    cutoffs: Sequence[int],
    allocate: Allocator,
) -> NgramModel:
    tables, counts = counted
    if not counts[1 + SENTENCE_START]:
        raise LattiqError("there are no words to train on")
    kept = allocate(len(counts), np.bool_)
    for length in range(1, tables.order + 1):
        level, cutoff = tables.level(length), [0, *cutoffs[:length]][-1]
        np.greater(counts[level], cutoff, out=kept[level])
    kept[: 1 + len(MARKS)] = True
    if method == "katz":
        katz(counted, kept)
    else:
        kneser_ney(counted, kept, allocate)
    if any(cutoffs):
        vocabulary, tables = select(vocabulary, tables, kept, allocate)
    if method == "katz":
        normalise(tables)
    return NgramModel(vocabulary, tables.sealed())
