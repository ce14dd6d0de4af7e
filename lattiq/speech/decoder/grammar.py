"""The grammar as the search reads it: a deterministic acceptor of pronunciations, with back-off."""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Floats, Ints, concatenated_ranges, offsets_of, owners_of
from lattiq.base.jit import inline_kernel
from lattiq.fst import Fst

NO_STATE = -1


class Grammar(NamedTuple):
    """Each state's arcs are sorted by pronunciation, so those beneath an edge lie together."""

    offsets: Ints
    pronunciations: Ints
    costs: Floats
    targets: Ints
    backoff_states: Ints
    backoff_costs: Floats
    finals: Floats
    start: Ints  # one element


def build_grammar(acceptor: Fst, labels: Ints) -> Grammar:
    """`labels[i]` is the acceptor's label for pronunciation i, or 0 for a filler.

    The acceptor's arcs with label 0 are its back-off arcs. Words with no pronunciation drop out.
    """
    states = len(acceptor.finals)
    sources = owners_of(acceptor.offsets)
    backoffs = np.flatnonzero(acceptor.ilabels == 0)
    backoff_states = np.full(states, NO_STATE, np.int32)
    backoff_costs = np.full(states, np.inf, np.float32)
    backoff_states[sources[backoffs]] = acceptor.targets[backoffs]
    backoff_costs[sources[backoffs]] = acceptor.weights[backoffs]

    by_label = np.argsort(labels, kind="stable").astype(np.int32)
    bounds = offsets_of(np.bincount(labels, minlength=acceptor.ilabels.max() + 1))
    bounds[0] = bounds[1]
    starts, ends = bounds[acceptor.ilabels], bounds[acceptor.ilabels + 1]
    pronunciations = by_label[concatenated_ranges(starts, ends)]
    arcs = np.repeat(np.arange(len(sources), dtype=np.int32), ends - starts)
    order = np.argsort(sources[arcs].astype(np.int64) * len(labels) + pronunciations, kind="stable")
    arcs = arcs[order]
    return Grammar(
        offsets_of(np.bincount(sources[arcs], minlength=states)).astype(np.int32),
        pronunciations[order],
        acceptor.weights[arcs],
        acceptor.targets[arcs],
        backoff_states,
        backoff_costs,
        acceptor.finals,
        np.array([acceptor.start], np.int32),
    )


@inline_kernel
def first_arc(grammar: Grammar, state: int, pronunciation: int) -> int:
    """Return the state's first arc for this pronunciation or a later one."""
    low = np.uint32(grammar.offsets[state])
    high = np.uint32(grammar.offsets[state + 1])
    while low < high:
        middle = np.uint32((low + high) >> np.uint32(1))
        if grammar.pronunciations[middle] < pronunciation:
            low = np.uint32(middle + np.uint32(1))
        else:
            high = middle
    return int(low)


@inline_kernel
def step(grammar: Grammar, state: int, pronunciation: int) -> tuple[int, np.float32]:
    """Return the next state and the cost, backing off only while the word has no arc."""
    cost = np.float32(0)
    while state != NO_STATE:
        arc = first_arc(grammar, state, pronunciation)
        if arc < grammar.offsets[state + 1] and grammar.pronunciations[arc] == pronunciation:
            return grammar.targets[arc], cost + grammar.costs[arc]
        cost += grammar.backoff_costs[state]
        state = grammar.backoff_states[state]
    return NO_STATE, np.float32(np.inf)
