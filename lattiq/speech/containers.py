"""Audio through FFmpeg's libraries, on the clock that a player of the file would show."""

import io
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from lattiq.base.arrays import Floats
from lattiq.base.files import PathLike, warn
from lattiq.base.records import seconds_of
from lattiq.errors import InputError
from lattiq.speech.sound_files import BLOCK_FRAMES, outgrew_its_header

# Real containers only, and no protocol: a playlist could open other files, or the network.
_OPTIONS = {
    "protocol_whitelist": "none",
    "format_whitelist": "aac,ac3,aiff,amr,ape,asf,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,"
    "mpegts,nistsphere,ogg,wav,wv",
}
# These have no clock: their length is guessed from the first frames, or is that of a first part.
_BARE_STREAMS = ("mp3", "aac", "ac3", "eac3", "amr")
_BROADCASTS = ("mpeg", "mpegts")
_HOLE_SECONDS = 0.1
_LONGEST_HOLE_SECONDS = 24 * 3600
_SPLICE_SECONDS = 60  # In a broadcast, a longer jump is a new clock and not a hole.
_LEAD_SECONDS = 1.0  # Decoders need the frames before the first that is wanted.


class ContainerSource:
    def __init__(self, path: PathLike, file: io.BufferedReader) -> None:
        self._path, self._file = path, file
        self._options = _OPTIONS | ({"ignore_length": "1"} if outgrew_its_header(file) else {})
        self._open()
        self.rate: int = self._stream.codec_context.sample_rate
        self.channels: int = self._stream.codec_context.channels
        self._format: str = self._container.format.name
        self._origin: float = (self._container.start_time or 0) / 1e6

    def close(self) -> None:
        self._container.close()

    @cached_property
    def seconds(self) -> float:
        import av

        if self._container.duration and self._format not in (*_BARE_STREAMS, "ogg"):
            return float(self._container.duration / 1e6)
        self._reopen()
        try:
            if self._format in _BARE_STREAMS:
                self._seek(1e7)
            spans = [(p.pts, p.duration or 0) for p in self._packets() if p.pts is not None]
        except av.FFmpegError as error:
            raise InputError(self._path, f"truncated or damaged ({_cause(error)})") from None
        finally:
            self._reopen()
        last = max((start + length for start, length in spans), default=0)
        ticks = max(last, sum(length for _, length in spans))
        return max(float(ticks * self._stream.time_base) - self._origin, 0)

    def blocks(self, first: int) -> Iterator[Floats]:
        """Stream frames by channels, from the frame `first` on. Holes become silence."""
        import av

        if (tracks := len(self._container.streams.audio)) > 1:
            warn(self._path, f"it has {tracks} audio tracks, of which only the first is read")
        position = 0
        try:
            for start, block in self._timed_blocks(first / self.rate - _LEAD_SECONDS):
                for at in range(max(position, first), start, BLOCK_FRAMES):
                    yield np.zeros((min(start - at, BLOCK_FRAMES), self.channels), np.float32)
                position = start + len(block)
                if position > first:
                    yield block[first - position :]
        except (av.FFmpegError, ValueError) as error:
            cause, place = _cause(error), f"after {position / self.rate:.1f} s"
            raise InputError(self._path, f"truncated or damaged ({cause})", place) from None
        declared = self._declared_end()
        if position and position / self.rate < declared - 0.5:
            cause = f"truncated: {declared:.1f} s are declared"
            raise InputError(self._path, cause, f"at {position / self.rate:.1f} s")

    def _timed_blocks(self, after: float) -> Iterator[tuple[int, Floats]]:
        """Yield runs of samples, each with the number of its first frame."""
        # The clock of Ogg streams that follow one another starts again with each.
        if after > 0 and (self._format != "ogg" or self._container.streams.video):
            self._seek(after)
        tick = float(self._stream.time_base)
        start = -1
        size = 0.0
        shift = self._origin
        run: list[Any] = []
        has_clock, shape = self._format not in (*_BARE_STREAMS, "ogg"), None
        for frame in self._frames():
            now = max(start, 0) / self.rate + size
            jump = 0.0 if frame.pts is None else frame.pts * tick - shift - now
            if start >= 0 and (
                jump < -1
                or not has_clock
                or (jump > _SPLICE_SECONDS and self._format in _BROADCASTS)
            ):
                shift, jump = shift + jump, 0.0
            if jump > _LONGEST_HOLE_SECONDS + max(after, 0):
                raise ValueError(f"its clock jumps by {jump / 3600:,.0f} hours")
            is_hole = jump > _HOLE_SECONDS
            before, shape = shape, (frame.sample_rate, frame.layout.nb_channels, frame.format.name)
            if run and (is_hole or size * self.rate > BLOCK_FRAMES or shape != before):
                yield start, (block := self._converted(run))
                run, start, size = [], start + len(block), 0.0
            if is_hole or start < 0:
                start = max(round((now + jump) * self.rate), 0)
            run.append(frame)
            size += frame.samples / frame.sample_rate
        if run:
            yield start, self._converted(run)

    def _frames(self) -> Iterator[Any]:
        """Skip the packets that cannot be decoded, such as the tags between joined MP3s."""
        import av

        lost, place, is_started = 0.0, 0.0, False
        for packet in self._packets():
            try:
                frames = packet.decode()
            except av.InvalidDataError:
                if is_started:
                    place = place or float((packet.pts or 0) * packet.time_base) - self._origin
                    lost += float((packet.duration or 0) * packet.time_base)
                continue
            is_started = True
            yield from frames
        if lost > 0.25:
            warn(self._path, f"{lost:.1f} s of it are damaged", f"from {place:.1f} s on")

    def _packets(self) -> Iterator[Any]:
        yield from self._container.demux(self._stream)

    def _converted(self, frames: list[Any]) -> Floats:
        """Joined files may differ in rate and channels, and all get those of the first."""
        import av
        import soxr

        queue, converter = av.AudioFifo(), av.AudioResampler("flt")
        for frame in frames:
            frame.pts = None
            queue.write(frame)
        whole = queue.read()
        if whole is None:
            return np.zeros((0, self.channels), np.float32)
        parts = [*converter.resample(whole), *converter.resample(None)]
        block = np.concatenate([part.to_ndarray().reshape(part.samples, -1) for part in parts])
        if block.shape[1] != self.channels:
            block = np.repeat(block.mean(axis=1, keepdims=True), self.channels, axis=1)
        if whole.sample_rate != self.rate:
            block = soxr.resample(block, whole.sample_rate, self.rate)
        return np.asarray(block, np.float32)

    def _seek(self, seconds: float) -> None:
        import av

        try:
            ticks = int((seconds + self._origin) / self._stream.time_base)
            self._container.seek(ticks, stream=self._stream)
        except av.FFmpegError:
            self._reopen()  # Then it is decoded from its start.

    def _declared_end(self) -> float:
        """Return where the audio should end, if the file is of a kind that knows."""
        stream = self._stream
        if self._format.startswith("matroska"):
            alone = len(self._container.streams) == 1 and (self._container.duration or 0) / 1e6
            try:
                return (seconds_of(stream.metadata.get("DURATION")) or alone) - self._origin
            except ValueError:
                return 0.0
        if self._format.startswith(("mov", "flac")) and stream.duration:
            return float(stream.duration * stream.time_base)
        return 0.0

    def _open(self) -> None:
        import av

        # Before version 19, which dropped the option, a tag that was not UTF-8 was an error.
        is_strict = int(av.__version__.partition(".")[0]) < 19
        leniency: dict[str, Any] = {"metadata_errors": "replace"} if is_strict else {}
        self._file.seek(0)
        try:
            self._container = av.open(
                _Nameless(self._file),
                container_options=self._options,
                io_open=_refuse_to_open,
                **leniency,
            )
        except (av.FFmpegError, ValueError) as error:
            raise InputError(self._path, f"not readable as audio ({_cause(error)})") from None
        tracks = self._container.streams.audio
        if not (tracks and tracks[0].codec_context and tracks[0].codec_context.channels):
            self.close()
            raise InputError(self._path, "not readable as audio (it has no audio track)")
        self._stream = tracks[0]

    def _reopen(self) -> None:
        self.close()
        self._open()


class _Nameless:
    """FFmpeg gets the bytes alone, and takes a failed seek for what it is."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file, self.read, self.tell = file, file.read, file.tell

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._file.seek(offset, whence)
        except (OSError, ValueError):
            return -1


def _refuse_to_open(url: str, flags: int, options: dict[str, str]) -> NoReturn:
    raise ValueError("it refers to another file")


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
