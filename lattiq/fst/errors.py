"""What an algorithm raises when its input is not of the kind that it needs."""

from lattiq.errors import LattiqError


class FstError(LattiqError, ValueError):
    """An automaton is malformed, or does not meet an operation's precondition."""


class NotDeterminizable(FstError):
    """No deterministic machine is equivalent to this one."""


class Divergent(FstError):
    """The sum over paths is infinite: a cycle is negative, or has a probability of 1 or more."""
