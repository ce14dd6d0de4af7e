"""Estimating a model from text files, within a memory limit.

The text is cut into pieces on disk. A task counts each piece into a sorted run, and further tasks
merge the runs in pairs. Tasks take and return paths, so they can run on any node that sees them.
"""

import mmap
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lattiq.base.arrayfile import pack_words, unpack_words
from lattiq.base.arrays import Array
from lattiq.base.fields import Lines, WordTable
from lattiq.base.files import PathLike, describe, replacing
from lattiq.base.textfile import read_blocks
from lattiq.errors import InputError, LattiqError
from lattiq.lm.counting import Windows, count_trie, count_windows, merge_windows
from lattiq.lm.estimation import check_settings, prepare, smooth
from lattiq.lm.model import NgramModel
from lattiq.lm.tables import MARKS

DEFAULT_MEMORY = 2 << 30
MIN_MEMORY = 1 << 20

TaskMapper: TypeAlias = Callable[[Callable[..., Any], list[tuple[Any, ...]]], Iterable[Any]]
TextSource: TypeAlias = Callable[[PathLike], Iterable[str]]
Splitter: TypeAlias = Callable[[str], Iterable[str]]

_MAX_PIECE_CHARACTERS = 1 << 24
_MAX_SENTENCE_CHARACTERS = 1 << 26
_BLOCK_ROWS = 1 << 15


