"""A task: some documents in, shards out. It takes and returns only paths and counts."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Protocol

from lattiq.errors import InputError, InputWarning, LattiqError
from lattiq.lattice.core import Lattice
from lattiq.storage.catalog import Shard
from lattiq.storage.documents import Description, Row
from lattiq.storage.shards import Content, ShardWriter
from lattiq.storage.snapshot import open_shard

_MAX_WARNINGS = 20


class Failure(NamedTuple):
    """An input that could not be used."""

    path: str
    document: str | None
    cause: str

    def __str__(self) -> str:
        is_named = self.document is None or self.document in Path(self.path).name
        return f"{self.path}{'' if is_named else f' ({self.document})'}: {self.cause}"


class Stored(NamedTuple):
    """Where a document's content is."""

    folder: Path
    shard: Shard
    row: Row

    def content(self) -> Content:
        return open_shard(self.folder, self.shard).content(self.row.number)

    def lattice(self) -> Lattice:
        content = self.content()
        assert isinstance(content, Lattice)
        return content


class Item(NamedTuple):
    """A document to make, or a file of documents."""

    description: Description
    cost: float  # a guess at the CPU seconds
    sources: tuple[Stored, ...] = ()
    is_copy: bool = False  # only its description changed, so its first source has its content


Product = tuple[Description, Content] | Failure


class Work(Protocol):
    """What a stage does. It is sent to workers, so it holds paths and options and no models."""

    def warm_up(self) -> None:
        """Load what it needs, filling the caches. An error here stops the job."""
        ...

    def make(self, item: Item, counts: Counter[str]) -> Iterator[Product]: ...


class Task(NamedTuple):
    work: Work
    items: Sequence[Item]
    folder: Path
    pass_name: str


class Outcome(NamedTuple):
    shards: list[Shard]
    failures: list[Failure]
    counts: Mapping[str, int]
    warnings: list[str]


def warm_up(work: Work) -> None:
    work.warm_up()


def run_task(task: Task) -> Outcome:
    writer, failures, counts = ShardWriter(task.folder, task.pass_name), [], Counter[str]()
    made: dict[str, str] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        for item in task.items:
            for product in _products(task.work, item, counts):
                if isinstance(product, Failure):
                    failures.append(product)
                elif (description := product[0]).id in made:
                    failures.append(duplicate(description, made[description.id]))
                else:
                    made[description.id] = description.path
                    counts["truncated"] += getattr(product[1], "truncated", False)
                    writer.add(*product)
    # A file that gave some documents is not read again, so its other faults must be remembered.
    partial = set(made.values()) - {
        item.description.path for item in task.items if item.description.is_audio or item.sources
    }
    remembered = tuple((each.path, each.cause) for each in failures if each.path in partial)
    shards = writer.finish()
    shards[:1] = [replace(shard, failures=remembered[:1000]) for shard in shards[:1]]
    messages = dict.fromkeys(str(each.message) for each in caught if each.category is InputWarning)
    return Outcome(shards, failures, counts, list(messages)[:_MAX_WARNINGS])


def failure_of(description: Description, error: Exception) -> Failure:
    cause = str(error) if isinstance(error, LattiqError) else f"{type(error).__name__}: {error}"
    if isinstance(error, InputError) and error.path == description.path:
        cause = f"{error.place}: {error.cause}" if error.place else error.cause
    return Failure(description.path, description.id or None, cause)


def duplicate(description: Description, owner: str) -> Failure:
    where = "earlier in this file" if owner == description.path else f"in {owner}"
    return Failure(description.path, None, f"the id {description.id!r} is already used {where}")


def _products(work: Work, item: Item, counts: Counter[str]) -> Iterator[Product]:
    try:
        if item.is_copy:
            yield item.description, item.sources[0].content()
        else:
            yield from work.make(item, counts)
    except LattiqError as error:
        yield failure_of(item.description, error)
