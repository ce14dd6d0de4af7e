"""Which letters of a dictionary's words make which sounds, learned by expectation maximisation.

Each letter yields no phone, one or two. Such a pair is a graphone (Bisani and Ney 2008).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Doubles, Ints, Longs, offsets_of
from lattiq.base.jit import inline_kernel, kernel

MAX_LETTERS = 64

_ITERATIONS = 5


class _Pairs(NamedTuple):
    letters: Ints
    letter_offsets: Longs
    phones: Ints
    phone_offsets: Longs
    radix: int  # a sound is `first * radix + second`, with 0 for no phone


def align_letters(
    spellings: Sequence[Sequence[int]], pronunciations: Sequence[Sequence[int]], radix: int
) -> Ints:
    """Return the sound of every letter of every word, as `first phone * radix + second phone`.

    Phones count from 1 and are below `radix`. No word may have more than `MAX_LETTERS` letters, or
    more than two phones for each.
    """
    pairs = _Pairs(*_flattened(spellings), *_flattened(pronunciations), radix)
    chances = np.ones((int(pairs.letters.max()) + 1, radix * radix))
    # Without a head start for one phone to a letter, neighbours learn to speak for each other.
    chances[:, radix:], chances[:, 0] = 0.02, 0.3
    forward, backward = np.empty((2, MAX_LETTERS + 1, 2 * MAX_LETTERS + 1))
    for _ in range(_ITERATIONS):
        counts = np.full_like(chances, 1e-6)
        _count(pairs, chances, forward, backward, counts)
        chances = counts / counts.sum(axis=1, keepdims=True)
    sounds = np.empty(len(pairs.letters), np.int32)
    _choose(pairs, chances, forward, sounds)
    return sounds


def _flattened(sequences: Sequence[Sequence[int]]) -> tuple[Ints, Longs]:
    values = np.array([value for sequence in sequences for value in sequence], np.int32)
    return values, offsets_of([len(sequence) for sequence in sequences])


@inline_kernel
def _sound(pairs: _Pairs, end: int, length: int) -> int:
    """The `length` phones before `end`."""
    if length == 0:
        return 0
    return int(pairs.phones[end - 1] + (pairs.phones[end - 2] * pairs.radix if length == 2 else 0))


@kernel
def _fill(pairs: _Pairs, word: int, chances: Doubles, forward: Doubles, best_only: bool) -> None:
    """`forward[i, j]` is the chance that the first i letters yield the first j phones."""
    letter, phone = pairs.letter_offsets[word], pairs.phone_offsets[word]
    for i in range(pairs.letter_offsets[word + 1] - letter + 1):
        for j in range(pairs.phone_offsets[word + 1] - phone + 1):
            total = 1.0 if i == 0 and j == 0 else 0.0
            for length in range(min(j, 2) + 1 if i else 0):
                chance = chances[pairs.letters[letter + i - 1], _sound(pairs, phone + j, length)]
                way = forward[i - 1, j - length] * chance
                total = max(total, way) if best_only else total + way
            forward[i, j] = total


@kernel
def _count(
    pairs: _Pairs, chances: Doubles, forward: Doubles, backward: Doubles, counts: Doubles
) -> None:
    for word in range(len(pairs.letter_offsets) - 1):
        letter, phone = pairs.letter_offsets[word], pairs.phone_offsets[word]
        letters = pairs.letter_offsets[word + 1] - letter
        phones = pairs.phone_offsets[word + 1] - phone
        _fill(pairs, word, chances, forward, False)
        for j in range(phones + 1):
            backward[letters, j] = (j == phones) / max(forward[letters, phones], 1e-300)
        for i in range(letters - 1, -1, -1):
            for j in range(phones + 1):
                backward[i, j] = 0.0
                for length in range(min(phones - j, 2) + 1):
                    sound = _sound(pairs, phone + j + length, length)
                    rest = chances[pairs.letters[letter + i], sound] * backward[i + 1, j + length]
                    backward[i, j] += rest
                    counts[pairs.letters[letter + i], sound] += forward[i, j] * rest


@kernel
def _choose(pairs: _Pairs, chances: Doubles, forward: Doubles, sounds: Ints) -> None:
    for word in range(len(pairs.letter_offsets) - 1):
        letter, phone = pairs.letter_offsets[word], pairs.phone_offsets[word]
        _fill(pairs, word, chances, forward, True)
        j = pairs.phone_offsets[word + 1] - phone
        for i in range(pairs.letter_offsets[word + 1] - letter - 1, -1, -1):
            best, chosen = -1.0, 0
            for length in range(min(j, 2) + 1):
                chance = chances[pairs.letters[letter + i], _sound(pairs, phone + j, length)]
                # The margin settles ties, as in doubled letters, the same way every time.
                if forward[i, j - length] * chance > best * (1 + 1e-9):
                    best, chosen = forward[i, j - length] * chance, length
            sounds[letter + i] = _sound(pairs, phone + j, chosen)
            j -= chosen
