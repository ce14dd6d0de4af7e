"""Telling whether version 0.1 misread a file, by reading it again."""

import json
import warnings
from collections.abc import Iterable, Sequence

from lattiq.base.file_head import FileHead
from lattiq.errors import InputError
from lattiq.lattice import Lattice, best_path
from lattiq.readers.choosing import read_documents
from lattiq.readers.interface import Document, Kind, Reading
from lattiq.readers.speech import transcript_rank
from lattiq.storage.documents import Description
from lattiq.text.tokens import fold

# Times that were only estimated may differ by so much.
_SLACK_SECONDS = 1.0


def was_misread(
    file: Description, kind: Kind, reading: Reading, stored: Iterable[Document]
) -> bool:
    """A file that can no longer be read keeps its documents."""
    if file.transcripts:
        return True  # They were documents of their own.
    try:
        with warnings.catch_warnings(action="ignore"):
            if not _is_read_otherwise(FileHead(reading.file(file.path)), kind):
                return False
            found = read_documents(file, kind, reading)
            fresh = [each for each in found if not isinstance(each.content, InputError)]
    except InputError:
        return False
    new, old = (sorted(each, key=_place) for each in (fresh, stored))
    return bool(new) and (len(new) != len(old) or any(map(_differs, new, old)))


def _is_read_otherwise(head: FileHead, kind: Kind) -> bool:
    """Lattices, and plain text and CSV in Unicode, are read as they were."""
    if kind is Kind.LATTICES:
        return transcript_rank(head) is not None
    if head.suffix not in (".txt", ".md", ".rst", ".csv"):
        return True
    # The last character of the head may be cut short.
    return "\ufffd" in head.data.decode(errors="replace")[:-1]


def _place(document: Document) -> str:
    return document.content if isinstance(document.content, str) else document.description.id


def _differs(new: Document, old: Document) -> bool:
    if isinstance(new.content, Lattice) and isinstance(old.content, Lattice):
        has_turns = bool(new.content.annotations.turns)
        return has_turns or _are_apart(_timed(new.content), _timed(old.content))
    has_lists = list in map(type, json.loads(new.description.metadata).values())
    return new.content != old.content or (has_lists and new.description.id == old.description.id)


def _timed(lattice: Lattice) -> list[tuple[str, float]]:
    return [(fold(word.text), word.start) for word in best_path(lattice)]


def _are_apart(new: Sequence[tuple[str, float]], old: Sequence[tuple[str, float]]) -> bool:
    pairs = zip(new, old, strict=False)
    return len(new) != len(old) or any(
        word != other or abs(start - theirs) > _SLACK_SECONDS
        for (word, start), (other, theirs) in pairs
    )
