"""Automata for sets of strings: the minimal one, and the one that finds them in a text."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from lattiq.base.arrays import Bools, Ints, Longs, offsets_of
from lattiq.base.jit import kernel
from lattiq.base.tables import intern, pair, slots_for
from lattiq.fst.core import EPSILON, Fst
from lattiq.fst.errors import FstError
from lattiq.fst.labels import arcsort
from lattiq.fst.minimization import minimize

Word = str | Sequence[int]


def from_words(words: Iterable[Word]) -> Fst:
    """Return the minimal automaton of these words, in any order, in linear time.

    A word is a sequence of labels, or a string, whose labels are its code points.
    """
    return minimize(prefix_tree(words)[0])


def prefix_tree(words: Iterable[Word]) -> tuple[Fst, Ints]:
    """Return the tree of the words' prefixes, arc-sorted, and the state that each word ends in."""
    listed = list(words)
    if all(isinstance(word, str) for word in listed):
        labels = np.frombuffer("".join(listed).encode("utf-32-le", "surrogatepass"), np.int32)  # type: ignore[arg-type]
    else:
        each = (map(ord, word) if isinstance(word, str) else word for word in listed)
        labels = np.fromiter(chain.from_iterable(each), np.int64)
    if len(labels) and not 0 < labels.min() <= labels.max() < 2**31:
        raise FstError("a word's labels must be positive 32-bit numbers")
    keys = np.empty(len(labels), np.int64)
    ends = np.empty(len(listed), np.int32)
    offsets = offsets_of(np.fromiter(map(len, listed), np.int64))
    keys = keys[: _insert(labels.astype(np.int32), offsets, slots_for(len(labels)), keys, ends)]
    finals = np.full(len(keys) + 1, np.inf)
    finals[ends] = 0
    symbols = keys & 0xFFFFFFFF
    tree = Fst.from_arcs(
        keys >> 32, np.arange(len(keys)) + 1, symbols, symbols, np.zeros(len(keys)), finals
    )
    return arcsort(tree), ends


def matcher(patterns: Iterable[Word], alphabet: Word = (), *, failure: int = EPSILON) -> Fst:
    """Return the automaton of all texts that end in one of the patterns (Aho and Corasick 1975).

    Its arcs with the label `failure` are failure arcs, so it is linear in the patterns' length.
    Pass that label to `compose`. `alphabet` is any labels of the texts that the patterns lack.
    A state that is not final has no final state along its failure arcs.
    """
    tree, _ = prefix_tree(patterns)
    others = np.fromiter(map(ord, alphabet) if isinstance(alphabet, str) else alphabet, np.int32)
    if failure in tree.ilabels or failure in others:
        raise FstError(f"the failure label {failure} is also a symbol")
    fallbacks = np.zeros(tree.num_states, np.int32)
    is_final = tree.finals == 0
    _find_fallbacks(
        tree.offsets, tree.ilabels, tree.targets, np.zeros_like(fallbacks), fallbacks, is_final
    )
    loops = np.setdiff1d(np.union1d(others, tree.ilabels), tree.ilabels[: tree.offsets[1]])
    inner = np.arange(1, tree.num_states)
    root = np.zeros(len(loops), np.int32)
    labels = np.concatenate([tree.ilabels, loops, np.full(len(inner), failure)])
    sources = np.concatenate([tree.sources, root, inner])
    targets = np.concatenate([tree.targets, root, fallbacks[1:]])
    return arcsort(
        Fst.from_arcs(
            sources, targets, labels, labels, np.zeros(len(labels)), np.where(is_final, 0, np.inf)
        )
    )


@kernel
def _insert(labels: Ints, offsets: Longs, slots: Ints, keys: Longs, ends: Ints) -> int:
    """An arc is its source and label, and leads to the state after its own number."""
    count = 0
    for word in range(len(ends)):
        state = 0
        for place in range(offsets[word], offsets[word + 1]):
            state = intern(slots, keys, count, pair(state, labels[place])) + 1
            count = max(count, state)
        ends[word] = state
    return count


@kernel
def _find_fallbacks(
    offsets: Ints, labels: Ints, targets: Ints, queue: Ints, fallbacks: Ints, is_final: Bools
) -> None:
    """Breadth first, each state falls back to its longest proper suffix that is a prefix too."""
    tail = 1
    for head in range(len(queue)):
        state = queue[head]
        for arc in range(offsets[state], offsets[state + 1]):
            child, suffix = targets[arc], state
            while suffix and not fallbacks[child]:
                suffix = fallbacks[suffix]
                low, high = offsets[suffix], offsets[suffix + 1]
                while low < high:
                    middle = (low + high) >> 1
                    low, high = (
                        (middle + 1, high) if labels[middle] < labels[arc] else (low, middle)
                    )
                if low < offsets[suffix + 1] and labels[low] == labels[arc]:
                    fallbacks[child] = targets[low]
            is_final[child] |= is_final[fallbacks[child]]
            queue[tail], tail = child, tail + 1
