"""Joining what several sources say of one recording into one lattice.

A subtitle's words have rough times and a plain text's have none. So a transcript first takes the
clock of the better-timed lattice, at the words that the two share. Then they are combined piece by
piece, so that a beam or a best path chooses between them in each place and not once for all.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from typing import TypeVar

import numpy as np

from lattiq.base.arrays import Array
from lattiq.base.file_head import FileHead
from lattiq.base.files import warn
from lattiq.base.textfile import read_text
from lattiq.errors import InputError
from lattiq.lattice import Lattice, Word, best_path, combine, concatenate
from lattiq.lattice.annotations import Annotations, Turn, Written
from lattiq.lattice.formats.transcripts.building import transcript_of
from lattiq.lattice.formats.transcripts.cues import MAX_TRANSCRIPT_CHARACTERS, Cue, Token, tokens_of
from lattiq.lattice.joining import split
from lattiq.readers.interface import Document, Reading
from lattiq.readers.speech import SpeechReader
from lattiq.storage.documents import Description

# The probability of a transcript beside a recogniser's lattice, or beside a lesser transcript.
TRUST = 0.6

_WINDOW_WORDS = 100
_SLACK_SECONDS = 4.0
_LEAST_WORD_SECONDS = 0.15
_PIECE_SECONDS = 5.0

_Anchors = list[tuple[Word, Word]]
_Span = TypeVar("_Span", Written, Turn)


def joined_with_transcripts(
    lattice: Lattice, description: Description, reading: Reading | None = None
) -> Lattice:
    """Add the words of a recording's transcripts to its decoded lattice."""
    if not description.transcripts:
        return lattice
    try:
        said, is_timed = _united(
            description.transcripts, description, reading or Reading(), lattice
        )
    except InputError as error:
        warn(error.path, f"{error.cause}; the recording was decoded without it", error.place)
        return lattice
    assert isinstance(said.content, Lattice)
    anchors = _anchors(said.content, lattice, is_timed)
    if not is_timed and 5 * len(anchors) < len(best_path(said.content)):
        warn(description.transcripts[0], "few of its words were heard, so its times are rough")
    return _combined(_retimed(said.content, anchors), lattice)


def united_transcripts(file: Description, reading: Reading) -> Document:
    """Read the transcripts of one name as one document, which may have audio."""
    paths = file.transcripts if file.is_audio else (file.path, *file.transcripts)
    return _united(paths, file, reading, None)[0]


def _united(
    paths: Sequence[str], file: Description, reading: Reading, heard: Lattice | None
) -> tuple[Document, bool]:
    """Return the document, and whether any of the files has times."""
    found: list[tuple[Description, Lattice, bool]] = []
    errors = []
    for path in paths:
        try:
            found.append(_transcript(file._replace(path=path), reading, heard))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    for each in errors:
        warn(each.path, f"{each.cause}; the other transcripts were used", each.place)
    (first, said, is_timed), wordings = found[0], {_wording(found[0][1])}
    for _, other, has_times in found[1:]:
        if (wording := _wording(other)) not in wordings:
            wordings.add(wording)
            said = _combined(said, _retimed(other, _anchors(other, said, has_times)))
        elif other.annotations.turns and not said.annotations.turns:
            turns = _retimed(other, _anchors(other, said, has_times)).annotations.turns
            said = replace(said, annotations=replace(said.annotations, turns=turns))
    return Document(first._replace(id=file.id, path=file.path), said), is_timed


def _transcript(
    file: Description, reading: Reading, heard: Lattice | None
) -> tuple[Description, Lattice, bool]:
    reader, source = SpeechReader(), reading.file(file.path)
    if not reader.knows(FileHead(source), reading) and file.path.lower().endswith(".txt"):
        start, end = (heard.times[0], heard.times[-1]) if heard and heard.duration else (0, -1)
        cue = Cue(tokens_of(read_text(source, MAX_TRANSCRIPT_CHARACTERS)), float(start), float(end))
        plain = transcript_of([cue], source).lattice
        assert plain is not None
        return file, plain, False
    # Only a recording's one transcript can be what `--format` speaks of.
    if len(file.transcripts) + (not file.is_audio) > 1:
        reading = replace(reading, options=replace(reading.options, format=None))
    sides = []
    for description, content in sorted(reader.read(file, reading), key=lambda each: each[0].id):
        if not isinstance(content, Lattice):
            assert isinstance(content, InputError)
            raise content
        sides.append((description, content))
    if len(sides) == 1 or (file.channel is not None and file.channel < len(sides)):
        return *sides[0 if len(sides) == 1 else file.channel or 0], True
    return file, _mixed([side for _, side in sides], file.path), True


def _mixed(channels: Sequence[Lattice], path: str) -> Lattice:
    """Put the channels of a call into one lattice, as the turns of as many speakers."""
    cues = []
    for number, lattice in enumerate(channels, 1):
        tokens = [
            Token(w.text, lattice.annotations.spelling(*w[:3]), w.start, w.end, w.confidence)
            for w in best_path(lattice, confidences=True)
        ]
        names = {turn.speaker for turn in lattice.annotations.turns}
        cues.append(Cue(tokens, speaker=names.pop() if len(names) == 1 else str(number)))
    mixed = transcript_of(cues, path).lattice
    assert mixed is not None
    return mixed


def _wording(lattice: Lattice) -> str:
    return "".join(filter(str.isalnum, "".join(w.text for w in best_path(lattice)).lower()))