def train(
    paths: Iterable[PathLike],
    order: int = 3,
    *,
    sentences: Splitter | None = None,
    method: str = "kneser-ney",
    cutoffs: Sequence[int] = (),
    memory: int = DEFAULT_MEMORY,
    scratch: PathLike | None = None,
    map_tasks: TaskMapper | None = None,
    on_error: Callable[[InputError], None] | None = None,
    read: TextSource = read_blocks,
) -> NgramModel:
    """Estimate a model from text files. The result does not depend on `memory` or `map_tasks`.

    Args:
        sentences: turns whole paragraphs of raw text into sentences, each a string of words with
            spaces between. Without it, each line is such a sentence.
        method, cutoffs: as for `estimate`.
        memory: about how many bytes of working arrays to hold. The rest spills to `scratch`.
        scratch: a folder for temporary files, which every task must be able to see.
        map_tasks: calls a function on each of a list of argument tuples, perhaps elsewhere, and
            returns the results in order.
        on_error: is told of each file that cannot be read, which is then left out. Without it,
            the error is raised.
        read: streams a file's text, in pieces that may end anywhere.
    """
    check_settings(order, method, cutoffs)
    if memory < MIN_MEMORY:
        raise ValueError(f"the memory limit must be at least {MIN_MEMORY >> 20} MB")
    paths = [paths] if isinstance(paths, str | os.PathLike) else paths
    run_all = map_tasks or _run_here
    try:
        with tempfile.TemporaryDirectory(prefix=".lattiq-lm-", dir=scratch) as name:
            folder = Path(name).absolute()
            # Counting holds up to this many bytes for each character, when words are short.
            size = min(memory // (32 + 4 * order), _MAX_PIECE_CHARACTERS)
            boundary = "\n\n" if sentences else "\n"
            pieces = _write_pieces(paths, read, folder, size, boundary, on_error)
            runs = list(run_all(_count_piece, [(piece, order, sentences) for piece in pieces]))
            run = _merge_all(runs, run_all)
            vocabulary = run.vocabulary()
            allocate = _Spiller(memory // 2, scratch)
            counted = count_trie(run.blocks, order, len(vocabulary), allocate)
        return smooth(vocabulary, counted, method, cutoffs, allocate)
    except OSError as error:
        place = scratch or tempfile.gettempdir()
        raise LattiqError(f"cannot keep temporary files in {place}: {describe(error)}") from None


class _Run(NamedTuple):
    """Sorted windows on disk, and beside them the words that their numbers stand for."""

    path: Path
    order: int

    def write(self, vocabulary: Sequence[str], blocks: Iterable[Windows]) -> "_Run":
        # A task may run twice, and both write the same bytes.
        for path, arrays in ((self._words_path, [pack_words(vocabulary)]), (self.path, blocks)):
            with replacing(path, sync=False) as temporary, temporary.open("wb") as file:
                file.writelines(array.data for array in arrays)
        return self

    def vocabulary(self) -> tuple[str, ...]:
        return tuple(unpack_words(np.fromfile(self._words_path, np.uint8)))

    def blocks(self, numbers: Array | None = None) -> Iterator[Windows]:
        """Stream the windows, with their words renumbered if `numbers` is given."""
        with self.path.open("rb") as file:
            while len(block := np.fromfile(file, np.uint32, _BLOCK_ROWS * (self.order + 1))):
                windows = block.reshape(-1, self.order + 1)
                if numbers is not None:
                    counts = windows[:, -1].copy()
                    windows = numbers.take(windows, mode="clip")
                    windows[:, -1] = counts
                yield windows

    def delete(self) -> None:
        self.path.unlink()
        self._words_path.unlink()

    @property
    def _words_path(self) -> Path:
        return self.path.with_name(f"{self.path.name}.words")


class _Spiller:
    """Allocates zeroed arrays in memory while a budget lasts, and then in nameless files."""

    def __init__(self, budget: int, folder: PathLike | None) -> None:
        self._budget, self._folder = budget, folder

    def __call__(self, length: int, dtype: Any) -> Array:
        size = length * np.dtype(dtype).itemsize
        if size <= self._budget:
            self._budget -= size
            return np.zeros(length, dtype)
        with tempfile.TemporaryFile(dir=self._folder) as file:
            # Claiming the space now makes a full disk an error here and not a signal later.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
            file.truncate(size)
            return np.frombuffer(mmap.mmap(file.fileno(), size), dtype)


def _run_here(function: Callable[..., Any], tasks: list[tuple[Any, ...]]) -> list[Any]:
    return [function(*arguments) for arguments in tasks]


def _write_pieces(
    paths: Iterable[PathLike],
    read: TextSource,
    folder: Path,
    size: int,
    boundary: str,
    on_error: Callable[[InputError], None] | None,
) -> list[Path]:
    """Copy the text into UTF-8 files of about `size` bytes, each of which ends at a boundary."""
    pieces = [folder / "0.txt"]
    pieces[0].touch()
    for path in paths:
        count, length = len(pieces), pieces[-1].stat().st_size
        try:
            for passage in _passages(path, read, size, boundary):
                if pieces[-1].stat().st_size >= size:
                    pieces.append(folder / f"{len(pieces)}.txt")
                with pieces[-1].open("ab") as file:
                    file.write(passage.encode())
        except InputError as error:
            if on_error is None:
                raise
            on_error(error)
            while len(pieces) > count:
                pieces.pop().unlink()
            os.truncate(pieces[-1], length)
    return pieces


def _passages(path: PathLike, read: TextSource, size: int, boundary: str) -> Iterator[str]:
    unfinished, is_empty, step = "", True, size // 8
    for block in read(path):
        is_empty = is_empty and not block.strip()
        for start in range(0, len(block), step):
            unfinished += block[start : start + step]
            whole, found, rest = unfinished.rpartition(boundary)
            if not found and len(unfinished) > _MAX_PIECE_CHARACTERS // 8:
                # Raw text without blank lines has a paragraph or a sentence on each line.
                whole, found, rest = unfinished.rpartition("\n")
            if found:
                yield whole + boundary
                unfinished = rest
        if len(unfinished) > _MAX_SENTENCE_CHARACTERS:
            cause = f"a line is longer than the limit of {_MAX_SENTENCE_CHARACTERS:,} characters"
            raise InputError(path, cause)
    if is_empty:
        raise InputError(path, "the file is empty")
    yield unfinished + boundary


def _count_piece(piece: Path, order: int, sentences: Splitter | None) -> _Run:
    text = piece.read_bytes()
    if sentences:
        text = "\n".join([*sentences(text.decode()), ""]).encode()
    lines, table = Lines.of(text), WordTable()
    numbers, offsets = table.add(lines.fields), lines.offsets
    del text, lines
    vocabulary, tokens = prepare(table.words(), numbers, offsets)
    windows = count_windows(tokens, order, len(vocabulary))
    return _Run(piece.with_suffix(".0"), order).write(vocabulary, [windows])


def _merge_all(runs: list[_Run], run_all: TaskMapper) -> _Run:
    generation = 0
    while len(runs) > 1:
        generation += 1
        odd, paired = runs[: len(runs) % 2], runs[len(runs) % 2 :]
        pairs = list(zip(paired[::2], paired[1::2], strict=True))
        runs = [*run_all(_merge_runs, [(*pair, generation) for pair in pairs]), *odd]
        for run in paired:
            run.delete()
    return runs[0]


def _merge_runs(left: _Run, right: _Run, generation: int) -> _Run:
    sides = left.vocabulary(), right.vocabulary()
    vocabulary = (*MARKS, *sorted({*sides[0], *sides[1]} - {*MARKS}))
    ids = {word: number for number, word in enumerate(vocabulary)}
    numbers = [np.array([ids[word] for word in side], np.uint32) for side in sides]
    merged = _Run(left.path.with_suffix(f".{generation}"), left.order)
    return merged.write(vocabulary, _merged(left.blocks(numbers[0]), right.blocks(numbers[1])))


def _merged(lefts: Iterator[Windows], rights: Iterator[Windows]) -> Iterator[Windows]:
    left, right = next(lefts, None), next(rights, None)
    while left is not None and right is not None:
        block, left, right = merge_windows(left, right)
        yield block
        left = left if len(left) else next(lefts, None)
        right = right if len(right) else next(rights, None)
    for block_left, rest in ((left, lefts), (right, rights)):
        if block_left is not None:
            yield block_left
            yield from rest
