"""Cutting texts into pieces: each a token as written, with whatever parts it from the next."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Ints, grown
from lattiq.index.text.factor_automaton import TOKENS_PER_MARK
from lattiq.index.text.numbering import Numbering
from lattiq.index.text.segment import CAPITALISED, LOWER_CASE
from lattiq.text.tokens import SEPARATOR, UNSPACED, code_points, fold, token_bounds, words_of

Cutter = Callable[[str], list[str]]

_CHUNK_CHARACTERS = 1 << 17
_BETWEEN = 3
# Where a token may start, whatever came before.
_SAFE_CUT = re.compile(r"""(?<=[\s!-&(-/:-@\[-_{-~\u3001\u3002\uff0c])[^\W_]""")
_LINE_BREAK = re.compile(r"[-\u2010][ \t]*\r?\n[ \t]*")


class Pieces(NamedTuple):
    """The distinct pieces. A separator's starts with a space, and no other does."""

    texts: list[str]
    token_lengths: Ints
    tokens: Ints
    wholes: Ints
    words: list[str]  # the vocabulary


def read_pieces(
    texts: Iterable[str], segmenter: Cutter | None
) -> tuple[Ints, Pieces, dict[str, Array]]:
    """Return the piece at each position, the distinct pieces, and columns about positions."""
    numbering = Numbering()
    lengths = np.zeros(0, np.int32)
    parts = defaultdict[str, list[Array]](list)
    # This grows in place, where joining arrays would need their memory twice.
    sequence, characters = array("i"), 0
    for chunk in _chunks(texts):
        codes = code_points(f" {chunk} ")
        _, starts, ends = token_bounds(codes)
        spaced = np.where(codes[1:-1], codes[1:-1], np.uint32(ord(" ")))
        own = numbering.numbers(spaced, np.append(starts, len(chunk)))
        sequence.frombytes(own.tobytes())
        lengths = (
            lengths if len(lengths) >= numbering.count else grown(lengths, 2 * numbering.count)
        )
        lengths[own] = ends - starts
        marks = starts[(len(own) - len(sequence)) % TOKENS_PER_MARK :: TOKENS_PER_MARK]
        parts["character_marks"].append(marks + characters)
        if segmenter:
            parts["inner"].append(_inside_words(chunk, segmenter)[starts])
        characters += len(chunk)
    columns = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    distinct, lengths = numbering.texts(), lengths[: numbering.count]
    found = np.frombuffer(sequence, np.int32)
    del numbering
    spellings = [text[:length] for text, length in zip(distinct, lengths.tolist(), strict=True)]
    gaps = np.fromiter(map(len, distinct), np.int32) - lengths
    columns["cases"] = _cases(found, spellings, gaps == 1)
    return found, _numbered(found, distinct, spellings), columns


def _chunks(texts: Iterable[str]) -> Iterator[str]:
    """Join texts between separators, in chunks that fit the CPU's cache and start at a token."""
    batch, size = list[str](), 0
    for text in texts:
        if size >= _CHUNK_CHARACTERS:
            yield "".join(batch)
            batch, size = [], 0
        batch.append(SEPARATOR)
        done, place = 0, max(_CHUNK_CHARACTERS - size, 1)
        while cut := _SAFE_CUT.search(text, place):
            place = cut.end()
            if words_of(cut[0]):
                yield "".join([*batch, text[done : cut.start()].replace(SEPARATOR, " ")])
                batch = []
                size = 0
                done = cut.start()
                place = place + _CHUNK_CHARACTERS
        batch.append(text[done:].replace(SEPARATOR, " "))
        size += len(text) - done + 1
    yield "".join([*batch, SEPARATOR])


def _numbered(sequence: Ints, texts: list[str], spellings: list[str]) -> Pieces:
    """Number the words. Where a line break cuts one, its first half becomes a piece of its own."""
    folded = {spelling: fold(spelling).strip() for spelling in set(spellings)}
    words = [folded[spelling] for spelling in spellings]
    lengths = [*map(len, spellings)]
    may_break = np.array(
        [
            "\n" in text and text[0].isalpha() and _LINE_BREAK.fullmatch(text, length) is not None
            for text, length in zip(texts, lengths, strict=True)
        ]
    )
    broken: dict[tuple[int, str], int] = {}
    for position in np.flatnonzero(may_break[sequence]).tolist():
        piece, following = sequence[position : position + 2].tolist()
        if texts[following][0].isalpha():
            key = piece, fold(words[piece] + words[following])
            sequence[position] = broken.setdefault(key, len(texts) + len(broken))
    vocabulary = sorted({*folded.values(), *(whole for _, whole in broken)})
    numbers = {word: number for number, word in enumerate(vocabulary)}
    tokens = [2 * numbers[word] for word in words]
    return Pieces(
        texts + [texts[piece] for piece, _ in broken],
        np.array(lengths + [lengths[piece] for piece, _ in broken], np.int32),
        np.array(tokens + [tokens[piece] + 1 for piece, _ in broken], np.int32),
        np.array([0] * len(texts) + [numbers[whole] for _, whole in broken], np.int32),
        vocabulary,
    )


def _cases(sequence: Ints, spellings: list[str], has_narrow_gap: Array) -> Array:
    """Mark the tokens whose case is a choice. A capital is none after punctuation or at a
    document's start, and lower case is none in a document without capitals."""
    kinds = np.fromiter(map(_case_of, spellings), np.uint8, len(spellings))
    cases = kinds[sequence]
    is_capitalised = cases == CAPITALISED
    is_capitalised[1:] &= (has_narrow_gap & (kinds != _BETWEEN))[sequence[:-1]]
    separators = np.flatnonzero(cases == _BETWEEN)
    has_capitals = np.logical_or.reduceat(is_capitalised, separators)
    is_lower = has_capitals.repeat(np.diff(separators, append=len(cases)))
    is_lower &= cases == LOWER_CASE
    cases[:], cases[is_lower], cases[is_capitalised] = 0, LOWER_CASE, CAPITALISED
    return cases


def _case_of(spelling: str) -> int:
    if spelling == " ":
        return _BETWEEN
    return LOWER_CASE if spelling.islower() else CAPITALISED if spelling.istitle() else 0


def _inside_words(text: str, segmenter: Cutter) -> Array:
    """Mark the characters that go on with a word in a script without spaces."""
    inside = np.zeros(len(text) + 1, bool)
    for run in UNSPACED.finditer(text):
        inside[run.start() : run.end()] = True
        inside[list(accumulate(map(len, segmenter(run[0])), initial=run.start()))] = False
    return inside
