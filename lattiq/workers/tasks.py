"""A task: some documents in, shards out. It takes and returns only names and counts."""

import hashlib
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Protocol, runtime_checkable

from lattiq.base.files import describe
from lattiq.base.locations import fetching_ahead, open_raw
from lattiq.base.options import stamp_of
from lattiq.errors import InputError, InputWarning, LattiqError, printable
from lattiq.lattice.core import Lattice, inherited_from
from lattiq.storage.catalog import Pass, Shard
from lattiq.storage.documents import Description, Row
from lattiq.storage.shards import Content, ShardWriter, read_content
from lattiq.storage.store import Store

_MAX_WARNINGS = 20


class Failure(NamedTuple):
    """An input that could not be used."""

    path: str
    document: str | None
    cause: str

    def __str__(self) -> str:
        is_named = self.document is None or self.document in Path(self.path).name
        return printable(f"{self.path}{'' if is_named else f' ({self.document})'}: {self.cause}")


class Stored(NamedTuple):
    """Where a document's content is."""

    store: Store
    shard: Shard
    row: Row

    def content(self) -> Content:
        return read_content(self.store, self.shard, self.row.number)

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
    replaces: Row | None = None

    @property
    def is_file(self) -> bool:
        return bool(self.description.terms) and not self.sources


Product = tuple[Description, Content] | Failure


class Maker(Protocol):
    def make(self, item: Item, counts: Counter[str]) -> Iterator[Product]: ...


class Work(Maker, Protocol):
    """What a stage does. It is sent to workers, so it holds paths and options and no models."""

    def warm_up(self) -> None:
        """Load what it needs, filling the caches. An error here stops the job."""
        ...


@runtime_checkable
class LooksAhead(Protocol):
    def ahead_of(self, items: Sequence[Item]) -> Maker:
        """Return what makes these items, in order, and fetches and batches them as it sees fit."""
        ...


class Task(NamedTuple):
    work: Work
    items: Sequence[Item]
    store: Store
    target: Pass
    barred: Mapping[str, str]  # ids and `bar_of` keys of what was deleted for ever, to its id


class Outcome(NamedTuple):
    shards: list[Shard]
    failures: dict[str, list[tuple[int, Failure]]]  # by source, each after so many documents
    cut_short: set[str]  # the sources that were not read to their end
    kept_out: list[str]
    counts: Counter[str]
    warnings: list[str]


def warm_up(work: Work) -> None:
    work.warm_up()


def run_task(task: Task) -> Outcome:
    writer = ShardWriter(task.store, task.target)
    outcome = Outcome([], {}, set(), [], Counter(), [])
    in_shard = set[str]()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        maker: Maker = task.work
        items: Iterable[Item] = task.items
        if isinstance(task.work, LooksAhead):
            maker = task.work.ahead_of(task.items)
        else:
            items = fetching_ahead(items, lambda i: None if i.sources else i.description.path)
        for item in items:
            for description, content in _documents(task, maker, item, outcome):
                if description.id in in_shard:
                    # Only the driver knows which file an id belongs to, and a shard has it once.
                    writer.finish()
                    in_shard.clear()
                in_shard.add(description.id)
                outcome.counts["truncated"] += getattr(content, "truncated", False)
                writer.add(description, content)
                del content
    messages = dict.fromkeys(str(each.message) for each in caught if each.category is InputWarning)
    return outcome._replace(shards=writer.finish(), warnings=list(messages)[:_MAX_WARNINGS])


def failure_of(description: Description, error: Exception) -> Failure:
    cause = str(error) if isinstance(error, LattiqError) else f"{type(error).__name__}: {error}"
    if isinstance(error, InputError) and error.path == description.path:
        cause = f"{error.place}: {error.cause}" if error.place else error.cause
    return Failure(description.path, description.id or None, cause)


def duplicate(description: Description, where: str) -> Failure:
    return Failure(description.path, None, f"the id {description.id!r} is already used {where}")


def bar_of(description: Description) -> str:
    """A row without an id is named by its number, so it is known by its content as well."""
    return f"\0{description.source}\0{description.stamp}"


def digest_of(description: Description) -> str:
    """Hash an input and its transcripts."""
    paths = (description.path, *description.transcripts)
    return " ".join(_digest(path, description.seen) for path in paths)


@lru_cache(maxsize=4096)
def _digest(path: str, seen: str) -> str:
    """A manifest may cut one file into many documents."""
    try:
        with open_raw(path) as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:24]
            return f"{file.tell()}:{digest}"
    except OSError as error:
        raise InputError(path, describe(error)) from None


def _documents(
    task: Task, maker: Maker, item: Item, outcome: Outcome
) -> Iterator[tuple[Description, Content]]:
    source, made, failures = item.description.source, set[str](), []
    try:
        for product in _products(maker, item, outcome.counts):
            if isinstance(product, Failure):
                failures.append((len(made), product))
            elif (new := product[0]).id in made:
                failures.append((len(made), duplicate(new, "earlier in this file")))
            elif task.barred and (name := task.barred.get(new.id) or task.barred.get(bar_of(new))):
                outcome.kept_out.append(name)
            else:
                made.add(new.id)
                yield product
    except LattiqError as error:
        failures.append((len(made), failure_of(item.description, error)))
        outcome.cut_short.add(source)
    if failures:
        outcome.failures.setdefault(source, []).extend(failures)


def _products(work: Maker, item: Item, counts: Counter[str]) -> Iterator[Product]:
    own = item.description
    if item.is_copy:
        yield own, item.sources[0].content()
    elif item.sources:
        yield from work.make(item, counts)
    else:
        # Hashed before it is read, so that a file that changes meanwhile counts as changed.
        digest = own.digest or digest_of(own)
        own = own._replace(digest=digest, stamp=stamp_of(digest, own.start, own.end, own.channel))
        for product in work.make(item._replace(description=own), counts):
            if item.is_file and not isinstance(product, Failure):
                yield product[0]._replace(stamp=_stamp_of_content(product[1])), product[1]
            else:
                yield product


def _stamp_of_content(content: Content) -> str:
    """So that one changed row of a file does not make all its documents count as changed."""
    digest = hashlib.sha256()
    if isinstance(content, str):
        for start in range(0, len(content), 1 << 20):
            digest.update(content[start : start + (1 << 20)].encode(errors="replace"))
    else:
        content = content.compacted()
        digest.update(repr((content.vocabulary, inherited_from(content))).encode())
        for name in ("times", "offsets", "targets", "labels", "acoustic", "lm", "graph"):
            digest.update(getattr(content, name).tobytes())
    return digest.hexdigest()[:20]
