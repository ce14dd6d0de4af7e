"""What a collection knows of a document besides its words."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple


class Description(NamedTuple):
    id: str
    path: str  # the absolute path of the input
    stamp: str = ""  # a hash of everything that its content was computed from
    is_audio: bool = False
    start: float = 0.0
    end: float | None = None
    channel: int | None = None
    speaker: str | None = None
    metadata: str = "{}"  # JSON
    transcripts: tuple[str, ...] = ()  # the paths of the files that go with a recording
    language: str | None = None  # as found by decoding or reading it
    # The rest is about its source, and is filled in by `jobs.sources`.
    source: str = ""  # the name that the input has for life: the id, if it holds one document
    digest: str = ""  # the size and hash of the input's content, then of each transcript
    seen: str = ""  # the size and time of the input, then of each transcript, when last hashed
    terms: str = ""  # a hash of the options that its file was read with; empty if it was decoded
    copies: tuple[str, ...] = ()  # hashes of the places where the same input was found again

    @classmethod
    def from_values(cls, values: Iterable[Any]) -> "Description":
        """JSON and Arrow give lists for tuples."""
        return cls._make(tuple(each) if isinstance(each, list) else each for each in values)

    @property
    def columns(self) -> dict[str, Any]:
        """The values that a query can filter on."""
        found = {} if self.language is None else {"language": self.language}
        speaker = {} if self.speaker is None else {"speaker": self.speaker}
        return {**found, **json.loads(self.metadata), **speaker}


class Row(NamedTuple):
    """A document in a shard."""

    description: Description
    shard: str
    number: int
    seconds: float
    size: int  # arcs or characters
