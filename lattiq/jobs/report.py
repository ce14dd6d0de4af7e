"""What a job did."""

from dataclasses import asdict, dataclass, field
from typing import Any

from lattiq.workers.tasks import Failure

REPORT_VERSION = 1


@dataclass
class Stage:
    name: str
    pass_name: str | None = None
    made: int = 0  # documents
    already_done: int = 0  # inputs
    seconds: float = 0.0
    over_budget: int = 0  # lattices that may lack paths because a budget ran out


@dataclass
class Report:
    """`failures` are the inputs that could not be used. Everything else was done and committed."""

    inputs: int = 0
    stages: list[Stage] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    passed_over: list[tuple[str, str]] = field(default_factory=list)  # the path and the cause
    # The ids of the documents that were...
    added: list[str] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)
    moved: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)  # because their file no longer holds them
    missing: list[str] = field(default_factory=list)  # kept, though their file is no longer there
    brought_back: list[str] = field(default_factory=list)  # after a plain `delete`
    kept_out: list[str] = field(default_factory=list)  # after `delete --forever`
    found_twice: list[tuple[str, str]] = field(default_factory=list)  # a path, and its twin's id

    def to_json(self) -> dict[str, Any]:
        failures = [failure._asdict() for failure in self.failures]
        return {
            "version": REPORT_VERSION,
            **vars(self),
            "stages": [*map(asdict, self.stages)],
            "failures": failures,
        }


def deduplicate(report: Report) -> None:
    """Say each thing once, though a file may have been read twice and a pass copied."""
    for name in ("failures", "moved", "missing", "kept_out", "found_twice"):
        setattr(report, name, [*dict.fromkeys(getattr(report, name))])
    if report.missing and report.moved:
        found = set(report.moved)
        report.missing = [each for each in report.missing if each not in found]
    # A row that went from one file to another.
    moved = set(report.removed).intersection(report.added) if report.removed else set()
    if moved:
        report.moved += [each for each in report.removed if each in moved]
        report.added = [each for each in report.added if each not in moved]
        report.removed = [each for each in report.removed if each not in moved]
