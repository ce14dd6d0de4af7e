"""Telling a file's format from its content, and reading it."""

import re
from collections.abc import Callable, Iterator

from lattiq.base.encodings import Encoded
from lattiq.base.file_head import FileHead, read_json
from lattiq.base.files import PathLike
from lattiq.base.locations import open_raw
from lattiq.errors import InputError, LattiqError
from lattiq.fst.scanning import MAGIC
from lattiq.lattice.formats import kaldi, nbest, openfst, parquet, slf
from lattiq.lattice.formats.common import Entry, ReadOptions
from lattiq.lattice.formats.transcripts import nist, services, subtitles, tables, textgrid
from lattiq.lattice.formats.transcripts.cues import Transcript

_Read = Callable[[PathLike, ReadOptions], Iterator[Entry | Transcript]]

_SERVICES = ("whisper", "json", "assemblyai", "aws", "deepgram", "google", "vosk")
# The best times come first.
TRANSCRIPT_READERS: dict[str, _Read] = {
    **dict.fromkeys(_SERVICES, services.read),
    "ctm": nist.read_ctm,
    "textgrid": textgrid.read,
    **dict.fromkeys(("vtt", "srt", "sbv"), subtitles.read),
    "stm": nist.read_stm,
    "timed-table": tables.read,
}
READERS: dict[str, _Read] = {
    "kaldi": kaldi.read_binary,
    "kaldi-text": kaldi.read_text,
    "scp": kaldi.read_script,
    "slf": slf.read,
    "openfst": openfst.read_binary,
    "openfst-text": openfst.read_text,
    "nbest": nbest.read,
    "parquet": parquet.read,
    **TRANSCRIPT_READERS,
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
    ".sbv": "sbv",
    ".stm": "stm",
    ".textgrid": "textgrid",
}

_NUMBER = r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?"
# Each is tried at the first line that is not empty or a comment.
_OPENINGS = {
    "vtt": r"WEBVTT",
    "srt": rf"(?:\d+\s+|(?:Detect.*\n)*\[)?{subtitles.CUE_TIMES.pattern}",
    "sbv": rf"{subtitles.SBV_TIMES.pattern}\n",
    "textgrid": r'File type = "ooTextFile[^"]*"\s+(?:Object class = )?"TextGrid"',
    "slf": r"(?=\w+=)(?:.*\n){0,40}?.*\b(?:N|NODES|I)=\d+\s",
    "kaldi-text": r"(?:\S.*\n\s*){1,3}?\d+[ \t]+\d+[ \t]+\S+[ \t]+(?:\S+[ \t]+)?"
    r"[-+\d.eE]+,[-+\d.eE]+(?:,[\d_]*)?[ \t]*\n",
    "scp": r"\S+[ \t]+.*\.(?:ark|lats?|gz|\d+):\d+[ \t]*\n",
    "nbest": rf"\S+-\d+(?:[ \t]+{_NUMBER})+[ \t]+\||\S+ \|\|\| .* \|\|\| ",
    "ctm": r"(?:\S+[ \t]+\S{1,2}[ \t]+\d+[.,]\d+[ \t]+\d+[.,]\d+[ \t]+\S+(?:[ \t]+\S+){0,3}"
    r"[ \t]*(?:\n\s*|\Z)){1,2}(?:\Z|\S+[ \t]+\S{1,2}[ \t]+\d)",
    "stm": r"(?:\S+[ \t]+\S{1,2}[ \t]+\S+[ \t]+\d+\.\d+[ \t]+\d+\.\d+(?:[ \t].*)?\n\s*){2}",
    "openfst-text": rf"(?:\d+[ \t]+\d+[ \t]+\S+(?:[ \t]+\S+)?(?:[ \t]+{_NUMBER})?"
    rf"[ \t]*\n\s*){{2}}\d+\s",
}
_OPENING = re.compile(
    r"(?:\s*+(?:#|;;).*\n)*+\s*+(?:%s)"  # noqa: UP031
    % "|".join(f"(?P<{name.replace('-', '_')}>{each})" for name, each in _OPENINGS.items())
)


