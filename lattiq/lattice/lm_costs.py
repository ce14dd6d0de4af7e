"""Giving a lattice the costs of an n-gram model, or the bonuses of a list of phrases."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lattiq.base.arrays import Array, Doubles, Floats, Ints, frozen, offsets_of
from lattiq.errors import BudgetExceeded, LattiqError
from lattiq.lattice.core import Lattice, lm_unit, sentence_ends
from lattiq.lattice.lm_composition import CLOSE, MAX_ARCS, SKIP, Composer, Composition, Costing
from lattiq.lattice.paths import remaining_costs
from lattiq.lattice.pruning import disconnect
from lattiq.lm import NgramModel
from lattiq.lm.assembly import Section, assemble
from lattiq.lm.tables import IMPOSSIBLE, MARKS, MAX_ORDER, SENTENCE_END, UNKNOWN

# The search looks this much wider than it keeps, because it only estimates the cost to come.
SEARCH_MARGIN = 2.0

# In a model without <unk>, an unknown word is this much less likely than the rarest known one.
_CLOSED_VOCABULARY_COST = math.log(1000)
_MISSING = -3


class LatticeModel:
    """An n-gram model made ready for many lattices. It is for one thread at a time."""

    def __init__(self, model: NgramModel) -> None:
        self._model = model
        self._composer = Composer(model.tables, model.start)
        self._unigrams = model.tables.costs[model.tables.level(1)].clip(max=IMPOSSIBLE)
        self._vocabulary: tuple[str, ...] = ()
        self._numbers = np.empty(0, np.int32)
        known = self._unigrams[len(MARKS) :]
        rarest = float(known[known < IMPOSSIBLE - 1].max(initial=0.0))
        # <unk> may stand for thousands of words, and each must not get all of its probability.
        unknown = float(model.tables.costs[1 + UNKNOWN].clip(max=2 * IMPOSSIBLE))
        wanted = max(unknown, rarest) if model.has_unknown else rarest + _CLOSED_VOCABULARY_COST
        self._surcharge = wanted - unknown if math.isfinite(model.tables.costs[1 + UNKNOWN]) else 0

    def unknown_arcs(self, lattice: Lattice) -> int:
        """Count the arcs whose word the model lacks in any letter case."""
        return int(np.count_nonzero(self._numbers_of(lattice)[lattice.labels] == _MISSING))

    def rescore(
        self, lattice: Lattice, share: float, beam: float | None, max_density: float | None = None
    ) -> Lattice:
        """Give the model this share of the LM costs. Without a beam, every path is kept."""
        share = share if lattice.lm.any() else 1.0
        lattice, symbols, surcharges = self._closed(lattice)
        by_word = lattice.lm_per_word and lattice.lm.any()
        old = lattice.lm.astype(np.float64)
        weight = lattice.lm_weight / lm_unit(lattice)
        fixed = lattice.costs() / lm_unit(lattice) - weight * old
        if by_word or beam is None:
            guesses = old
        else:
            unigrams = (self._unigrams[symbols.clip(0)] + surcharges) * (symbols != SKIP)
            guesses = share * unigrams + (1 - share) * old
        mixes = bool(by_word and share < 1)
        old = (1 - share) * (np.exp(-old.clip(-700)) if mixes else old)
        costing = _costing(lattice, symbols, surcharges, old, share, mixes, fixed, weight, guesses)
        composition, truncated = self._compose(lattice, costing, beam, max_density)
        costs = composition.costs.copy()
        is_per_word = mixes or share == 1
        return _built(lattice, composition, costs, None, is_per_word, truncated)

    def separate(self, lattice: Lattice, beam: float | None) -> Lattice:
        """Move the model's costs out of `graph` and into `lm`. No path's total changes."""
        composition, lattice, truncated = self._unranked(lattice, beam)
        graph = (lattice.graph + lattice.lm)[composition.arcs] - composition.costs
        return _built(lattice, composition, composition.costs.copy(), graph, True, truncated)

    def add_to_graph(self, lattice: Lattice) -> Lattice:
        composition, lattice, _ = self._unranked(lattice, None)
        graph = lattice.graph[composition.arcs] + composition.costs
        return _built(
            lattice, composition, lattice.lm[composition.arcs], graph, lattice.lm_per_word
        )

    def _unranked(self, lattice: Lattice, beam: float | None) -> tuple[Composition, Lattice, bool]:
        """Compose, pruning by the costs that the lattice already has."""
        lattice, symbols, surcharges = self._closed(lattice)
        zeros = np.zeros(lattice.num_arcs)
        fixed = lattice.costs() / lm_unit(lattice)
        costing = _costing(lattice, symbols, surcharges, zeros, 1.0, False, fixed, 0.0, zeros)
        composition, truncated = self._compose(lattice, costing, beam, None)
        return composition, lattice, truncated

    def _compose(
        self, lattice: Lattice, costing: Costing, beam: float | None, max_density: float | None
    ) -> tuple[Composition, bool]:
        if beam is None:
            return self._composer.compose(lattice, costing, math.inf, MAX_ARCS), False
        width = beam + SEARCH_MARGIN
        while True:
            try:
                composition = self._composer.compose(lattice, costing, width, MAX_ARCS)
                break
            except BudgetExceeded:
                width = min(width / 2, 20.0)
                if width < 0.1:
                    raise
        excess = self._composer.excess(composition, costing)
        limit = min(beam, 1e300)
        if max_density and (most := int(max_density * lattice.duration)) and len(excess) > most:
            limit = min(limit, float(np.partition(excess, most)[most]) - 2e-3)
        return _trimmed(composition, excess, max(limit, 0.0) + 1e-3), width < beam + SEARCH_MARGIN

    def _closed(self, lattice: Lattice) -> tuple[Lattice, Ints, Floats]:
        """Make sure that all paths end their last sentence. Return each arc's symbol too."""
        ends = sentence_ends(lattice)
        symbols = self._numbers_of(lattice)[lattice.labels]
        symbols[ends] = SENTENCE_END
        if not lattice.num_arcs or not ends[lattice.targets == lattice.num_states - 1].all():
            lattice = _with_last_arc(lattice)
            symbols = np.append(symbols, np.int32(CLOSE))
        missing = symbols == _MISSING
        symbols[missing] = UNKNOWN
        return lattice, symbols, missing * np.float32(self._surcharge)

    def _numbers_of(self, lattice: Lattice) -> Ints:
        if lattice.vocabulary is not self._vocabulary:
            ids, words = self._model.ids, lattice.vocabulary
            numbers = np.array([ids.get(word, _MISSING) for word in words], np.int32)
            numbers[0] = SKIP
            for label in np.flatnonzero(numbers == _MISSING).tolist():
                numbers[label] = self._folded_ids.get(words[label].casefold(), _MISSING)
            self._vocabulary, self._numbers = words, numbers
        return self._numbers

    @cached_property
    def _folded_ids(self) -> dict[str, int]:
        likeliest_last = np.argsort(-self._unigrams, kind="stable").tolist()
        return {self._model.words[number].casefold(): number for number in likeliest_last}


