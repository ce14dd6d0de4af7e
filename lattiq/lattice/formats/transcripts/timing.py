"""Giving every word of a transcript a time, such that they all follow one another.

A lattice has one clock. So where cues overlap, each keeps its words together and gives up some of
its time; a word stays inside the span of its own cue.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise

from lattiq.base.files import PathLike, warn
from lattiq.lattice.formats.transcripts.cues import Cue, Token

_SECONDS_A_CHARACTER = 0.07
_PHRASE_PAUSE = 0.3


def arranged(cues: Sequence[Cue], path: PathLike, is_in_order: bool) -> list[Cue]:
    """Return cues with timed words. `is_in_order` says that the file's order outranks its times."""
    whole, cues = cues, [cue for cue in cues if cue.tokens]
    has_word_times = [any(token.end >= 0 for token in cue.tokens) for cue in cues]
    _mend_spans(cues)
    if flawed := {cue.place: cue.flaw for cue in whole if cue.flaw}:
        (place, flaw), *others = flawed.items()
        named = ", ".join(place for place, _ in others[:5]) + " and more" * (len(others) > 5)
        warn(path, flaw + f"; there are faults in {named} too" * bool(others), place)
    _continue_restarted(cues, path, is_in_order)
    for cue, following in pairwise(cues):
        # Nobody talks over themselves: the line only stays on the screen.
        is_lingering = cue.start < following.start < cue.end <= following.end
        if is_lingering and cue.speaker == following.speaker:
            cue.end = following.start
    for cue in cues:
        _time_words(cue)
    if all(a.tokens[-1].start < b.start or a.end <= b.start for a, b in pairwise(cues)):
        return cues
    pairs = zip(cues, has_word_times, strict=True)
    return _untangled(
        [part for cue, exact in pairs for part in (_phrases(cue) if exact else [cue])]
    )


def spread(tokens: Sequence[Token], start: float, end: float) -> None:
    """Share a stretch of time among words by their lengths."""
    step = max(end - start, 0) / _length(tokens)
    for token in tokens:
        token.start = start
        token.end = start = start + step * (len(token.written) + 1)


def _length(tokens: Sequence[Token]) -> int:
    return sum([len(token.written) for token in tokens]) + len(tokens)


def _mend_spans(cues: list[Cue]) -> None:
    for cue in cues:
        if cue.start < 0:
            cue.start = next((token.start for token in cue.tokens if token.start >= 0), -1.0)
        if cue.end < 0:
            cue.end = cue.tokens[-1].end
        if 0 <= cue.end < cue.start:
            cue.end, cue.flaw = -1.0, "it ends before it starts, so its end was estimated"
    for number, cue in enumerate(cues):
        if cue.start < 0:
            cue.start = cues[number - 1].end if number else 0.0
        if cue.end < 0:
            known = max([cue.start, *(max(token.start, token.end) for token in cue.tokens)])
            cue.end = max(cue.start + _SECONDS_A_CHARACTER * _length(cue.tokens), known + 0.3)
            if number + 1 < len(cues) and cues[number + 1].start >= known:
                cue.end = min(cue.end, cues[number + 1].start)


def _continue_restarted(cues: list[Cue], path: PathLike, is_in_order: bool) -> None:
    """Transcripts of pieces of a recording are often joined with each piece's own clock."""
    shift, first, is_told = 0.0, 0, False
    for number, (before, cue) in enumerate(pairwise(cues), 1):
        start, own = cue.start + shift, shift
        if is_in_order:
            is_early = start <= max(before.start, before.tokens[-1].start - 2)
            is_other = cue.speaker != before.speaker and start > before.start - 60
            goes_back = not is_other and (start if is_early else cue.end + shift) < before.end - 1
        else:
            goes_back = start < before.start - 1 and _repeats_time(cues, first, number, shift)
        if goes_back and not is_told:
            is_told = True
            warn(path, "the times go backwards, so from here on they are estimates", cue.place)
        if goes_back and 2 * cue.start < before.end - shift:
            shift, own, first = before.end, before.end, number
        elif goes_back:
            own = before.end - cue.start  # A small step back is one cue's fault.
        moved: list[Cue | Token] = [cue, *cue.tokens] if own else []
        for timed in moved:
            timed.start += own * (timed.start >= 0)
            timed.end += own * (timed.end >= 0)


def _repeats_time(cues: list[Cue], first: int, number: int, shift: float) -> bool:
    """Tell a new clock from one stray cue, and from a file that is sorted by speaker."""
    opening, cue = cues[first], cues[number]
    is_stray = number + 1 < len(cues) and cues[number + 1].start + shift >= cues[number - 1].end
    return (
        cue.speaker == opening.speaker
        and number > first + 1
        and cue.start + shift < cues[first + 1].start
        and (cue.end + shift > opening.start or number + 1 < len(cues))
        and not is_stray
    )


def _time_words(cue: Cue) -> None:
    waiting, left = list[Token](), cue.start
    for token in cue.tokens:
        if token.start >= 0:
            if waiting:
                token.start = max(token.start, left)
                spread(waiting, left, token.start)
            waiting, left = [], max(token.start, token.end)
        if token.start < 0 or token.end < 0:
            waiting.append(token)
        elif token.end < token.start:
            token.end = token.start
    if waiting:
        spread(waiting, left, cue.end)
    cue.start = cue.tokens[0].start
    cue.end = max(cue.tokens[-1].end, cue.tokens[0].start)


def _phrases(cue: Cue) -> Iterator[Cue]:
    """Cut at pauses and sentence ends, so that few exact times need to move."""
    tokens, reach, cuts = cue.tokens, 0, [False]
    for number, (token, following) in enumerate(pairwise(tokens), 1):
        reach = max([reach, *(number - 1 + rival.length for rival in token.rivals)])
        is_end = following.start - token.end > _PHRASE_PAUSE or token.written[-1] in ".?!"
        cuts.append(is_end and number >= reach)
    for _, same in groupby(zip(accumulate(cuts), tokens, strict=True), lambda pair: pair[0]):
        part = [token for _, token in same]
        yield Cue(part, part[0].start, max(part[-1].end, part[0].start), cue.speaker)


def _untangled(cues: list[Cue]) -> list[Cue]:
    cues.sort(key=lambda cue: (round(cue.start + cue.end, 3), cue.start))
    deadlines = [*accumulate((cue.end for cue in reversed(cues)), min)][::-1]
    for (cue, following), deadline in zip(pairwise(cues), deadlines[1:], strict=True):
        if following.start < cue.end:
            share = _length(cue.tokens) / (_length(cue.tokens) + _length(following.tokens))
            fair = cue.start + share * (following.end - cue.start)
            latest = min(cue.end, cue.start + 0.9 * (deadline - cue.start))
            boundary = max(min(fair, latest), following.start, cue.start)
            _squeeze(cue, cue.start, boundary)
            _squeeze(following, boundary, max(following.end, boundary))
    return cues


def _squeeze(cue: Cue, start: float, end: float) -> None:
    scale = (end - start) / (cue.end - cue.start) if cue.end > cue.start else 0
    for token in cue.tokens:
        token.start = start + (token.start - cue.start) * scale
        token.end = start + (token.end - cue.start) * scale
    cue.start, cue.end = start, end
