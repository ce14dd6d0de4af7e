"""The one place where users' text files are decoded.

UTF-8, UTF-16 and UTF-32 are read with or without compression. A file that is none of them is read
as Windows-1252, with a warning, because that is a guess.
"""

import codecs
import io
import warnings
from collections.abc import Iterator

from lattiq.base.files import PathLike, open_binary
from lattiq.errors import InputError, InputWarning

MAX_LINE_CHARACTERS = 1 << 28

_BLOCK_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: PathLike) -> str:
    """Return a file's text, with every line ending as a line feed."""
    return "".join(read_blocks(path))


def read_lines(path: PathLike) -> Iterator[tuple[int, str]]:
    """Stream each line's number, from 1, and its text without the ending."""
    number, unfinished = 0, ""
    for block in read_blocks(path):
        lines = (unfinished + block).split("\n")
        unfinished = lines.pop()
        yield from enumerate(lines, number + 1)
        number += len(lines)
        if len(unfinished) > MAX_LINE_CHARACTERS:
            cause = f"longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
            raise InputError(path, cause, f"line {number + 1}")
    if unfinished:
        yield number + 1, unfinished


def read_blocks(path: PathLike) -> Iterator[str]:
    """Stream a file's text in pieces that may end anywhere, with line endings as line feeds."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    line = 1
    with open_binary(path) as stream:
        data = stream.read(_BLOCK_BYTES)
        encoding = detect_encoding(data)
        decoder = codecs.getincrementaldecoder(encoding)()
        may_be_legacy = encoding == "utf-8"
        while True:
            try:
                text = decoder.decode(data, final=not data)
            except UnicodeDecodeError as error:
                good = error.object[: error.start].decode(error.encoding, "replace")
                place = f"line {line + good.count(chr(10))}"
                if not (may_be_legacy and good.isascii()) or _is_mostly_utf8(error.object):
                    cause = f"not valid {error.encoding.upper()} ({error.reason})"
                    raise InputError(path, cause, place) from None
                decoder = codecs.getincrementaldecoder("cp1252")("replace")
                text = decoder.decode(error.object)
                if "\0" not in text:
                    guess = f"{path}, {place}: not UTF-8, so read as Windows-1252"
                    warnings.warn(guess, InputWarning, stacklevel=2)
            text = newlines.decode(text, final=not data)
            if "\0" in text:
                line += text.count("\n", 0, text.index("\0"))
                raise InputError(path, "binary data where text was expected", f"line {line}")
            may_be_legacy = may_be_legacy and text.isascii()
            line += text.count("\n")
            yield text
            if not data:
                return
            data = stream.read(_BLOCK_BYTES)


def _is_mostly_utf8(data: bytes) -> bool:
    """A stray byte must not turn all the other accents of a file into nonsense."""
    text = data.decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return beyond_ascii >= 2 * text.count("\ufffd")


def detect_encoding(head: bytes) -> str:
    """Name the Unicode encoding of the text that starts with these bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as zeros on one side of the byte pairs: its spaces at the least.
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > max(20 * min(even, odd), min(len(head), 4096) // 40, 1):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
