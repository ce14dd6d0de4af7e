"""CMU Sphinx's binary models: bit-packed tries whose n-grams run from the last word backwards."""

import math
from collections import Counter

import numpy as np

from lattiq.base.arrays import Array, Floats, owners_of
from lattiq.base.files import PathLike, open_binary
from lattiq.errors import InputError
from lattiq.lm.assembly import Section, assemble, with_marks_first
from lattiq.lm.tables import MAX_ORDER, Tables

MAGIC = b"Trie Language Model"

_NATS_PER_UNIT = math.log(1.0001)
_INDEX_BITS = 16
_UNIGRAM = np.dtype([("probability", "<f4"), ("backoff", "<f4"), ("children", "<u4")])


def read_sphinx(path: PathLike) -> tuple[tuple[str, ...], Tables]:
    """Return a file's vocabulary and tables."""
    with open_binary(path) as stream:
        file = _File(path, stream.read())
    order = int(file.take("u1", 1)[0])
    file.require(1 <= order <= MAX_ORDER, f"order {order} is not between 1 and {MAX_ORDER}")
    counts = file.take("<u4", order).tolist()
    if order > 1:
        file.take("<i4", 1)
    # The values that indexes stand for: probabilities and back-offs of each order in turn.
    values = [file.take("<f4", 1 << _INDEX_BITS) for _ in range(2 * order - 3)]
    unigrams = file.take(_UNIGRAM, counts[0] + 1)
    rows = np.arange(counts[0], dtype=np.int32)[:, None]
    costs = (file.costs(unigrams[name][:-1]) for name in ("probability", "backoff"))
    sections = [Section(rows, *costs)]
    children = unigrams["children"].astype(np.int64)
    for length in range(2, order + 1):
        count, is_last = counts[length - 1], length == order
        widths = [counts[0].bit_length(), _INDEX_BITS]
        if not is_last:
            widths += [_INDEX_BITS, counts[length].bit_length()]
        ordered = children[0] == 0 and children[-1] <= count and (np.diff(children) >= 0).all()
        file.require(ordered, f"the pointers to the {length}-grams are damaged")
        # The header's count gives the size in bytes, but only the pointers give the true count.
        found = int(children[-1])
        words, *indexes = (column[: found + 1] for column in file.take_bits(count + 1, widths))
        file.require((words[:-1] < counts[0]).all(), f"a {length}-gram has an unknown word")
        rows = np.column_stack((words[:-1].astype(np.int32), rows[owners_of(children)]))
        probabilities = values[2 * length - 4][indexes[0 if is_last else 1][:-1]]
        backoffs = np.zeros(found) if is_last else values[2 * length - 3][indexes[0][:-1]]
        sections.append(Section(rows, file.costs(probabilities), file.costs(backoffs)))
        children = indexes[-1]
    text = file.take("u1", int(file.take("<u4", 1)[0])).tobytes()
    names = text.decode(errors="replace").split("\0")[:-1]
    file.require(len(names) == counts[0], f"{len(names):,} words for {counts[0]:,} 1-grams")
    vocabulary, numbers = with_marks_first(names)
    sections = [section._replace(rows=numbers[section.rows]) for section in sections]
    return vocabulary, assemble(len(vocabulary), sections, Counter())


class _File:
    def __init__(self, path: PathLike, data: bytes) -> None:
        self._path, self._data, self._position = path, data, len(MAGIC)

    def require(self, condition: object, cause: str) -> None:
        if not condition:
            raise InputError(self._path, cause, f"byte {self._position}")

    def take(self, dtype: str | np.dtype[np.void], count: int) -> Array:
        end = self._position + np.dtype(dtype).itemsize * count
        self.require(
            end <= len(self._data), f"truncated: {len(self._data):,} bytes of {end:,} or more"
        )
        array = np.frombuffer(self._data, dtype, count, self._position)
        self._position = end
        return array

    def take_bits(self, count: int, widths: list[int]) -> list[Array]:
        """Read records of fields with these widths in bits, and return a column for each."""
        packed = self.take("u1", (count * sum(widths) + 7) // 8 + 8)
        windows: Array = np.ndarray((len(packed) - 7,), "<i8", packed.data, strides=(1,))
        bits, columns = np.arange(count) * sum(widths), []
        for width in widths:
            columns.append((windows[bits >> 3] >> (bits & 7)) & ((1 << width) - 1))
            bits += width
        return columns

    def costs(self, scores: Array) -> Floats:
        self.require((scores < np.inf).all(), "a score is not a number")
        return (scores * -_NATS_PER_UNIT).astype(np.float32)
