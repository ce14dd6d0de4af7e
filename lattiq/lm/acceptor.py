"""A back-off model as an automaton with failure arcs (Allauzen, Mohri and Roark 2003)."""

import numpy as np

from lattiq.base.arrays import owners_of
from lattiq.fst import Fst
from lattiq.lm.tables import SENTENCE_END, SENTENCE_START, UNKNOWN, Tables, steps


def acceptor_of(tables: Tables, start: int, with_unknown: bool) -> Fst:
    """Return the histories that can occur in a sentence, with a word's number as its label."""
    parents = np.append(0, owners_of(tables.offsets))
    is_word = tables.words > (SENTENCE_START if with_unknown else UNKNOWN)
    occurs = is_word.copy()
    occurs[0] = occurs[1 + SENTENCE_START] = True
    # For each node, the state that the model is in after it.
    after = np.arange(len(parents))
    matters = np.zeros(len(parents), np.bool_)
    matters[: len(tables.backoffs)] = (np.diff(tables.offsets) > 0) | (tables.backoffs != 0)
    for level in map(tables.level, range(1, tables.order + 1)):
        occurs[level] &= occurs[parents[level]]
        after[level] = np.where(matters[level], after[level], after[tables.suffixes[level]])
    is_state = occurs & matters
    numbers = np.cumsum(is_state) - 1
    states = np.flatnonzero(is_state)
    ngrams = np.flatnonzero(occurs & is_word)
    backing = states[1:]
    sources = numbers[np.concatenate((backing, parents[ngrams]))]
    targets = numbers[after[np.concatenate((tables.suffixes[backing], ngrams))]]
    labels = np.concatenate((np.zeros(len(backing), np.int32), tables.words[ngrams]))
    weights = np.concatenate((tables.backoffs[backing], tables.costs[ngrams]))
    finals, _ = steps(tables, states, np.full(len(states), SENTENCE_END))
    order = np.argsort(sources, kind="stable")
    labels = labels[order]
    return Fst.from_arcs(
        sources[order],
        targets[order],
        labels,
        labels,
        weights[order],
        finals,
        start=int(numbers[start]),
    )
