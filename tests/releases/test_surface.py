"""A program that was written against a release keeps working."""

import json
import sys
from pathlib import Path

import pytest

from tests.releases.surface import surface

RECORDS = sorted(Path(__file__).parent.glob("*.jsonl"))
# No program could call this without types that were never public.
UNCHECKED_CALLS = {"lattiq.storage.Snapshot"}
if sys.version_info >= (3, 12):  # Python itself changed the signature of an enumeration.
    UNCHECKED_CALLS.add("lattiq.fst.Semiring")


def broken_calls(then, now):
    """Yield the arguments that a call which worked then can no longer give, or leave out."""
    known = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    takes_any = any(kind == "VAR_KEYWORD" for _, kind, _ in now)
    for place, (name, kind, default) in enumerate(then):
        if name not in known:
            if not (takes_any and "KEYWORD" in kind and "POSITIONAL" not in kind):
                yield name
        elif (kind != "KEYWORD_ONLY" and known[name][1] != kind) or (
            "POSITIONAL" in kind and known[name][0] != place
        ):
            yield name
        elif default not in ("required", known[name][2]):
            yield f"{name}={default}"
    old = {name for name, _, _ in then}
    yield from (n for n, kind, d in now if n not in old and d == "required" and "VAR" not in kind)


def test_the_comparison_notices_what_breaks_a_call():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert not [*broken_calls([a], [a, b])]
    assert [*broken_calls([a, b], [a])] == ["b"]
    assert [*broken_calls([b], [a, b])] == ["b", "a"]
    assert [*broken_calls([b], [[*b[:2], "2"]])] == ["b=1"]


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_what_was_public_still_is(record):
    released, now = dict(map(json.loads, record.read_text().splitlines())), surface()
    broken = sorted(released.keys() - now.keys())
    for name in released.keys() & now.keys():
        old, new = released[name], now[name]
        if isinstance(old, list) and name not in UNCHECKED_CALLS:
            broken += [f"{name}({each})" for each in broken_calls(old, new or [])]
        elif isinstance(old, dict):
            lost = {*old["options"]} - {*new["options"]}
            now_required = {*new["required"]} - {*old["required"]}
            broken += [f"{name} {flag}" for flag in lost | now_required]
            were, are = old["arguments"], new["arguments"]
            if len(are) < len(were) or sum(are) > sum(were):
                broken.append(f"{name} ARGUMENTS")
    assert len(released) > 300 and not broken, broken
