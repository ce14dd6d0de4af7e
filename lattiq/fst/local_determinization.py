"""Determinization of only the states that most need it (Mohri and Riley)."""

from collections.abc import Callable, Sequence

from lattiq.fst.connectivity import connect
from lattiq.fst.core import Arc, Fst
from lattiq.fst.lazy import DEFAULT_MAX_STATES, Determinized, expand


def determinize_locally(
    fst: Fst, where: int | Callable[[Sequence[Arc]], bool], *, max_states: int = DEFAULT_MAX_STATES
) -> Fst:
    """Return an equivalent machine that is deterministic wherever a state's arcs satisfy `where`.

    A number stands for an out-degree above it. This is much smaller than the whole determinization,
    and often exists where that does not.
    """
    predicate = (lambda arcs: len(arcs) > where) if isinstance(where, int) else where
    return expand(Determinized(connect(fst), where=predicate), fst.semiring, max_states=max_states)
