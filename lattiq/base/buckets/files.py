"""Objects as files and folders, with as few requests as may be.

What a reply says of an object is believed for a few seconds, or until `forget`. A job looks at each
input several times in a row, and a listing describes a thousand at once.
"""

import errno
import io
import os
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import starmap
from typing import Any, TypeVar

from lattiq.base.buckets import requests
from lattiq.base.buckets.requests import BucketError, Object
from lattiq.errors import LattiqError

_Item = TypeVar("_Item")

_BLOCK_BYTES = 1 << 19
_FETCHED_AHEAD = 8
_BLOCKS_KEPT = 128
_OBJECTS_KEPT = 20_000
_FRESH_SECONDS = 10.0
_HEADS_BEFORE_LISTING = 8


class _Memory:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.objects = OrderedDict[str, tuple[float, Object]]()
        self.blocks = OrderedDict[tuple[object, int], bytes]()
        self.heads = 0

    def recall(self, location: str) -> Object | None:
        when, found = self.objects.get(location, (0.0, None))
        return found if time.monotonic() < when + _FRESH_SECONDS else None

    def note(self, objects: Iterable[Object]) -> None:
        now = time.monotonic()
        # In a listing, the marker of a folder looks like an empty file.
        self.keep(
            self.objects,
            {each.location: (now, each) for each in objects if each.bytes},
            _OBJECTS_KEPT,
        )

    def keep(self, kept: OrderedDict[Any, Any], new: dict[Any, Any], most: int) -> None:
        with self.lock:
            for key, value in new.items():
                kept[key] = value
                kept.move_to_end(key)
            while len(kept) > most:
                kept.popitem(last=False)


_memory = _Memory()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_memory.__init__)  # type: ignore[misc]


def forget() -> None:
    with _memory.lock:
        _memory.objects.clear()


def look_up(location: str) -> Object | None:
    """Return the object, or None for a folder."""
    if found := _memory.recall(location):
        return found
    if found := requests.object_or_folder(location):
        _memory.note([found])
        _memory.heads += 1
        if _memory.heads % _HEADS_BEFORE_LISTING == 0:
            # Manifests are mostly in order, so the next keys are likely to be asked about.
            with suppress(BucketError, OSError):
                folder = location.rpartition("/")[0]
                _memory.note(next(requests.pages(folder, after=location), []))
    return found


def names_in(folder: str) -> list[str]:
    """A listing with a delimiter cannot be streamed, so this one leaps over large subfolders."""
    names, pages = set[str](), requests.pages(folder)
    while page := next(pages, None):
        _memory.note(page)
        names.update(each.location[len(folder) + 1 :].partition("/")[0] for each in page)
        last, is_deeper, _ = page[-1].location[len(folder) + 1 :].partition("/")
        if is_deeper and len(page) >= requests.PAGE:
            pages = requests.pages(folder, after=f"{folder}/{last}/\U0010ffff")
    return sorted(names - {""})


def fetching_ahead(
    items: Iterable[_Item], location_of: Callable[[_Item], str | None]
) -> Iterator[_Item]:
    def fetch(location: str) -> Object | None:
        # Whoever opens the file will meet any fault again.
        with suppress(OSError, LattiqError), RangeReader(location) as file:
            file.read(1)
        return _memory.recall(location)

    def handed_over(item: _Item, fetching: Future[Object | None] | None) -> _Item:
        # However long the items before it took, it need not be fetched again.
        if fetching and (found := fetching.result()):
            _memory.note([found])
        return item

    waiting = deque[tuple[_Item, Future[Object | None] | None]]()
    last = ""
    with ThreadPoolExecutor(_FETCHED_AHEAD) as pool:
        for item in items:
            location = location_of(item) or ""
            is_new = location.startswith("s3://") and location != last
            waiting.append((item, pool.submit(fetch, last := location) if is_new else None))
            if len(waiting) > _FETCHED_AHEAD:
                yield handed_over(*waiting.popleft())
        yield from starmap(handed_over, waiting)


class RangeReader(io.RawIOBase):
    """Reads one version of an object, by ranges that grow while the reading is sequential."""

    def __init__(self, location: str) -> None:
        self.name, self._position = location, 0
        self._failure: Exception | None = None
        self._run, self._run_end = 1, 1
        self._object = _memory.recall(location) or self._fetch(0, None)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._object.bytes)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._failure:
            raise self._failure
        if self._position >= self._object.bytes:
            return 0
        number, offset = divmod(self._position, _BLOCK_BYTES)
        try:
            while (block := _memory.blocks.get((self._object.version, number))) is None:
                self._fetch(number, self._object.tag)
        except (LattiqError, OSError) as error:
            self._failure = error
            raise
        part = memoryview(block)[offset : offset + len(buffer)]
        buffer[: len(part)] = part
        self._position += len(part)
        return len(part)

    def close(self) -> None:
        """A C library that reads through callbacks takes a failure for the end of the file."""
        failure, self._failure = self._failure, None
        super().close()
        if failure:
            raise failure

    def _fetch(self, number: int, tag: str | None) -> Object:
        is_sequential = tag is not None and number == self._run_end
        self._run = min(2 * self._run, requests.PIECE_BYTES // _BLOCK_BYTES) if is_sequential else 1
        self._run_end = number + self._run
        content, found = requests.get(
            self.name, number * _BLOCK_BYTES, self._run * _BLOCK_BYTES, tag
        )
        if tag is not None and found.version != self._object.version:
            raise requests.Changed(f"{self.name} changed while it was being read")
        starts = enumerate(range(0, len(content), _BLOCK_BYTES), number)
        blocks = {
            (found.version, each): content[start : start + _BLOCK_BYTES] for each, start in starts
        }
        _memory.keep(_memory.blocks, blocks, _BLOCKS_KEPT)
        _memory.note([found])
        return found
