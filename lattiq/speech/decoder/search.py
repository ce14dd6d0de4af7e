"""The beam search: token passing, frame by frame, which reports every word end that it meets."""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Floats, Ints, Longs, Record
from lattiq.base.jit import inline_kernel, kernel
from lattiq.speech.decoder.graph import NO_JUNCTION, START, Graph
from lattiq.speech.decoder.lm_lookahead import Lookahead, block_for
from lattiq.speech.decoder.tokens import (
    COUNT,
    PATH,
    TOKEN,
    Table,
    clear,
    find_or_claim,
    make_trace,
    new_table,
    origin_of,
    other_cost_of,
)
from lattiq.speech.decoder.tree import NO_WORD
from lattiq.speech.model import ADVANCE, EXIT, STAY

# The first word end stands for the start of the utterance.
WORD_END = np.dtype(
    [
        ("previous", "i4"),  # the word end that this word followed
        ("place", "i4"),  # the first word end with the same frame and junction
        ("word", "i4"),
        ("frame", "i4"),
        ("acoustic", "f4"),  # of this word
        ("cost", "f4"),  # of the whole path
    ]
)
FRAME, WORD_ENDS, EXITS = range(3)

_INFINITY = np.float32(np.inf)
_BINS = 128


class Beams(NamedTuple):
    lm_weight: np.float32
    beam: np.float32
    word_beam: np.float32  # the narrower beam for entering or leaving a word's last phone
    max_active: int


class Search(NamedTuple):
    tokens: Table
    junctions: Table  # the best path into each junction and grammar state, in this frame
    exits: Array  # the paths that left an HMM in the last frame
    stack: Array
    places: Ints  # the latest place of each junction
    histogram: Ints
    best: Floats  # one element: the best rank so far in this frame
    counters: Longs


def new_search(graph: Graph, lookahead: Lookahead, max_active: int) -> Search:
    capacity = 3 * max_active
    widest = int(np.diff(lookahead.tree.offsets).max())
    search = Search(
        new_table(TOKEN, capacity),
        new_table(PATH, capacity),
        np.empty(capacity, PATH),
        np.empty(4 * widest + 1, PATH),
        np.zeros(len(graph.may_end), np.int32),
        np.empty(_BINS, np.int32),
        np.empty(1, np.float32),
        np.array([0, 1, 0], np.int64),
    )
    search.junctions.records[0] = (0, 0, START, lookahead.grammar.start[0], NO_WORD)
    search.junctions.counters[COUNT] = 1
    return search


@kernel
def advance(
    search: Search,
    graph: Graph,
    lookahead: Lookahead,
    beams: Beams,
    costs: Floats,
    heuristic: Floats,
    word_ends: Array,
) -> int:
    """Pass the tokens through these frames, and report every word end within the beam.

    A frame costs time in proportion to its tokens, of which at most `max_active` survive. Returns
    how many frames were done before `word_ends` ran short.
    """
    for row in range(len(costs)):
        if search.counters[WORD_ENDS] + search.tokens.counters[COUNT] > len(word_ends):
            return row
        _update(search, graph.transitions, beams, costs[row], heuristic[row])
        beam = _prune(search, beams)
        _propagate(search, graph, lookahead, beams, beam, costs[row], heuristic[row], word_ends)
        search.counters[FRAME] += 1
    return len(costs)


@inline_kernel
def _better(
    cost: np.float32, trace: int, rival: np.float32, rival_trace: int
) -> tuple[np.float32, int]:
    return (rival if rival < cost else cost), (rival_trace if rival < cost else trace)


@inline_kernel
def _least(first: np.float32, second: np.float32) -> np.float32:
    return first if first < second else second


@inline_kernel
def _leave(token: Record, transitions: Floats) -> tuple[np.float32, int]:
    """Return the cost and the trace of the best path out of a token's HMM."""
    hmm = token.transitions
    early, trace = _better(
        token.cost0 + transitions[hmm, 0, EXIT],
        token.trace0,
        token.cost1 + transitions[hmm, 1, EXIT],
        token.trace1,
    )
    return _better(early, trace, token.cost2 + transitions[hmm, 2, EXIT], token.trace2)


