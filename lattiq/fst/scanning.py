"""The parts of OpenFst's binary layout that Kaldi's lattices share: header, symbols and states."""

import struct
from io import BufferedIOBase
from typing import Any, NamedTuple

import numpy as np

from lattiq.base.arrays import Bytes, Floats, Integer, Ints, Longs
from lattiq.base.files import PathLike
from lattiq.base.jit import inline_kernel, kernel
from lattiq.errors import InputError
from lattiq.fst.symbols import Symbols

MAGIC = (2125659606).to_bytes(4, "little")
SYMBOLS_MAGIC = (2125658996).to_bytes(4, "little")
MAX_ITEMS = 1 << 28  # states or arcs in one file
HAS_ISYMBOLS, HAS_OSYMBOLS, IS_ALIGNED = 1, 2, 4

_MAX_STRING = 1 << 16
_COMPLETE, _SHORT, _BAD_COUNT = range(3)


class Header(NamedTuple):
    kind: str
    arc_type: str
    version: int
    flags: int
    start: int
    states: int
    arcs: int
    isymbols: Symbols | None
    osymbols: Symbols | None


class Weights(NamedTuple):
    costs: Floats  # [item, part]
    lengths: Ints  # of the string that each weight of a compact lattice holds


class Body(NamedTuple):
    offsets: Ints
    labels: Ints  # [arc, input | output | target]
    weights: Weights
    finals: Weights


class Scanner:
    """Reads a stream no further ahead than it must, and never allocates more than it has read."""

    def __init__(self, stream: BufferedIOBase, path: PathLike) -> None:
        self._stream, self._path = stream, path
        self.data, self.at, self._dropped = b"", 0, 0

    @property
    def position(self) -> int:
        return self._dropped + self.at

    def error(self, cause: str) -> InputError:
        return InputError(self._path, cause, f"byte {self.position}")

    def has(self, size: int) -> bool:
        """Try to have so many bytes ahead in `data`."""
        if len(self.data) - self.at < size:
            blocks, self._dropped = [self.data[self.at :]], self.position
            missing = size - len(blocks[0])
            while missing > 0 and (
                block := self._stream.read1(max(min(missing, 1 << 24), 1 << 18))
            ):
                blocks.append(block)
                missing -= len(block)
            self.data, self.at = b"".join(blocks), 0
        return len(self.data) - self.at >= size

    def take(self, size: int) -> bytes:
        if not self.has(size):
            raise self.error(f"truncated: {size:,} more bytes were expected")
        self.at += size
        return self.data[self.at - size : self.at]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def string(self) -> str:
        [length] = self.unpack("<i")
        if not 0 <= length <= _MAX_STRING:
            raise self.error(f"damaged: a string claims to have {length:,} bytes")
        return self.take(length).decode(errors="replace")

    def header(self) -> Header:
        if not self.has(4) or self.take(4) != MAGIC:
            raise self.error("not an OpenFst binary file")
        kind, arc_type = self.string(), self.string()
        version, flags, _, start, states, arcs = self.unpack("<iiQqqq")
        if not (0 <= states <= MAX_ITEMS and arcs <= MAX_ITEMS and -1 <= start < max(states, 0)):
            claim = f"{states:,} states, {arcs:,} arcs and start {start}"
            raise self.error(f"the header claims {claim}; the limit is {MAX_ITEMS:,}")
        tables = [
            self._symbols() if flags & flag else None for flag in (HAS_ISYMBOLS, HAS_OSYMBOLS)
        ]
        return Header(kind, arc_type, version, flags, start, states, arcs, tables[0], tables[1])

    def vector_body(self, states: int, parts: int, has_strings: bool) -> Body:
        """Read states whose weights are `parts` floats, and perhaps a string of integers."""
        progress = np.zeros(3, np.int64)
        while (status := _measure(self._ahead(), states, parts, has_strings, progress)) == _SHORT:
            known = len(self.data) - self.at
            if not self.has(2 * known + 4096) and len(self.data) - self.at == known:
                break
        if status != _COMPLETE or progress[1] > MAX_ITEMS:
            cause = "truncated" if status == _SHORT else "damaged: a count is out of range"
            raise InputError(
                self._path,
                f"{cause} in state {progress[0]:,} of {states:,}",
                f"byte {self.position + progress[2]}",
            )
        arcs = int(progress[1])
        weights, finals = (
            Weights(np.empty((n, parts), np.float32), np.zeros(n, np.int32)) for n in (arcs, states)
        )
        body = Body(np.zeros(states + 1, np.int32), np.empty((arcs, 3), np.int32), weights, finals)
        _unpack(self._ahead(), has_strings, body)
        self.at += int(progress[2])
        return body

    def _ahead(self) -> Bytes:
        return np.frombuffer(self.data, np.uint8, offset=self.at)

    def _symbols(self) -> Symbols:
        if self.take(4) != SYMBOLS_MAGIC:
            raise self.error("damaged: a symbol table was expected")
        name, (_, size), symbols = self.string(), self.unpack("<qq"), {}
        for _ in range(size):
            symbol = self.string()
            symbols[self.unpack("<q")[0]] = symbol
        return Symbols(symbols, name)


