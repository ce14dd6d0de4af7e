import shutil
import subprocess

import numpy as np
import pytest
import soundfile

from lattiq.errors import InputError
from lattiq.speech.audio import SAMPLE_RATE, Audio, duration, is_audio, read_clip
from lattiq.speech.segmentation import utterances

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


def tone(rate, seconds=6.0, hz=440):
    return 0.4 * np.sin(2 * np.pi * hz * np.arange(round(rate * seconds)) / rate)


def middle_error(samples, expected):
    return np.abs(samples[2000 : len(expected) - 2000] - expected[2000:-2000]).max()


@pytest.mark.parametrize(
    ("name", "subtype", "rate", "channels"),
    [
        ("a.wav", "PCM_16", 16000, 1),
        ("a.wav", "PCM_U8", 11025, 1),
        ("a.wav", "ULAW", 8000, 2),
        ("a.wav", "FLOAT", 96000, 6),
        ("é b.flac", "PCM_24", 44100, 2),
        ("a.ogg", "VORBIS", 48000, 2),
        ("a.mp3", "MPEG_LAYER_III", 44100, 1),
    ],
)
def test_every_format_gives_the_same_samples(tmp_path, name, subtype, rate, channels):
    path = tmp_path / name
    soundfile.write(path, np.tile(tone(rate)[:, None], channels), rate, subtype)
    assert is_audio(path.rename(tmp_path / "nameless")) or name.endswith("mp3")
    samples = read_clip(Audio(tmp_path / "nameless"))
    assert len(samples) == pytest.approx(6 * SAMPLE_RATE, abs=2)
    assert middle_error(samples, tone(SAMPLE_RATE)) < 0.04


def test_a_stretch_of_one_channel(tmp_path):
    path = tmp_path / "call.wav"
    soundfile.write(path, np.stack([tone(16000), tone(16000, hz=301)], axis=1), 16000)
    expected = tone(16000, hz=301)[24000:80000]
    assert read_clip(Audio(path, 1.5, 5.0, channel=1)) == pytest.approx(expected, abs=1e-4)
    with pytest.raises(InputError, match="no channel 2"):
        read_clip(Audio(path, channel=2))
    with pytest.raises(InputError, match="no samples from 9 s on"):
        read_clip(Audio(path, start=9))


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3", "aiff"])
def test_a_truncated_file_is_refused(tmp_path, suffix):
    path = tmp_path / f"cut.{suffix}"
    soundfile.write(path, np.random.default_rng(0).uniform(-0.5, 0.5, 160000), 16000)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=rf"cut\.{suffix}.*truncated"):
        read_clip(Audio(path))


def test_a_wav_written_to_a_pipe_is_not_called_truncated(tmp_path):
    path = tmp_path / "piped.wav"
    soundfile.write(path, tone(16000), 16000)
    content = bytearray(path.read_bytes())
    content[4:8] = content[40:44] = b"\xff" * 4
    path.write_bytes(content)
    assert len(read_clip(Audio(path))) == 96000


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"hello\n" * 99, "not readable"), (None, "no such file")],
)
def test_what_is_not_audio(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        duration(tmp_path / "a.wav")


def test_samples_that_are_not_numbers(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.full(1000, np.nan), 16000, "FLOAT")
    with pytest.raises(InputError, match="not a finite number"):
        read_clip(Audio(tmp_path / "a.wav"))


@needs_ffmpeg
def test_other_containers_go_through_ffmpeg(tmp_path):
    soundfile.write(tmp_path / "a.wav", tone(44100), 44100)
    path = tmp_path / "-odd: name.m4a"
    command = ["ffmpeg", "-v", "error", "-i", tmp_path / "a.wav", "-c:a", "alac", f"file:{path}"]
    subprocess.run(command, check=True)
    assert duration(path) == pytest.approx(6, abs=0.05)
    assert middle_error(read_clip(Audio(path, 1, 3)), tone(SAMPLE_RATE)[16000:48000]) < 0.04


@needs_ffmpeg
def test_a_playlist_is_not_followed(tmp_path):
    soundfile.write(tmp_path / "other.wav", tone(16000), 16000)
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(InputError, match="not readable"):
        read_clip(Audio(tmp_path / "list.mp4"))


def test_long_audio_is_cut_in_its_pauses_and_nothing_is_lost(tmp_path):
    signal = np.random.default_rng(1).uniform(-0.3, 0.3, 100 * SAMPLE_RATE).astype(np.float32)
    pauses = [17, 40, 61, 85]
    for second in pauses:
        signal[second * SAMPLE_RATE : (second + 1) * SAMPLE_RATE] *= 0.01
    soundfile.write(tmp_path / "a.wav", signal, SAMPLE_RATE, "FLOAT")
    pieces = list(utterances(Audio(tmp_path / "a.wav")))
    assert [int(piece.start) for piece in pieces] == [0, *pauses]
    assert np.array_equal(np.concatenate([piece.samples for piece in pieces]), signal)