@kernel
def _update(
    search: Search, transitions: Floats, beams: Beams, costs: Floats, heuristic: Floats
) -> None:
    """Note the paths that can leave their HMMs, and move the rest on by one frame."""
    tokens, exits = search.tokens.records, search.exits
    best, count = _INFINITY, np.uint64(0)
    for index in range(np.uint64(search.tokens.counters[COUNT])):
        token, leaving = tokens[index], exits[count]
        leaving.cost, leaving.trace = _leave(token, transitions)
        leaving.node, leaving.state, leaving.word = token.node, token.state, token.word
        count += np.uint64(leaving.cost + heuristic[np.uint32(token.onward)] < best + beams.beam)
        hmm = token.transitions
        third, token.trace2 = _better(
            token.cost2 + transitions[hmm, 2, STAY],
            token.trace2,
            token.cost1 + transitions[hmm, 1, ADVANCE],
            token.trace1,
        )
        second, token.trace1 = _better(
            token.cost1 + transitions[hmm, 1, STAY],
            token.trace1,
            token.cost0 + transitions[hmm, 0, ADVANCE],
            token.trace0,
        )
        first = token.cost0 + transitions[hmm, 0, STAY]
        token.cost0 = first + costs[token.senone0]
        token.cost1 = second + costs[token.senone1]
        token.cost2 = third + costs[token.senone2]
        later = _least(second + heuristic[token.senone1], third + heuristic[token.senone2])
        token.rank = _least(first + heuristic[token.senone0], later)
        best = _least(best, token.rank)
    search.counters[EXITS] = count
    search.best[0] = best


@kernel
def _prune(search: Search, beams: Beams) -> np.float32:
    """Keep the tokens within the beam, narrowed if they are too many, and return that beam."""
    table, histogram = search.tokens, search.histogram
    tokens, count = table.records, np.uint64(table.counters[COUNT])
    best, beam = search.best[0], beams.beam
    if count > beams.max_active and best < _INFINITY:
        for step in range(_BINS):
            histogram[step] = 0
        for index in range(count):
            if tokens[index].rank - best < beam:
                histogram[np.uint32((tokens[index].rank - best) * ((_BINS - 1) / beam))] += 1
        kept = 0
        for step in range(_BINS - 1):
            kept += histogram[step]
            if kept > beams.max_active:
                beam = np.float32(max(step, 1) * beam / (_BINS - 1))
                break
    survivors = np.uint64(0)
    for index in range(count):
        survives = tokens[index].rank < best + beam
        tokens[survivors] = tokens[index]
        survivors += np.uint64(survives)
    clear(table)
    for index in range(survivors):
        find_or_claim(table, tokens[index].node, tokens[index].state, tokens[index].word)
    return beam


@kernel
def _propagate(
    search: Search,
    graph: Graph,
    lookahead: Lookahead,
    beams: Beams,
    beam: np.float32,
    costs: Floats,
    heuristic: Floats,
    word_ends: Array,
) -> None:
    """Take each path that left an HMM into the next ones. Word ends meet at junctions first."""
    junctions, exits = search.junctions, search.counters[EXITS]
    first_of_frame = search.counters[WORD_ENDS]
    word_beam = beam * (beams.word_beam / beams.beam)
    turn = 0
    while turn < exits + junctions.counters[COUNT]:
        path = search.exits[turn] if turn < exits else junctions.records[turn - exits]
        turn += 1
        node = graph.nodes[np.uint32(path.node)]
        behind = path.cost + heuristic[np.uint32(node.onward)] - search.best[0]
        if node.junction == NO_JUNCTION:
            if behind < beam:
                _expand(search, graph, lookahead, beams, beam, word_beam, costs, heuristic, path)
        elif behind < word_beam:
            if search.places[node.junction] < first_of_frame:
                search.places[node.junction] = search.counters[WORD_ENDS]
            word_end = _report(search, path, search.places[node.junction], word_ends)
            index, is_new = find_or_claim(junctions, node.junction, path.state, NO_WORD)
            met = junctions.records[index]
            if is_new or path.cost < met.cost:
                met.cost, met.trace = path.cost, make_trace(word_end, path.cost)
                met.node, met.state, met.word = node.junction, path.state, NO_WORD
    clear(junctions)


