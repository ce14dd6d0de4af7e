"""The one place where users' text files are decoded.

UTF-8, UTF-16 and UTF-32 are read with or without compression. A file that is none of them is read
in the encoding that its path names, if it is `Encoded`, or else in a guessed one, with a warning.
"""

import codecs
import io
from collections.abc import Iterator

from lattiq.base.encodings import Encoded, detect_encoding, familiar_name, guess_code_page
from lattiq.base.files import PathLike, open_binary, warn
from lattiq.errors import InputError

# Of one line, and of a file that must be held whole.
MAX_CHARACTERS = 1 << 28

_BLOCK_BYTES = 1 << 20


def read_text(path: PathLike, limit: int = MAX_CHARACTERS) -> str:
    """Return a file's text, with every line ending as a line feed."""
    text = ""
    for block in read_blocks(path):
        if len(text) + len(block) > limit:
            raise InputError(path, f"longer than the limit of {limit:,} characters: split it")
        text += block  # CPython grows it in place, where a join would hold the text twice.
    return text


def read_lines(path: PathLike) -> Iterator[tuple[int, str]]:
    """Stream each line's number, from 1, and its text without the ending."""
    number, unfinished, length = 0, list[str](), 0
    for block in read_blocks(path):
        *lines, rest = block.split("\n")
        if lines:
            lines[0] = "".join([*unfinished, lines[0]])
            unfinished = []
            length = 0
        yield from enumerate(lines, number + 1)
        unfinished.append(rest)
        number, length = number + len(lines), length + len(rest)
        if length > MAX_CHARACTERS:
            cause = f"longer than the limit of {MAX_CHARACTERS:,} characters"
            raise InputError(path, cause, f"line {number + 1}")
    if length:
        unfinished = ["".join(unfinished)]
        yield number + 1, unfinished.pop()


def read_blocks(path: PathLike) -> Iterator[str]:
    """Stream a file's text in pieces that may end anywhere, with line endings as line feeds."""
    hints = path if isinstance(path, Encoded) else Encoded(path)
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    line = 1
    with open_binary(path) as stream:
        data = stream.read(_BLOCK_BYTES)
        encoding = detect_encoding(data[:4096], hints.encoding)
        decoder = codecs.getincrementaldecoder(encoding)()
        may_be_legacy = encoding == "utf-8"
        while True:
            try:
                text = decoder.decode(data, final=not data)
            except UnicodeDecodeError as error:
                place = f"line {line + error.object.count(10, 0, error.start)}"
                if not may_be_legacy or (not hints.encoding and _is_mostly_utf8(error.object)):
                    cause = f"not valid {error.encoding.upper()} ({error.reason})"
                    raise InputError(path, cause, place) from None
                data, may_be_legacy = bytes(error.object), False
                decoder = _legacy_decoder(hints, data, place)
                continue
            except UnicodeError as error:
                raise InputError(path, str(error), f"line {line}") from None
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


def _legacy_decoder(file: Encoded, data: bytes, place: str) -> codecs.IncrementalDecoder:
    if file.encoding and codecs.lookup(file.encoding).name == "utf-8":
        raise InputError(file, "not valid UTF-8", place)
    if file.encoding:
        return codecs.getincrementaldecoder(file.encoding)()
    if b"\0" in data:
        raise InputError(file, "binary data where text was expected", place)
    guess = guess_code_page(data, file.language)
    message = f"not UTF-8, so read as {familiar_name(guess)}; if that is wrong, give --encoding"
    warn(file, message, place)
    return codecs.getincrementaldecoder(guess)("replace")


def _is_mostly_utf8(data: bytes) -> bool:
    """A stray byte must not turn all the other accents of a file into nonsense."""
    text = data.decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return beyond_ascii >= 2 * text.count("\ufffd")
