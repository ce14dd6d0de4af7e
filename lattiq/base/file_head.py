"""The opening of a file, by which readers tell whether it is theirs."""

import json
import re
from contextlib import suppress
from functools import cached_property
from typing import Any

from lattiq.base.encodings import Encoded, detect_encoding
from lattiq.base.files import PathLike, open_binary, suffix_of
from lattiq.base.textfile import read_text
from lattiq.errors import InputError

MAX_JSON_CHARACTERS = 1 << 27

_HEAD_BYTES = 8192
_JSON_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{"\]])')
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+(?:"|\\?\Z)|[\[\]{}]', re.DOTALL)
_BETWEEN_VALUES = re.compile(r"[\s,\ufeff]*")
_DECODER = json.JSONDecoder(strict=False)


class FileHead:
    """Raises `InputError` if the file cannot be opened."""

    def __init__(self, path: PathLike) -> None:
        self.path, self.suffix = path, suffix_of(path)
        with open_binary(path) as stream:
            self.data = stream.read(_HEAD_BYTES)
        self.is_whole = len(self.data) < _HEAD_BYTES
        self.text = self._decoded(self.data)
        self.looks_like_json = _JSON_OPENING.match(self.text) is not None

    @cached_property
    def json(self) -> list[Any]:
        """The JSON values that the file opens with; of a long one, as much as shows its shape."""
        if not self.looks_like_json:
            return []
        text, size = self.text, _HEAD_BYTES
        # The first entries may come after a long string, such as a whole transcript.
        while True:
            with suppress(ValueError, RecursionError):
                if self.is_whole or (text := _closed(text)):
                    return _values(text)
            if self.is_whole or text or size >= MAX_JSON_CHARACTERS // 16:
                return []
            size *= 4
            with open_binary(self.path) as stream:
                text = self._decoded(stream.read(size))

    def _decoded(self, data: bytes) -> str:
        named = self.path.encoding if isinstance(self.path, Encoded) else None
        text = data.decode(detect_encoding(data, named), "replace")
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_json(path: PathLike, text: str | None = None) -> list[Any]:
    """Return the values of a file, in which several may follow one another."""
    try:
        return _values(read_text(path, MAX_JSON_CHARACTERS) if text is None else text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(path, f"not JSON: {error.msg}", place) from None
    except (RecursionError, ValueError):
        raise InputError(path, "the JSON is nested too deeply, or a number is too long") from None


def _values(text: str) -> list[Any]:
    values, at = [], 0
    while (gap := _BETWEEN_VALUES.match(text, at)) and gap.end() < len(text):
        value, at = _DECODER.raw_decode(text, gap.end())
        values.append(value)
    return values


def _closed(text: str) -> str:
    """Cut JSON after an early entry of a list, or after a whole value, and close what is open."""
    closers, best, entries = "", "", 0
    for found in _STRING_OR_BRACKET.finditer(text):
        if found[0] in "[{":
            closers = ("]" if found[0] == "[" else "}") + closers[:100]
        elif found[0] in "]}":
            closers = closers[1:]
            if not closers or (closers[0] == "]" and found[0] == "}"):
                best, entries = text[: found.end()] + closers, entries + 1
            if entries == 8:
                break
    return best
