"""Reading recordings in blocks, as mono samples at the recogniser's rate."""

import json
import re
import shutil
import subprocess
import tempfile
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lattiq.base.arrays import Floats
from lattiq.base.files import PathLike, describe
from lattiq.errors import InputError
from lattiq.speech.clipping import unclipped

SAMPLE_RATE = 16_000
AUDIO_SUFFIXES = frozenset(
    {".aif", ".aiff", ".au", ".caf", ".flac", ".mp3", ".oga", ".ogg", ".opus", ".sph", ".wav"}
    | {".aac", ".amr", ".avi", ".m4a", ".m4b", ".mka", ".mkv", ".mov", ".mp4", ".webm", ".wma"}
)

_SIGNATURE = re.compile(
    rb"(RIFF|RIFX|RF64)....WAVE|fLaC|OggS|ID3[\2-\4]|FORM....AIF|NIST_1A|\0...ftyp|\x1aE\xdf\xa3",
    re.DOTALL,
)
_BLOCK_FRAMES = 1 << 16
_LOWEST_RATE = 1_000
# Real containers only: a playlist could make ffmpeg open other files, or the network.
_FFMPEG_INPUT = (
    *("-v", "error", "-protocol_whitelist", "file", "-format_whitelist"),
    "aac,ac3,aiff,amr,ape,asf,avi,caf,flac,flv,matroska,mov,mp3,mpeg,mpegts,nistsphere,ogg,wav,wv",
)


@dataclass(frozen=True)
class Audio:
    """A stretch of a recording, in seconds. Channels count from 0, and None mixes them."""

    path: PathLike
    start: float = 0.0
    end: float | None = None
    channel: int | None = None


class _Header(NamedTuple):
    rate: int
    channels: int
    seconds: float
    needs_ffmpeg: bool


def as_audio(audio: Audio | PathLike) -> Audio:
    return audio if isinstance(audio, Audio) else Audio(audio)


def is_audio(path: PathLike) -> bool:
    """Tell by the file's name or its first bytes."""
    if Path(path).suffix.lower() in AUDIO_SUFFIXES:
        return True
    return bool(_SIGNATURE.match(_head(path, 16)))


def duration(path: PathLike) -> float:
    """Return the length in seconds that the file's header gives."""
    return _read_header(path).seconds


def channel_count(path: PathLike) -> int:
    return _read_header(path).channels


def read_clip(audio: Audio) -> Floats:
    """Return all the samples at once."""
    return np.concatenate(list(read_blocks(audio)))


def read_blocks(audio: Audio) -> Iterator[Floats]:
    """Stream the samples. Full scale is 1, which only a restored clipped peak exceeds.

    Raises:
        InputError: the file is unreadable, truncated or damaged, or the stretch is empty.
    """
    import soxr

    header = _read_header(audio.path)
    if audio.channel is not None and not 0 <= audio.channel < header.channels:
        cause = f"no channel {audio.channel}: it has {header.channels}, counted from 0"
        raise InputError(audio.path, cause)
    resampler = soxr.ResampleStream(header.rate, SAMPLE_RATE, 1)
    first = position = max(round(audio.start * header.rate), 0)
    last = None if audio.end is None else round(audio.end * header.rate)
    read = _ffmpeg_blocks if header.needs_ffmpeg else _sndfile_blocks
    with closing(read(audio.path, header, first)) as blocks:
        for block in blocks:
            block = block if last is None else block[: max(last - position, 0)]
            if not np.isfinite(block).all():
                place = f"after {position / header.rate:.1f} s"
                raise InputError(audio.path, "a sample is not a finite number", place)
            position += len(block)
            mono = block.mean(axis=1) if audio.channel is None else block[:, audio.channel].copy()
            mono = unclipped(mono, header.rate)
            yield mono if header.rate == SAMPLE_RATE else resampler.resample_chunk(mono)
            if last is not None and position >= last:
                break
    if position == first:
        stretch = f" from {audio.start:g} s on" if audio.start else ""
        raise InputError(audio.path, f"no samples{stretch}: it lasts {header.seconds:.2f} s")
    if header.rate != SAMPLE_RATE:
        yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