@inline_kernel
def _report(search: Search, path: Record, place: int, word_ends: Array) -> int:
    index: int = search.counters[WORD_ENDS]
    search.counters[WORD_ENDS] += 1
    word_end = word_ends[index]
    word_end.previous, word_end.place = origin_of(path.trace), place
    word_end.word, word_end.frame = path.word, search.counters[FRAME]
    word_end.acoustic = path.cost - other_cost_of(path.trace)
    word_end.cost = path.cost
    return index


@inline_kernel
def _expand(
    search: Search,
    graph: Graph,
    lookahead: Lookahead,
    beams: Beams,
    beam: np.float32,
    word_beam: np.float32,
    costs: Floats,
    heuristic: Floats,
    start: Record,
) -> None:
    """Follow a path through any nodes that take no time, into every HMM within the beam."""
    tree, entries, stack = lookahead.tree, lookahead.entries, search.stack
    stack[0] = start
    depth = 1
    while depth:
        depth -= 1
        cost, trace, word = stack[depth].cost, stack[depth].trace, stack[depth].word
        node = graph.nodes[np.uint32(stack[depth].node)]
        block = np.uint32(block_for(lookahead, stack[depth].state, node.branch))
        first_edge = np.uint32(tree.offsets[node.branch])
        row = np.uint32(node.row)
        paid = entries[block].cost
        margin = search.best[0] + (beam if word == NO_WORD else word_beam) - cost
        for i in range(np.uint32(tree.offsets[node.branch + 1] - first_edge)):
            entry = entries[block + i + np.uint32(1)]
            lm_cost = beams.lm_weight * (entry.cost - paid)
            gate = np.uint32(graph.gates[row + i])
            if not lm_cost + heuristic[gate] < margin or gate == node.barred:
                continue
            successor = graph.successors[row + i]
            emitted = max(word, tree.words[first_edge + i])
            traced = make_trace(origin_of(trace), other_cost_of(trace) + lm_cost)
            if gate < len(costs):
                search.best[0] = _least(search.best[0], cost + lm_cost + heuristic[gate])
                entered = cost + lm_cost + costs[gate]
                _enter(search.tokens, graph.nodes, successor, entry.state, emitted, entered, traced)
            elif (
                emitted == NO_WORD or cost + lm_cost + heuristic[gate] < search.best[0] + word_beam
            ):
                later = stack[depth]
                later.cost, later.trace, later.node = cost + lm_cost, traced, successor
                later.state, later.word = entry.state, emitted
                depth += 1


@inline_kernel
def _enter(
    tokens: Table, nodes: Array, node: int, state: int, word: int, cost: np.float32, trace: int
) -> None:
    if tokens.counters[COUNT] == len(tokens.records):
        return
    index, is_new = find_or_claim(tokens, node, state, word)
    token = tokens.records[np.uint64(index)]
    if is_new:
        hmm = nodes[np.uint32(node)]
        token.senone0, token.senone1, token.senone2 = hmm.senone0, hmm.senone1, hmm.senone2
        token.transitions, token.onward = hmm.transitions, hmm.onward
        token.node, token.state, token.word = node, state, word
        token.cost0 = token.cost1 = token.cost2 = _INFINITY
    token.cost0, token.trace0 = _better(token.cost0, token.trace0, cost, trace)


@kernel
def finish(search: Search, graph: Graph, word_ends: Array) -> None:
    """Report the words that end with the last frame. `word_ends` needs room for every token."""
    path, place = search.exits[0], search.counters[WORD_ENDS]
    for index in range(search.tokens.counters[COUNT]):
        token = search.tokens.records[index]
        junction = graph.nodes[token.node].junction
        path.cost, path.trace = _leave(token, graph.transitions)
        path.word = token.word
        if junction != NO_JUNCTION and graph.may_end[junction] and path.cost < _INFINITY:
            _report(search, path, place, word_ends)
