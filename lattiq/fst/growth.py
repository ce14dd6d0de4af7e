"""The output of an algorithm that discovers its states as it goes.

Its kernel takes the states in turn and returns when an array is about to overflow. The arrays then
grow, and the kernel resumes at the state that it left.
"""

import numpy as np

from lattiq.base.arrays import Array
from lattiq.base.tables import resize
from lattiq.errors import BudgetExceeded
from lattiq.fst.core import MAX_ARCS, Fst, Machine, from_machine
from lattiq.fst.semirings import Semiring

# A budget of states also bounds the arcs and whatever else grows, at this many for each state.
ITEMS_PER_STATE = 16


class Output:
    def __init__(
        self, operation: str, max_states: int, states: int, arcs: int, is_acceptor: bool
    ) -> None:
        self._operation, self._max_states = operation, max_states
        ilabels = np.empty(arcs, np.int32)
        self.machine = Machine(
            np.zeros(states + 1, np.int32),
            ilabels,
            ilabels if is_acceptor else np.empty(arcs, np.int32),
            np.empty(arcs, np.float32),
            np.empty(arcs, np.int32),
            np.empty(states, np.float32),
        )

    def check(self, states: int, items: int = 0, what: str = "arcs") -> None:
        if states > self._max_states:
            raise BudgetExceeded(f"states in {self._operation}", self._max_states)
        limit = min(max(ITEMS_PER_STATE * self._max_states, 1 << 20), MAX_ARCS // 2)
        if items > limit:
            raise BudgetExceeded(f"{what} in {self._operation}", limit)

    def make_room_for_states(self, needed: int, *others: Array) -> bool:
        """Return whether the arrays, and these others with an entry for each state, had to grow."""
        if needed <= len(self.machine.finals):
            return False
        resize(2 * needed, self.machine.finals, *others)
        resize(2 * needed + 1, self.machine.offsets)
        return True

    def make_room_for_arcs(self, needed: int, *others: Array) -> None:
        self.check(0, needed)
        if needed > len(self.machine.targets):
            resize(2 * needed, *self.machine[1:5], *others)

    def finish(self, states: int, semiring: Semiring) -> Fst:
        self.check(states)
        machine = self.machine
        resize(machine.offsets[states], *machine[1:5])
        resize(states + 1, machine.offsets)
        resize(states, machine.finals)
        return from_machine(machine, 0, semiring)