def _head(path: PathLike, size: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(path, describe(error)) from None


def _read_header(path: PathLike) -> _Header:
    import soundfile

    if not _head(path, 1):
        raise InputError(path, "the file is empty")
    try:
        with soundfile.SoundFile(path) as file:
            _refuse_truncated(path, file)
            header = _Header(file.samplerate, file.channels, file.frames / file.samplerate, False)
            # A stream that was written to a pipe does not know its length.
            if file.frames >= 1 << 62:
                header = _probe(path, "its length is not recorded")
    except (soundfile.LibsndfileError, TypeError) as error:
        header = _probe(path, str(getattr(error, "error_string", error)).rstrip(".").lower())
    if header.rate < _LOWEST_RATE:
        raise InputError(path, f"a sample rate of {header.rate} Hz is too low for speech")
    return header


def _refuse_truncated(path: PathLike, file: Any) -> None:
    """libsndfile reads what there is of a short file, and tells only its log."""
    sizes = re.search(r"^ *(?:data|SSND) : (\d+) \(should be (\d+)\)", file.extra_info, re.M)
    # Programs that write to a pipe declare a size near 2 or 4 GiB.
    if sizes and int(sizes[2]) < int(sizes[1]) and not int(sizes[1]) % 2**31 >= 0x7F00_0000:
        cause = f"truncated: {int(sizes[2]):,} bytes of audio where {int(sizes[1]):,} are declared"
        raise InputError(path, cause)
    if file.format == "OGG" and re.search("end-of-stream|Junk after", file.extra_info, re.I):
        raise InputError(path, "truncated: the last Ogg page is missing")


def _sndfile_blocks(path: PathLike, header: _Header, first: int) -> Generator[Floats, None, None]:
    import soundfile

    position = first
    try:
        with soundfile.SoundFile(path) as file:
            if first >= file.frames:
                return
            if first:
                file.seek(first)
            # Otherwise soundfile seeks after each read, which makes the MP3 decoder click.
            file.seekable = lambda: False
            while len(block := file.read(_BLOCK_FRAMES, "float32", always_2d=True)):
                position += len(block)
                yield block
            is_exact = file.format != "MP3" or re.search(b"Xing|Info", _first_mp3_frame(path))
            if is_exact and position < file.frames - header.rate // 10:
                cause = f"truncated: {header.seconds:.1f} s are declared"
                raise InputError(path, cause, f"at {position / header.rate:.1f} s")
    except soundfile.LibsndfileError as error:
        cause = f"truncated or damaged ({error.error_string.removeprefix('Error : ').rstrip('.')})"
        raise InputError(path, cause, f"after {position / header.rate:.1f} s") from None


def _first_mp3_frame(path: PathLike) -> bytes:
    """Return the bytes that hold the true length, if any do. Without it, the length is a guess."""
    tag = _head(path, 10)
    size = 10 + sum(byte << 7 * i for i, byte in enumerate(tag[:5:-1])) if tag[:3] == b"ID3" else 0
    return _head(path, size + 64)[size:]


def _probe(path: PathLike, refusal: str) -> _Header:
    if not (shutil.which("ffprobe") and shutil.which("ffmpeg")):
        raise InputError(path, f"not readable as audio ({refusal}); ffmpeg would add more formats")
    asked = ("-select_streams", "a:0", "-show_streams", "-show_format", "-of", "json")
    command = ["ffprobe", *_FFMPEG_INPUT, *asked, f"file:{path}"]
    answer = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, check=False)
    try:
        found = json.loads(answer.stdout)
        stream, seconds = found["streams"][0], float(found["format"].get("duration", 0))
        header = _Header(int(stream["sample_rate"]), int(stream["channels"]), seconds, True)
    except (ValueError, LookupError):
        header = None
    if header is None or not header.channels:
        raise InputError(path, f"not readable as audio ({refusal})")
    return header


def _ffmpeg_blocks(path: PathLike, header: _Header, first: int) -> Generator[Floats, None, None]:
    seek = ("-ss", str(first / header.rate)) if first else ()
    layout = ("-ar", str(header.rate), "-ac", str(header.channels), "-f", "f32le")
    source = (*_FFMPEG_INPUT, *seek, "-i", f"file:{path}", "-map", "0:a:0")
    command = ["ffmpeg", "-nostdin", "-xerror", *source, *layout, "-"]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log) as process,
    ):
        assert process.stdout
        while data := process.stdout.read(4 * header.channels * _BLOCK_FRAMES):
            yield np.frombuffer(data, np.float32).reshape(-1, header.channels)
        status = process.wait()
        log.seek(0)
        complaint = log.readline().decode(errors="replace").rpartition("] ")[2].strip()
        if status or "prematurely" in complaint or "partial file" in complaint:
            raise InputError(path, f"truncated or damaged (ffmpeg: {complaint})")
