"""Telling a speaker's label, such as `Rose Baker:`, from speech that has a colon in it."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

_LABEL = re.compile(
    r"(?:(?:-|>>) ?)?(?:\[(?P<tagged>[^\[\]]{1,60})\]:|[\[(](?P<counted>(?i:speaker)[ _]?\w+)[\])]"
    r"|(?P<name>[^\s:]{1,40}(?: [^\s:]{1,40}){0,7}):)(?= |$)"
)
_NUMBERED = re.compile(r"(?i:speaker|spk|sprecher|participant|interviewer)[ _]?[\dA-Z]{0,3}")
_HEADING = re.compile(
    r"(notes?|warning|caution|chapter|step|part|tip|example|remember|update|news|rule|lesson|first"
    r"|second|third|number|(?:question|answer) \d+|ps|nb|breaking(?: news)?|look|listen|so|and|but)"
    r"( \w+)?",
    re.IGNORECASE,
)
_CHANGE_MARKS = ("-", ">>")


class Line(NamedTuple):
    words: list[str]
    speaker: str | None = None
    position: int = 0  # of its first word in its cue
    opens_cue: bool = True


def labelled_lines(lines: list[Line]) -> list[Line]:
    """Move labels from the words to `speaker`, judging each by the habits of the whole file."""
    found = [None if line.speaker else _label(line.words) for line in lines]
    labels = [label for label in found if label]
    if not labels:
        return lines
    counts = Counter(label.name for label in labels)
    cues = sum(line.opens_cue for line in lines)
    is_usual = len(labels) > max(0.6 * cues, 1)
    recurs = any(counts[label.name] > 1 and label.is_name for label in labels)
    is_dialogue = recurs or (len(counts) > 1 and 4 * len(labels) >= cues)
    accepted = {
        label.name
        for label in labels
        if label.is_certain
        or (is_usual and (counts[label.name] > 1 or recurs) and not _HEADING.fullmatch(label.name))
        or (label.is_name and (is_dialogue or (cues == len(labels) and " " in label.name)))
    }
    # Where nobody is named twice in a row, labels mark changes, and a speaker goes on until one.
    names = [label.name for label in labels if label.name in accepted]
    goes_on = all(a != b for a, b in pairwise(names)) and 10 * len(names) >= cues
    labelled, speaker = [], None
    for line, label in zip(lines, found, strict=True):
        if label and label.name in accepted:
            speaker = label.name
            line = line._replace(words=line.words[label.words :])
        elif (line.opens_cue and not goes_on) or "".join(line.words[:1]).startswith(_CHANGE_MARKS):
            speaker = None
        labelled.append(line._replace(speaker=line.speaker or speaker))
    return labelled


class _Label(NamedTuple):
    name: str
    words: int
    is_name: bool  # by its capitals
    is_certain: bool


def _label(words: list[str]) -> _Label | None:
    opening = " ".join(words[:9])
    found = _LABEL.match(opening) if ":" in opening or opening[:1] in "[(" else None
    if found is None:
        return None
    name = found["tagged"] or found["counted"] or found["name"]
    parts = re.sub(r"\([^()]*\)", "", name).split()
    is_name = (
        0 < len(parts) <= 5
        and not (parts[0][0].islower() or parts[-1][0].islower() or parts[0][0].isdigit())
        and all(not part[0].islower() or len(part) <= 3 for part in parts)
        and not _HEADING.fullmatch(name)
        and not name.endswith(("?", "!"))
    )
    # Capitals set a label apart only if the speech is not in capitals too.
    is_shouted = name.isupper() and len(name) > 1 and not opening[found.end() :].isupper()
    is_certain = not found["name"] or bool(_NUMBERED.fullmatch(name)) or (is_name and is_shouted)
    return _Label(name, len(found[0].split()), is_name, is_certain)
