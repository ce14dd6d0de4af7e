"""One function for each request, which sees it through throttling, time-outs and cut-off bodies.

A missing or forbidden object raises an `OSError`. Trouble with the server raises `BucketError`,
which is none, so that nobody takes an outage for a damaged or vanished file.
"""

import errno
import random
import re
import time
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from lattiq.base.buckets import access
from lattiq.base.buckets.forks import fork_safe
from lattiq.errors import CannotWrite, LattiqError

_Value = TypeVar("_Value")

PIECE_BYTES = 8 << 20
PAGE = 1000  # keys

_MOST_PARTS = 10_000
_LONGEST_PAUSE = 20.0
# An endpoint that has never answered is more likely misspelt than down.
_FIRST_PATIENCE = 5.0
_TRANSIENT_CODES = ("RequestTimeout", "IncompleteBody", "OperationAborted", "SlowDown")
_ADVICE = {
    "NoSuchBucket": "there is no such bucket",
    "AuthorizationHeaderMalformed": "the bucket is in another region: set AWS_REGION",
    "ExpiredToken": "the keys have expired",
}
# These may be about one object alone.
_REFUSALS = {
    "AccessDenied": "Permission denied",
    "InvalidObjectState": "It is archived: restore it first",
}
_answered: set[str] = set()


class BucketError(LattiqError):
    """The server refused, or could not be reached."""


class Refused(BucketError):
    pass


class UploadFailed(BucketError, CannotWrite):
    pass


class Changed(LattiqError):
    """The object is not the version that the request was for."""


class PastTheEnd(LattiqError):
    pass


class Object(NamedTuple):
    location: str
    bytes: int
    tag: str
    modified: float

    @property
    def version(self) -> tuple[str, int, str]:
        return self.location, self.bytes, self.tag.strip('"')


def parts_of(location: str) -> tuple[str, str]:
    bucket, _, key = location.removeprefix("s3://").partition("/")
    return bucket, key


@fork_safe
def head(location: str) -> Object:
    return _object(location, _ask(location, lambda client, key: client.head(key)))


def object_or_folder(location: str) -> Object | None:
    """Return None for a folder, which is a whole bucket or a prefix with something under it."""
    if not parts_of(location)[1]:
        next(pages(location), None)
        return None
    try:
        return head(location)
    # Keys that are good only for what is in a folder may not ask about its own name.
    except (FileNotFoundError, Refused):
        if next(pages(location), None):
            return None
        raise


@fork_safe
def get(location: str, start: int, length: int, tag: str | None = None) -> tuple[bytes, Object]:
    """Return a range, which is shorter than asked only where the object ends."""

    def request(client: Any, key: str) -> tuple[bytes, Object]:
        options = {"range": (start, start + length)} | ({"if_match": tag} if tag else {})
        reply = client.get(key, options=options)
        about = _object(location, reply.meta)
        content = reply.bytes().to_bytes()
        if len(content) != min(length, about.bytes - start):
            raise ConnectionError("the reply was cut off")
        return content, about

    try:
        return _ask(location, request)
    except PastTheEnd:
        return b"", head(location)


def pieces(
    location: str, start: int = 0, end: int | None = None, tag: str | None = None
) -> Iterator[tuple[bytes, Object]]:
    """Yield a stretch of any length, all from one version of the object."""
    while end is None or start < end:
        content, about = get(
            location, start, min(PIECE_BYTES, (end or start + PIECE_BYTES) - start), tag
        )
        yield content, about
        start = start + PIECE_BYTES
        end = min(end or about.bytes, about.bytes)
        tag = about.tag


def pages(folder: str, after: str | None = None) -> Iterator[list[Object]]:
    """Yield all that is under a folder, at any depth, in order of key."""
    while page := _page(folder, after):
        yield page
        if len(page) < PAGE:
            return
        # The client drops the last slash of a folder's marker, which can put that out of order.
        after = max(each.location for each in page)


@fork_safe
def _page(folder: str, after: str | None) -> list[Object]:
    def request(client: Any, key: str) -> Any:
        offset = after and parts_of(after)[1]
        return next(client.list(key or None, offset=offset, chunk_size=PAGE), [])

    return [_object(folder, each) for each in _ask(folder, request)]


