"""Trained models on disk: versioned, compressed JSON."""

import gzip
import json
from collections.abc import Callable
from typing import Any, TypeVar

from lattiq.base.files import PathLike, open_binary, replacing
from lattiq.errors import InputError

VERSION = 1

_Model = TypeVar("_Model")


def save_model(path: PathLike, kind: str, content: Any) -> None:
    encoded = json.dumps(
        {"kind": kind, "version": VERSION, "model": content}, separators=(",", ":")
    )
    with replacing(path) as temporary:
        temporary.write_bytes(gzip.compress(encoded.encode(), mtime=0))


def kind_of(path: PathLike) -> str:
    return str(_read(path)["kind"])


def load_model(path: PathLike, kind: str, build: Callable[[Any], _Model]) -> _Model:
    stored = _read(path)
    if stored["kind"] != kind:
        raise InputError(path, f"this is a model of {stored['kind']}, not of {kind}")
    try:
        return build(stored["model"])
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(path, f"the model is damaged ({error})") from None


def _read(path: PathLike) -> dict[str, Any]:
    with open_binary(path) as stream:
        try:
            stored: dict[str, Any] = json.loads(stream.read())
            is_newer = stored["kind"] and stored["version"] > VERSION
        except (ValueError, TypeError, LookupError, RecursionError):
            raise InputError(path, "not a model that `lattiq train` made") from None
    if is_newer:
        raise InputError(
            path,
            f"model format {stored['version']} is newer than this lattiq reads: upgrade lattiq",
        )
    return stored
