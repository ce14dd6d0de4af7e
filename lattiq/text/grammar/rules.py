"""Context-dependent rewrite rules, compiled by the marker method (Mohri and Sproat 1996).

    r ∘ f ∘ replace ∘ l

`r` puts a mark before each right context. `f` guesses, before each match that ends at such a mark,
whether the rule applies. `replace` acts on the guess, and `l` keeps only the guesses that agree
with the left context. It does the work of both the paper's l1 and l2.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lattiq import fst
from lattiq.base.arrays import Array
from lattiq.errors import LattiqError
from lattiq.fst import Fst
from lattiq.fst.core import with_arcs
from lattiq.text.grammar.alphabet import APPLY_MARK, BEGINNING, END, OTHER, RIGHT_MARK, SKIP_MARK
from lattiq.text.grammar.patterns import MAX_STATES, Pattern, as_pattern, harmonized

DIRECTIONS = ("left_to_right", "right_to_left", "simultaneous")

_GUESSES = (APPLY_MARK, SKIP_MARK)


def rewrite(
    change: Pattern,
    left: Pattern | str = "",
    right: Pattern | str = "",
    *,
    direction: str = "left_to_right",
    optional: bool = False,
) -> Pattern:
    """Return the relation that applies `change` wherever it lies between `left` and `right`.

    Going left to right, the left context is matched against what has already been rewritten;
    going right to left, the right one is; a simultaneous rule matches both against its input.
    Contexts may hold `BOS` and `EOS`. The change may have costs, and the contexts' are ignored.

    >>> rewrite(cross("a", "b"), "c", "b").apply("cab")
    'cbb'
    """
    if direction not in DIRECTIONS:
        raise LattiqError(f"the direction must be one of {', '.join(DIRECTIONS)}")
    contexts = [as_pattern(side).as_set("a context") for side in (left, right)]
    (replacement, *sides), alphabet = harmonized(change, *contexts)
    before, after = map(_Strings.of, sides)
    sigma, first, last = [*sorted(alphabet), OTHER], BEGINNING, END
    if direction == "right_to_left":
        replacement, after, before = fst.reverse(replacement), before.reversed(), after.reversed()
        first, last = last, first

    marked_match = _Strings.of(replacement).ending_at(RIGHT_MARK)
    r = _premarker(after, sigma, last, [RIGHT_MARK])
    f = _premarker(marked_match, [*sigma, RIGHT_MARK], last, _GUESSES)
    is_simultaneous = direction == "simultaneous"
    check = _checker(_ending_in(before, sigma, first), optional, keep_marks=is_simultaneous)
    replace = _replacer(replacement, sigma, keep_guesses=not is_simultaneous)
    # Read backwards, the two are deterministic, so their composition has no dead ends.
    rule = fst.reverse(fst.compose(r, f, connect=False, max_states=MAX_STATES))
    for stage in (check, replace) if is_simultaneous else (replace, check):
        rule = fst.compose(rule, stage, max_states=MAX_STATES)
    return Pattern(fst.reverse(rule) if direction == "right_to_left" else rule, alphabet)


class _Arcs:
    """Arcs added a block at a time, with NumPy's broadcasting."""

    def __init__(self) -> None:
        self._blocks: list[Array] = []

    def add(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        inputs: ArrayLike,
        outputs: ArrayLike,
        weights: ArrayLike = 0,
    ) -> None:
        columns = (sources, targets, inputs, outputs, weights)
        block = np.empty((5, *np.broadcast(*columns).shape))
        block[0], block[1], block[2], block[3], block[4] = columns
        self._blocks.append(block.reshape(5, -1))

    def machine(self, finals: Array, start: int) -> Fst:
        """Skip the checks of `Fst.from_arcs`, which would be most of a small rule's time."""
        table = np.concatenate(self._blocks, axis=1)
        table = table.take(table[0].argsort(kind="stable"), axis=1)
        sources, targets, inputs, outputs = table[:4].astype(np.int32)
        offsets = sources.searchsorted(np.arange(len(finals) + 1)).astype(np.int32)
        return Fst(offsets, inputs, outputs, table[4], targets, finals, start)


