"""The best distinct word sequences.

Each state keeps its `n` best distinct continuations, merged from those of its successors. That is
exact, takes O(n × arcs), and cannot blow up as determinization can. Sequences are told apart by
64-bit hashes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Doubles, Ints, Longs, offsets_of
from lattiq.base.jit import kernel
from lattiq.base.tables import EMPTY, intern, scramble, slots_for
from lattiq.errors import BudgetExceeded
from lattiq.lattice.core import Lattice, Word, inherited_from, lm_unit, with_arcs
from lattiq.lattice.paths import excess_costs, viterbi, words_on
from lattiq.lattice.pruning import TOLERANCE, disconnect

MAX_ENTRIES = 50_000_000  # states times n


class Hypothesis(NamedTuple):
    """A word sequence with the times and costs of its best path."""

    words: list[Word]
    cost: float
    acoustic: float
    lm: float
    graph: float


class _Lists(NamedTuple):
    """Row `s` holds the continuations from state `s`, best first."""

    sizes: Ints
    costs: Doubles
    hashes: Longs
    arcs: Ints
    ranks: Ints  # in the list of the arc's target


def n_best(lattice: Lattice, n: int) -> list[Hypothesis]:
    """Return the `n` cheapest distinct word sequences, or all there are, best first."""
    columns = (lattice.costs(), lattice.acoustic, lattice.lm, lattice.graph)
    return [
        Hypothesis(words_on(lattice, path), *(float(c[path].sum(dtype=float)) for c in columns))
        for path in best_distinct_paths(lattice, n)
    ]


def best_distinct_paths(lattice: Lattice, n: int) -> list[Ints]:
    """Return the arcs of each path. The search starts in a narrow beam and widens as it must."""
    if n < 1:
        raise ValueError("n must be at least 1")
    distances = viterbi(lattice)
    excess, beam = excess_costs(lattice, distances), 0.25
    while True:
        kept = excess <= beam + TOLERANCE
        disconnect(lattice.offsets, lattice.targets, kept)
        is_whole = beam >= excess.max(initial=0.0)
        if is_whole or kept.any():
            paths, worst = _search(with_arcs(lattice, kept) if kept.any() else lattice, n)
            if is_whole or (len(paths) == n and worst <= distances.backward[0] + beam):
                arcs = np.flatnonzero(kept).astype(np.int32)
                return [arcs[path] for path in paths]
        beam *= 3


def lattice_of_paths(
    lattice: Lattice, paths: Sequence[Ints], added_lm: Doubles | None = None
) -> Lattice:
    """Return a lattice of just these paths, side by side, each with an added LM cost at its end."""
    if not lattice.num_arcs and added_lm is None:
        return lattice
    # Each path gets one more arc, into the shared final state.
    bounds = offsets_of([len(path) + 1 for path in paths])
    count, lasts = int(bounds[-1]), bounds[1:] - 1
    arcs = np.concatenate([np.append(path, -1) for path in paths])
    sources, targets = np.arange(count), np.arange(1, count + 1)
    sources[bounds[:-1]], targets[lasts] = 0, count
    labels, acoustic, lm, graph = (
        np.append(column, 0)[arcs]
        for column in (lattice.labels, lattice.acoustic, lattice.lm, lattice.graph)
    )
    if added_lm is not None:
        lm[lasts] = added_lm
    times = lattice.times[np.append(0, np.append(lattice.targets, -1)[arcs])]
    return Lattice.from_arcs(
        lattice.vocabulary,
        times,
        sources,
        targets,
        labels,
        acoustic,
        lm,
        graph,
        **inherited_from(lattice),
    )


def _search(lattice: Lattice, n: int) -> tuple[list[Ints], float]:
    if lattice.num_states * n > MAX_ENTRIES:
        raise BudgetExceeded("states times hypotheses in an n-best search", MAX_ENTRIES)
    shape = (lattice.num_states, n)
    lists = _Lists(
        np.zeros(lattice.num_states, np.int32),
        np.empty(shape),
        np.empty(shape, np.int64),
        np.empty(shape, np.int32),
        np.empty(shape, np.int32),
    )
    costs = lattice.costs() / lm_unit(lattice)
    cursors = np.zeros(lattice.num_arcs, np.int32)
    table = (slots_for(n), np.empty(n, np.int64))
    _merge_lists(lattice.offsets, lattice.targets, lattice.labels, costs, cursors, *table, lists)
    path = np.empty(lattice.num_states, np.int32)
    found = range(lists.sizes[0])
    paths = [path[: _trace(lattice.targets, lists, rank, path)].copy() for rank in found]
    return paths, float(lists.costs[0, len(paths) - 1])


@kernel
def _merge_lists(
    offsets: Ints,
    targets: Ints,
    labels: Ints,
    costs: Doubles,
    cursors: Ints,
    slots: Ints,
    seen: Longs,
    lists: _Lists,
) -> None:
    """From the end backwards, give each state its n best distinct continuations.

    States are in topological order, and word sequences are told apart by a 63-bit hash. It takes
    about n steps for each arc.
    """
    last = len(lists.sizes) - 1
    lists.sizes[last], lists.costs[last, 0], lists.hashes[last, 0] = 1, 0.0, 1
    for state in range(last - 1, -1, -1):
        for slot in range(len(slots)):
            slots[slot] = EMPTY
        while lists.sizes[state] < lists.costs.shape[1]:
            best, least = -1, math.inf
            for arc in range(offsets[state], offsets[state + 1]):
                if cursors[arc] < lists.sizes[targets[arc]]:
                    cost = costs[arc] + lists.costs[targets[arc], cursors[arc]]
                    if cost < least:
                        best, least = arc, cost
            if best < 0:
                break
            code = lists.hashes[targets[best], cursors[best]]
            if labels[best]:
                code = scramble(scramble(code) + labels[best])
            rank = lists.sizes[state]
            if intern(slots, seen, rank, code) == rank:
                lists.costs[state, rank], lists.hashes[state, rank] = least, code
                lists.arcs[state, rank], lists.ranks[state, rank] = best, cursors[best]
                lists.sizes[state] += 1
            cursors[best] += 1


@kernel
def _trace(targets: Ints, lists: _Lists, rank: int, path: Ints) -> int:
    state, length = 0, 0
    while state != len(lists.sizes) - 1:
        path[length], rank = lists.arcs[state, rank], lists.ranks[state, rank]
        state = targets[path[length]]
        length += 1
    return length
