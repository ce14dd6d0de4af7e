"""How long work says where it has got to."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Progress:
    """Shows nothing. The command line has subclasses that draw bars or print lines."""

    @contextmanager
    def stage(self, name: str, total: float, unit: str) -> Iterator[Callable[[float], None]]:
        """Yield a function that takes each further amount done, out of `total`."""
        yield lambda amount: None
