"""The words of any readable file, for training a language model and as references."""

from collections.abc import Collection, Iterator
from os.path import basename

from lattiq.base.file_head import FileHead
from lattiq.base.files import PathLike, is_file, suffix_of
from lattiq.base.locations import absolute, children, status
from lattiq.base.records import TABLE_SUFFIXES
from lattiq.base.textfile import read_blocks, read_text
from lattiq.errors import InputError
from lattiq.lattice import best_path
from lattiq.lattice.core import as_written
from lattiq.lattice.formats.common import token
from lattiq.lattice.formats.reading import LATTICE_SUFFIXES
from lattiq.lattice.scoring import read_references
from lattiq.readers.choosing import PLAIN, asked_reader, reader_for
from lattiq.readers.folders import is_system_file, leads_back
from lattiq.readers.interface import Reader, Reading, UnknownFormat
from lattiq.readers.sidecars import grouped, stem_of
from lattiq.readers.speech import transcript_rank
from lattiq.speech.audio import AUDIO_SUFFIXES
from lattiq.storage.documents import Description

STRUCTURED_SUFFIXES = (
    *TABLE_SUFFIXES,
    *LATTICE_SUFFIXES,
    ".json",
    ".html",
    ".htm",
    ".pdf",
    ".docx",
)


def files_with_words(location: PathLike, reading: Reading) -> list[str]:
    """Return a file, or those in a folder but for recordings and transcripts that repeat others."""
    if not _is_folder(str(location)):
        return [str(location)]
    files = [
        path for path in _files_under(absolute(location)) if suffix_of(path) not in AUDIO_SUFFIXES
    ]
    timed = {path: rank for path in files if (rank := _rank(path, reading)) is not None}
    groups = grouped(timed, {*files} - {*timed}, (), reading)
    repeats = {path for group in groups.values() for path in group}
    return [path for path in files if path not in repeats]


def text_blocks(path: PathLike, reading: Reading, is_tokenized: bool) -> Iterator[str]:
    """Stream a file's words, without its markup, times, headers or metadata."""
    # A pipe can be read only once, and tokens may look like anything.
    is_plain = is_tokenized and suffix_of(path) not in STRUCTURED_SUFFIXES
    if not is_file(path) or (is_plain and not asked_reader(reading)):
        reader: Reader = PLAIN
    else:
        reader = reader_for(FileHead(reading.file(str(path))), reading, is_named=True)
    if reader is PLAIN:
        yield from read_blocks(reading.file(str(path)))
    else:
        ending = "\n" if is_tokenized else "\n\n"
        yield from (text + ending for _, text in _texts(str(path), reader, reading))


def references_in(location: PathLike, ids: Collection[str]) -> dict[str, list[str]]:
    """Read references: lines that start with an id, a table, or files named after the documents."""
    references: dict[str, list[str]] = {}
    reading, spelled = Reading(), {token(name): name for name in ids}
    for path in files_with_words(location, reading):
        name, found = _name(path), None
        if is_file(path) and suffix_of(path) in STRUCTURED_SUFFIXES:
            found = _structured_references(path, reading)
        if found is None and name in ids and not _starts_with_id(path, name):
            found = {name: read_text(path).split()}
        for key, words in (read_references(path, ids) if found is None else found).items():
            references[key if key in ids else spelled.get(key, key)] = words
    if not references:
        raise InputError(location, "there are no references")
    return references


def _structured_references(path: str, reading: Reading) -> dict[str, list[str]] | None:
    """Lines of an id, a tab and words are often saved as `.tsv`, with no header."""
    try:
        reader = reader_for(FileHead(path), reading, is_named=True)
    except UnknownFormat:
        if suffix_of(path) in (".tsv", ".tab"):
            return None
        raise
    return {name: text.split() for name, text in _texts(path, reader, reading)}


def _starts_with_id(path: str, name: str) -> bool:
    line = FileHead(path).text.strip().partition("\n")[0] if is_file(path) else name
    return f"{token(line)}_".startswith(f"{token(name)}_") or line.rstrip().endswith(f"({name})")


def _texts(path: str, reader: Reader, reading: Reading) -> Iterator[tuple[str, str]]:
    for description, content in reader.read(Description(_name(path), path), reading):
        if isinstance(content, InputError):
            raise content
        if isinstance(content, str):
            yield description.id, content
        else:
            yield description.id, " ".join(w.text for w in as_written(content, best_path(content)))


def _name(path: str) -> str:
    return basename(stem_of(path))  # noqa: PTH119


def _files_under(folder: str) -> Iterator[str]:
    for path in children(folder):
        if not is_system_file(path) and not leads_back(path, folder):
            yield from _files_under(path) if _is_folder(path) else [path] * is_file(path)


def _is_folder(location: str) -> bool:
    try:
        return status(location).is_folder
    except OSError:
        return False


def _rank(path: str, reading: Reading) -> int | None:
    try:
        return transcript_rank(FileHead(reading.file(path)))
    except InputError:
        return None
