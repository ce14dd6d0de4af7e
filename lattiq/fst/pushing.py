"""Moving weights and outputs along their paths (Mohri 1997)."""

from typing import Literal, NamedTuple

import numpy as np

from lattiq.base.arrays import Doubles, Floats, Integer, Ints, Longs, offsets_of
from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.tables import EMPTY
from lattiq.fst.connectivity import connect, depth_first_search
from lattiq.fst.core import DEFAULT_MAX_STATES, EPSILON, Fst, Machine, from_machine
from lattiq.fst.distances import from_start, to_end
from lattiq.fst.errors import FstError
from lattiq.fst.growth import Output
from lattiq.fst.rational import incoming


def push_weights(
    fst: Fst, to: Literal["start", "end"] = "start", *, remove_total: bool = False
) -> Fst:
    """Return an equivalent machine whose weights come as early, or as late, as they can.

    Pushed to the start, the ways on from each state sum to one. The sum over all paths stays on
    the start's arcs, or on the final states if an arc returns to the start, unless it is removed.

    Raises:
        Divergent: that sum is not finite.
    """
    if to not in ("start", "end"):
        raise FstError(f'weights are pushed to "start" or "end", not {to!r}')
    if not fst.num_states:
        return fst
    machine = fst.machine
    potentials = to_end(fst) if to == "start" else -from_start(fst).costs
    if np.isinf(potentials[fst.start]):
        return Fst.empty(fst.semiring)
    if to == "start" and not remove_total and not (fst.targets == fst.start).any():
        potentials[fst.start] = 0
    # Reweighting takes the start's potential off every path, and the final states put it back.
    kept = potentials[fst.start]
    if remove_total:
        kept -= (potentials if to == "start" else to_end(fst))[fst.start]
    costs = np.empty(fst.num_arcs, np.float32)
    finals = np.empty(fst.num_states, np.float32)
    _reweight(machine, potentials, float(kept), costs, finals)
    return from_machine(machine._replace(costs=costs, finals=finals), fst.start, fst.semiring)


@kernel
def _reweight(
    machine: Machine, potentials: Doubles, kept: float, costs: Floats, finals: Floats
) -> None:
    for state in range(len(finals)):
        own = potentials[state]
        finals[state] = machine.finals[state] - own + kept if abs(own) < np.inf else np.inf
        for arc in range(np.uint32(machine.offsets[state]), np.uint32(machine.offsets[state + 1])):
            change = potentials[np.uint32(machine.targets[arc])] - own
            costs[arc] = machine.costs[arc] + change if abs(change) < np.inf else np.inf


class _Prefixes(NamedTuple):
    """What all outputs from a state begin with: so many labels of one of them, a linked list."""

    lengths: Ints
    heads: Ints  # the first arc that writes something on the chosen way to the end


def push_labels(fst: Fst, *, max_states: int = DEFAULT_MAX_STATES) -> Fst:
    """Return an equivalent transducer that writes each output label as soon as it is certain.

    An arc writes at most one label, so a state may be split by how much has been written already.
    """
    fst = connect(fst)
    if not fst.num_states:
        return fst
    prefixes = _Prefixes(*np.full((2, fst.num_states), EMPTY, np.int32))
    _choose_outputs(fst.machine, *incoming(fst), np.empty(fst.num_states, np.int32), prefixes)
    _shorten(fst.machine, depth_first_search(fst).order, prefixes)
    variants = offsets_of(prefixes.lengths + 1)
    most_arcs = int((prefixes.lengths + 1).astype(np.int64) @ np.diff(fst.offsets))
    Output("label pushing", max_states, 0, 0, False).check(int(variants[-1]), most_arcs)
    output = Output("label pushing", max_states, variants[-1], most_arcs, False)
    numbers = np.full(variants[-1], EMPTY, np.int32)
    pending = np.empty((variants[-1], 2), np.int32)
    count = _advance(fst.machine, fst.start, prefixes, variants, numbers, pending, output.machine)
    return output.finish(count, fst.semiring)


