"""From what is on the screen to what was said. A caption may show a word many times."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

from lattiq.lattice.formats.transcripts.cues import Cue, tokens_of
from lattiq.lattice.formats.transcripts.speakers import Line, labelled_lines

_STYLES = "b|i|u|s|c|em|strong|font|span"
_TAG = re.compile(
    rf"<(?:(?P<clock>\d[\d:.,]{{3,14}})|v(?:\.[^\s<>]*)?\s(?P<voice>[^<>]*)|(?P<style>{_STYLES})"
    rf"(?:\.[^\s<>]*|\s[^<>=]*=[^<>]*)?|/(?P<closed>\w+)|(?P<line>br\s*/?)|lang\s[^<>]*|ruby)>"
    r"|<rt>[^<>]*</rt>|\{\\[^{}]*\}",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)")
_LONGEST_ROLL = 60  # words


class Caption(NamedTuple):
    start: float
    end: float
    lines: list[str]
    place: str


@dataclass(slots=True)
class _Screen:
    """A caption without its markup. Positions count its words."""

    start: float
    end: float
    place: str
    words: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # where each starts
    voices: dict[int, str | None] = field(default_factory=dict)
    starts: dict[int, float] = field(default_factory=dict)
    ends: dict[int, float] = field(default_factory=dict)
    styled: set[int] = field(default_factory=set)
    repeated: int = 0  # how many of its words were shown before


def spoken_cues(captions: list[Caption]) -> list[Cue]:
    screens = [screen for screen in map(_screen, captions) if screen.words]
    screens = [each for _, same in groupby(screens, lambda s: s.words) for each in _unlit([*same])]
    _unroll(screens)
    shown = [(screen, line) for screen in screens for line in _lines(screen)]
    cues: list[Cue] = []
    labelled = labelled_lines([line for _, line in shown])
    previous = None
    for (screen, whole), line in zip(shown, labelled, strict=True):
        if screen is not previous or cues[-1].speaker != line.speaker:
            cues.append(Cue([], screen.start, screen.end, line.speaker, screen.place))
            cues[-1].flaw = "its times cannot be read, so they were estimated" * (screen.start < 0)
        previous = screen
        _add_words(cues[-1], screen, line, whole.position + len(whole.words) - len(line.words))
    return cues


def _screen(caption: Caption) -> _Screen:
    screen = _Screen(caption.start, caption.end, caption.place)
    depth = 0
    has_noise = any(line.count("[") > line.count("]") for line in caption.lines[:-1])
    for line in [" ".join(caption.lines)] if has_noise else caption.lines:
        screen.lines.append(len(screen.words))
        if "<" in line or "{" in line:
            depth = _add_marked_line(screen, line, depth)
        else:
            screen.words += html.unescape(line).split()
    return screen


def _add_marked_line(screen: _Screen, line: str, depth: int) -> int:
    """`depth` counts the styles that are open, before the line and after it."""
    words, at, is_inside_word = screen.words, 0, False
    for tag in (*_TAG.finditer(line), None):
        text = html.unescape(line[at : tag.start() if tag else None])
        pieces = text.split()
        if pieces and is_inside_word and not text[0].isspace() and len(words[-1]) < 1000:
            words[-1] += pieces.pop(0)
        if depth:
            screen.styled.update(range(len(words), len(words) + len(pieces)))
        words += pieces
        is_inside_word = not text[-1].isspace() if text else is_inside_word
        if tag is None:
            break
        at = tag.end()
        if clock := _CLOCK.fullmatch(tag["clock"] or ""):
            seconds = float(clock[3].replace(",", "."))
            screen.starts[len(words)] = 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + seconds
        elif tag["voice"] is not None or tag["closed"] == "v":
            screen.voices[len(words)] = html.unescape(tag["voice"] or "").strip() or None
            is_inside_word = False
        elif tag["style"] or tag["closed"]:
            depth = max(depth + (1 if tag["style"] else -1), 0)
        elif tag["line"]:
            screen.lines.append(len(words))
            is_inside_word = False
    return depth


def _unlit(same: list[_Screen]) -> Iterator[_Screen]:
    """Join the captions that repeat one text to highlight each word in its turn."""
    first, lit = same[0], set[int]()
    is_karaoke = len({frozenset(screen.styled) for screen in same}) > 1
    for before, screen in zip([None, *same], same, strict=False):
        if before and (screen.start, screen.end) == (before.start, before.end):
            continue
        new = screen.styled - (before.styled if before else set())
        if before and (not is_karaoke or (new and min(new) in lit and min(new) < max(lit))):
            yield first
            first, lit = screen, set()
        if is_karaoke and (new := new - lit):
            first.starts[min(new)], first.ends[max(new)] = screen.start, screen.end
            lit |= new
        if screen is not first:
            first.end = screen.end
    yield first


def _unroll(screens: list[_Screen]) -> None:
    """Mark the words that scrolled up from the caption before, if the file has that habit."""
    counts = [_carried_over(*pair) for pair in pairwise(screens)]
    changed = [(s, n) for s, n in zip(screens[1:], counts, strict=True) if n < len(s.words)]
    rolled = [screen for screen, count in changed if count]
    is_plain = len(rolled) > 1 or any(len(screen.lines) > 1 for screen in rolled)
    has_bridges = any(
        count == len(screen.words) and 0 < screen.end - screen.start < 0.05
        for screen, count in zip(screens[1:], counts, strict=True)
    )
    if has_bridges or (is_plain and 2 * len(rolled) >= len(changed)):
        for screen, count in zip(screens[1:], counts, strict=True):
            screen.repeated = count


def _carried_over(before: _Screen, screen: _Screen) -> int:
    old, new = before.words, screen.words
    if new[0] not in old or screen.start > before.end + 5:
        return 0
    most = min(len(old), len(new), _LONGEST_ROLL)
    if screen.starts and not screen.ends:
        # A line with times inside it is being spoken now.
        most = min(most, max(at for at in screen.lines if at <= min(screen.starts)))
    for count in range(most, 0, -1):
        is_whole = (
            count > 2 or count in (*screen.lines, len(new)) or len(old) - count in before.lines
        )
        if is_whole and old[-count:] == new[:count]:
            return count
    return 0


def _lines(screen: _Screen) -> Iterator[Line]:
    cuts = sorted({*screen.lines, *screen.voices, screen.repeated, len(screen.words)})
    voice = None
    for first, last in pairwise(cuts):
        voice = screen.voices.get(first, voice)
        if first >= screen.repeated:
            yield Line(screen.words[first:last], voice, first, first == screen.repeated)


def _add_words(cue: Cue, screen: _Screen, line: Line, position: int) -> None:
    last = position + len(line.words)
    timed = [at for at in range(position + 1, last) if at in screen.starts] if screen.starts else []
    for first, end in pairwise([position, *timed, last]):
        tokens = tokens_of(" ".join(screen.words[first:end]))
        if tokens and first in screen.starts and screen.start <= screen.starts[first] <= screen.end:
            tokens[0].start = screen.starts[first]
            if len(tokens) == 1:
                tokens[0].end = screen.ends.get(end - 1, -1.0)
        cue.tokens += tokens
