"""What the decoder and the aligner need of an acoustic model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from lattiq.base.arrays import Array, Floats, Ints

STATES = 3
# A phone's position in its word.
INSIDE, FIRST, LAST, ONLY = range(4)
# The columns of a transition table: what it costs to stay in, advance from or exit from a state.
STAY, ADVANCE, EXIT = range(3)

BLOCK_FRAMES = 128

# Sums over frames, which therefore add up over shards.
Statistics: TypeAlias = dict[str, Array]


class Costs(NamedTuple):
    """Negative log-likelihoods of a block of frames. Each frame's `base` has been subtracted."""

    relative: Floats  # [frame, senone]
    base: Floats  # [frame]

    @classmethod
    def of(cls, costs: Array) -> Self:
        base = costs.min(axis=1)
        return cls(costs - base[:, None], base)


class Emissions(Protocol):
    """The output distributions of the tied HMM states, which are called senones."""

    def costs(self, features: Floats, senones: Ints | None = None) -> Iterator[Costs]:
        """Score consecutive blocks of frames, against all senones or the given ascending ones."""
        ...

    @classmethod
    def flat(cls, mean: Floats, variance: Floats, group_offsets: Ints) -> Self:
        """Return one Gaussian, the same for every senone."""
        ...

    def statistics(self, features: Floats, senones: Ints) -> Statistics:
        """Gather what re-estimation needs from aligned frames."""
        ...

    def reestimated(self, statistics: Statistics, group_offsets: Ints, split: bool) -> Self:
        """Take one step of expectation maximisation, and then perhaps double the components."""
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
    lm_weight: float = 8.0  # what balances a language model against these likelihoods
    narrowband: Emissions | None = None  # for telephone speech, if the model never heard any

    def for_band(self, is_narrowband: bool) -> Self:
        return (
            replace(self, emissions=self.narrowband) if is_narrowband and self.narrowband else self
        )

    @property
    def silence(self) -> int:
        return self.fillers[0]


def transition_costs(leaving: Array) -> Floats:
    """Turn the chance of leaving each state, by phone and state, into a transition table."""
    costs = np.full((*leaving.shape, 3), np.inf, np.float32)
    costs[:, :, STAY] = -np.log1p(-leaving)
    costs[:, :-1, ADVANCE] = -np.log(leaving[:, :-1])
    costs[:, -1, EXIT] = -np.log(leaving[:, -1])
    return costs
