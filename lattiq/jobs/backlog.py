"""Holding a million inputs, or the work that they need, in tens of bytes each."""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, islice
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from lattiq.base.arrays import Bools
from lattiq.base.locations import status
from lattiq.jobs.inputs import Input, Kind
from lattiq.storage.document_table import Hashes, hashes_of
from lattiq.storage.documents import Description
from lattiq.workers.tasks import Failure, Item

_Value = TypeVar("_Value")

AT_A_TIME = 10_000
# Few enough to die young, so that the garbage collector does not walk the heap for them.
_BATCH_INPUTS = 1_000


def in_chunks(values: Iterable[_Value], size: int = AT_A_TIME) -> Iterator[list[_Value]]:
    iterator = iter(values)
    while chunk := list(islice(iterator, size)):
        yield chunk


class Compressed(Generic[_Value]):
    """A value that is kept compressed. It never leaves this process."""

    def __init__(self, value: _Value) -> None:
        content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self._size = len(content)
        self._content = pa.compress(content, "zstd", asbytes=True)

    def get(self) -> _Value:
        value: _Value = pickle.loads(pa.decompress(self._content, self._size, "zstd"))
        return value


class Backlog:
    """Groups of items to make. A group's items go to one task where they fit."""

    def __init__(self, groups: Iterable[Sequence[Item]] = ()) -> None:
        self.count, self.cost = 0, 0.0
        self.examples: list[str] = []  # some of the paths that workers must see
        self._compressed: list[Compressed[list[Sequence[Item]]]] = []
        self._loose: list[Sequence[Item]] = []
        for group in groups:
            self.add(group)

    def add(self, group: Sequence[Item]) -> None:
        first = group[0]
        if not first.sources and (self.count < 4 or self.count.bit_count() == 1):
            self.examples.append(first.description.path)
        self.count += len(group)
        self.cost += sum(item.cost for item in group)
        self._loose.append(group)
        if self.count > (len(self._compressed) + 1) * AT_A_TIME:
            self._compressed.append(Compressed(self._loose))
            self._loose = []

    def __iter__(self) -> Iterator[Sequence[Item]]:
        for compressed in self._compressed:
            yield from compressed.get()
        yield from self._loose


@dataclass
class Batch:
    """Inputs of one kind, as a column for each field of `Description`, and one of `bytes`."""

    kind: Kind
    columns: Compressed[dict[str, Sequence[Any]]]
    wanted: Bools  # all but those that repeat an earlier one
    pending: Bools  # those that are not known to be done

    def inputs(self, chosen: Bools) -> Iterator[Input]:
        if chosen.any():
            *described, sizes = self.columns.get().values()
            rows = zip(zip(*described, strict=True), sizes, strict=True)
            for values, size in compress(rows, chosen.tolist()):
                yield Input(self.kind, Description._make(values), size)


def batches_of(inputs: Iterable[Input], failures: list[Failure]) -> list[Batch]:
    """Fill in what each input is `seen` as, and refuse those that are listed a second time."""
    batches, keys = [], []
    for chunk in in_chunks(inputs, _BATCH_INPUTS):
        for kind in Kind:
            if not (own := [each for each in chunk if each.kind is kind]):
                continue
            _, descriptions, sizes = zip(*own, strict=True)
            columns: dict[str, Sequence[Any]] = dict(
                zip(Description._fields, zip(*descriptions, strict=True), strict=True)
            )
            has_transcripts = any(columns["transcripts"])
            columns["seen"] = [*map(_seen, descriptions)] if has_transcripts else columns["stamp"]
            keys.append(_identities(columns) + (kind is Kind.TEXT))
            everything = np.ones(len(own), np.bool_)
            batches.append(
                Batch(kind, Compressed(columns | {"bytes": sizes}), everything, everything)
            )
    if not batches:
        return []
    is_first = np.zeros(sum(map(len, keys)), np.bool_)
    is_first[np.unique(np.concatenate(keys), return_index=True)[1]] = True
    for batch, wanted in zip(
        batches, np.split(is_first, np.cumsum([*map(len, keys)])), strict=False
    ):
        batch.wanted = batch.pending = wanted
        for _, again, _ in batch.inputs(~wanted):
            cause = f"the id {again.id!r} is already used" if again.id else "it is listed already"
            failures.append(Failure(again.path, None, f"{cause} by an earlier input"))
    return batches


def _identities(columns: dict[str, Sequence[Any]]) -> Hashes:
    if all(columns["id"]):
        return hashes_of(columns["id"])
    places = zip(*(columns[name] for name in ("path", "start", "end", "channel")), strict=True)
    return hashes_of(name or place for name, place in zip(columns["id"], places, strict=True))


def _seen(description: Description) -> str:
    return "|".join([description.stamp, *map(stamp_at, description.transcripts)])


def stamp_at(path: str) -> str:
    """Return a file's stamp, or "" if it cannot be seen."""
    try:
        return status(path).stamp if path else ""
    except OSError:
        return ""
