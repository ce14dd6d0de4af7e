"""What segments of text and of speech have in common."""

import json
import zlib
from abc import ABC, abstractmethod
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from lattiq.base.arrayfile import pack_words
from lattiq.base.arrays import Array, Bools, Bytes, Longs, offsets_of
from lattiq.base.files import PathLike
from lattiq.index.budget import Budget
from lattiq.index.options import SearchOptions
from lattiq.index.query.compiled_phrase import CompiledPhrase
from lattiq.index.results import Statistics
from lattiq.index.segments.columns import Table
from lattiq.index.segments.file import SegmentFile, narrowed, write_file
from lattiq.index.segments.spans import Found, Spans
from lattiq.index.segments.vocabulary import Vocabulary, vocabulary_table

Kind = Literal["text", "speech"]
Metadata = Mapping[str, Any]

# To a kernel, the mask that allows every document.
EVERY_DOCUMENT: Any = array("b")


class SegmentStats(NamedTuple):
    kind: Kind
    documents: int
    size: int  # characters of text, or arcs of the lattices before pruning


class Excerpt(NamedTuple):
    """A span as its reader sees it."""

    start: float
    end: float
    text: str
    before: str
    after: str


class Search(NamedTuple):
    """A phrase, and where and how to seek it in a segment."""

    acceptor: CompiledPhrase
    allowed: Bools  # a mask of documents, or `EVERY_DOCUMENT`
    options: SearchOptions
    budget: Budget


class Best(NamedTuple):
    """At least the best hits, and bounds on the sum of all spoken hits' scores."""

    hits: list[Found]
    least: float = 0.0
    most: float = 0.0


def write_segment(
    path: PathLike,
    kind: Kind,
    documents: Sequence[tuple[str, Metadata]],
    words: Sequence[str],
    arrays: Mapping[str, Array],
    tables: Iterable[Table],
    **facts: Any,
) -> None:
    """Write a segment whose documents are in the order of their ids.

    `arrays` has their `bounds`, and their `lengths` in words.
    """
    ids = [name.encode(errors="surrogatepass") for name, _ in documents]
    columns = sorted({column for _, metadata in documents for column in metadata})
    shared = {
        "ids": np.frombuffer(b"".join(ids), np.uint8),
        "id_offsets": narrowed(offsets_of([len(name) for name in ids])),
        "vocabulary": pack_words(words),
    }
    for number, column in enumerate(columns):
        shared[f"column{number}"] = pack_json([metadata.get(column) for _, metadata in documents])
    facts |= {"kind": kind, "documents": len(ids), "words": len(words), "columns": columns}
    write_file(path, facts, shared | dict(arrays), [vocabulary_table(words), *tables])


def pack_json(values: list[Any]) -> Bytes:
    return np.frombuffer(zlib.compress(json.dumps(values, default=str).encode(), 1), np.uint8)


class Segment(ABC):
    """An open segment. Document `d` covers the spans from `bounds[d]` to `bounds[d + 1]`."""

    kind: Kind

    def __init__(self, file: SegmentFile) -> None:
        self.file = file
        self.size: int = file.header["documents"]
        self.vocabulary = Vocabulary(file)
        self._columns: dict[str, list[Any]] = {}

    @abstractmethod
    def find(self, search: Search) -> Spans:
        """Return all the hits of a phrase, whatever their scores."""

    @abstractmethod
    def count(self, search: Search) -> Statistics | None:
        """Count a phrase's hits, or return None if that needs `find`."""

    @abstractmethod
    def best(self, search: Search, k: int, floor: float, tied_documents: int) -> Best | None:
        """Return the `k` best of the hits that beat a floor, or None if that needs `find`.

        A hit that equals the floor beats it in so many of the first documents.
        """

    @abstractmethod
    def excerpt(
        self, document: int, start: int, end: int, words: Sequence[int], around: int
    ) -> Excerpt:
        """Describe a span, with `around` words of context on each side."""

    @abstractmethod
    def wording(
        self, document: int, start: int, end: int, words: Sequence[int], around: int
    ) -> tuple[list[str], list[str], list[str]]:
        """Return the folded words before a span, in it and after it."""

    @abstractmethod
    def word_positions(self, places: Longs) -> Longs:
        """Return how many of the segment's words come before each place."""

    @cached_property
    def bounds(self) -> Longs:
        return self.file.array("bounds")

    @cached_property
    def lengths(self) -> Array:
        """The number of words in each document."""
        return self.file.array("lengths")

    def documents_of(self, spans: Spans) -> Longs:
        return np.searchsorted(self.bounds, spans.starts, side="right") - 1

    def document_at(self, place: int) -> int:
        return bisect_right(self._bounds, place) - 1

    def id_of(self, document: int) -> str:
        ids, offsets = self._ids
        return str(ids[offsets[document] : offsets[document + 1]], "utf-8", "surrogatepass")

    def documents_before(self, name: str) -> int:
        return bisect_left(range(self.size), name, key=self.id_of)

    def number_of(self, name: str) -> int | None:
        document = self.documents_before(name)
        return document if document < self.size and self.id_of(document) == name else None

    def column(self, name: str) -> list[Any]:
        """Return each document's value in a metadata column, or None."""
        if name not in self._columns:
            self._columns[name] = self._read_column(name)
        return self._columns[name]

    def has_column(self, name: str) -> bool:
        return name in self.file.header["columns"]

    def speaker_of(self, document: int, start: int, end: int) -> str | None:
        speaker = self.column("speaker")[document] if self.has_column("speaker") else None
        return None if speaker in (None, "") or isinstance(speaker, list) else str(speaker)

    @cached_property
    def _bounds(self) -> memoryview:
        # Indexing a memoryview gives a plain integer, several times sooner than an array does.
        return self.bounds.data

    @cached_property
    def _ids(self) -> tuple[memoryview, memoryview]:
        return self.file.array("ids").data, self.file.array("id_offsets").data

    def _read_column(self, name: str) -> list[Any]:
        if name == "id":
            return [self.id_of(document) for document in range(self.size)]
        if not self.has_column(name):
            return [None] * self.size
        return self._unpack_json(f"column{self.file.header['columns'].index(name)}")

    def _unpack_json(self, name: str) -> list[Any]:
        return list(json.loads(zlib.decompress(self.file.array(name).data)))
