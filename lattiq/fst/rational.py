"""Union, concatenation, closure and reversal. Each is linear, and joins its parts by epsilons."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lattiq.base.arrays import Array, Floats, Ints
from lattiq.base.jit import kernel
from lattiq.fst.core import NO_STATE, Fst, Machine, common_semiring, from_machine


def union(*machines: Fst) -> Fst:
    """Return the machine that has the paths of all."""
    semiring = common_semiring(*machines)
    parts = [machine for machine in machines if machine.num_states]
    if len(parts) < 2:
        return parts[0] if parts else machines[0]
    whole, starts = _side_by_side(parts)
    return from_machine(_with_new_start(whole, starts, np.inf), len(whole.finals), semiring)


def concat(*machines: Fst) -> Fst:
    """Return the machine whose paths are a path of each, one after another."""
    semiring = common_semiring(*machines)
    if len(machines) == 1 or not all(machine.num_states for machine in machines):
        return min(machines, key=lambda machine: machine.num_states)
    whole, starts = _side_by_side(machines)
    sizes = [machine.num_states for machine in machines]
    following = np.repeat(np.append(starts[1:], NO_STATE), sizes)
    finals = np.where(following == NO_STATE, whole.finals, np.float32(np.inf))
    return from_machine(_continued(whole, following, finals), int(starts[0]), semiring)


def closure(fst: Fst, *, plus: bool = False) -> Fst:
    """Return the Kleene star, or with `plus` one or more repetitions."""
    if not fst.num_states:
        return fst if plus else Fst.from_labels([], fst.semiring)
    looped = _continued(fst.machine, np.full(fst.num_states, fst.start), fst.machine.finals)
    if plus:
        return from_machine(looped, fst.start, fst.semiring)
    starred = _with_new_start(looped, np.array([fst.start]), 0.0)
    return from_machine(starred, fst.num_states, fst.semiring)


def reverse(fst: Fst) -> Fst:
    """Return the machine that reads each path backwards. The states keep their numbers."""
    if not fst.num_states:
        return fst
    offsets, arcs, sources = incoming(fst)
    finals = np.full(fst.num_states, np.inf, np.float32)
    finals[fst.start] = 0
    ilabels, costs = fst.ilabels.take(arcs), fst.machine.costs.take(arcs)
    turned = Machine(offsets, ilabels, fst.olabels.take(arcs), costs, sources, finals)
    ends = np.flatnonzero(fst.machine.finals < np.inf)
    whole = _with_new_start(turned, ends, np.inf, fst.machine.finals[ends])
    return from_machine(whole, fst.num_states, fst.semiring)


def incoming(fst: Fst) -> tuple[Ints, Ints, Ints]:
    """Return the arcs grouped by target: where each state's start, their numbers, their sources."""
    offsets = np.zeros(fst.num_states + 2, np.int32)
    arcs = np.empty(fst.num_arcs, np.int32)
    sources = np.empty(fst.num_arcs, np.int32)
    _group_by_target(fst.offsets, fst.targets, offsets, arcs, sources)
    return offsets[:-1], arcs, sources


@kernel
def _group_by_target(offsets: Ints, targets: Ints, places: Ints, arcs: Ints, sources: Ints) -> None:
    for target in targets:
        places[target + 2] += 1
    for state in range(2, len(places)):
        places[state] += places[state - 1]
    for state in range(len(offsets) - 1):
        for arc in range(offsets[state], offsets[state + 1]):
            place = places[targets[arc] + 1]
            arcs[place], sources[place], places[targets[arc] + 1] = arc, state, place + 1


def _side_by_side(machines: Sequence[Fst]) -> tuple[Machine, Array]:
    parts, starts, states, arcs = [], [], 0, 0
    for fst in machines:
        offsets, ilabels, olabels, costs, targets, finals = fst.machine
        parts.append(
            (offsets[(states > 0) :] + arcs, ilabels, olabels, costs, targets + states, finals)
        )
        starts.append(states + fst.start)
        states, arcs = states + len(finals), arcs + len(targets)
    return Machine(*map(np.concatenate, zip(*parts, strict=True))), np.array(starts)


def _with_new_start(
    machine: Machine, targets: Array, final: float, costs: Array | None = None
) -> Machine:
    nothing = np.zeros(len(targets), np.int32)
    ends = [len(machine.targets) + len(targets)]
    added = (ends, nothing, nothing, nothing if costs is None else costs, targets, [final])
    columns: Iterable[tuple[Array, Any]] = zip(machine, added, strict=True)
    return Machine(
        *(np.concatenate(each, dtype=each[0].dtype, casting="unsafe") for each in columns)
    )


def _continued(machine: Machine, following: Array, finals: Floats) -> Machine:
    """Give each final state an epsilon arc, with its final cost, to the state that follows it."""
    leaves = (machine.finals < np.inf) & (following != NO_STATE)
    offsets = machine.offsets.copy()
    offsets[1:] += np.cumsum(leaves, dtype=np.int32)
    is_new = np.zeros(offsets[-1], np.bool_)
    is_new[offsets[:-1][leaves]] = True
    is_old, columns = ~is_new, list[Array]()
    added = (0, 0, machine.finals[leaves], following[leaves])
    for old, new in zip(machine[1:5], added, strict=True):
        columns.append(np.empty(len(is_new), old.dtype))
        columns[-1][is_old], columns[-1][is_new] = old, new
    return Machine(offsets, columns[0], columns[1], columns[2], columns[3], finals)
