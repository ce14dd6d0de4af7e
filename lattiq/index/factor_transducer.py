"""The timed factor transducer of lattices (Can and Saraclar 2011), determinized at its start only.

The lattices lie end to end on one clock, in milliseconds, and states and arcs are in the order of
time. A state has a mass, the probability that the true path passes it, and an arc weighs its
probability given its source. So a factor's posterior is its first state's mass times its weights,
exactly and at any length. The start state has one arc for each word, which leads to all of that
word's arcs. A run of silence is one pause arc, which may be taken between words but not at an end.

Beside each of a word's arcs is a signature of the words that can come next. Scanning those is far
quicker than following the arcs, and rules out most of them for a phrase of common words.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from lattiq.base.arrays import Array, Bools, Doubles, Longs, concatenated_ranges
from lattiq.base.jit import kernel
from lattiq.index.budget import Budget
from lattiq.index.store import Store

LONGEST_PAUSE_MS = 2_000

_MAX_WORDS_NARROWED = 50
# Loading Numba takes about as long as NumPy does over this many, so one search never waits for it.
_STATES_WORTH_A_KERNEL = 3_000_000

Windows = tuple[Array, Array]


class FactorTransducer:
    def __init__(self, store: Store) -> None:
        self.times = store.array("times")
        self.sources = store.array("arc_sources")
        self.targets = store.array("arc_targets")
        self.words = store.array("arc_words")
        self.weights = store.array("arc_weights")
        self.longest_word = int(store.array("longest_word")[0])
        self._masses = store.array("masses")
        self._offsets = store.array("arc_offsets")
        self._pause_offsets = store.array("pause_offsets")
        self._pause_targets = store.array("pause_targets")
        self._pause_weights = store.array("pause_weights")
        self._start_offsets = store.array("start_offsets")
        self._start_arcs = store.array("start_arcs")
        self._followers = store.array("start_followers")
        self._bits = store.array("word_bits")
        self._states_scanned = 0

    def count(self, words: Sequence[int] | Array) -> int:
        """Return how many arcs these words have."""
        numbers = np.asarray(words, np.int64)
        return int((self._start_offsets[numbers + 1] - self._start_offsets[numbers]).sum())

    def arcs_of(self, words: Sequence[int] | Array, budget: Budget) -> Longs:
        """Return the arcs of each word in turn."""
        numbers = np.asarray(words, np.int64)
        firsts, lasts = self._start_offsets[numbers], self._start_offsets[numbers + 1]
        budget.spend(int((lasts - firsts).sum()))
        if len(numbers) == 1:
            return self._start_arcs[firsts[0] : lasts[0]].astype(np.int64)
        return self._start_arcs.take(concatenated_ranges(firsts, lasts)).astype(np.int64)

    def arcs_before(
        self, words: Sequence[int], following: Sequence[int], near: Windows | None, budget: Budget
    ) -> Longs:
        """Return at least those arcs of the words, within the windows, that one of `following`
        can come after."""
        if len(words) > _MAX_WORDS_NARROWED:
            return self.arcs_of(words, budget)
        wanted, parts = np.bitwise_or.reduce(self._bits[list(following)]), []
        for word in words:
            own = slice(self._start_offsets[word], self._start_offsets[word + 1])
            arcs, followers = self._start_arcs[own], self._followers[own]
            if near is not None:
                places = concatenated_ranges(*(arcs.searchsorted(ends) for ends in near))
                arcs, followers = arcs.take(places), followers.take(places)
            budget.spend(len(arcs))
            parts.append(arcs.compress(followers & wanted != 0))
        return np.concatenate(parts).astype(np.int64)

    def windows(self, words: Sequence[int], reach: int, budget: Budget) -> Windows:
        """Return the ranges of arcs that start up to `reach` before an arc of the words."""
        times = np.sort(self.starts(self.arcs_of(words, budget)))
        apart = np.flatnonzero(np.diff(times) > reach)
        opening = np.maximum(times[np.append(0, apart + 1)] - reach, 0)
        closing = times[np.append(apart, len(times) - 1)]
        # Needles of another type would make NumPy convert the whole haystack.
        lows = self._offsets[self.times.searchsorted(opening.astype(self.times.dtype))]
        highs = self._offsets[self.times.searchsorted(closing.astype(self.times.dtype), "right")]
        return lows, highs

    def arcs_starting(self, first: int, last: int) -> Longs:
        """Return the arcs that start in a range of time."""
        low, high = (bisect_left(self.times.data, time) for time in (first, last))
        return np.arange(self._offsets[low], self._offsets[high], dtype=np.int64)

    def starts(self, arcs: Longs) -> Longs:
        return self.times.take(self.sources.take(arcs)).astype(np.int64)

    def ends(self, arcs: Longs) -> Longs:
        return self.times.take(self.targets.take(arcs)).astype(np.int64)

    def posteriors(self, arcs: Longs) -> Doubles:
        masses = self._masses.take(self.sources.take(arcs))
        return np.multiply(masses, self.weights.take(arcs), dtype=np.float64)

    def following(
        self, arcs: Longs, wanted: Bools, max_pause: int, budget: Budget
    ) -> tuple[Longs, Longs, Array]:
        """Return the arcs of wanted words that can come next, which of `arcs` each follows, and
        the probability of the pause in between, which is 1 if there is none."""
        states = self.targets.take(arcs).astype(np.int64)
        pauses, paused = _leaving(self._pause_offsets, states, budget)
        resumed = self._pause_targets.take(pauses)
        short = self.times.take(resumed) - self.times.take(states.take(paused)) <= max_pause
        owners = np.concatenate([np.arange(len(states)), paused[short]])
        weights = np.concatenate(
            [np.ones(len(states), np.float32), self._pause_weights[pauses[short]]]
        )
        following, ways = self._wanted_arcs(np.append(states, resumed[short]), wanted, budget)
        return following, owners.take(ways), weights.take(ways)

    def _wanted_arcs(self, states: Longs, wanted: Bools, budget: Budget) -> tuple[Longs, Longs]:
        self._states_scanned += len(states)
        if self._states_scanned < _STATES_WORTH_A_KERNEL:
            arcs, owners = _leaving(self._offsets, states, budget)
            useful = np.flatnonzero(wanted.take(self.words.take(arcs)))
            return arcs.take(useful), owners.take(useful)
        firsts, lasts = self._offsets.take(states), self._offsets[1:].take(states)
        budget.spend(total := int((lasts - firsts).sum()))
        arcs, owners = np.empty((2, total), np.int64)
        count = _scan(firsts, lasts, self.words, wanted, arcs, owners)
        return arcs[:count], owners[:count]


@kernel
def _scan(
    firsts: Array, lasts: Array, words: Array, wanted: Bools, arcs: Longs, owners: Longs
) -> int:
    count = 0
    for owner in range(len(firsts)):
        for arc in range(firsts[owner], lasts[owner]):
            arcs[count], owners[count] = arc, owner
            count += wanted[words[arc]]
    return count


def _leaving(offsets: Array, states: Longs, budget: Budget) -> tuple[Longs, Longs]:
    """Return the arcs of the states, and for each the index of its state."""
    firsts = offsets.take(states).astype(np.int64)
    counts = offsets[1:].take(states) - firsts
    ends = counts.cumsum()
    total = int(ends[-1]) if len(ends) else 0
    budget.spend(total)
    owners = np.arange(len(states)).repeat(counts)
    return np.arange(total) + (firsts + counts - ends).take(owners), owners
