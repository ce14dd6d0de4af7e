"""Minimum-Bayes-risk decoding and confusion networks (Xu, Povey, Mangu and Zhu 2011).

All paths are aligned at once with a hypothesis that has an empty slot around each word. Each slot
then takes its likeliest word, and that repeats until nothing changes. The expected edit distance
never rises, and the last alignment is the confusion network.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Doubles, Floats, Ints
from lattiq.base.jit import inline_kernel, kernel
from lattiq.errors import BudgetExceeded
from lattiq.lattice.core import Lattice, Word
from lattiq.lattice.joining import split
from lattiq.lattice.paths import best_arcs, forward_backward
from lattiq.lattice.pruning import prune

MAX_CELLS = 100_000_000  # states times slots, between two states that all paths cross

_NEGLIGIBLE = 1e-5
_PART_STATES = 300
_MAX_ITERATIONS = 20
# Makes a word prefer a slot to the gap between two, where both cost the same.
_GAP_COST = 1e-5
_MATCH, _INSERT, _DELETE = 0, 1, 2


class _Graph(NamedTuple):
    times: Floats
    sources: Ints
    targets: Ints
    labels: Ints
    shares: Doubles  # each arc's share of the forward probability of its target


def confusion_network(lattice: Lattice) -> list[list[Word]]:
    """Return the competing words of each slot, likeliest first. The text "" stands for no word."""
    parts = split(prune(lattice, posterior=_NEGLIGIBLE), min_states=_PART_STATES)
    return [slot for part in parts for slot in _slots(part.compacted())]


def mbr_path(lattice: Lattice) -> list[Word]:
    """Return the words with the fewest expected errors, and the confidence in each."""
    return _in_order([slot[0] for slot in confusion_network(lattice) if slot[0].text])


def consensus(lattice: Lattice) -> Lattice:
    """Return the confusion network as a lattice, with its posteriors as graph costs."""
    span = lattice.times[[0, -1]].tolist()
    network = lattice_of_slots(confusion_network(lattice), *span)
    return replace(network, truncated=lattice.truncated, annotations=lattice.annotations)


def lattice_of_slots(slots: list[list[Word]], first: float, last: float) -> Lattice:
    """Return a lattice between these times. Each slot's words are in order, likeliest first."""
    leaders = iter(_in_order([slot[0] for slot in slots if slot[0].text]))
    upcoming = next(leaders, None)
    ids, times = {"": 0}, [first]
    arcs: list[tuple[int, int, float]] = []
    for slot in slots:
        if slot[0].text and upcoming:
            start = upcoming.start
            end = upcoming.end
            upcoming = next(leaders, None)
        else:
            # A slot that is probably empty must not push the likely words about.
            limit = upcoming.start if upcoming else last
            start, end = min(slot[0].start, limit), min(slot[0].end, limit)
        if start > times[-1]:
            arcs.append((len(times) - 1, 0, 1.0))
            times.append(start)
        arcs += [(len(times) - 1, ids.setdefault(w.text, len(ids)), w.confidence) for w in slot]
        times.append(end)
    sources, labels, shares = np.array([*arcs, (len(times) - 1, 0, 1.0)]).T
    times.append(last)
    free, costs = np.zeros(len(shares)), -np.log(shares)
    return Lattice.from_arcs(tuple(ids), times, sources, sources + 1, labels, free, graph=costs)


def _in_order(words: list[Word]) -> list[Word]:
    """Part neighbours whose mean times overlap."""
    for index in range(1, len(words)):
        before, after = words[index - 1], words[index]
        if before.end > after.start:
            border = max(round((before.end + after.start) / 2, 3), before.start)
            words[index - 1] = before._replace(end=border)
            words[index] = after._replace(start=border, end=max(after.end, border))
    return words


