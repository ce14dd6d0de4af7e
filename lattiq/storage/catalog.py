"""What a collection holds, and the changes that a commit can make to it."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, TypeAlias

# Text documents have no passes. They are kept as if in one of this name.
TEXT = "text"

Change: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class StoredFile:
    name: str  # relative to the collection; never used twice
    bytes: int
    checksum: int  # CRC-32
    pass_name: str
    documents: int
    size: int  # arcs or characters


@dataclass(frozen=True)
class Shard(StoredFile):
    seconds: float  # of the documents that are not deleted
    columns: tuple[str, ...] = ()  # of metadata
    group: str = ""  # shared by the shards that one task wrote, which stand or fall together
    failures: tuple[
        tuple[str, str], ...
    ] = ()  # the path and cause of what it left out of its files
    deleted: frozenset[str] = frozenset()

    @property
    def live(self) -> int:
        return self.documents - len(self.deleted)


@dataclass(frozen=True)
class Segment(StoredFile):
    version: int
    shards: tuple[str, ...]
    deleted: frozenset[str] = frozenset()
    segmentation: str = ""  # the dictionary that its text was cut into words by


@dataclass(frozen=True)
class Pass:
    name: str
    parent: str | None
    recipe: str  # a hash of its models and options; empty if it has only been imported into


@dataclass
class Catalog:
    language: str = "en"
    passes: dict[str, Pass] = field(default_factory=dict)  # the newest last
    shards: dict[str, Shard] = field(default_factory=dict)
    segments: dict[str, Segment] = field(default_factory=dict)
    segment_of: dict[str, str] = field(default_factory=dict)  # by shard
    segmentation: str = ""  # the name of a dictionary in the collection

    def copy(self) -> "Catalog":
        return Catalog(**{name: copy.copy(value) for name, value in vars(self).items()})

    def shards_of(self, pass_name: str | None) -> list[Shard]:
        return [shard for shard in self.shards.values() if shard.pass_name == pass_name]

    def apply(self, change: Change) -> None:
        [(action, value)] = change.items()
        match action:
            case "language":
                self.language = value
            case "segmentation":
                self.segmentation = value
            case "pass":
                self.passes.pop(value["name"], None)
                self.passes[value["name"]] = Pass(**value)
            case "shard":
                lists = {"columns": tuple(value["columns"]), "deleted": frozenset(value["deleted"])}
                failures = tuple(map(tuple, value["failures"]))
                self.shards[value["name"]] = Shard(**{**value, **lists, "failures": failures})
            case "segment":
                lists = {"shards": tuple(value["shards"]), "deleted": frozenset(value["deleted"])}
                self.segments[value["name"]] = Segment(**{**value, **lists})
                self.segment_of |= dict.fromkeys(value["shards"], value["name"])
            case "delete":
                self._delete(value["shard"], value["ids"], value["seconds"])
            case "drop":
                self._drop(value)
            case _:
                raise ValueError(f"unknown change {action!r}")

    def as_changes(self) -> Iterator[Change]:
        """Yield the fewest changes that rebuild this catalog from nothing."""
        yield from ({"language": self.language}, {"segmentation": self.segmentation})
        for table in (self.passes, self.shards, self.segments):
            yield from map(addition, table.values())

    def _delete(self, name: str, ids: list[str], seconds: float) -> None:
        shard = self.shards[name]
        shard = replace(shard, deleted=shard.deleted.union(ids), seconds=shard.seconds - seconds)
        self.shards[name] = shard
        if segment := self.segments.get(self.segment_of.get(name, "")):
            segment = replace(segment, deleted=segment.deleted.union(ids))
            self.segments[segment.name] = segment
            if len(segment.deleted) == segment.documents:
                self._drop(segment.name)
        if not shard.live:
            del self.shards[name]

    def _drop(self, name: str) -> None:
        """Remove a pass, a shard or a segment, and whatever cannot stand without it."""
        if self.passes.pop(name, None):
            for shard in self.shards_of(name):
                self._drop(shard.name)
        elif self.shards.pop(name, None):
            self._drop(self.segment_of.get(name, ""))
        elif segment := self.segments.pop(name, None):
            for covered in segment.shards:
                if self.segment_of.get(covered) == name:
                    del self.segment_of[covered]


def addition(entry: Pass | Shard | Segment) -> Change:
    fields = {k: sorted(v) if isinstance(v, frozenset) else v for k, v in asdict(entry).items()}
    return {type(entry).__name__.lower(): fields}
