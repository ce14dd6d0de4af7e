"""What a collection holds, and the changes that a commit can make to it."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, TypeAlias

from lattiq.storage.checks import File, twin_of
from lattiq.storage.documents import Description, Row

# Text documents have no passes. They are kept as if in one of this name.
TEXT = "text"
# Stands for all the passes at once.
SPEECH = ""

Change: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class StoredFile(File):
    pass_name: str
    documents: int
    size: int  # arcs or characters


@dataclass(frozen=True)
class Shard(StoredFile):
    seconds: float  # of the documents that are not deleted
    columns: tuple[str, ...] = ()  # of metadata
    deleted: frozenset[str] = frozenset()
    listing: File | None = None  # a shard of format 1 has none until a job has run
    is_amended: bool = False  # the listing says more than the shard, and so has a twin
    marks: str = ""  # a short hash of each id, if there are few

    @property
    def live(self) -> int:
        return self.documents - len(self.deleted)

    def files(self) -> Iterator[File]:
        yield self
        if self.listing:
            yield from (self.listing, twin_of(self.listing))[: 1 + self.is_amended]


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


@dataclass(frozen=True)
class Absence:
    """A document that was here. It is lost from one pass, but deleted from `TEXT` or `SPEECH`."""

    pass_name: str
    reason: Literal["lost", "deleted", "barred"]  # barred is deleted for ever
    description: Description


@dataclass(frozen=True)
class Remainder:
    """What is wrong with an input of many documents, some of which are in a pass."""

    pass_name: str
    source: str
    causes: tuple[str, ...] = ()  # reading it again would only repeat these
    try_again: bool = False


Entry: TypeAlias = Pass | Shard | Segment | Absence | Remainder


@dataclass
class Catalog:
    language: str = "en"
    passes: dict[str, Pass] = field(default_factory=dict)  # the newest last
    shards: dict[str, Shard] = field(default_factory=dict)
    segments: dict[str, Segment] = field(default_factory=dict)
    segment_of: dict[str, str] = field(default_factory=dict)  # by shard
    segmentation: str = ""  # the name of a dictionary in the collection
    absences: dict[tuple[str, str], Absence] = field(default_factory=dict)  # by pass and id
    remainders: dict[tuple[str, str], Remainder] = field(default_factory=dict)  # and by source
    settled: dict[str, str] = field(default_factory=dict)  # hashes of passes that were up to date
    residue: bool = False  # files may still hold what a user deleted

    def copy(self) -> "Catalog":
        return Catalog(**{name: copy.copy(value) for name, value in vars(self).items()})

    def shards_of(self, pass_name: str | None) -> list[Shard]:
        return [shard for shard in self.shards.values() if shard.pass_name == pass_name]

    def root_of(self, pass_name: str) -> str:
        """Return the earliest pass that is left of those that a pass was made from."""
        passed = {pass_name}
        while (known := self.passes.get(pass_name)) and known.parent in self.passes.keys() - passed:
            passed.add(pass_name := str(known.parent))
        return pass_name

    def other_roots(self, pass_name: str) -> list[str]:
        """Return the first passes of other recognisers, whose documents this pass may lack."""
        own = self.root_of(pass_name)
        return [root for root in dict.fromkeys(map(self.root_of, self.passes)) if root != own]

    def lost(self) -> list[Absence]:
        return [each for each in self.absences.values() if each.reason == "lost"]

    def files(self) -> Iterator[File]:
        for shard in self.shards.values():
            yield from shard.files()
        yield from self.segments.values()

    def apply(self, change: Change) -> None:
        [(action, value)] = change.items()
        match action:
            case "language" | "segmentation" | "residue":
                setattr(self, action, value)
            case "pass":
                self.passes.pop(value["name"], None)
                self.passes[value["name"]] = Pass(**value)
            case "shard":
                self._add_shard(dict(value))
            case "segment":
                lists = {"shards": tuple(value["shards"]), "deleted": frozenset(value["deleted"])}
                self.segments[value["name"]] = Segment(**{**value, **lists})
                self.segment_of |= dict.fromkeys(value["shards"], value["name"])
            case "absence":
                description = Description.from_values(value["description"])
                absence = Absence(value["pass_name"], value["reason"], description)
                self.absences[absence.pass_name, description.id] = absence
            case "forget":
                self.absences.pop(tuple(value), None)
            case "remainder":
                self._set_remainder(Remainder(**{**value, "causes": tuple(value["causes"])}))
            case "settled":
                self.settled |= value
            case "delete":
                self._delete(value["shard"], value["ids"], value["seconds"])
            case "replace":
                self._replace(*value)
            case "drop":
                self._drop(value)
            case _:
                raise ValueError(f"unknown change {action!r}")

    def as_changes(self) -> Iterator[Change]:
        """Yield the fewest changes that rebuild this catalog from nothing."""
        for name in ("language", "segmentation", "residue", "settled"):
            yield {name: copy.copy(getattr(self, name))}
        for table in (self.passes, self.shards, self.segments, self.absences, self.remainders):
            yield from map(addition, table.values())

    def _add_shard(self, value: dict[str, Any]) -> None:
        # Format 1 kept a file's faults with a shard, and knew the file only by its path.
        value.pop("group", None)
        for path, cause in value.pop("failures", ()):
            known = self.remainders.get((value["pass_name"], path))
            causes = (*(known.causes if known else ()), cause)
            self._set_remainder(Remainder(value["pass_name"], path, causes))
        value["columns"], value["deleted"] = tuple(value["columns"]), frozenset(value["deleted"])
        value["listing"] = File(**value["listing"]) if value.get("listing") else None
        self.shards[value["name"]] = Shard(**value)

    def _set_remainder(self, remainder: Remainder) -> None:
        key = remainder.pass_name, remainder.source
        self.remainders[key] = remainder
        if not (remainder.causes or remainder.try_again):
            del self.remainders[key]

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

    def _replace(self, old: str, new: str) -> None:
        """Let a shard with the same live documents take another's place in the index."""
        del self.shards[old]
        if segment := self.segments.get(self.segment_of.pop(old, "")):
            shards = tuple(new if name == old else name for name in segment.shards)
            self.segments[segment.name] = replace(segment, shards=shards)
            self.segment_of[new] = segment.name

    def _drop(self, name: str) -> None:
        """Remove a pass, a shard or a segment, and whatever cannot stand without it."""
        if self.passes.pop(name, None):
            for shard in self.shards_of(name):
                self._drop(shard.name)
            self.absences = {key: each for key, each in self.absences.items() if key[0] != name}
            self.remainders = {key: each for key, each in self.remainders.items() if key[0] != name}
            self.settled.pop(name, None)
        elif self.shards.pop(name, None):
            self._drop(self.segment_of.get(name, ""))
        elif segment := self.segments.pop(name, None):
            for covered in segment.shards:
                if self.segment_of.get(covered) == name:
                    del self.segment_of[covered]


def addition(entry: Entry) -> Change:
    fields = {k: sorted(v) if isinstance(v, frozenset) else v for k, v in asdict(entry).items()}
    return {type(entry).__name__.lower(): fields}


def deletions(rows: Iterable[Row]) -> Iterator[Change]:
    by_shard = defaultdict(list)
    for row in rows:
        by_shard[row.shard].append(row)
    for shard, own in by_shard.items():
        ids = [row.description.id for row in own]
        seconds = sum(row.seconds for row in own)
        yield {"delete": {"shard": shard, "ids": ids, "seconds": seconds}}


def absence_of(description: Description, pass_name: str, reason: Any) -> Change:
    """Keep only what finds the document's source again, and nothing that it said."""
    bare = description._replace(speaker=None, metadata="{}", language=None)
    return addition(Absence(pass_name, reason, bare))
