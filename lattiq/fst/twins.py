"""The twins property, which decides whether determinization ends (Allauzen and Mohri 2003)."""

import numpy as np

from lattiq.base.arrays import Array
from lattiq.errors import BudgetExceeded
from lattiq.fst.composition import compose_with_arcs
from lattiq.fst.connectivity import connect, depth_first_search
from lattiq.fst.core import DEFAULT_MAX_STATES, EPSILON, Fst
from lattiq.fst.labels import project
from lattiq.fst.semirings import DELTA

_MAX_DELAYS = 1_000_000

# What each of two paths has written that the other has not yet.
_Delay = tuple[tuple[int, ...], tuple[int, ...]]


def has_twins_property(fst: Fst, *, max_states: int = DEFAULT_MAX_STATES) -> bool:
    """Whether any two states that one input reaches loop alike on any input that both loop on.

    Alike means at the same cost, and without changing how far one's output is ahead. Then
    determinization ends. For an unambiguous machine it ends only then; an ambiguous one may fail
    the test and still be determinizable. Epsilon counts as a label. Quadratic for acceptors.
    """
    fst = connect(fst)
    if depth_first_search(fst).is_acyclic:
        return True
    # With every state final, the product keeps the pairs that cannot end together too.
    inputs = project(
        fst.replace(ilabels=fst.ilabels + 1, finals=np.full_like(fst.finals, fst.semiring.one))
    )
    pairs, firsts, seconds = compose_with_arcs(inputs, inputs, max_states=max_states)
    components = _components(pairs)
    on_cycle = components[pairs.sources] == components[pairs.targets]
    gaps = fst.machine.costs[firsts].astype(np.float64) - fst.machine.costs[seconds]
    if not _is_balanced(pairs, on_cycle, gaps):
        return False
    return fst.is_acceptor or _has_steady_delays(
        pairs, components.tolist(), fst.olabels[firsts].tolist(), fst.olabels[seconds].tolist()
    )


def _components(fst: Fst) -> Array:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    graph = csr_array((np.ones(fst.num_arcs), (fst.sources, fst.targets)), (fst.num_states,) * 2)
    return np.asarray(connected_components(graph, connection="strong")[1])


def _is_balanced(pairs: Fst, on_cycle: Array, gaps: Array) -> bool:
    """Every cycle sums to zero exactly if the states of each component can be given heights."""
    heights: dict[int, float] = {}
    for root in np.unique(pairs.targets[on_cycle]).tolist():
        pending = [] if root in heights else [root]
        heights.setdefault(root, 0.0)
        for state in pending:
            for arc in filter(
                on_cycle.__getitem__, range(pairs.offsets[state], pairs.offsets[state + 1])
            ):
                target, height = int(pairs.targets[arc]), heights[state] + gaps[arc]
                pending += [] if target in heights else [target]
                if abs(heights.setdefault(target, height) - height) > DELTA:
                    return False
    return True


def _has_steady_delays(
    pairs: Fst, components: list[int], firsts: list[int], seconds: list[int]
) -> bool:
    """From each way into a component, each of its states must be reached with a single delay."""
    entries: list[tuple[int, _Delay]] = [(pairs.start, ((), ()))]
    seen = set(entries)
    for entry, delay in entries:
        delays, pending = {entry: delay}, [entry]
        for state in pending:
            for arc in range(pairs.offsets[state], pairs.offsets[state + 1]):
                target = int(pairs.targets[arc])
                later = _extended(delays[state], firsts[arc], seconds[arc])
                if components[target] == components[entry]:
                    pending += [] if target in delays else [target]
                    if delays.setdefault(target, later) != later:
                        return False
                elif (target, later) not in seen:
                    if len(seen) > _MAX_DELAYS:
                        raise BudgetExceeded("delays in the twins test", _MAX_DELAYS)
                    seen.add((target, later))
                    entries.append((target, later))
    return True


def _extended(delay: _Delay, first: int, second: int) -> _Delay:
    one = delay[0] + (first,) * (first != EPSILON)
    other = delay[1] + (second,) * (second != EPSILON)
    return (one[1:], other[1:]) if one and other and one[0] == other[0] else (one, other)
