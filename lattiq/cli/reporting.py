"""Opening a collection for a command, and telling the user how its job went."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from lattiq.base.files import replacing
from lattiq.base.locations import make_folder
from lattiq.cli.progress import progress_display
from lattiq.errors import printable

if TYPE_CHECKING:
    from lattiq.jobs import Collection, Report

_FAILURES_SHOWN = 100
_EXAMPLES_SHOWN = 3
_NEWS = {
    "added": "added",
    "changed": "changed",
    "moved": "moved",
    "removed": "removed, as their files no longer hold them",
    "missing": "kept, though their files are no longer there",
    "brought_back": "brought back after `delete`, which `--forever` prevents",
    "kept_out": "kept out by `delete --forever`",
}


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
        made = quantity(stage.made, "document")
        lines.append(f"{name}: {made} in {stage.seconds:.1f} s{counts}")
    lines += [_summary(what, getattr(report, name)) for name, what in _NEWS.items()]
    twins = [f"{path} has the same content as {name}" for path, name in report.found_twice]
    lines.append(_summary("found twice", twins))
    lines += [f"note: {note}" for note in report.notes]
    lines += [f"failed: {failure}" for failure in report.failures[:_FAILURES_SHOWN]]
    if len(report.failures) > _FAILURES_SHOWN:
        lines.append(
            f"... and {len(report.failures) - _FAILURES_SHOWN:,} more: --report lists them all"
        )
    print(*map(printable, filter(None, lines)), sep="\n", file=sys.stderr)
    if file:
        make_folder(file.parent)
        with replacing(file) as temporary:
            temporary.write_text(json.dumps(report.to_json(), indent=1))
    if report.failures:
        raise typer.Exit(3)


def quantity(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _summary(what: str, entries: Sequence[str]) -> str:
    examples = entries[:_EXAMPLES_SHOWN]
    more = f" and {len(entries) - len(examples):,} more" if len(entries) > len(examples) else ""
    return f"{what}: {', '.join(examples)}{more}" if entries else ""