class _Strings(NamedTuple):
    """A machine's input side, without weights, in a form that is free to reverse."""

    sources: Array
    targets: Array
    labels: Array
    is_start: Array
    is_final: Array

    @classmethod
    def of(cls, machine: Fst) -> "_Strings":
        is_start = np.arange(machine.num_states) == machine.start
        is_final = machine.finals < np.inf
        return cls(machine.sources, machine.targets, machine.ilabels, is_start, is_final)

    def reversed(self) -> "_Strings":
        return _Strings(self.targets, self.sources, self.labels, self.is_final, self.is_start)

    def ending_at(self, mark: int) -> "_Strings":
        """Allow the mark anywhere, and require it at the end."""
        states = np.arange(last := len(self.is_final))
        ends = states[self.is_final]
        return _Strings(
            np.concatenate((self.sources, states, ends)),
            np.concatenate((self.targets, states, np.full(len(ends), last))),
            np.concatenate((self.labels, np.full(last + len(ends), mark))),
            np.append(self.is_start, False),
            np.arange(last + 1) == last,
        )


def _ending_in(strings: _Strings, sigma: Sequence[int], boundary: int) -> Fst:
    """Return the deterministic, complete automaton of Σ* then the strings, past the boundary."""
    arcs = _Arcs()
    loop = len(strings.is_final)
    anything = np.array([*sigma, boundary])
    arcs.add(strings.sources, strings.targets, strings.labels, strings.labels)
    arcs.add(loop, loop, anything, anything)
    arcs.add(loop, strings.is_start.nonzero()[0], 0, 0)
    finals = np.full(loop + 1, np.inf)
    finals[:loop][strings.is_final] = 0
    free = fst.rmepsilon(arcs.machine(finals, loop))
    if not free.num_states:
        arcs = _Arcs()
        arcs.add(0, 0, sigma, sigma)
        return arcs.machine(np.array([np.inf]), 0)
    whole = fst.determinize(free, max_states=MAX_STATES)
    first = whole.offsets[whole.start]
    start = whole.targets[first + (whole.ilabels[first:] == boundary).argmax()]
    kept = np.flatnonzero((whole.ilabels != BEGINNING) & (whole.ilabels != END))
    return with_arcs(whole, kept, offsets=kept.searchsorted(whole.offsets), start=start)


def _premarker(strings: _Strings, sigma: Sequence[int], boundary: int, marks: Sequence[int]) -> Fst:
    """Return the reverse of a machine that inserts a mark wherever one of the strings begins."""
    tracker = _ending_in(strings.reversed(), sigma, boundary)
    count = len(tracker.finals)
    found = np.flatnonzero(np.isfinite(tracker.finals))
    # A final state is split in two, with the mark between.
    resumed = np.arange(count)
    resumed[found] = count + np.arange(len(found))
    arcs = _Arcs()
    arcs.add(resumed[tracker.sources], tracker.targets, tracker.ilabels, tracker.ilabels)
    arcs.add(found[:, None], resumed[found, None], 0, marks)
    finals = np.zeros(count + len(found))
    finals[found] = np.inf
    return arcs.machine(finals, tracker.start)


def _checker(tracker: Fst, optional: bool, keep_marks: bool) -> Fst:
    arcs, states = _Arcs(), np.arange(len(tracker.finals))
    in_context = np.isfinite(tracker.finals)
    applying, skipping = states[in_context], states[~in_context | optional]
    arcs.add(tracker.sources, tracker.targets, tracker.ilabels, tracker.ilabels)
    arcs.add(applying, applying, APPLY_MARK, APPLY_MARK * keep_marks)
    arcs.add(skipping, skipping, SKIP_MARK, SKIP_MARK * keep_marks)
    if keep_marks:
        arcs.add(states, states, RIGHT_MARK, RIGHT_MARK)
    return arcs.machine(np.zeros(len(states)), tracker.start)


def _replacer(change: Fst, sigma: Sequence[int], keep_guesses: bool) -> Fst:
    arcs, outside = _Arcs(), len(change.finals)
    inside = np.arange(outside)[:, None]
    ends = np.flatnonzero(np.isfinite(change.finals))
    arcs.add(outside, outside, sigma, sigma)
    arcs.add(outside, outside, [RIGHT_MARK, SKIP_MARK], [0, SKIP_MARK * keep_guesses])
    if outside:
        arcs.add(outside, change.start, APPLY_MARK, APPLY_MARK * keep_guesses)
    arcs.add(change.sources, change.targets, change.ilabels, change.olabels, change.weights)
    arcs.add(inside, inside, [RIGHT_MARK, *_GUESSES], 0)
    arcs.add(ends, outside, RIGHT_MARK, 0, change.finals[ends])
    return arcs.machine(np.append(np.full(outside, np.inf), 0), outside)
