"""Weighted regular expressions and relations over an open alphabet.

A pattern knows the symbols that it mentions, and has one label, OTHER, for all the rest. When two
patterns meet, each first learns the other's symbols. So `ANY` and complement need no alphabet to be
declared, and a rule passes through characters that its author never saw (Hulden 2009).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lattiq import fst
from lattiq.errors import BudgetExceeded, LattiqError
from lattiq.fst import Fst
from lattiq.text.grammar.alphabet import (
    BEGINNING,
    END,
    OTHER,
    SPECIALS,
    input_labels,
    label_of,
    labels_of,
    text_of,
)
from lattiq.text.grammar.application import best_output, best_outputs

MAX_STATES = 2_000_000
MAX_REPEATS = 1_000


@dataclass(frozen=True, eq=False)
class Pattern:
    """A set of strings, or a relation between strings, with costs that add along a path.

    `a + b` is concatenation, `a | b` union, `a & b` intersection, `a - b` difference, `~a`
    complement and `a @ b` composition. A plain string stands for itself.

    >>> vowel = one_of("aeiou")
    >>> (cross(vowel, "V") | ~vowel & ANY).repeated().apply("naïve")
    'nVïvV'
    """

    machine: Fst
    alphabet: frozenset[int]
    is_optimized: bool = False

    def __add__(self, other: "Pattern | str") -> "Pattern":
        return concatenation(self, other)

    def __radd__(self, other: str) -> "Pattern":
        return concatenation(other, self)

    def __or__(self, other: "Pattern | str") -> "Pattern":
        return union(self, other)

    def __matmul__(self, other: "Pattern | str") -> "Pattern":
        (first, second), alphabet = harmonized(self.optimized(), as_pattern(other).optimized())
        return Pattern(fst.compose(first, second, max_states=MAX_STATES), alphabet)

    def __and__(self, other: "Pattern | str") -> "Pattern":
        return self.as_set("intersection") @ as_pattern(other).as_set("intersection")

    def __sub__(self, other: "Pattern | str") -> "Pattern":
        removed = as_pattern(other).as_set("difference").unweighted().optimized()
        (first, second), alphabet = harmonized(self.as_set("difference"), removed)
        return Pattern(fst.difference(first, second, max_states=MAX_STATES), alphabet)

    def __invert__(self) -> "Pattern":
        return ANY.repeated() - self

    def repeated(self, least: int = 0, most: int | None = None) -> "Pattern":
        if max(least, most or 0) > MAX_REPEATS:
            raise BudgetExceeded("repetitions", MAX_REPEATS)
        if least < 0 or (most is not None and most < least):
            raise LattiqError(f"cannot repeat from {least} to {most} times")
        if most is None:
            loop = Pattern(fst.closure(self.machine, plus=least > 0), self.alphabet)
            return concatenation(*[self] * (least - 1), loop)
        tail = string("")
        for _ in range(most - least):
            tail = self + tail | ""
        return concatenation(*[self] * least, tail)

    def weighted(self, cost: float) -> "Pattern":
        finals = self.machine.finals + np.float32(cost)
        return Pattern(self.machine.replace(finals=finals), self.alphabet)

    def unweighted(self) -> "Pattern":
        machine = self.machine
        finals = np.where(np.isfinite(machine.finals), 0, np.inf)
        if not machine.weights.any() and np.array_equal(finals, machine.finals):
            return self
        free = machine.replace(weights=np.zeros_like(machine.weights), finals=finals)
        return Pattern(free, self.alphabet)

    def inputs(self) -> "Pattern":
        return Pattern(fst.project(self.machine), self.alphabet)

    def outputs(self) -> "Pattern":
        return Pattern(fst.project(self.machine, "output"), self.alphabet)

    def inverted(self) -> "Pattern":
        return Pattern(fst.invert(self.machine), self.alphabet)

    def reversed(self) -> "Pattern":
        return Pattern(fst.reverse(self.machine), self.alphabet)

    def optimized(self) -> "Pattern":
        """Return the same relation as a small machine."""
        return self if self.is_optimized else self._optimized

    def apply(self, text: str) -> str | None:
        """Return the cheapest output, or None if the pattern does not accept the text."""
        return best_output(
            [self.optimized().machine], input_labels(text, self.alphabet), self.alphabet
        )

    def alternatives(self, text: str, n: int = 10) -> list[tuple[str, float]]:
        """Return the cheapest distinct outputs, with their costs."""
        labels = input_labels(text, self.alphabet)
        return best_outputs([self.optimized().machine], labels, self.alphabet, n)

    def strings(self, n: int = 100) -> list[tuple[str, float]]:
        """Return the cheapest distinct strings of the output side, with their costs."""
        paths = fst.best_paths(self.outputs().optimized().machine, n, unique=True)
        return [(text_of(path.olabels), path.weight) for path in paths]

    @cached_property
    def _optimized(self) -> "Pattern":
        return Pattern(
            fst.optimize(self.machine, max_states=MAX_STATES), self.alphabet, is_optimized=True
        )

    def as_set(self, operation: str) -> "Pattern":
        if not self.machine.is_acceptor:
            raise LattiqError(f"{operation} needs sets of strings: use input() or output()")
        return self


def string(text: str) -> Pattern:
    """`{name}` in the text is one symbol."""
    labels = labels_of(text)
    return Pattern(Fst.from_labels(labels), frozenset(labels), is_optimized=True)


def one_of(symbols: Iterable[str]) -> Pattern:
    """Each is a character, or a symbol in braces."""
    return _single(sorted(set(map(label_of, symbols))))


def as_pattern(value: Pattern | str) -> Pattern:
    return string(value) if isinstance(value, str) else value


def union(*parts: Pattern | str) -> Pattern:
    machines, alphabet = harmonized(*map(as_pattern, parts))
    return Pattern(fst.union(*machines), alphabet)


def concatenation(*parts: Pattern | str) -> Pattern:
    machines, alphabet = harmonized(*map(as_pattern, parts))
    return Pattern(fst.concat(*machines), alphabet)


def cross(source: Pattern | str, target: Pattern | str) -> Pattern:
    """Relate every string of one set to every string of another."""
    return delete(source) + insert(target)


def delete(strings: Pattern | str) -> Pattern:
    pattern = as_pattern(strings).as_set("the left of `:`")
    nothing = np.zeros_like(pattern.machine.olabels)
    return Pattern(pattern.machine.replace(olabels=nothing), pattern.alphabet)


def insert(strings: Pattern | str) -> Pattern:
    pattern = as_pattern(strings).as_set("the right of `:`")
    if (pattern.machine.olabels == OTHER).any():
        raise LattiqError("cannot write just any symbol: list those that are meant")
    return delete(pattern).inverted()


def harmonized(*patterns: Pattern) -> tuple[list[Fst], frozenset[int]]:
    """Return the machines over one alphabet, in which OTHER means the same to all."""
    if sum(pattern.machine.num_states for pattern in patterns) > 5 * MAX_STATES:
        raise BudgetExceeded("states in an expression", 5 * MAX_STATES)
    alphabet = frozenset[int]().union(*(pattern.alphabet for pattern in patterns))
    return [_taught(each.machine, alphabet - each.alphabet) for each in patterns], alphabet


def _taught(machine: Fst, labels: frozenset[int]) -> Fst:
    """Give each label the arcs that OTHER has."""
    if not labels:
        return machine
    general = np.flatnonzero((machine.ilabels == OTHER) | (machine.olabels == OTHER))
    if not len(general):
        return machine
    arcs = np.append(np.arange(len(machine.targets)), np.repeat(general, len(labels)))
    new = np.append(np.full(len(machine.targets), OTHER), np.tile(sorted(labels), len(general)))
    sides = [
        np.where(side[arcs] == OTHER, new, side[arcs])
        for side in (machine.ilabels, machine.olabels)
    ]
    sources, targets = machine.sources[arcs], machine.targets[arcs]
    return Fst.from_arcs(
        sources, targets, sides[0], sides[1], machine.weights[arcs], machine.finals, machine.start
    )


def _single(labels: Sequence[int]) -> Pattern:
    zeros = np.zeros(len(labels), np.int32)
    machine = Fst.from_arcs(zeros, zeros + 1, labels, labels, zeros, [np.inf, 0])
    return Pattern(machine, frozenset(labels) - SPECIALS, is_optimized=True)


ANY = _single([OTHER])
# The ends of the string, for the contexts of rules.
BOS, EOS = _single([BEGINNING]), _single([END])