def phrase_model(phrases: Iterable[tuple[str, float]]) -> NgramModel:
    """Return a model whose only costs are the phrases' bonuses, paid at their last words.

    A back-off model with free back-offs is an Aho-Corasick automaton.
    """
    ids = {mark: number for number, mark in enumerate(MARKS)}
    bonuses: dict[tuple[int, ...], float] = {}
    for phrase, bonus in phrases:
        numbers = tuple(ids.setdefault(word, len(ids)) for word in phrase.casefold().split())
        if len(numbers) > MAX_ORDER:
            raise LattiqError(f"a phrase to boost has more than {MAX_ORDER} words: {phrase[:60]!r}")
        bonuses[numbers] = bonus * len(numbers)
    prefixes = {phrase[:length] for phrase in bonuses for length in range(1, len(phrase) + 1)}
    prefixes |= {(number,) for number in ids.values()}
    sections = []
    for length in range(1, max(map(len, prefixes)) + 1):
        rows = [prefix for prefix in prefixes if len(prefix) == length]
        section = Section.blank(np.array(rows, np.int32))
        section.costs[:] = [-sum(bonuses.get(row[i:], 0.0) for i in range(length)) for row in rows]
        sections.append(section)
    return NgramModel(tuple(ids), assemble(len(ids), sections, Counter()))


def _costing(
    lattice: Lattice,
    symbols: Ints,
    surcharges: Floats,
    old: Doubles,
    share: float,
    mixes: bool,
    fixed: Doubles,
    weight: float,
    guesses: Doubles,
) -> Costing:
    estimates = fixed + weight * guesses
    remaining = remaining_costs(lattice, estimates)
    return Costing(
        symbols, surcharges, old, float(share), mixes, fixed, weight, estimates, remaining
    )


def _with_last_arc(lattice: Lattice) -> Lattice:
    def longer(column: Array, value: float) -> Array:
        return np.append(column, column.dtype.type(value))

    return replace(
        lattice,
        times=longer(lattice.times, lattice.times[-1]),
        offsets=np.append(lattice.offsets[:-1], [lattice.num_arcs + 1] * 2),
        targets=longer(lattice.targets, lattice.num_states),
        labels=longer(lattice.labels, 0),
        acoustic=longer(lattice.acoustic, 0),
        lm=longer(lattice.lm, 0),
        graph=longer(lattice.graph, 0),
    )


def _trimmed(composition: Composition, excess: Doubles, limit: float) -> Composition:
    kept = excess <= limit
    offsets = frozen(composition.offsets, np.int32)
    targets = frozen(composition.targets, np.int32)
    disconnect(offsets, targets, kept)
    arcs = np.flatnonzero(kept)
    degrees = np.diff(np.searchsorted(arcs, offsets))
    alive = degrees > 0
    alive[-1] = True
    return Composition(
        composition.states[alive],
        offsets_of(degrees[alive]).astype(np.int32),
        (np.cumsum(alive, dtype=np.int32) - 1)[targets[arcs]],
        composition.arcs[arcs],
        composition.costs[arcs],
    )


def _built(
    lattice: Lattice,
    composition: Composition,
    lm: Floats,
    graph: Floats | None,
    lm_per_word: bool,
    truncated: bool = False,
) -> Lattice:
    arcs = composition.arcs.astype(np.intp)
    return replace(
        lattice,
        times=lattice.times[composition.states],
        offsets=composition.offsets.copy(),
        targets=composition.targets.copy(),
        labels=lattice.labels.take(arcs),
        acoustic=lattice.acoustic.take(arcs),
        lm=lm,
        graph=lattice.graph.take(arcs) if graph is None else graph,
        lm_per_word=lm_per_word,
        truncated=lattice.truncated or truncated,
    )
