"""Telling a file's format from its content, and reading it."""

import re
from collections.abc import Callable, Iterator

from lattiq.base.files import PathLike, open_binary
from lattiq.base.records import suffix_of
from lattiq.base.textfile import detect_encoding
from lattiq.errors import InputError, LattiqError
from lattiq.fst.scanning import MAGIC
from lattiq.lattice.formats import kaldi, nbest, openfst, parquet, slf, transcripts
from lattiq.lattice.formats.common import Entry, ReadOptions

READERS: dict[str, Callable[[PathLike, ReadOptions], Iterator[Entry]]] = {
    "kaldi": kaldi.read_binary,
    "kaldi-text": kaldi.read_text,
    "scp": kaldi.read_script,
    "slf": slf.read,
    "openfst": openfst.read_binary,
    "openfst-text": openfst.read_text,
    "nbest": nbest.read,
    "ctm": transcripts.read_ctm,
    "srt": transcripts.read_subtitles,
    "vtt": transcripts.read_subtitles,
    "whisper": transcripts.read_whisper,
    "parquet": parquet.read,
}
# A file with one of these endings is meant as lattices, so it is an error if it is not.
LATTICE_SUFFIXES = {
    ".slf": "slf",
    ".lat": "slf",
    ".ark": "kaldi",
    ".scp": "scp",
    ".nbest": "nbest",
    ".ctm": "ctm",
    ".srt": "srt",
    ".vtt": "vtt",
}

_NUMBER = r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?"
# Each is tried at the first line that is not empty or a comment.
_OPENINGS = {
    "vtt": r"WEBVTT",
    "srt": rf"(?:\d+\s+)?{transcripts.CUE_TIMES.pattern}",
    "slf": r"(?=\w+=)(?:.*\n){0,40}?.*\b(?:N|NODES|I)=\d+\s",
    "kaldi-text": r"(?:\S.*\n\s*){1,3}?\d+[ \t]+\d+[ \t]+\S+[ \t]+(?:\S+[ \t]+)?"
    r"[-+\d.eE]+,[-+\d.eE]+(?:,[\d_]*)?[ \t]*\n",
    "scp": r"\S+[ \t]+.*\.(?:ark|lats?|gz|\d+):\d+[ \t]*\n",
    "nbest": rf"\S+-\d+(?:[ \t]+{_NUMBER})+[ \t]+\||\S+ \|\|\| .* \|\|\| ",
    "ctm": r"(?:\S+[ \t]+\S{1,2}[ \t]+\d+[.,]\d+[ \t]+\d+[.,]\d+[ \t]+\S+(?:[ \t]+\S+){0,3}"
    r"[ \t]*(?:\n\s*|\Z)){1,2}(?:\Z|\S+[ \t]+\S{1,2}[ \t]+\d)",
    "openfst-text": rf"(?:\d+[ \t]+\d+[ \t]+\S+(?:[ \t]+\S+)?(?:[ \t]+{_NUMBER})?"
    rf"[ \t]*\n\s*){{2}}\d+\s",
}
_PREAMBLE = re.compile(r"(?:\s*(?:#|;;).*\n)*\s*")


def detect_format(path: PathLike) -> str | None:
    """Return the format of a file of lattices or timed words, and None for any other file."""
    try:
        with open_binary(path) as stream:
            head = stream.read(8192)
    except InputError:
        return None
    if head.startswith(MAGIC):
        return "openfst"
    if re.match(rb"\s*\S+ (\0B)?" + re.escape(MAGIC), head):
        return "kaldi"
    if head.startswith(b"PAR1"):
        return "parquet" if _is_our_parquet(path) else None
    text = head.decode(detect_encoding(head), "replace").replace("\r\n", "\n").replace("\r", "\n")
    suffix = suffix_of(path)
    if suffix in (".csv", ".tsv", ".jsonl", ".ndjson"):
        return None
    if text.lstrip().startswith("{"):
        is_timed = re.search(r'"(segments|transcription|chunks|words)"\s*:\s*\[', text)
        return (
            "whisper"
            if is_timed or (suffix == ".json" and re.match(r'\s*\{\s*"text"', text))
            else None
        )
    text = _PREAMBLE.sub("", text, count=1) + "\n"
    return next((name for name, opening in _OPENINGS.items() if re.match(opening, text)), None)


def read_lattices(path: PathLike, options: ReadOptions | None = None) -> Iterator[Entry]:
    """Stream a file's lattices. What is wrong with one, or with the file, comes as an entry too.

    >>> for name, lattice, error in read_lattices("lat.1.gz"):           # doctest: +SKIP
    ...     print(name, error or best_path(lattice))
    """
    options = options or ReadOptions()
    if options.format not in (None, *READERS):
        raise LattiqError(f"there is no format {options.format!r}: choose {', '.join(READERS)}")
    try:
        with open_binary(path) as stream:
            if not stream.read(1):
                raise InputError(path, "the file is empty")
        name = options.format or detect_format(path) or LATTICE_SUFFIXES.get(suffix_of(path))
        if name is None:
            raise InputError(path, f"its format is not known: name one of {', '.join(READERS)}")
        is_empty = True
        for entry in READERS[name](path, options):
            is_empty = False
            yield entry._replace(
                lattice=entry.lattice
                and entry.lattice.scaled(options.lm_weight, options.word_penalty)
            )
        if is_empty:
            raise InputError(path, "the file holds no lattices")
    except InputError as error:
        yield Entry(None, error=error)


def _is_our_parquet(path: PathLike) -> bool:
    from pyarrow import ArrowException
    from pyarrow.parquet import read_schema

    try:
        return parquet.VERSION_KEY in (read_schema(path).metadata or {})
    except (ArrowException, OSError, ValueError):
        return False
