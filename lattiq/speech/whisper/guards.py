"""Whisper's three habits: it loops, it skips stretches, and it invents text where none was said."""

from collections.abc import Sequence

import numpy as np

from lattiq.base.arrays import Floats
from lattiq.lattice import Word
from lattiq.speech.speech_finder import FRAME_SECONDS

# People do say a word or two twice.
SUSPECT_REPEATS = 3

_FASTEST = 6.0  # words a second
_SKIPPED_SECONDS = 1.5
_WORD_SECONDS, _LETTER_SECONDS = 0.3, 0.1  # the most that a word takes
_VOICED, _CERTAIN = 0.5, 0.9
_NO_SPEECH = 0.6
_DOUBTED = 0.3


def repeats(labels: Sequence[str]) -> list[int]:
    """Return the places of the words in the longest stretch that only repeats what it follows.

    >>> repeats("so go on go on go on now".split())
    [3, 4, 5, 6]
    """
    numbers = np.unique(np.array(labels, str), return_inverse=True)[1]
    longest = range(0)
    for period in range(1, len(labels) // 2 + 1):
        same = np.concatenate([[False], numbers[period:] == numbers[:-period], [False]])
        for first, end in np.flatnonzero(np.diff(same)).reshape(-1, 2).tolist():
            if end - first >= max(period, len(longest) + 1):
                longest = range(first + period, end + period)
    return list(longest)


def is_too_fast(words: int, voice: Floats) -> bool:
    return words > 2 + _FASTEST * FRAME_SECONDS * int(np.count_nonzero(voice > _VOICED))


def skipped_stretch(words: Sequence[Word], voice: Floats) -> tuple[float, float] | None:
    """Return the seconds of the longest speech that the words leave unaccounted for, if any.

    Alignment gives a skipped stretch either to no word, or to one that then lasts too long.
    """
    heard = np.append(0, np.cumsum(voice > _VOICED)) * FRAME_SECONDS
    times = np.arange(len(heard)) * FRAME_SECONDS
    starts = np.array([0, *(word.start for word in words)])
    ends = np.append(starts[1:], times[-1])
    needed = np.array([0, *(_WORD_SECONDS + _LETTER_SECONDS * len(word.text) for word in words)])
    excess = np.interp(ends, times, heard) - np.interp(starts, times, heard) - needed
    worst = int(excess.argmax())
    if excess[worst] < _SKIPPED_SECONDS:
        return None
    return float(starts[worst]), float(ends[worst])


def presence(voice: Floats, no_speech: float) -> float:
    """Return how far to believe that a window holds words at all."""
    is_certain = np.count_nonzero(voice > _CERTAIN) >= 3 and no_speech < _NO_SPEECH
    is_plain = FRAME_SECONDS * np.count_nonzero(voice > _CERTAIN) > 1
    return 1.0 if is_certain or is_plain else _DOUBTED