def detect_format(path: PathLike) -> str | None:
    """Return the format of a file of lattices or timed words, and None for any other file."""
    try:
        return format_of(FileHead(path))
    except InputError:
        return None


def format_of(head: FileHead) -> str | None:
    if head.data.startswith(MAGIC):
        return "openfst"
    if MAGIC in head.data and re.match(rb"\s*\S+ (\0B)?" + re.escape(MAGIC), head.data):
        return "kaldi"
    if head.data.startswith(b"PAR1"):
        return "parquet" if _is_our_parquet(head.path) else None
    if head.looks_like_json:
        return "whisper" if _is_json_transcript(head) else None
    if head.suffix in (".csv", ".tsv"):
        is_likely = re.search("start|begin", head.text[:2000], re.IGNORECASE)
        return "timed-table" if is_likely and tables.is_timed_table(head.path) else None
    found = _OPENING.match(head.text + "\n")
    name = found.lastgroup.replace("_", "-") if found and found.lastgroup else None
    return None if name == "openfst-text" and not _is_connected(head) else name


def read_lattices(path: PathLike, options: ReadOptions | None = None) -> Iterator[Entry]:
    """Stream a file's lattices. What is wrong with one, or with the file, comes as an entry too.

    >>> for name, lattice, error in read_lattices("lat.1.gz"):
    ...     print(name, error or best_path(lattice)[1].text)
    farm-1 children
    """
    options = options or ReadOptions()
    for each in read_entries(Encoded(path, options.encoding), options, options.format):
        yield Entry(each.id, each.lattice, each.error)


def read_entries(
    path: PathLike, options: ReadOptions, name: str | None
) -> Iterator[Entry | Transcript]:
    """Read in the format `name`, or in the detected one."""
    if name not in (None, *READERS):
        raise LattiqError(f"there is no format {name!r}: choose {', '.join(READERS)}")
    try:
        head = FileHead(path)
        if not head.data:
            raise InputError(path, "the file is empty")
        is_json = head.looks_like_json and head.suffix == ".json"
        name = name or format_of(head) or LATTICE_SUFFIXES.get(head.suffix)
        if name is None and not is_json:
            raise InputError(path, f"its format is not known: name one of {', '.join(READERS)}")
        is_empty = True
        for entry in READERS[name or "json"](path, options):
            is_empty = False
            yield entry._replace(
                lattice=entry.lattice
                and entry.lattice.scaled(options.lm_weight, options.word_penalty)
            )
        if is_empty:
            raise InputError(path, "the file holds no lattices")
    except InputError as error:
        yield Entry(None, error=error)


def _is_json_transcript(head: FileHead) -> bool:
    """In one long object, other lists may come before the words."""
    if services.is_transcript(head.json):
        return True
    is_object = len(head.json) < 2 and head.text.lstrip().startswith("{")
    if head.is_whole or not is_object or head.suffix in (".jsonl", ".ndjson"):
        return False
    try:
        return services.is_transcript(read_json(head.path))
    except InputError:
        return False


def _is_connected(head: FileHead) -> bool:
    """Tell an automaton from a list such as `2023 12 apples`: its arcs lead to one another."""
    rows = [line.split() for line in head.text.split("\n")[: None if head.is_whole else -1]]
    arcs = [row for row in rows if len(row) > 2]
    if head.is_whole and not any(0 < len(row) < 3 and row[0].isdigit() for row in rows):
        return False
    entered = {row[1] for row in arcs} | {row[0] for row in arcs[:1]}
    return 2 * sum(row[0] in entered for row in arcs) > len(arcs)


def _is_our_parquet(path: PathLike) -> bool:
    from pyarrow import ArrowException
    from pyarrow.parquet import read_schema

    try:
        with open_raw(str(path)) as raw:
            return parquet.VERSION_KEY in (read_schema(raw).metadata or {})
    except (ArrowException, OSError, ValueError):
        return False