@inline_kernel
def _first_writer(machine: Machine, prefixes: _Prefixes, arc: Integer) -> int:
    return arc if machine.olabels[arc] != EPSILON else int(prefixes.heads[machine.targets[arc]])


@inline_kernel
def _certain_after(machine: Machine, prefixes: _Prefixes, arc: Integer) -> int:
    return int(prefixes.lengths[machine.targets[arc]] + (machine.olabels[arc] != EPSILON))


@kernel
def _choose_outputs(
    machine: Machine, offsets: Ints, arcs: Ints, sources: Ints, queue: Ints, prefixes: _Prefixes
) -> None:
    """Search backwards from the final states, and give each state the first way that is found."""
    head = tail = 0
    for state in range(len(queue)):
        if machine.finals[state] < np.inf:
            queue[tail], prefixes.lengths[state], tail = state, 0, tail + 1
    while head < tail:
        for place in range(offsets[queue[head]], offsets[queue[head] + 1]):
            arc, source = np.int64(arcs[place]), sources[place]
            if prefixes.lengths[source] == EMPTY:
                prefixes.lengths[source] = _certain_after(machine, prefixes, arc)
                prefixes.heads[source] = _first_writer(machine, prefixes, arc)
                queue[tail], tail = source, tail + 1
        head += 1


@kernel
def _shorten(machine: Machine, order: Ints, prefixes: _Prefixes) -> None:
    """Cut each state's prefix down to what the outputs of all its paths begin with.

    Each state starts with the whole output of one path. Sweeps against `order` repeat until none
    changes anything, so an acyclic machine needs two. A sweep compares a prefix for each arc.
    """
    has_changed = True
    while has_changed:
        has_changed = False
        for place in range(len(order) - 1, -1, -1):
            state = order[place]
            for arc in range(machine.offsets[state], machine.offsets[state + 1]):
                limit = min(prefixes.lengths[state], _certain_after(machine, prefixes, arc))
                own = np.int64(prefixes.heads[state])
                other = _first_writer(machine, prefixes, arc)
                shared = 0
                while (
                    shared < limit
                    and own != other
                    and machine.olabels[own] == machine.olabels[other]
                ):
                    own = prefixes.heads[machine.targets[own]]
                    other = prefixes.heads[machine.targets[other]]
                    shared += 1
                shared = limit if own == other else shared
                has_changed |= shared < prefixes.lengths[state]
                prefixes.lengths[state] = shared


@kernel
def _advance(
    machine: Machine,
    start: int,
    prefixes: _Prefixes,
    variants: Longs,
    numbers: Ints,
    pending: Ints,
    out: Machine,
) -> int:
    """Write the machine with its labels pushed, and return its number of states.

    A new state is an old one, and how many of its certain labels have been written. `out` has room
    for all such pairs. An arc costs a step for each label that is written ahead.
    """
    pending[0, 0], pending[0, 1], numbers[variants[start]] = start, 0, 0
    done, count, at = 0, 1, 0
    while done < count:
        state, ahead = pending[done, 0], pending[done, 1]
        for arc in range(machine.offsets[state], machine.offsets[state + 1]):
            label, target = EPSILON, machine.targets[arc]
            if ahead < _certain_after(machine, prefixes, arc):
                writer = _first_writer(machine, prefixes, arc)
                for _ in range(ahead):
                    writer = prefixes.heads[machine.targets[writer]]
                label = machine.olabels[writer]
            still_ahead = ahead + (label != EPSILON) - (machine.olabels[arc] != EPSILON)
            variant = variants[target] + still_ahead
            if numbers[variant] == EMPTY:
                numbers[variant], pending[count, 0], pending[count, 1] = count, target, still_ahead
                count += 1
            out.ilabels[at] = machine.ilabels[arc]
            out.olabels[at] = label
            out.costs[at] = machine.costs[arc]
            out.targets[at], at = numbers[variant], at + 1
        out.finals[done], out.offsets[done + 1] = machine.finals[state], at
        done += 1
    return count
