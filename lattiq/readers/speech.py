"""The readers of lattices and timed transcripts."""

import json
from collections.abc import Iterator

from lattiq.base.file_head import FileHead
from lattiq.lattice.formats.reading import (
    LATTICE_SUFFIXES,
    READERS,
    TRANSCRIPT_READERS,
    format_of,
    read_entries,
)
from lattiq.lattice.formats.transcripts.cues import Transcript
from lattiq.lattice.formats.transcripts.nist import SIDE_COLUMNS
from lattiq.readers.interface import Document, Kind, Reader, Reading
from lattiq.storage.documents import Description


class SpeechReader(Reader):
    kind = Kind.LATTICES
    formats = tuple(READERS)

    def knows(self, head: FileHead, reading: Reading) -> bool:
        return head.suffix in LATTICE_SUFFIXES or format_of(head) is not None

    def read(self, file: Description, reading: Reading) -> Iterator[Document]:
        asked = reading.options.format if reading.options.format in READERS else None
        for entry in read_entries(reading.file(file.path), reading.options, asked):
            if entry.error is not None:
                yield Document(file._replace(id=entry.id or ""), entry.error)
            elif entry.lattice is not None:
                named = file._replace(id=entry.id or file.id)
                yield Document(
                    _told(named, entry) if isinstance(entry, Transcript) else named, entry.lattice
                )


def transcript_rank(head: FileHead) -> int | None:
    """Return how good a timed transcript's times are, from 0 down, and None for other files."""
    name = format_of(head) or LATTICE_SUFFIXES.get(head.suffix)
    return list(TRANSCRIPT_READERS).index(name) if name in TRANSCRIPT_READERS else None


def _told(description: Description, transcript: Transcript) -> Description:
    if transcript.side:
        side = dict(zip(SIDE_COLUMNS, transcript.side, strict=True))
        metadata = json.dumps(json.loads(description.metadata) | side, sort_keys=True)
        description = description._replace(metadata=metadata)
    return description._replace(language=transcript.language)
