"""Reading recordings in blocks, as mono samples at the recogniser's rate."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from lattiq.base.arrays import Floats
from lattiq.base.file_head import FileHead
from lattiq.base.files import PathLike, describe, suffix_of
from lattiq.base.locations import open_raw
from lattiq.errors import InputError
from lattiq.speech.clipping import unclipped
from lattiq.speech.containers import ContainerSource
from lattiq.speech.sound_files import SoundSource

SAMPLE_RATE = 16_000
AUDIO_SUFFIXES = frozenset(
    {".aif", ".aiff", ".au", ".caf", ".flac", ".mp3", ".oga", ".ogg", ".opus", ".sph", ".wav"}
    | {".aac", ".amr", ".avi", ".m4a", ".m4b", ".mka", ".mkv", ".mov", ".mp4", ".webm", ".wma"}
    | {".3gp", ".ac3", ".ape", ".flv", ".m2ts", ".m4v", ".mp2", ".mpeg", ".mpg", ".ogv", ".wmv"}
)

_SIGNATURE = re.compile(
    rb"(RIFF|RIFX|RF64)....WAVE|fLaC|OggS|ID3[\2-\4]|FORM....AIF|NIST_1A|\x1aE\xdf\xa3|wvpk"
    rb"|\0...ftyp(?!hei|avi|mif|crx)|(?=.{0,600}\0)(G.{187}){4}",
    re.DOTALL,
)
_LOWEST_RATE = 1_000


@dataclass(frozen=True)
class Audio:
    """A stretch of a recording, in seconds. Channels count from 0, and None mixes them."""

    path: PathLike
    start: float = 0.0
    end: float | None = None
    channel: int | None = None


def as_audio(audio: Audio | PathLike) -> Audio:
    return audio if isinstance(audio, Audio) else Audio(audio)


def is_audio(path: PathLike) -> bool:
    """Tell by the file's name or its first bytes."""
    return suffix_of(path) in AUDIO_SUFFIXES or has_audio_signature(FileHead(path).data)


def has_audio_signature(head: bytes) -> bool:
    return _SIGNATURE.match(head) is not None


def duration(path: PathLike) -> float:
    """Return the length in seconds, without decoding."""
    with _opened(path) as source:
        return source.seconds


def channel_count(path: PathLike) -> int:
    with _opened(path) as source:
        return source.channels


def read_clip(audio: Audio) -> Floats:
    """Return all the samples at once."""
    return np.concatenate(list(read_blocks(audio)))


def read_blocks(audio: Audio) -> Iterator[Floats]:
    """Stream the samples. Full scale is 1, which only a restored clipped peak exceeds.

    Raises:
        InputError: the file is unreadable, truncated or damaged, or the stretch is empty.
    """
    with _opened(audio.path) as source:
        yield from _mono_blocks(audio, source)


def _mono_blocks(audio: Audio, source: SoundSource | ContainerSource) -> Iterator[Floats]:
    import soxr

    rate = source.rate
    if audio.channel is not None and not 0 <= audio.channel < source.channels:
        cause = f"no channel {audio.channel}: it has {source.channels}, counted from 0"
        raise InputError(audio.path, cause)
    resampler = soxr.ResampleStream(rate, SAMPLE_RATE, 1)
    first = position = max(round(audio.start * rate), 0)
    last = None if audio.end is None else round(audio.end * rate)
    for block in source.blocks(first):
        block = block if last is None else block[: max(last - position, 0)]
        if not np.isfinite(block).all():
            place = f"after {position / rate:.1f} s"
            raise InputError(audio.path, "a sample is not a finite number", place)
        position += len(block)
        mono = block.mean(axis=1) if audio.channel is None else block[:, audio.channel].copy()
        mono = unclipped(mono, rate)
        yield mono if rate == SAMPLE_RATE else resampler.resample_chunk(mono)
        if last is not None and position >= last:
            break
    if position == first:
        stretch = f" from {audio.start:g} s on" if audio.start else ""
        raise InputError(audio.path, f"no samples{stretch}: it lasts {source.seconds:.2f} s")
    if rate != SAMPLE_RATE:
        yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


@contextmanager
def _opened(path: PathLike) -> Iterator[SoundSource | ContainerSource]:
    """libsndfile is the quicker, but it stops early in some files, and reads no video."""
    try:
        with open_raw(path) as file, ExitStack() as stack:
            if not file.peek(1):
                raise InputError(path, "the file is empty")
            source = SoundSource.of(path, file) or ContainerSource(path, file)
            stack.callback(source.close)
            if source.rate < _LOWEST_RATE:
                raise InputError(path, f"a sample rate of {source.rate} Hz is too low for speech")
            yield source
    except OSError as error:
        raise InputError(path, describe(error)) from None
