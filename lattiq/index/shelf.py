"""The open segments of one snapshot of a collection."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Bools
from lattiq.index.lattice_segment import LatticeSegment
from lattiq.index.segment import Segment
from lattiq.index.store import Store
from lattiq.index.text_segment import TextSegment
from lattiq.storage import Snapshot


class Volume(NamedTuple):
    segment: Segment
    live: Bools | None  # which documents are not deleted, or None if that is all of them


class Shelf:
    """Opens segments when they are first needed, or takes them over from an earlier shelf."""

    def __init__(self, snapshot: Snapshot, earlier: "Shelf | None" = None) -> None:
        self.snapshot = snapshot
        self.columns = snapshot.metadata_columns
        self.seconds = snapshot.seconds
        self._volumes: dict[str | None, list[Volume]] = {}
        self._segments: dict[str, Segment] = {}
        # Only segments that were in use are passed on, so a replaced one closes a commit later.
        self._inherited: dict[str, Segment] = dict(earlier._segments) if earlier else {}

    def volumes(self, pass_name: str | None, names: Collection[str] | None = None) -> list[Volume]:
        """Return the segments of text and of one pass, or only the named ones of those."""
        if names is None and pass_name in self._volumes:
            return self._volumes[pass_name]
        volumes = []
        for stored in self.snapshot.segments(pass_name):
            if names is None or stored.name in names:
                segment = self._segments.get(stored.name) or self._inherited.get(stored.name)
                if segment is None:
                    kind = TextSegment if stored.kind == "text" else LatticeSegment
                    segment = kind(Store.open(stored.path))
                self._segments[stored.name] = segment
                volumes.append(Volume(segment, _live(segment, stored.deleted)))
        if names is None:
            self._volumes[pass_name], self._inherited = volumes, {}
        return volumes


def _live(segment: Segment, deleted: Collection[str]) -> Bools | None:
    if not deleted:
        return None
    return np.fromiter((name not in deleted for name in segment.column("id")), bool, segment.size)
