"""Naming the files that no reader knows, so that none of them is indexed as prose."""

import re

from lattiq.base.file_head import FileHead, read_json
from lattiq.readers.columns import is_table, no_known_column
from lattiq.readers.interface import Reading

_AS_TEXT = "give --format text to index it as it is"
_SIGNATURES = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Office file: save it as .docx, .xlsx or CSV",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis": "OpenDocument: save it as .docx or .xlsx",
    rb"PK\x03\x04.{26}mimetypeapplication/epub": "an EPUB book: unpack it, which gives HTML",
    rb"PK\x03\x04.*ppt/": "a PowerPoint file: save it as PDF",
    rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]|\x28\xb5\x2f\xfd": "an archive: unpack it",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP": "an image",
    rb"SQLite format 3\0": "an SQLite database: export a table as CSV",
    rb"\{\\rtf": "an RTF document: save it as .docx or plain text",
}
_SIGNATURE = re.compile(b"|".join(b"(%s)" % each for each in _SIGNATURES), re.DOTALL)
_OPENINGS = {
    r"(?:<\?xml[^>]*>\s*)?<(?:tt|transcript|timedtext)\b": "XML subtitles: convert them to SRT",
    r"\[Script Info\]": "SubStation subtitles: convert them to SRT",
    r"\\data\\\s+ngram": "an ARPA language model: give it with --lm",
    r"(?:SPEAKER|SPKR-INFO|LEXEME) \S+ \d+ ": "an RTTM file, which `kws score` reads",
    r"<\?xml|<(?!s>)[\w:]+(?: [^<>]*)?>\s*\n\s*<\w": f"XML that no reader knows: {_AS_TEXT}",
}
_OPENING = re.compile(r"\s*+(?:" + "|".join(f"({each})" for each in _OPENINGS) + ")")
_ENDINGS = {".xml": "XML", ".yaml": "YAML", ".yml": "YAML", ".toml": "TOML", ".lrc": "LRC lyrics"}


def foreign_kind(head: FileHead, reading: Reading) -> str | None:
    """Say what a file is and what to do with it, or nothing if it may be prose.

    Raises:
        InputError: it is meant as JSON, but is broken.
    """
    if found := _SIGNATURE.match(head.data):
        return list(_SIGNATURES.values())[(found.lastindex or 1) - 1]
    is_markdown = head.suffix in (".md", ".markdown")
    if not is_markdown and (opening := _OPENING.match(head.text)):
        return list(_OPENINGS.values())[(opening.lastindex or 1) - 1]
    if head.suffix == ".json" or (head.looks_like_json and _is_json(head)):
        first = next(iter(head.json or read_json(head.path)), None)
        first = first[0] if isinstance(first, list) and first else first
        fields = ", ".join(name[:30] for name in [*first][:6]) if isinstance(first, dict) else ""
        shape = f" (with the fields {fields})" if fields else ""
        return f"JSON that no reader knows{shape}: name its --text-column, or {_AS_TEXT}"
    if is_table(head):
        return no_known_column(str(head.path), reading.options).cause
    if head.suffix in _ENDINGS:
        return f"{_ENDINGS[head.suffix]} that no reader knows: {_AS_TEXT}"
    return None


def _is_json(head: FileHead) -> bool:
    """Prose may open with a bracket too, as in `[[A page]]`."""
    return bool(head.json or re.match(r'\s*\[?\s*\{\s*"', head.text))