def header_bytes(
    kind: str, arc_type: str, start: int, states: int, arcs: int, *tables: Symbols | None
) -> bytes:
    def string(text: str) -> bytes:
        return struct.pack("<i", len(encoded := text.encode())) + encoded

    flags = sum(
        flag
        for flag, table in zip((HAS_ISYMBOLS, HAS_OSYMBOLS), tables, strict=False)
        if table is not None
    )
    # The properties say only that it is expanded, and mutable if a vector. Readers find the rest.
    fields = struct.pack("<iiQqqq", 2, flags, 3 if kind == "vector" else 1, start, states, arcs)
    parts = [MAGIC, string(kind), string(arc_type), fields]
    for table in tables:
        if table is not None:
            parts += [
                SYMBOLS_MAGIC,
                string(table.name),
                struct.pack("<qq", max(table, default=-1) + 1, len(table)),
            ]
            parts += [string(symbol) + struct.pack("<q", label) for label, symbol in table.items()]
    return b"".join(parts)


@inline_kernel
def _word(data: Bytes, at: int) -> Integer:
    value: Integer = 0
    for byte in range(4):
        value |= np.int64(data[np.uint64(at + byte)]) << 8 * byte
    return value


@inline_kernel
def _past_weight(data: Bytes, at: int, parts: int, has_strings: bool) -> int:
    at += 4 * parts + 4 * has_strings
    return at + 4 * _word(data, at - 4) if has_strings and at <= len(data) else at


@kernel
def _measure(data: Bytes, states: int, parts: int, has_strings: bool, progress: Longs) -> int:
    """Walk on from `progress`, which holds the states, arcs and bytes known to be whole."""
    while progress[0] < states:
        at = _past_weight(data, progress[2], parts, has_strings) + 8
        if at > len(data):
            return _SHORT if at < len(data) + MAX_ITEMS else _BAD_COUNT
        arcs = _word(data, at - 8)
        if arcs > MAX_ITEMS or _word(data, at - 4):
            return _BAD_COUNT
        for _ in range(arcs):
            at = _past_weight(data, at + 8, parts, has_strings) + 4
            if at > len(data):
                return _SHORT if at < len(data) + MAX_ITEMS else _BAD_COUNT
        progress[0], progress[1], progress[2] = progress[0] + 1, progress[1] + arcs, at
    return _COMPLETE


@inline_kernel
def _read_weight(data: Bytes, at: int, has_strings: bool, weights: Weights, item: int) -> int:
    parts = weights.costs.shape[1]
    for part in range(parts):
        weights.costs[item, part] = np.uint32(_word(data, at + 4 * part)).view(np.float32)
    if has_strings:
        weights.lengths[item] = _word(data, at + 4 * parts)
    return _past_weight(data, at, parts, has_strings)


@kernel
def _unpack(data: Bytes, has_strings: bool, body: Body) -> None:
    at = 0
    for state in range(len(body.offsets) - 1):
        at = _read_weight(data, at, has_strings, body.finals, state) + 8
        body.offsets[state + 1] = body.offsets[state] + _word(data, at - 8)
        for arc in range(body.offsets[state], body.offsets[state + 1]):
            body.labels[arc, 0] = _word(data, at)
            body.labels[arc, 1] = _word(data, at + 4)
            at = _read_weight(data, at + 8, has_strings, body.weights, arc) + 4
            body.labels[arc, 2] = _word(data, at - 4)
