"""The list of readers, and which of them a file goes to."""

import warnings
from collections.abc import Iterator, Sequence

from lattiq.base.file_head import FileHead
from lattiq.errors import InputError, LattiqError
from lattiq.readers.columns import is_table
from lattiq.readers.documents import HtmlReader, PdfReader, WordReader
from lattiq.readers.foreign import foreign_kind
from lattiq.readers.interface import Document, Kind, Reader, Reading, UnknownFormat
from lattiq.readers.joining import united_transcripts
from lattiq.readers.manifests import is_manifest
from lattiq.readers.speech import SpeechReader
from lattiq.readers.texts import TableReader, TextReader, WorkbookReader, whole_document
from lattiq.storage.documents import Description

MANIFEST_FORMAT = "manifest"
UNKNOWN_KIND = "its kind is not known: name the file itself to read it as text"

SPEECH, PLAIN = SpeechReader(), TextReader()
# Plain text is not among them, since it must not take what is merely unknown.
_STRUCTURED = (SPEECH, PdfReader(), WordReader(), HtmlReader(), TableReader(), WorkbookReader())
_BY_FORMAT = {name: reader for reader in (*_STRUCTURED, PLAIN) for name in reader.formats}


def asked_reader(reading: Reading) -> Reader | None:
    """Return the reader that `--format` names."""
    name = reading.options.format
    if name not in (None, MANIFEST_FORMAT, *_BY_FORMAT):
        known = ", ".join([*_BY_FORMAT, MANIFEST_FORMAT])
        raise LattiqError(f"there is no format {name!r}: choose {known}")
    return _BY_FORMAT.get(name or "")


def lists_recordings(head: FileHead, reading: Reading, *, is_named: bool) -> bool:
    """Tell whether a file is to be read as a manifest, whose entries are the inputs."""
    name = reading.options.format
    if name == MANIFEST_FORMAT and is_named:
        return True
    is_other = name in ("table", "xlsx", "text") or not is_table(head)
    return not is_other and not SPEECH.knows(head, reading) and is_manifest(head, reading)


def reader_for(head: FileHead, reading: Reading, *, is_named: bool) -> Reader:
    """`--format` holds for every file that the user named, and in a folder for all that fit it.

    Raises:
        UnknownFormat: with what the file is, as far as that can be told.
    """
    asked = asked_reader(reading)
    if asked and is_named:
        return asked
    try:
        found = _detected(head, reading, is_named)
    except InputError:
        if asked and _fits(asked, head, reading):
            return asked
        raise
    if asked and (asked.kind is found.kind or _fits(asked, head, reading)):
        return asked
    return found


def read_documents(file: Description, kind: Kind, reading: Reading) -> Iterator[Document]:
    """Stream the documents of an input whose kind has been settled."""
    if file.transcripts:
        return iter([united_transcripts(file, reading)])
    asked = asked_reader(reading)
    if kind is Kind.LATTICES:
        return SPEECH.read(file, reading)
    if asked and asked.kind is kind:
        return asked.read(file, reading)
    head = FileHead(reading.file(file.path))
    reader = _detected(head, reading, True, _STRUCTURED[1:])
    # A short text in ASCII has been read by now, and a folder may hold a million of them.
    is_read = head.is_whole and head.data.isascii() and not reading.options.encoding
    if reader is PLAIN and is_read and b"\0" not in head.data:
        return iter([whole_document(file, head.text, "the file is empty")])
    return reader.read(file, reading)


def _detected(
    head: FileHead, reading: Reading, is_named: bool, readers: Sequence[Reader] = _STRUCTURED
) -> Reader:
    for reader in readers:
        if reader.knows(head, reading):
            return reader
    if cause := foreign_kind(head, reading):
        raise UnknownFormat(head.path, cause)
    if is_named or PLAIN.knows(head, reading):
        return PLAIN
    raise UnknownFormat(head.path, UNKNOWN_KIND)


def _fits(reader: Reader, head: FileHead, reading: Reading) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            first = next(reader.read(Description("", str(head.path)), reading), None)
    except InputError:
        return False
    return first is not None and not isinstance(first.content, InputError)
