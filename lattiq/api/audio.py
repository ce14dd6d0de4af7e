"""A document's sound as a WAV file that is never stored: any bytes of it are decoded on demand.

So every format that lattiq reads plays in every browser, on the clock of the hits.
"""

import math
import re
import struct
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from fastapi import Response

from lattiq.api.schemas import MAX_CLIP_SECONDS, NotFound, Stretch
from lattiq.base.files import suffix_of
from lattiq.base.locations import local_copy
from lattiq.errors import BudgetExceeded, InputError, LattiqError
from lattiq.speech.audio import SAMPLE_RATE, Audio, duration, read_clip
from lattiq.storage.snapshot import Document

_HEADER = struct.Struct("<4sI8sIHHIIHH4sI")
_SAMPLE_BYTES = 2
_MOST_SAMPLES = (2**32 - 1 - _HEADER.size) // _SAMPLE_BYTES
# A player asks for "the rest" at every seek, and comes back for more as it plays.
_OPEN_RANGE_SECONDS = 20
_RANGE = re.compile(r"bytes=(?:(\d{1,18})-(\d{0,18})|-(\d{1,18}))", re.IGNORECASE)


class Sound(NamedTuple):
    """The samples from `first` up to `last` of a recording."""

    path: str
    channel: int | None
    first: int
    last: int

    @classmethod
    def of(cls, document: Document, start: float = 0.0, end: float | None = None) -> "Sound":
        """Cut a stretch to the part of the recording that is the document."""
        if document.audio is None:
            raise NotFound("this document has no audio")
        path, opening, closing, channel = document.audio
        ends = (end, closing, _duration(path, document.description.stamp))
        first = round(max(start, opening) * SAMPLE_RATE)
        last = round(min(each for each in ends if each is not None) * SAMPLE_RATE)
        if last <= first:
            raise LattiqError("no part of the document lies between this start and end")
        return cls(path, channel, first, min(last, first + _MOST_SAMPLES))

    @property
    def size(self) -> int:
        return _HEADER.size + _SAMPLE_BYTES * (self.last - self.first)

    def read(self, start: int, stop: int) -> bytes:
        """Return some bytes of the WAV file."""
        pcm = (1, 1, SAMPLE_RATE, SAMPLE_RATE * _SAMPLE_BYTES, _SAMPLE_BYTES, 8 * _SAMPLE_BYTES)
        data = self.size - _HEADER.size
        header = _HEADER.pack(b"RIFF", self.size - 8, b"WAVEfmt ", 16, *pcm, b"data", data)
        if stop <= _HEADER.size:
            return header[start:stop]
        start, stop, header = max(start - _HEADER.size, 0), stop - _HEADER.size, header[start:]
        skipped, odd = divmod(start, _SAMPLE_BYTES)
        samples = self._samples(self.first + skipped, self.first + math.ceil(stop / _SAMPLE_BYTES))
        return header + samples[odd : odd + stop - start]

    def _samples(self, first: int, last: int) -> bytes:
        # Every rate has a sample at a whole second, and the resampler settles in the margin. So
        # ranges join without a click.
        start = max(first // SAMPLE_RATE - 1, 0)
        end = last / SAMPLE_RATE + 0.5
        try:
            # An MP3 has no index, so each seek would fetch all that comes before it from a bucket.
            path = local_copy(self.path) if suffix_of(self.path) == ".mp3" else self.path
            samples = read_clip(Audio(path, start, end, self.channel))
        except InputError as error:
            raise _unreadable(error) from None
        samples = samples[first - start * SAMPLE_RATE :][: last - first]
        samples = np.pad(samples, (0, last - first - len(samples)))
        return bytes((samples.clip(-1, 1) * 32767).astype("<i2").data)


def audio_response(document: Document, stretch: Stretch, wanted: str | None) -> Response:
    """Answer with a whole clip, or with the start of the range that a `Range` header asks for."""
    sound = Sound.of(document, stretch.start, stretch.end)
    headers = {"accept-ranges": "bytes"}
    found = _RANGE.fullmatch(wanted or "")
    per_second = SAMPLE_RATE * _SAMPLE_BYTES
    longest = MAX_CLIP_SECONDS * per_second + _HEADER.size
    if not found or (found[2] and int(found[2]) < int(found[1])):
        if sound.size > longest:
            raise BudgetExceeded("seconds in a clip", MAX_CLIP_SECONDS)
        return Response(sound.read(0, sound.size), 200, headers, "audio/wav")
    start = max(sound.size - int(found[3]), 0) if found[3] else int(found[1])
    if start >= sound.size:
        headers["content-range"] = f"bytes */{sound.size}"
        return Response('{"error":"the range is past the end"}', 416, headers, "application/json")
    stop = start + (_OPEN_RANGE_SECONDS * per_second if found[2] == "" else longest)
    stop = min(stop, sound.size, int(found[2] or sound.size) + 1)
    headers["content-range"] = f"bytes {start}-{stop - 1}/{sound.size}"
    return Response(sound.read(start, stop), 206, headers, "audio/wav")


@lru_cache(maxsize=1024)
def _duration(path: str, stamp: str) -> float:
    try:
        return duration(path)
    except InputError as error:
        raise _unreadable(error) from None


def _unreadable(error: InputError) -> NotFound:
    return NotFound(f"the audio cannot be read: {error.cause}")
