"""What a collection knows of a document besides its words."""

import json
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

    @property
    def columns(self) -> dict[str, Any]:
        """The values that a query can filter on."""
        speaker = {} if self.speaker is None else {"speaker": self.speaker}
        return {**json.loads(self.metadata), **speaker}


class Row(NamedTuple):
    """A document in a shard."""

    description: Description
    shard: str
    number: int
    seconds: float
    size: int  # arcs or characters
