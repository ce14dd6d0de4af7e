"""Progress on standard error: bars on a terminal, and otherwise plain lines."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lattiq.base.progress import Progress

_SECONDS_BETWEEN_LINES = 10.0


def progress_display() -> Progress:
    return _Bars() if sys.stderr.isatty() else _Lines()


def clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


class _Meter:
    def __init__(self, total: float, unit: str) -> None:
        self.total, self.unit, self.done = total, unit, 0.0
        self.started = time.monotonic()

    def __str__(self) -> str:
        counts = f"{_number(self.done)} of {_number(self.total)} {self.unit}"
        if not self.done:
            return counts
        rate = self.done / max(time.monotonic() - self.started, 1e-6)
        left = clock(max(self.total - self.done, 0) / rate)
        return f"{counts}, {_number(rate)} a second, {left} left"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


class _Lines(Progress):
    @contextmanager
    def stage(self, name: str, total: float, unit: str) -> Iterator[Callable[[float], None]]:
        meter = _Meter(total, unit)
        printed = meter.started

        def advance(amount: float) -> None:
            nonlocal printed
            meter.done += amount
            if time.monotonic() - printed >= _SECONDS_BETWEEN_LINES:
                printed = time.monotonic()
                print(f"{name}: {meter}", file=sys.stderr, flush=True)

        print(f"{name}: {meter}", file=sys.stderr, flush=True)
        yield advance


class _Bars(Progress):
    @contextmanager
    def stage(self, name: str, total: float, unit: str) -> Iterator[Callable[[float], None]]:
        from rich import progress
        from rich.console import Console

        meter = _Meter(total, unit)
        columns = (
            progress.SpinnerColumn(),
            progress.TextColumn(name, markup=False),
            progress.BarColumn(bar_width=20),
            progress.TextColumn("{task.description}", markup=False),
        )
        with progress.Progress(
            *columns,
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        ) as bars:
            bar = bars.add_task(str(meter), total=total)

            def advance(amount: float) -> None:
                meter.done += amount
                bars.update(bar, completed=meter.done, description=str(meter))

            yield advance
