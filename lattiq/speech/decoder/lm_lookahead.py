"""The composition of the lexicon tree with the grammar, built on demand, with its weights pushed.

For a grammar state and a branch, a block gives each edge the least cost of any word beneath it,
so a token pays for its word as early as it can. It also gives the state to go on in. Once a history
has no n-gram of its own beneath an edge, that is the back-off state: tokens that differed only in a
history that no longer matters then meet and merge, and the result is still exact.
"""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Floats, Integer, Ints, Longs
from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.tables import EMPTY, find_slot
from lattiq.speech.decoder.grammar import NO_STATE, Grammar, first_arc
from lattiq.speech.decoder.tree import NO_WORD, ROOT, Tree

_ENTRY = np.dtype([("cost", "f4"), ("state", "i4")])
_SLOTS_USED, _ENTRIES_USED = range(2)
_INFINITY = np.float32(np.inf)


class Lookahead(NamedTuple):
    """A cache of blocks, emptied when full.

    A block's first entry has the cost already paid and the block's state, and its edges follow. The
    entry before it has its branch, so finding a block touches only memory that is read next anyway.
    """

    tree: Tree
    grammar: Grammar
    filler_costs: Floats
    word_penalty: np.float32
    slots: Ints
    entries: Array
    used: Longs


def new_lookahead(
    tree: Tree, grammar: Grammar, filler_costs: Floats, word_penalty: float, slot_bits: int = 18
) -> Lookahead:
    slots = np.full(1 << slot_bits, EMPTY, np.int32)
    # One chain of back-off states must always fit.
    entries = np.empty((8 << slot_bits) + 64 * (int(np.diff(tree.offsets).max()) + 2), _ENTRY)
    used = np.zeros(2, np.int64)
    return Lookahead(tree, grammar, filler_costs, np.float32(word_penalty), slots, entries, used)


@inline_kernel
def mix(first: int, second: int, size: int) -> np.uint64:
    """Hash two numbers to below `size`, a power of two."""
    key = (np.uint64(np.uint32(first)) << np.uint64(32)) | np.uint64(np.uint32(second))
    key *= np.uint64(0x9E3779B97F4A7C15)
    return ((key >> np.uint64(40)) ^ (key >> np.uint64(19))) & np.uint64(size - 1)


@inline_kernel
def block_for(lookahead: Lookahead, state: int, branch: int) -> int:
    """Return where the block starts in `entries`. It is valid until the next call."""
    block = int(lookahead.slots[_slot_for(lookahead, state, branch)])
    return block if block != EMPTY else _build_chain(lookahead, state, branch)


@inline_kernel
def _is_for(block: int, entries: Array, state: int, branch: int) -> bool:
    first = entries[np.uint64(block)]
    before = entries[np.uint64(block - 1)]
    return bool(first.state == state and before.state == branch)


@inline_kernel
def _slot_for(lookahead: Lookahead, state: int, branch: int) -> Integer:
    hashed = mix(state, branch, len(lookahead.slots))
    return find_slot(lookahead.slots, hashed, _is_for, (lookahead.entries, state, branch))


@kernel
def _build_chain(lookahead: Lookahead, state: int, branch: int) -> int:
    """Build a state's block, after those of the states that it backs off to."""
    slots, used, backoff_states = lookahead.slots, lookahead.used, lookahead.grammar.backoff_states
    if used[_SLOTS_USED] > len(slots) // 2 or used[_ENTRIES_USED] > 8 * len(slots):
        for at in range(len(slots)):
            slots[at] = EMPTY
        used[_SLOTS_USED] = used[_ENTRIES_USED] = 0
    while True:
        lowest, below = state, EMPTY
        while below == EMPTY and backoff_states[lowest] != NO_STATE:
            below = int(slots[_slot_for(lookahead, backoff_states[lowest], branch)])
            if below == EMPTY:
                lowest = backoff_states[lowest]
        block: int = used[_ENTRIES_USED] + 1
        used[_ENTRIES_USED] = block + _fill(lookahead, lowest, branch, below, block)
        used[_SLOTS_USED] += 1
        lookahead.entries[block].state, lookahead.entries[block - 1].state = lowest, branch
        slots[_slot_for(lookahead, lowest, branch)] = block
        if lowest == state:
            return block


@inline_kernel
def _fill(lookahead: Lookahead, state: int, branch: int, below: int, block: int) -> int:
    """Write a block, given that of the back-off state, and return its length."""
    tree, grammar, entries = lookahead.tree, lookahead.grammar, lookahead.entries
    first_edge, edges = tree.offsets[branch], tree.offsets[branch + 1] - tree.offsets[branch]
    arc = first_arc(grammar, state, tree.firsts[first_edge])
    last_arc = grammar.offsets[state + 1]
    backoff_cost = grammar.backoff_costs[state]
    fillers = len(lookahead.filler_costs)
    has_backoff = below != EMPTY and tree.ends[first_edge + edges - 1] > fillers
    paid = entries[below].cost + backoff_cost if has_backoff else _INFINITY
    for i in range(edges):
        edge, entry = first_edge + i, entries[block + 1 + i]
        entry.cost, entry.state = _INFINITY, state
        if tree.firsts[edge] < fillers:
            for filler in range(tree.firsts[edge], tree.ends[edge]):
                entry.cost = min(entry.cost, lookahead.filler_costs[filler])
            paid = min(paid, entry.cost)
            continue
        own, first = _INFINITY, arc
        while arc < last_arc and grammar.pronunciations[arc] < tree.ends[edge]:
            own = min(own, grammar.costs[arc])
            arc += 1
        own += lookahead.word_penalty
        paid = min(paid, own)
        if arc > first and tree.words[edge] != NO_WORD:
            entry.cost, entry.state = own, grammar.targets[first]
        elif has_backoff:
            entry.cost = min(own, entries[below + 1 + i].cost + backoff_cost)
            entry.state = state if arc > first else entries[below + 1 + i].state
        else:
            entry.cost = own
    entries[block].cost = 0 if branch == ROOT else paid
    return int(edges) + 1
