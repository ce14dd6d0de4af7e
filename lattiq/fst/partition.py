"""Which states of a deterministic automaton have the same future."""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Integer, Ints, Longs, offsets_of
from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.tables import EMPTY, find_slot, numbered, pair, scramble, slots_for
from lattiq.fst.core import Fst
from lattiq.fst.distances import acyclic_order
from lattiq.fst.rational import incoming


class _Partition(NamedTuple):
    """Sets of numbers. Each set is a run of `elements`, with its marked members at the front."""

    elements: Ints
    places: Ints
    sets: Ints
    firsts: Ints
    ends: Ints
    marked: Ints
    touched: Ints
    counters: Longs


_SETS, _TOUCHED = range(2)


def equivalence_classes(fst: Fst, symbols: Ints, endings: Ints) -> Ints:
    """Give equal numbers to the states that cannot be told apart.

    The machine is connected and arc-sorted. `symbols` and `endings` number the kinds of arcs and of
    final weights from 0, with no gaps.
    """
    order = acyclic_order(fst)
    if order is not None:
        classes = np.empty(fst.num_states, np.int32)
        _register(fst.offsets, fst.targets, symbols, endings, order, slots_for(len(order)), classes)
        return classes
    # States whose own arcs already differ need no refining to part them.
    signatures = np.empty(fst.num_states, np.int64)
    _sign(fst.offsets, symbols, endings, signatures)
    blocks = _new_partition(numbered(numbered(signatures)[0].astype(np.int64) << 32 | endings)[0])
    offsets, arcs, sources = incoming(fst)
    _refine(blocks, _new_partition(symbols[arcs]), offsets, sources)
    return blocks.sets


@inline_kernel
def _is_same(
    other: int, one: int, offsets: Ints, targets: Ints, symbols: Ints, endings: Ints, classes: Ints
) -> bool:
    if endings[one] != endings[other]:
        return False
    if offsets[one + 1] - offsets[one] != offsets[other + 1] - offsets[other]:
        return False
    for arc in range(offsets[one], offsets[one + 1]):
        twin = arc - offsets[one] + offsets[other]
        if symbols[arc] != symbols[twin] or classes[targets[arc]] != classes[targets[twin]]:
            return False
    return True


@kernel
def _register(
    offsets: Ints,
    targets: Ints,
    symbols: Ints,
    endings: Ints,
    order: Ints,
    slots: Ints,
    classes: Ints,
) -> None:
    """From the end backwards, a state equals one already seen or is new (Revuz 1992).

    It takes linear time on an acyclic machine.
    """
    for place in range(len(order) - 1, -1, -1):
        state = order[place]
        hashed = scramble(np.int64(endings[state]))
        for arc in range(offsets[state], offsets[state + 1]):
            hashed = scramble(hashed + pair(symbols[arc], classes[targets[arc]]))
        key = state, offsets, targets, symbols, endings, classes
        at = find_slot(slots, hashed, _is_same, key)
        if slots[at] == EMPTY:
            slots[at] = state
        classes[state] = slots[at]


@kernel
def _sign(offsets: Ints, symbols: Ints, endings: Ints, signatures: Longs) -> None:
    for state in range(len(endings)):
        hashed = 1
        for arc in range(offsets[state], offsets[state + 1]):
            hashed = scramble(hashed + symbols[arc])
        signatures[state] = hashed


def _new_partition(sets: Ints) -> _Partition:
    bounds = offsets_of(np.bincount(sets))
    elements, places, firsts, ends, marked, touched = (
        np.zeros(len(sets), np.int32) for _ in range(6)
    )
    count = len(bounds) - 1
    firsts[:count] = ends[:count] = bounds[:-1]
    partition = _Partition(
        elements, places, sets, firsts, ends, marked, touched, np.array([count, 0])
    )
    _fill(partition)
    return partition


@kernel
def _fill(partition: _Partition) -> None:
    for element, own in enumerate(partition.sets):
        partition.elements[partition.ends[own]] = element
        partition.places[element] = partition.ends[own]
        partition.ends[own] += 1


@inline_kernel
def _mark(partition: _Partition, element: Integer) -> None:
    own = partition.sets[element]
    front = partition.firsts[own] + partition.marked[own]
    if partition.ends[own] - partition.firsts[own] == 1:
        return
    place, other = partition.places[element], partition.elements[front]
    partition.elements[place], partition.places[other] = other, place
    partition.elements[front], partition.places[element] = element, front
    if not partition.marked[own]:
        partition.touched[partition.counters[_TOUCHED]] = own
        partition.counters[_TOUCHED] += 1
    partition.marked[own] += 1


@inline_kernel
def _split(partition: _Partition) -> None:
    """Part the marked members of each set from the rest. The smaller part becomes a new set."""
    firsts, ends = partition.firsts, partition.ends
    for i in range(partition.counters[_TOUCHED]):
        own, new = partition.touched[i], partition.counters[_SETS]
        middle, partition.marked[own] = firsts[own] + partition.marked[own], 0
        if middle == ends[own]:
            continue
        if middle - firsts[own] <= ends[own] - middle:
            firsts[new], ends[new], firsts[own] = firsts[own], middle, middle
        else:
            firsts[new], ends[new], ends[own] = middle, ends[own], middle
        for place in range(firsts[new], ends[new]):
            partition.sets[partition.elements[place]] = new
        partition.counters[_SETS] += 1
    partition.counters[_TOUCHED] = 0


@kernel
def _refine(blocks: _Partition, bundles: _Partition, offsets: Ints, sources: Ints) -> None:
    """Hopcroft's algorithm for partial automata, in O(m log n) (Valmari and Lehtinen 2008).

    A bundle is a set of arcs with one symbol and targets in one block. Bundles split the blocks by
    their sources, and new blocks split the bundles. Arcs are numbered in order of their targets.
    """
    block, bundle = 1, 0
    while bundle < bundles.counters[_SETS]:
        for place in range(bundles.firsts[bundle], bundles.ends[bundle]):
            _mark(blocks, np.int64(sources[bundles.elements[place]]))
        _split(blocks)
        bundle += 1
        while block < blocks.counters[_SETS]:
            for place in range(blocks.firsts[block], blocks.ends[block]):
                state = blocks.elements[place]
                for arc in range(offsets[state], offsets[state + 1]):
                    _mark(bundles, np.int64(arc))
            _split(bundles)
            block += 1
