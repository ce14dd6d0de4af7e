"""Text cut into fields without a Python object for each, for readers of very large tables."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Bytes, Doubles, Ints, Longs, frozen, grown, offsets_of
from lattiq.base.files import PathLike
from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.tables import EMPTY, find_slot, insert
from lattiq.base.textfile import read_blocks
from lattiq.errors import InputError

MAX_LINE_BYTES = 1 << 28

_NEWLINE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _SPACE = b"\n+-.09 "
_TAB = ord("\t")
_RETURN = ord("\r")
_LOWER_E = ord("e")
_CASE_BIT = 32
_POWERS_OF_TEN = 10.0 ** np.arange(309)


class Spans(NamedTuple):
    """Pieces of UTF-8 text."""

    data: Bytes
    starts: Ints
    ends: Ints

    def take(self, which: Array | slice) -> "Spans":
        starts, ends = self.starts[which], self.ends[which]
        return Spans(self.data, frozen(starts, np.int32), frozen(ends, np.int32))

    def text(self, index: int) -> str:
        return self.data[self.starts[index] : self.ends[index]].tobytes().decode(errors="replace")

    def numbers(self) -> Doubles:
        """Parse each piece as a number, such as `-3.7E7` or `-inf`. What is none gives NaN."""
        values = np.empty(len(self.starts))
        if _parse_numbers(self, values):
            for index in np.flatnonzero(np.isnan(values)).tolist():
                text = self.text(index).lower()
                if text.lstrip("+-") in ("inf", "infinity"):
                    values[index] = -math.inf if text.startswith("-") else math.inf
        return values


class Lines(NamedTuple):
    """Lines cut at ASCII white space. Line `i` has `fields[offsets[i]:offsets[i + 1]]`."""

    fields: Spans
    offsets: Ints
    first_number: int  # in its file

    @classmethod
    def of(cls, text: bytes, first_number: int = 1) -> "Lines":
        """Cut text in which every line, the last too, ends with a line feed."""
        data = frozen(np.frombuffer(text, np.uint8), np.uint8)
        edges = np.empty(len(data) + 2, np.int32)
        offsets = np.zeros(np.count_nonzero(data == _NEWLINE) + 2, np.int32)
        count = _find_edges(data, edges, offsets)
        starts, ends = (frozen(edges[side:count:2], np.int32) for side in (0, 1))
        return cls(Spans(data, starts, ends), offsets[:-1], first_number)

    def words(self, line: int) -> list[str]:
        return [self.fields.text(i) for i in range(self.offsets[line], self.offsets[line + 1])]


def read_fields(path: PathLike) -> Iterator[Lines]:
    """Stream a text file, in any encoding, as blocks of whole lines."""
    number, unfinished = 1, bytearray()
    for block in read_blocks(path):
        whole, newline, rest = block.encode().rpartition(b"\n")
        if newline:
            lines = Lines.of(b"".join((unfinished, whole, newline)), number)
            number += len(lines.offsets) - 1
            unfinished.clear()
            yield lines
        unfinished += rest
        if len(unfinished) > MAX_LINE_BYTES:
            cause = f"longer than the limit of {MAX_LINE_BYTES:,} bytes"
            raise InputError(path, cause, f"line {number}")
    if unfinished:
        yield Lines.of(bytes(unfinished) + b"\n", number)


class _Table(NamedTuple):
    slots: Ints
    offsets: Longs
    text: Bytes


class WordTable:
    """Numbers distinct words in the order in which they first appear."""

    def __init__(self, words: Iterable[str] = ()) -> None:
        """Start with these words, which must be distinct."""
        encoded = [word.encode() for word in words]
        self._count = len(encoded)
        text = np.frombuffer(b"".join(encoded), np.uint8)
        self._rebuild(offsets_of([len(word) for word in encoded]), text, 0)

    def __len__(self) -> int:
        return self._count

    def words(self, start: int = 0) -> list[str]:
        """Return the words from number `start` on."""
        offsets = self._table.offsets[start : self._count + 1]
        text = self._table.text[offsets[0] : offsets[-1]].tobytes()
        edges = (offsets - offsets[0]).tolist()
        return [text[edges[i] : edges[i + 1]].decode() for i in range(len(edges) - 1)]

    def find(self, spans: Spans) -> Ints:
        """Return each word's number, or -1."""
        numbers = np.empty(len(spans.starts), np.int32)
        _number_words(self._table, self._count, False, spans, 0, numbers)
        return numbers

    def add(self, spans: Spans) -> Ints:
        """Return each word's number, giving new words new numbers."""
        numbers, done = np.empty(len(spans.starts), np.int32), 0
        while True:
            done, self._count = _number_words(self._table, self._count, True, spans, done, numbers)
            if done == len(numbers):
                return numbers
            offsets = self._table.offsets[: self._count + 1]
            needed = int(spans.ends[done] - spans.starts[done])
            self._rebuild(offsets, self._table.text[: offsets[-1]], needed)

    def _rebuild(self, offsets: Longs, text: Bytes, spare_bytes: int) -> None:
        capacity = 1 << max(10, (self._count + self._count // 4).bit_length())
        self._table = _Table(
            np.full(2 * capacity, EMPTY, np.int32),
            grown(offsets, capacity + 1),
            grown(text, 2 * (len(text) + spare_bytes) + 8 * capacity),
        )
        _index_words(self._table, self._count)


@kernel
def _find_edges(data: Bytes, edges: Ints, offsets: Ints) -> int:
    """Note where each field starts and ends, and each line's end in fields. Takes no branches."""
    count, line, in_gap = 0, 1, True
    for position in range(len(data)):
        byte = data[position]
        is_gap = (byte == _SPACE) | ((byte >= _TAB) & (byte <= _RETURN))
        edges[count] = position
        count += is_gap != in_gap
        in_gap = is_gap
        offsets[line] = count >> 1
        line += byte == _NEWLINE
    return count


@inline_kernel
def _hash(data: Bytes, start: int, end: int) -> int:
    code = np.uint32(2166136261)
    for position in range(start, end):
        code = np.uint32((code ^ data[position]) * np.uint32(16777619))
    return int(code) ^ (int(code) >> 15)


@kernel
def _index_words(table: _Table, count: int) -> None:
    for word in range(count):
        insert(table.slots, _hash(table.text, table.offsets[word], table.offsets[word + 1]), word)


@inline_kernel
def _is_spelt(word: int, table: _Table, data: Bytes, start: int, end: int) -> bool:
    first = table.offsets[word]
    if table.offsets[word + 1] - first != end - start:
        return False
    index = 0
    while index < end - start and table.text[first + index] == data[start + index]:
        index += 1
    return index == end - start


@kernel
def _number_words(
    table: _Table, count: int, adding: bool, spans: Spans, first: int, numbers: Ints
) -> tuple[int, int]:
    """Stop early if the table is full. Return how many spans are done, and the table's size."""
    for index in range(first, len(numbers)):
        start, end = spans.starts[index], spans.ends[index]
        key = table, spans.data, start, end
        slot = find_slot(table.slots, _hash(spans.data, start, end), _is_spelt, key)
        if adding and table.slots[slot] == EMPTY:
            used = table.offsets[count]
            if count + 1 == len(table.offsets) or used + end - start > len(table.text):
                return index, count
            for position in range(start, end):
                table.text[used + position - start] = spans.data[position]
            table.slots[slot] = count
            count += 1
            table.offsets[count] = used + end - start
        numbers[index] = table.slots[slot]
    return len(numbers), count


@inline_kernel
def _parse_number(data: Bytes, position: int, end: int) -> float:
    negative = position < end and data[position] == _MINUS
    if negative or (position < end and data[position] == _PLUS):
        position += 1
    mantissa, digits, exponent, point = 0, 0, 0, 0
    while position < end:
        byte = data[position]
        if _ZERO <= byte <= _NINE:
            digits += 1
            if mantissa < 10**17:
                mantissa = 10 * mantissa + (byte - _ZERO)
                exponent -= point
            else:
                exponent += 1 - point
        elif byte == _POINT and not point:
            point = 1
        else:
            break
        position += 1
    if position + 1 < end and data[position] | _CASE_BIT == _LOWER_E:
        sign = -1 if data[position + 1] == _MINUS else 1
        position += 2 if sign < 0 or data[position + 1] == _PLUS else 1
        power = 0
        if position == end:
            return math.nan
        while position < end and _ZERO <= data[position] <= _NINE:
            power = min(10 * power + (data[position] - _ZERO), 9999)
            position += 1
        exponent += sign * power
    if position < end or not digits:
        return math.nan
    scale: float = _POWERS_OF_TEN[min(abs(exponent), 308)]
    value = mantissa * scale if exponent > 0 else mantissa / scale
    return -value if negative else value


@kernel
def _parse_numbers(spans: Spans, values: Doubles) -> int:
    failures = 0
    for index in range(len(values)):
        values[index] = _parse_number(spans.data, spans.starts[index], spans.ends[index])
        failures += math.isnan(values[index])
    return failures