def _anchors(rough: Lattice, exact: Lattice, is_timed: bool) -> _Anchors:
    """Pair the words that the two best paths share, in order."""
    own, theirs = best_path(rough), best_path(exact)
    starts, pairs, done = [word.start for word in theirs], _Anchors(), 0
    size = _WINDOW_WORDS if is_timed else max(len(own), 1)
    for first in range(0, len(own), size):
        window = own[first : first + size]
        slack = _SLACK_SECONDS if is_timed else np.inf
        low = max(bisect_left(starts, window[0].start - slack), done)
        near = theirs[low : bisect_left(starts, window[-1].end + slack)]
        texts = [[word.text.lower() for word in words] for words in (window, near)]
        matcher = SequenceMatcher(None, texts[0], texts[1], autojunk=not is_timed)
        for here, there, length in matcher.get_matching_blocks():
            # A lone shared word that is far away is a coincidence.
            if length and abs(window[here].start - near[there].start) < slack * min(length, 3) / 2:
                pairs += zip(window[here : here + length], near[there:], strict=False)
                done = low + there + length
    return pairs


def _retimed(lattice: Lattice, anchors: _Anchors) -> Lattice:
    if not anchors:
        return lattice
    old, new = (np.array([pair[side][1:3] for pair in anchors]).ravel() for side in (0, 1))
    # A word that was not heard needs some time, which the anchor before it gives up.
    starts = np.sort(lattice.times[lattice.sources[lattice.labels != 0]])
    has_words = starts.searchsorted(old[2::2] - 1e-3) > starts.searchsorted(old[1:-1:2] - 1e-3)
    earlier = np.maximum(new[2::2] - _LEAST_WORD_SECONDS, (new[:-2:2] + new[1:-1:2]) / 2)
    new[1:-1:2] = np.where(has_words, np.minimum(new[1:-1:2], earlier), new[1:-1:2])
    # Two anchors that touch in the transcript may have a pause between them in the recording.
    starts_at = np.arange(len(old)) % 2 * -1e-4 + old
    first, last = float(lattice.times[0]), float(lattice.times[-1])
    lead = min(first, max(first + new[0] - old[0], 0), new[0])
    old = np.concatenate([[min(first, old[0]) - 1e-3], starts_at, [last + 1e-3]])
    new = np.concatenate([[lead], new, [max(last, new[-1] + last - old[-2])]])

    def moved(times: Array, are_ends: Array | bool) -> Array:
        return np.asarray(np.interp(times - 1e-4 * are_ends, np.maximum.accumulate(old), new))

    def moved_spans(spans: Sequence[_Span]) -> tuple[_Span, ...]:
        starts = moved(np.array([np.float32(span.start) for span in spans], float), False)
        ends = moved(np.array([np.float32(span.end) for span in spans], float), True)
        rows = zip(spans, starts.tolist(), ends.tolist(), strict=True)
        return tuple(span._replace(start=s, end=max(s, e)) for span, s, e in rows)

    ends_word = np.zeros(lattice.num_states, bool)
    ends_word[lattice.targets[lattice.labels != 0]] = True
    times = moved(lattice.times.astype(float), ends_word)
    np.maximum.at(times, lattice.targets, times[lattice.sources])
    notes = lattice.annotations
    annotations = Annotations(moved_spans(notes.written), moved_spans(notes.turns))
    return replace(lattice, times=times, annotations=annotations)


def _combined(trusted: Lattice, other: Lattice) -> Lattice:
    # The result lasts as long as the longer of the two, silences included.
    ends = min(trusted.times[0], other.times[0]), max(trusted.times[-1], other.times[-1])
    first, last = (Lattice.from_arcs([""], [time], [], [], [], []) for time in ends)
    pieces = [first]
    for own, theirs in _pieces(trusted, other):
        sides = [side for side in (own, theirs) if side.num_arcs]
        pieces.append(combine(sides, [TRUST, 1 - TRUST][: len(sides)]))
    written = Annotations.merged([other.annotations, trusted.annotations]).written
    turns = trusted.annotations.turns or other.annotations.turns
    return replace(concatenate([*pieces, last]), annotations=Annotations(written, turns))


def _pieces(left: Lattice, right: Lattice) -> Iterator[tuple[Lattice, Lattice]]:
    """Cut both lattices at moments at which all paths of each meet, or fall silent."""
    sides = [_stretches(lattice) for lattice in (left, right)]
    spans = sorted(
        (start, end, n, i) for n, side in enumerate(sides) for i, (start, end, _) in enumerate(side)
    )
    groups: list[tuple[list[Lattice], list[Lattice]]] = []
    opened = reach = -np.inf
    for start, end, side, index in spans:
        if start >= reach - 0.01 and (start - opened > _PIECE_SECONDS or start - reach > 2):
            groups.append(([], []))
            opened = start
        groups[-1][side].append(sides[side][index][2])
        reach = max(reach, end)
    for own, theirs in groups:
        yield concatenate(own), concatenate(theirs)


def _stretches(lattice: Lattice) -> list[tuple[float, float, Lattice]]:
    """Return the smallest parts that hold words, each with the time that its words take."""
    stretches = []
    for part in split(replace(lattice, annotations=Annotations())):
        if (words := part.labels != 0).any():
            start = part.times[part.sources[words]].min()
            end = part.times[part.targets[words]].max()
            times = part.times.clip(start, end)
            stretches.append((float(start), float(end), replace(part, times=times)))
    return stretches
