"""NIST's CTM, with a line for each word, and STM, with one for each segment."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

from lattiq.base.files import PathLike
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError
from lattiq.lattice.core import Word
from lattiq.lattice.formats.common import ReadOptions, attempt, finite, spoken, token
from lattiq.lattice.formats.transcripts.building import lattice_of, transcript_of
from lattiq.lattice.formats.transcripts.cues import Cue, Token, Transcript, add_rivals, tokens_of

# The metadata in which a document keeps the names that NIST's tools know it by.
SIDE_COLUMNS = ("nist_file", "nist_channel")

_Line = TypeVar("_Line")
_NOT_SPEECH = re.compile(
    r"^<[^<>]*>|ignore_time_segment_in_scoring|\(?(?<!\S\S)%[a-z]+\)?|\{\w+\}|(?<=\w)\(\d+\)",
    re.IGNORECASE,
)
_CHOICE = re.compile(r"\{([^{}/]*)/([^{}]*)\}")


class Side(NamedTuple):
    """Where a document's words are reported: a file, its channel, and when that file starts."""

    file: str
    channel: str = "1"
    origin: float = 0.0

    @classmethod
    def of(cls, name: str, start: float, channel: int | None, columns: Mapping[str, Any]) -> "Side":
        """A stretch of a recording with no name in NIST's terms counts as a file of its own."""
        if all(column in columns for column in SIDE_COLUMNS):
            return cls(str(columns["nist_file"]), str(columns["nist_channel"]))
        if channel is not None and not start and name.endswith(f"-{channel}"):
            return cls(name.removesuffix(f"-{channel}"), str(channel + 1))
        return cls(name, origin=start)


def read_ctm(path: PathLike, options: ReadOptions) -> Iterator[Transcript]:
    def build(name: str, tokens: list[Token]) -> Transcript:
        said = sorted((each for each in tokens if each.word), key=attrgetter("start"))
        return Transcript(*attempt(name, path, repr(name), partial(lattice_of, said)))

    return _read_sides(path, partial(_ctm_word, cache(spoken)), build)


def read_stm(path: PathLike, options: ReadOptions) -> Iterator[Transcript]:
    def build(name: str, cues: list[Cue]) -> Transcript:
        return transcript_of(sorted(cues, key=attrgetter("start")), path, name)

    return _read_sides(path, _stm_segment, build)


def to_ctm(side: Side, words: Sequence[Word]) -> bytes:
    place = f"{token(side.file)} {token(side.channel)}"
    lines = (
        f"{place} {max(start - side.origin, 0):.2f} {end - start:.2f} {token(text)} {chance:.3f}\n"
        for text, start, end, chance in words
    )
    return "".join(lines).encode()


def _read_sides(
    path: PathLike,
    parse: Callable[[list[str], int], _Line],
    build: Callable[[str, list[_Line]], Transcript],
) -> Iterator[Transcript]:
    files: dict[str, dict[str, list[_Line]]] = defaultdict(lambda: defaultdict(list))
    errors: dict[str, InputError] = {}
    for number, line in read_lines(path):
        fields = line.split()
        if fields and not fields[0].startswith((";;", "#")):
            try:
                parsed = parse(fields, number)
                files[fields[0]][fields[1]].append(parsed)
            except ValueError as error:
                errors.setdefault(fields[0], InputError(path, str(error), f"line {number}"))
    yield from (Transcript(name, error=error) for name, error in errors.items())
    for name, channels in files.items():
        for channel, lines in channels.items() if name not in errors else ():
            made = build(name if len(channels) == 1 else f"{name}-{channel}", lines)
            is_plain = len(channels) == 1 and channel == "1"
            yield made if is_plain else made._replace(side=(name, channel))


def _ctm_word(word_of: Callable[[str], str], fields: list[str], number: int) -> Token:
    if len(fields) < 5:
        raise ValueError("expected `id channel start duration word [confidence]`")
    start = finite(fields[2], "start")
    length = finite(fields[3], "duration")
    confidence = 1.0 if fields[5:6] in ([], ["NA"], ["-"]) else finite(fields[5], "confidence")
    return Token(word_of(fields[4]), "", start, start + length, confidence)


def _stm_segment(fields: list[str], number: int) -> Cue:
    if len(fields) < 5:
        raise ValueError("expected `id channel speaker start end [<labels>] words`")
    text = _NOT_SPEECH.sub("", " ".join(fields[5:]))
    tokens = tokens_of(_CHOICE.sub(lambda choice: choice[1].replace("@", ""), text))
    if _CHOICE.search(text):
        second = _CHOICE.sub(lambda choice: choice[2].partition("/")[0].replace("@", ""), text)
        add_rivals(tokens, [(0.45, second)])
    start, end = finite(fields[3], "start"), finite(fields[4], "end")
    return Cue(tokens, start, end, fields[2], f"line {number}")