@fork_safe
def upload(location: str, path: Path) -> None:
    part = max(PIECE_BYTES, -(-path.stat().st_size // _MOST_PARTS))
    _write(location, lambda client, key: client.put(key, path, chunk_size=part, max_concurrency=4))


@fork_safe
def put_if(location: str, content: bytes, tag: str | None) -> str:
    """Write an object if it has this tag, or else is absent. Returns its new tag."""
    mode = "create" if tag is None else {"e_tag": tag}
    return str(_write(location, lambda client, key: client.put(key, content, mode=mode))["e_tag"])


@fork_safe
def delete(location: str) -> None:
    try:
        _write(location, lambda client, key: client.delete(key))
    except FileNotFoundError:
        return


def pause(attempt: int) -> None:
    """Back off exponentially, with jitter, so that throttled workers do not return together."""
    time.sleep(random.uniform(0.5, 1) * min(0.1 * 2 ** min(attempt, 10), _LONGEST_PAUSE))


def _object(location: str, meta: Any) -> Object:
    whole = f"s3://{parts_of(location)[0]}/{meta['path']}"
    return Object(whole, meta["size"], meta["e_tag"] or "", meta["last_modified"].timestamp())


def _write(location: str, request: Callable[[Any, str], _Value]) -> _Value:
    try:
        return _ask(location, request)
    except BucketError as error:
        raise UploadFailed(str(error)) from None
    except PermissionError as error:
        raise UploadFailed(f"{location}: these keys may not write there") from error


def _ask(location: str, request: Callable[[Any, str], _Value]) -> _Value:
    (bucket, key), started = parts_of(location), time.monotonic()
    for attempt in count():
        client = access.client(bucket)
        from obstore.exceptions import BaseError

        try:
            result = request(client, key)
        except (BaseError, OSError, ValueError) as error:
            cause = _passing_cause(location, error)
        else:
            _answered.add(bucket)
            return result
        is_unheard = bucket not in _answered and "connect" in cause.lower()
        patience = min(access.seconds(access.PATIENCE), _FIRST_PATIENCE if is_unheard else 1e9)
        if (waited := time.monotonic() - started) > patience:
            break
        pause(attempt)
    server = client.config.get("endpoint_url_s3") or "Amazon S3"
    raise BucketError(f"{location}: gave up on {server} after {waited:.0f} s ({cause})")


def _passing_cause(location: str, error: Exception) -> str:
    """Return the cause of a fault that may pass, and raise any other."""
    from obstore import exceptions

    text = str(error)
    code = "".join(re.findall(r"<Code>(\w+)</Code>", text)[:1])
    status = "".join(re.findall(r"status code: (\d{3}[\w ]*)", text)[:1])
    if advice := _ADVICE.get(code):
        raise BucketError(f"{location}: {advice}") from None
    if refusal := _REFUSALS.get(code):
        raise PermissionError(errno.EACCES, refusal, location) from None
    if isinstance(error, FileNotFoundError):
        raise FileNotFoundError(errno.ENOENT, "No such file or folder", location) from None
    if isinstance(error, exceptions.PreconditionError | exceptions.AlreadyExistsError):
        raise Changed(f"{location} changed while it was being read") from None
    if status.startswith("416"):
        raise PastTheEnd from None
    if "redirect" in text:
        raise BucketError(f"{location}: {_ADVICE['AuthorizationHeaderMalformed']}") from None
    if isinstance(error, ValueError | exceptions.InvalidPathError):
        raise BucketError(f"{location}: a key cannot be used ({text.splitlines()[0]})") from None
    cause = f"{status}{code and f', {code}'}"
    if (
        status.startswith(("4", "501"))
        and status[:3] not in ("408", "429")
        and code not in _TRANSIENT_CODES
    ):
        raise Refused(f"{location}: the server refused ({cause})") from None
    if "TimedOut" in text or "timed out" in text:
        return cause or "timed out"
    return cause or ("cannot connect" if "Connect" in text else "the reply was cut off")
