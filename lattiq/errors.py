"""The errors and warnings that a caller is expected to handle."""

import os

__all__ = ["BudgetExceeded", "InputError", "InputWarning", "LattiqError"]


class LattiqError(Exception):
    """A failure whose message is meant for the user."""


class InputError(LattiqError):
    """A file cannot be used. `place` says where in it, such as "line 12" or "byte 4096"."""

    def __init__(self, path: str | os.PathLike[str], cause: str, place: str | None = None) -> None:
        super().__init__(os.fspath(path), cause, place)
        self.path = os.fspath(path)
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        where = f"{self.path}, {self.place}" if self.place else self.path
        return f"{where}: {self.cause}"


class BudgetExceeded(LattiqError):
    """An operation needed more than `limit` of something, such as "states in determinization"."""

    def __init__(self, what: str, limit: int) -> None:
        super().__init__(what, limit)
        self.what = what
        self.limit = limit

    def __str__(self) -> str:
        return f"over the limit of {self.limit:,} {self.what}"


class CannotWrite(LattiqError):
    """Output cannot be stored, so a job must stop: it is no input's fault."""


class InputWarning(UserWarning):
    """A file was used, but only after a repair or a guess that could be wrong."""
