"""The automaton: immutable flat arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lattiq.base.arrays import Array, Floats, Ints, frozen, offsets_of, owners_of
from lattiq.fst.drawing import to_svg
from lattiq.fst.errors import FstError
from lattiq.fst.semirings import Semiring

EPSILON = 0
NO_STATE = -1
MAX_ARCS = 2**31 - 1
DEFAULT_MAX_STATES = 20_000_000

_COLUMNS = {
    **dict.fromkeys(("offsets", "ilabels", "olabels", "targets"), np.int32),
    **dict.fromkeys(("weights", "finals"), np.float32),
}


class Arc(NamedTuple):
    ilabel: int
    olabel: int
    weight: float
    target: Any


class Machine(NamedTuple):
    """An automaton as kernels see it, with its weights as costs."""

    offsets: Ints
    ilabels: Ints
    olabels: Ints
    costs: Floats
    targets: Ints
    finals: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Fst:
    """A weighted transducer. It is an acceptor if its input and output labels are equal.

    The arcs of state `s` are `offsets[s]:offsets[s + 1]`. Label 0 is epsilon. A state that is not
    final has the semiring's zero in `finals`. The empty machine has no states.

    The constructor copies nothing and trusts its arrays; `from_arcs` checks its input.
    """

    offsets: Ints
    ilabels: Ints
    olabels: Ints
    weights: Floats
    targets: Ints
    finals: Floats
    start: int = 0
    semiring: Semiring = Semiring.TROPICAL

    def __post_init__(self) -> None:
        fields, is_shared = self.__dict__, self.ilabels is self.olabels
        for name, dtype in _COLUMNS.items():
            fields[name] = frozen(fields[name], dtype)
        fields["olabels"] = self.ilabels if is_shared else self.olabels
        fields["start"] = int(self.start) if len(self.finals) else NO_STATE
        fields["semiring"] = Semiring(self.semiring)

    @classmethod
    def from_arcs(
        cls,
        sources: ArrayLike,
        targets: ArrayLike,
        ilabels: ArrayLike,
        olabels: ArrayLike,
        weights: ArrayLike,
        finals: ArrayLike,
        start: int = 0,
        semiring: Semiring = Semiring.TROPICAL,
    ) -> "Fst":
        """Build from arcs in any order; each state's keep theirs. `finals` sets the state count.

        >>> Fst.from_arcs([0], [1], [7], [8], [0.5], finals=[float("inf"), 0])
        <Fst: 2 states, 1 arcs, tropical>
        """
        ends = np.array(finals, np.float32)
        limits = (len(ends), len(ends), 2**31, 2**31)
        names = ("source", "target", "label", "label")
        columns: list[Array] = [*map(_checked, (sources, targets, ilabels, olabels), limits, names)]
        columns.append(np.array(weights, np.float32))
        if any(column.shape != (columns[0].size,) for column in columns) or ends.ndim != 1:
            raise FstError("the columns of the arcs must be flat and of one length")
        origins = columns.pop(0)
        if (origins[1:] < origins[:-1]).any():
            order = np.argsort(origins, kind="stable")
            columns = [column[order] for column in columns]
        offsets = offsets_of(np.bincount(origins, minlength=len(ends))).astype(np.int32)
        outputs = columns[1 if olabels is ilabels else 2]
        fst = cls(offsets, columns[1], outputs, columns[3], columns[0], ends, start, semiring)
        fst._check_start_and_weights()
        return fst

    @classmethod
    def empty(cls, semiring: Semiring = Semiring.TROPICAL) -> "Fst":
        return cls.from_arcs([], [], [], [], [], [], semiring=semiring)

    @classmethod
    def from_labels(cls, labels: ArrayLike, semiring: Semiring = Semiring.TROPICAL) -> "Fst":
        """Return the acceptor of one string."""
        path = _checked(labels, 2**31, "label")
        states = np.arange(len(path) + 2, dtype=np.int32)
        finals = np.full(len(path) + 1, Semiring(semiring).zero, np.float32)
        finals[-1] = Semiring(semiring).one
        ones = np.full(len(path), finals[-1])
        return cls(
            np.minimum(states, len(path)), path, path, ones, states[1:-1], finals, 0, semiring
        )

    def __repr__(self) -> str:
        return f"<Fst: {self.num_states} states, {self.num_arcs} arcs, {self.semiring}>"

    def _repr_svg_(self) -> str | None:
        return to_svg(self)

    @property
    def num_states(self) -> int:
        return len(self.finals)

    @property
    def num_arcs(self) -> int:
        return len(self.targets)

    @property
    def sources(self) -> Ints:
        """The state that each arc leaves."""
        return owners_of(self.offsets)

    @cached_property
    def is_acceptor(self) -> bool:
        return self.ilabels is self.olabels or np.array_equal(self.ilabels, self.olabels)

    def final(self, state: int) -> float:
        return float(self.finals[state])

    def arcs(self, state: int) -> Iterator[Arc]:
        own = slice(self.offsets[state], self.offsets[state + 1])
        columns = (self.ilabels, self.olabels, self.weights, self.targets)
        return map(Arc, *(column[own].tolist() for column in columns))

    def replace(self, **changes: Any) -> "Fst":
        """Return a copy with some arrays or the start changed, which are trusted."""
        return replace(self, **changes)

    def in_semiring(self, semiring: Semiring) -> "Fst":
        """Keep each weight's meaning: a cost `c` and a probability `exp(-c)` are the same."""
        machine = self.machine
        if semiring == Semiring.BOOLEAN:
            present = (machine.costs < np.inf, machine.finals < np.inf)
            return self.replace(weights=present[0], finals=present[1], semiring=semiring)
        return from_machine(machine, self.start, Semiring(semiring))

    def validate(self) -> None:
        """Raise `FstError` unless the arrays form an automaton. Kernels check nothing."""
        offsets, columns = self.offsets, (self.ilabels, self.olabels, self.weights)
        if len(offsets) != self.num_states + 1 or any(len(c) != self.num_arcs for c in columns):
            raise FstError("the columns differ in length")
        if offsets[0] != 0 or offsets[-1] != self.num_arcs or (offsets[1:] < offsets[:-1]).any():
            raise FstError("the offsets do not divide the arcs among the states")
        _checked(self.targets, self.num_states, "target")
        _checked(np.minimum(self.ilabels, self.olabels), 2**31, "label")
        self._check_start_and_weights()

    @cached_property
    def machine(self) -> Machine:
        """The view that kernels take. It is not a public interface."""
        costs, finals = self.weights, self.finals
        if not self.semiring.is_cost:
            costs, finals = (frozen(self.semiring.to_costs(w), np.float32) for w in (costs, finals))
        return Machine(self.offsets, self.ilabels, self.olabels, costs, self.targets, finals)

    def _check_start_and_weights(self) -> None:
        if self.num_states and not 0 <= self.start < self.num_states:
            raise FstError(f"the start {self.start} is not one of the {self.num_states} states")
        for weights in (self.weights, self.finals):
            if self.semiring.is_cost:
                is_valid = weights > -np.inf
            elif self.semiring.sums:
                is_valid = (weights >= 0) & (weights < np.inf)
            else:
                is_valid = (weights == 0) | (weights == 1)
            if not is_valid.all():
                raise FstError(f"{weights[~is_valid][0]} is not a {self.semiring} weight")


