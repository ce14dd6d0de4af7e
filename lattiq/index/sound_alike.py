"""Finding a word that the recogniser lacks through words that sound alike (Chen et al. 2013).

The query is a chain of states, one for each phone of an unknown word and for each other word.
Composed with an edit transducer and the lexicon, it gives every word a matrix of costs between
those states. A lattice path carries the least cost of reaching each state, so it is met only once.
"""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Bools, Floats, Longs, concatenated_ranges
from lattiq.index.budget import Budget
from lattiq.index.lattice_segment import LatticeSegment
from lattiq.index.lattice_walk import Trail
from lattiq.index.phonetics import distances
from lattiq.index.spans import Spans, leaders
from lattiq.index.vocabulary import WordSet

# A match may cost this much, and so much more for each phone.
_ALLOWANCE, _ALLOWANCE_PER_PHONE = 0.9, 0.22
# How fast the odds fall with the cost, and how they rise with each phone that is matched.
_SHARPNESS, _EVIDENCE_PER_PHONE, _PRIOR = 4.0, 0.7, -2.0
# No such hit scores more: whatever was said, it may have been the words that were heard.
_CEILING = 0.5
_FLOOR = 1e-4
_BEAM_PATHS = 20_000
_RARITY = 100


class Sounds(NamedTuple):
    phones: tuple[str, ...]


class Reading(NamedTuple):
    """One way to say a phrase, and its probability beside the likeliest way."""

    parts: tuple[Sounds | WordSet, ...]
    weight: float


def find_alike(segment: LatticeSegment, reading: Reading, max_pause: int, budget: Budget) -> Spans:
    steps, limits, phones = _steps(segment, reading, budget)
    index, trail = segment.index, Trail()
    gains = _EVIDENCE_PER_PHONE * phones
    can_open: Array = np.asarray((steps[0, 1:] <= limits[1:, None]).any(axis=0))
    arcs = firsts = _first_arcs(segment, reading, can_open, max_pause, budget)
    chances, nodes = index.posteriors(arcs), np.full(len(arcs), -1)
    promise = np.exp(gains[1:, None] - _SHARPNESS * steps[0, 1:]).max(axis=0)
    best = _best(chances * promise.take(index.words.take(arcs)))
    arcs, firsts, chances, nodes = arcs[best], firsts[best], chances[best], nodes[best]
    costs = steps[0].take(index.words.take(arcs), axis=1)
    wanted, found = np.asarray((steps[1:] <= limits[:, None]).any(axis=(0, 1))), []
    while len(arcs):
        costs[costs > limits[:, None]] = costs[0] = np.inf
        odds = chances * np.exp(gains[:, None] - _SHARPNESS * costs)
        nodes = trail.add(index.words.take(arcs), nodes)
        done = np.flatnonzero(odds[-1] > 0)
        found.append((firsts[done], arcs[done], odds[-1, done], nodes[done]))
        going = _best(odds[:-1].max(axis=0))
        arcs, owners, pauses = index.following(arcs[going], wanted, max_pause, budget)
        owners, before = going[owners], costs
        firsts, nodes = firsts[owners], nodes[owners]
        chances = chances[owners] * pauses * index.weights.take(arcs)
        costs = np.full((len(steps), len(arcs)), np.inf, np.float32)
        for state in range(1, len(steps) - 1):
            there = np.flatnonzero(np.isfinite(before[state]).take(owners))
            reached = before[state, owners[there]] + steps[state][:, index.words.take(arcs[there])]
            costs[:, there] = np.minimum(costs[:, there], reached)
    if not found:
        return Spans.joined([])
    firsts, arcs, odds, nodes = map(np.concatenate, zip(*found, strict=True))
    starts, ends = index.starts(firsts), index.ends(arcs)
    totals = (
        np.bincount(leaders(starts, ends, odds, budget), odds) * reading.weight * np.exp(_PRIOR)
    )
    shown = np.flatnonzero(totals > _FLOOR)
    scores = _CEILING * totals[shown] / (1 + totals[shown])
    spans = Spans.of(starts[shown], ends[shown], scores, trail.spell(nodes[shown]))
    return spans._replace(alike=np.ones(len(shown), bool))


def _first_arcs(
    segment: LatticeSegment, reading: Reading, can_open: Bools, max_pause: int, budget: Budget
) -> Longs:
    """Look only before a known word of the phrase, if it is rare enough to be worth it."""
    index, openers = segment.index, np.flatnonzero(can_open)
    known = [
        (index.count(words := segment.vocabulary.select(part)), place, words)
        for place, part in enumerate(reading.parts)
        if not isinstance(part, Sounds)
    ]
    if not known or _RARITY * min(known)[0] > index.count(openers):
        return index.arcs_of(openers, budget)
    count, place, words = min(known)
    if not count:
        return np.zeros(0, np.int64)
    reach = (place + 1) * (index.longest_word + max_pause)
    arcs = concatenated_ranges(*(e.astype(np.int64) for e in index.windows(words, reach, budget)))
    budget.spend(len(arcs))
    return arcs.compress(can_open.take(index.words.take(arcs)))


def _steps(
    segment: LatticeSegment, reading: Reading, budget: Budget
) -> tuple[Floats, Floats, Floats]:
    """Return each word's cost at `[state, next state, word]`, and for each state the highest cost
    allowed and the number of phones before it."""
    sizes = [len(part.phones) if isinstance(part, Sounds) else 1 for part in reading.parts]
    size = sum(sizes) + 1
    budget.spend(size * size * len(segment.vocabulary) // 4)
    steps = np.full((size, size, len(segment.vocabulary)), np.inf, np.float32)
    phones, state = np.zeros(size, np.float32), 0
    for part, length in zip(reading.parts, sizes, strict=True):
        if isinstance(part, Sounds):
            own = slice(state, state + length + 1)
            steps[own, own] = _word_distances(segment, part)
            phones[state + 1 : state + length + 1] = 1
        else:
            steps[state, state + 1, segment.vocabulary.select(part)] = 0
        state += length
    # Every word must stand for something, which also ends the walk.
    steps[np.diag_indices(size)] = np.inf
    phones = phones.cumsum()
    return steps, _ALLOWANCE + _ALLOWANCE_PER_PHONE * phones, phones


def _word_distances(segment: LatticeSegment, sounds: Sounds) -> Floats:
    """Give each word the distances of its nearest pronunciation."""
    numbers, rows = segment.pronounced
    # A last row, which is far from everything, stands for the words that have no pronunciation.
    table = distances(np.pad(rows, [(0, 1), (0, 0)]), sounds.phones)
    table[:, :, -1] = np.inf
    any_row = np.full(len(segment.vocabulary), len(rows))
    any_row[numbers] = np.arange(len(rows))
    least = table.take(any_row, axis=2)
    others = np.flatnonzero(any_row[numbers] != np.arange(len(rows)))
    while len(others):
        words, firsts = np.unique(numbers[others], return_index=True)
        least[:, :, words] = np.minimum(least[:, :, words], table[:, :, others[firsts]])
        others = np.delete(others, firsts)
    return least


def _best(promise: Floats) -> Longs:
    kept = np.flatnonzero(promise > _FLOOR / 100)
    if len(kept) <= _BEAM_PATHS:
        return kept
    return kept[np.argpartition(-promise[kept], _BEAM_PATHS)[:_BEAM_PATHS]]
