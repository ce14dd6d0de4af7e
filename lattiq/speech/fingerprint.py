"""Names for cache files that change whenever their sources do."""

import hashlib
from functools import cache
from pathlib import Path

from lattiq import __version__
from lattiq.base.files import PathLike, content_digest


def fingerprint(*files: PathLike | None, settings: object = None) -> str:
    """Hash the files' contents, the settings, and the code that builds things from them."""
    contents = [None if path is None else content_digest(path) for path in files]
    return hashlib.sha256(repr((_code_digest(), contents, settings)).encode()).hexdigest()[:24]


@cache
def _code_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return __version__ + hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()
