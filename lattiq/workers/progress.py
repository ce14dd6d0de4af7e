"""How code inside a task says how far it has got, wherever the task runs."""

from collections.abc import Callable

from lattiq.base.progress import Channel

_channel = Channel()
report, reporting_to = _channel.report, _channel.reporting_to


class AttemptProgress:
    """Passes on what one try of a task reports, and can take it back if the try fails."""

    def __init__(self, listener: Callable[[float], None]) -> None:
        self._listener, self._total = listener, 0.0

    def add(self, amount: float) -> None:
        self._total += amount
        self._listener(amount)

    def take_back(self) -> None:
        if self._total:
            self.add(-self._total)
