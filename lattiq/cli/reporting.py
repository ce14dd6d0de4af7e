"""Opening a collection for a command, and telling the user how its job went."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from lattiq.base.files import replacing
from lattiq.cli.progress import progress_display

if TYPE_CHECKING:
    from lattiq.jobs import Collection, Report

_FAILURES_SHOWN = 100


def opened(
    path: Path,
    workers: int | None = None,
    address: str | None = None,
    task_timeout: float | None = None,
) -> "Collection":
    from lattiq.jobs import Collection

    return Collection(
        path,
        workers=workers,
        address=address,
        task_timeout=task_timeout,
        progress=progress_display(),
    )


def conclude(report: "Report", file: Path | None) -> None:
    """Exit with 3 if some inputs failed."""
    lines = []
    for stage in report.stages:
        name = stage.name + (f" → {stage.pass_name}" if stage.pass_name else "")
        extras = [
            (stage.already_done, "already done"),
            (stage.over_budget, "cut short by a budget"),
        ]
        counts = "".join(f", {count:,} {what}" for count, what in extras if count)
        lines.append(f"{name}: {stage.made:,} documents in {stage.seconds:.1f} s{counts}")
    lines += [f"note: {note}" for note in report.notes]
    lines += [f"failed: {failure}" for failure in report.failures[:_FAILURES_SHOWN]]
    if len(report.failures) > _FAILURES_SHOWN:
        lines.append(
            f"... and {len(report.failures) - _FAILURES_SHOWN:,} more: --report lists them all"
        )
    print(*lines, sep="\n", file=sys.stderr)
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        with replacing(file) as temporary:
            temporary.write_text(json.dumps(report.to_json(), indent=1))
    if report.failures:
        raise typer.Exit(3)
