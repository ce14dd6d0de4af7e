"""A segment's words, and the hash table in which kernels find those of a query."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lattiq.base.arrayfile import unpack_words
from lattiq.base.arrays import Integer, Ints, Longs
from lattiq.base.native import EntryPoint, part
from lattiq.base.native_layout import Packed
from lattiq.index.query.word_acceptor import WordAcceptor
from lattiq.index.query.word_sets import WordList, fingerprint
from lattiq.index.segments.columns import Column, Table, read, read_soon
from lattiq.index.segments.file import SegmentFile


class VocabularyTable(NamedTuple):
    """Open addressing, from slot `fingerprint % (2 * size)` on. An empty slot holds 0.

    It is on disk, in packed columns that are checked as they are read, so `find_slot` cannot serve.
    """

    size: int
    fingerprints: Column
    numbers: Column

    @classmethod
    def of(cls, column: Callable[[str], Column], size: int) -> "VocabularyTable":
        return cls(size, column("word_fingerprints"), column("word_numbers"))


def vocabulary_table(words: Sequence[str]) -> Table:
    fingerprints = np.fromiter(map(fingerprint, words), np.int64, len(words))
    homes = fingerprints % (2 * len(words))
    order = np.argsort(homes, kind="stable")
    ranks = np.arange(len(words))
    slots = np.maximum.accumulate(homes[order] - ranks) + ranks
    keys, numbers = np.zeros((2, slots[-1] + 1), np.int64)
    keys[slots], numbers[slots] = fingerprints[order], order
    return Table.of({"word_fingerprints": keys, "word_numbers": numbers})


class Vocabulary:
    """Folded words in order. Word 0 is the empty string: a pause, or the gap between documents."""

    def __init__(self, file: SegmentFile) -> None:
        self._file = file
        self._size: int = file.header["words"]
        self.table = Packed(VocabularyTable.of(file.column, self._size))

    def __len__(self) -> int:
        return self._size

    @cached_property
    def words(self) -> list[str]:
        return unpack_words(self._file.array("vocabulary"))

    def word_list(self) -> WordList:
        return self._list

    def numbers(self, fingerprints: Iterable[int]) -> list[int]:
        """Return each word's number, or 0 if the segment lacks it."""
        found = array("q", fingerprints)
        look_up_all(self.table, found)
        self._file.raise_if_damaged()
        return found.tolist()

    @cached_property
    def _list(self) -> WordList:
        return WordList(self.words)


@part
def mark_words(table: VocabularyTable, acceptor: WordAcceptor, kinds: Ints, listed: Ints) -> int:
    """Note the kind of each of a query's words that the segment has, list them, and count them."""
    count = 0
    for key in acceptor.fingerprints:
        read_soon(table.fingerprints, key % (2 * table.size))
    for place in range(len(acceptor.fingerprints)):
        word = _look_up(table, acceptor.fingerprints[place])
        if word:
            kinds[word], listed[count] = acceptor.kinds[place], word
            count += 1
    return count


@part
def unmark_words(kinds: Ints, listed: Ints, count: int) -> None:
    for place in range(count):
        kinds[listed[place]] = 0


@part
def _look_up(table: VocabularyTable, key: Integer) -> Integer:
    slot = key % (2 * table.size)
    while read(table.fingerprints, slot) not in (0, key):
        slot += 1
    return read(table.numbers, slot)


@EntryPoint
def look_up_all(table: VocabularyTable, keys: Longs) -> int:
    for place in range(len(keys)):
        keys[place] = _look_up(table, keys[place])
    return 0
