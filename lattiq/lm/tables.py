"""A back-off model as flat arrays, and the kernels that walk it.

The n-grams form a trie whose nodes are numbered by length and then lexically. Node 0 is the empty
history and node `1 + w` is the word `w`. A node shorter than the model's order is also a state: a
history, whose children are the n-grams that continue it.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lattiq.base.arrays import Array, Doubles, Floats, Ints, frozen, offsets_of
from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.prefetch import prefetch
from lattiq.errors import BudgetExceeded

SENTENCE_END, SENTENCE_START, UNKNOWN = 0, 1, 2
MARKS = ("</s>", "<s>", "<unk>")
LN10 = math.log(10)
# ARPA files write the logarithm of zero as -99.
IMPOSSIBLE = 99 * LN10
MAX_NGRAMS = 2**31 - 2
MAX_ORDER = 32

LANES = 256

Allocator: TypeAlias = Callable[[int, Any], Array]  # like np.zeros


class Tables(NamedTuple):
    """Costs are negative natural logarithms."""

    levels: Ints  # the n-grams of k words are the nodes levels[k]:levels[k + 1]
    offsets: Ints  # a state's children are the nodes offsets[state]:offsets[state + 1]
    words: Ints  # each node's last word
    suffixes: Ints  # each node's longest proper suffix that is a node
    costs: Floats  # of each node's last word after its others
    backoffs: Floats  # of going from each state to its suffix

    @classmethod
    def zeros(cls, sizes: list[int], allocate: Allocator) -> "Tables":
        """Return writable tables with room for so many nodes of each length, from 0 up."""
        states, nodes = sum(sizes[:-1]), sum(sizes)
        if nodes > MAX_NGRAMS:
            raise BudgetExceeded("n-grams", MAX_NGRAMS)
        return cls(
            offsets_of(sizes).astype(np.int32),
            offsets=allocate(states + 1, np.int32),
            words=allocate(nodes, np.int32),
            suffixes=allocate(nodes, np.int32),
            costs=allocate(nodes, np.float32),
            backoffs=allocate(states, np.float32),
        )

    @property
    def order(self) -> int:
        return len(self.levels) - 2

    def level(self, length: int) -> slice:
        return slice(int(self.levels[length]), int(self.levels[length + 1]))

    def sealed(self) -> "Tables":
        """Return read-only views, as kernels take them. The arrays' owner can still fill them."""
        return Tables._make(frozen(column, column.dtype.type) for column in self)


@inline_kernel
def find_child(tables: Tables, state: int, word: int) -> int:
    """Return the n-gram that continues `state` with `word`, or -1."""
    if state == 0:
        return 1 + word
    node = np.int64(tables.offsets[state])
    size = tables.offsets[state + 1] - node
    if size == 0:
        return -1
    while size > 1:
        half = size >> 1
        node += half * (tables.words[np.uint32(node + half)] <= word)
        size -= half
    return int(node) if tables.words[np.uint32(node)] == word else -1


@inline_kernel
def state_after(tables: Tables, node: int) -> int:
    """Return the longest suffix of an n-gram that can change the cost of a later word."""
    while node > 0 and (
        node >= len(tables.backoffs)
        or (tables.offsets[node] == tables.offsets[node + 1] and tables.backoffs[node] == 0)
    ):
        node = tables.suffixes[node]
    return node


@inline_kernel
def step(tables: Tables, state: int, word: int) -> tuple[float, int]:
    """Return the cost of `word` in `state`, backing off only where it must, and the next state."""
    cost, history = 0.0, np.int64(state)
    while True:
        node = find_child(tables, int(history), word)
        if node >= 0:
            return cost + tables.costs[node], state_after(tables, node)
        cost += tables.backoffs[history]
        history = np.int64(tables.suffixes[history])


@inline_kernel
def shortened_cost(tables: Tables, state: int, node: int) -> float:
    """Return what a child's word costs after the state's suffix. This needs no search."""
    cost, shorter, wanted = 0.0, tables.suffixes[state], tables.suffixes[node]
    while shorter > 0 and not tables.offsets[shorter] <= wanted < tables.offsets[shorter + 1]:
        cost += tables.backoffs[shorter]
        shorter = tables.suffixes[shorter]
    return float(cost + tables.costs[wanted])