def _slots(lattice: Lattice) -> list[list[Word]]:
    costs, forward, _ = forward_backward(lattice)
    shares = np.exp(forward[lattice.targets] - forward[lattice.sources] - costs)
    graph = _Graph(lattice.times, lattice.sources, lattice.targets, lattice.labels, shares)
    chosen = lattice.labels[best_arcs(lattice)]
    for _ in range(_MAX_ITERATIONS):
        # Column 0 comes before the first slot.
        hypothesis = np.zeros(2 * np.count_nonzero(chosen) + 2, np.int32)
        hypothesis[2::2] = chosen[chosen != 0]
        sums = _align(graph, hypothesis, len(lattice.vocabulary))
        mass, columns = sums[..., 0], np.arange(len(hypothesis))
        chosen = mass.argmax(axis=1).astype(np.int32)
        if (mass[columns, chosen] <= mass[columns, hypothesis] + 1e-9).all():
            break
    slots = []
    for column in np.flatnonzero(mass[:, 1:].max(axis=1, initial=0) > _NEGLIGIBLE):
        labels = np.flatnonzero(mass[column] > _NEGLIGIBLE)
        labels = labels[np.argsort(-mass[column, labels], kind="stable")]
        spans = sums[column, labels, 1:] / mass[column, labels, None]
        spans[labels == 0] = spans[labels != 0][0]
        starts, ends = spans.round(3).T.tolist()
        texts = [lattice.vocabulary[label] for label in labels.tolist()]
        slots.append(
            list(map(Word, texts, starts, ends, mass[column, labels].clip(max=1).tolist()))
        )
    return slots


def _align(graph: _Graph, hypothesis: Ints, num_labels: int) -> Doubles:
    """Return, for each column and label, its posterior and that times its start and its end."""
    shape = (len(graph.times), len(hypothesis))
    if max(shape[0], 3 * num_labels) * shape[1] > MAX_CELLS:
        raise BudgetExceeded("cells in a confusion network's alignment: prune first", MAX_CELLS)
    distances = np.zeros(shape)
    sums = np.zeros((len(hypothesis), num_labels, 3))
    distances[0] = np.cumsum(hypothesis != 0)
    row = np.empty(len(hypothesis))
    moves = np.empty(len(hypothesis), np.int32)
    _expect_distances(graph, hypothesis, distances, row, moves)
    _collect(graph, hypothesis, distances, np.zeros(shape), row, moves, sums)
    return sums


@inline_kernel
def _extend(
    graph: _Graph, arc: int, hypothesis: Ints, distances: Doubles, row: Doubles, moves: Ints
) -> None:
    """Compute one row of the edit distance: the paths into the arc's source, and then the arc."""
    source, label = graph.sources[arc], graph.labels[arc]
    insertion = 1.0 + _GAP_COST if label else 0.0
    row[0], moves[0] = distances[source, 0] + insertion, _INSERT
    for column in range(1, len(hypothesis)):
        best, move = distances[source, column - 1] + (label != hypothesis[column]), _MATCH
        if distances[source, column] + insertion < best:
            best, move = distances[source, column] + insertion, _INSERT
        if row[column - 1] + (hypothesis[column] != 0) < best:
            best, move = row[column - 1] + (hypothesis[column] != 0), _DELETE
        row[column], moves[column] = best, move


@kernel
def _expect_distances(
    graph: _Graph, hypothesis: Ints, distances: Doubles, row: Doubles, moves: Ints
) -> None:
    """Find the expected edit distance from the paths into each state to each hypothesis prefix.

    The arcs are in topological order. It takes a step for each arc and hypothesis slot, and so does
    `_collect`.
    """
    for arc in range(len(graph.labels)):
        _extend(graph, arc, hypothesis, distances, row, moves)
        for column in range(len(hypothesis)):
            distances[graph.targets[arc], column] += graph.shares[arc] * row[column]


@kernel
def _collect(
    graph: _Graph,
    hypothesis: Ints,
    distances: Doubles,
    mass: Doubles,
    row: Doubles,
    moves: Ints,
    sums: Doubles,
) -> None:
    """Trace all alignments back from the end, spreading their probability over the columns."""
    mass[len(mass) - 1, len(hypothesis) - 1] = 1.0
    for arc in range(len(graph.labels) - 1, -1, -1):
        source, target, label = graph.sources[arc], graph.targets[arc], graph.labels[arc]
        _extend(graph, arc, hypothesis, distances, row, moves)
        carried = 0.0
        for column in range(len(hypothesis) - 1, -1, -1):
            carried += graph.shares[arc] * mass[target, column]
            if moves[column] == _DELETE:
                sums[column, 0, 0] += carried
                continue
            if moves[column] == _MATCH:
                sums[column, label, 0] += carried
                sums[column, label, 1] += carried * graph.times[source]
                sums[column, label, 2] += carried * graph.times[target]
            mass[source, column - (moves[column] == _MATCH)] += carried
            carried = 0.0
    carried = 0.0
    for column in range(len(hypothesis) - 1, 0, -1):
        carried += mass[0, column]
        sums[column, 0, 0] += carried
