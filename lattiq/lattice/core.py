"""The lattice: what might have been said, when, and at what cost."""

from dataclasses import dataclass

from lattiq.base.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Lattice:
    """An acyclic word acceptor with times, as read-only flat arrays.

    States are numbered so that every arc leads to a higher one. State 0 is the start, the last
    state is the only final one, and every state lies on a path between them. The arcs of state `s`
    are `offsets[s]:offsets[s + 1]`; an arc lasts from its source's time to its target's.

    Label 0 is no word: silence, noise or the end of the sentence. Costs are negative natural
    logarithms, unscaled. A path costs `acoustic + lm_weight * (lm + graph + word_penalty * words)`.
    """

    vocabulary: tuple[str, ...]  # the word behind each label; the first is ""
    times: Floats  # seconds, for each state
    offsets: Ints
    targets: Ints
    labels: Ints
    acoustic: Floats
    lm: Floats
    graph: Floats
    lm_weight: float = 1.0
    word_penalty: float = 0.0