def steps(tables: Tables, states: Array, words: Array) -> tuple[Doubles, Ints]:
    """Take one step from each state."""
    costs = np.empty(len(states))
    following = np.empty(len(states), np.int32)
    _step_each(tables, frozen(states, np.int32), frozen(words, np.int32), costs, following)
    return costs, following


def find_children(offsets: Ints, node_words: Ints, states: Array, words: Array) -> Ints:
    """Do `find_child` for each pair. A state of -1 has no children."""
    found = np.empty(len(states), np.int32)
    offsets = frozen(offsets, np.int32)
    node_words = frozen(node_words, np.int32)
    states, words = frozen(states, np.int32), frozen(words, np.int32)
    search_together(offsets, node_words, states, words, np.empty((3, LANES + 1), np.uint32), found)
    return found


def parents_of(tables: Tables, nodes: slice) -> Ints:
    """Return the state that each of a run of nodes continues."""
    edges = np.array([nodes.start, nodes.stop - 1], np.int32)
    first, last = np.searchsorted(tables.offsets, edges, side="right") - 1
    bounds = tables.offsets[first : last + 2].clip(nodes.start, nodes.stop)
    return np.repeat(np.arange(first, first + len(bounds) - 1, dtype=np.int32), np.diff(bounds))


def spell(tables: Tables, length: int, nodes: slice) -> Ints:
    """Return the words of a run of n-grams of one length, as rows."""
    words = tables.words[nodes, None]
    if not len(words):
        return np.empty((0, length), np.int32)
    if length == 1:
        return words
    parents = parents_of(tables, nodes)
    histories = spell(tables, length - 1, slice(int(parents[0]), int(parents[-1]) + 1))
    return np.hstack((histories[parents - parents[0]], words))


def blocks_of(nodes: slice, size: int = 1 << 17) -> Iterator[slice]:
    """Cut a run of nodes, so that temporary arrays stay small."""
    return (slice(i, min(i + size, nodes.stop)) for i in range(nodes.start, nodes.stop, size))


def link_suffixes(tables: Tables) -> None:
    """Fill in `suffixes`, as Aho and Corasick find their failure links."""
    tables.suffixes[: tables.levels[2]] = 0
    for nodes in (b for k in range(2, tables.order + 1) for b in blocks_of(tables.level(k))):
        states = tables.suffixes[parents_of(tables, nodes)]
        words = tables.words[nodes]
        found = find_children(tables.offsets, tables.words, states, words)
        while len(missing := np.flatnonzero(found < 0)):
            states[missing] = tables.suffixes[states[missing]]
            found[missing] = find_children(
                tables.offsets, tables.words, states[missing], words[missing]
            )
        tables.suffixes[nodes] = found


@kernel
def _step_each(tables: Tables, states: Ints, words: Ints, costs: Doubles, following: Ints) -> None:
    for index in range(len(states)):
        costs[index], following[index] = step(tables, states[index], words[index])


@kernel
def search_together(
    offsets: Ints, node_words: Ints, states: Ints, words: Ints, lanes: Array, found: Ints
) -> None:
    """Advance many binary searches in turn, without branches, so that cache misses overlap."""
    queries, starts, sizes = lanes[0], lanes[1], lanes[2]
    for first in range(0, len(states), LANES):
        active = np.uint32(0)
        for query in range(first, min(first + LANES, len(states))):
            state = np.uint32(max(states[query], 0))
            size = (offsets[state + 1] - offsets[state]) * (states[query] >= 0)
            queries[active], starts[active], sizes[active] = query, offsets[state], size
            found[query] = -1
            prefetch(node_words, offsets[state] + (size >> 1))
            active = np.uint32(active + (size > 0))
        while active:
            remaining = np.uint32(0)
            for lane in range(active):
                index, start, size = queries[lane], starts[lane], sizes[lane]
                half = size >> np.uint32(1)
                middle = np.uint32(start + half)
                there, word = node_words[middle], words[index]
                found[index] = (np.int64(middle) + 1) * (there == word) - 1
                beyond = there < word
                queries[remaining] = index
                starts[remaining] = start + (half + 1) * beyond
                size = half - (beyond & (size & 1 == 0))
                sizes[remaining] = size
                prefetch(node_words, starts[remaining] + (size >> np.uint32(1)))
                remaining = np.uint32(remaining + ((size > 0) & (there != word)))
            active = remaining