def from_machine(machine: Machine, start: int, semiring: Semiring) -> Fst:
    offsets, ilabels, olabels, costs, targets, finals = machine
    weights = semiring.from_costs(costs)
    finals = semiring.from_costs(finals)
    return Fst(offsets, ilabels, olabels, weights, targets, finals, start, semiring)


def with_arcs(fst: Fst, arcs: Array, **changes: Any) -> Fst:
    """Return a machine made of these arcs of another, keeping an acceptor's labels shared."""
    ilabels = fst.ilabels.take(arcs)
    olabels = ilabels if fst.olabels is fst.ilabels else fst.olabels.take(arcs)
    if "targets" not in changes:
        changes["targets"] = fst.targets.take(arcs)
    return fst.replace(ilabels=ilabels, olabels=olabels, weights=fst.weights.take(arcs), **changes)


def common_semiring(*machines: Fst) -> Semiring:
    semirings = {machine.semiring for machine in machines}
    if len(semirings) != 1:
        raise FstError(f"expected machines of one semiring, found {sorted(map(str, semirings))}")
    return semirings.pop()


def _checked(values: ArrayLike, limit: int, name: str) -> Ints:
    array = np.asarray(values)
    if array.size and not (array.min() >= 0 and array.max() < limit):
        wrong = array[~((array >= 0) & (array < limit))][0]
        raise FstError(f"the {name} {wrong} is out of range")
    return array.astype(np.int32)
