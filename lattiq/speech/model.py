"""What the decoder and the aligner need of an acoustic model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from lattiq.base.arrays import Floats, Ints

STATES = 3
# A phone's position in its word.
INSIDE, FIRST, LAST, ONLY = range(4)
# The columns of a transition table: what it costs to stay in, advance from or exit from a state.
STAY, ADVANCE, EXIT = range(3)


class Costs(NamedTuple):
    """Negative log-likelihoods of a block of frames. Each frame's `base` has been subtracted."""

    relative: Floats  # [frame, senone]
    base: Floats  # [frame]


class Emissions(Protocol):
    """The output distributions of the tied HMM states, which are called senones."""

    def costs(self, features: Floats, senones: Ints | None = None) -> Iterator[Costs]:
        """Score consecutive blocks of frames, against all senones or the given ascending ones."""
        ...


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """Left-to-right HMMs of three states for phones in context.

    Senones are sorted by phone and then by state, and no two of those groups share one.
    """

    phones: tuple[str, ...]
    fillers: tuple[int, ...]  # the phones that are no speech; the first is silence
    hmms: Ints  # [position, left, phone, right]
    senones: Ints  # [hmm, state]
    group_offsets: Ints  # where the senones of group `phone * STATES + state` start
    transitions: Floats  # [phone, state, STAY | ADVANCE | EXIT]
    emissions: Emissions

    @property
    def silence(self) -> int:
        return self.fillers[0]
