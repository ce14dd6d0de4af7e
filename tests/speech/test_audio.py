from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile

from lattiq.errors import InputError, InputWarning
from lattiq.speech.audio import SAMPLE_RATE, Audio, duration, is_audio, read_clip
from lattiq.speech.segmentation import utterances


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


def encode(path, codec, pieces, rate=48000, picture=False, tracks=1):
    """Write stretches of samples, each at its time."""
    with path.open("wb") as file, av.open(file, "w") as output:
        streams = [output.add_stream(codec, rate, layout="mono") for _ in range(tracks)]
        if picture:
            video = output.add_stream("mpeg4", 25, width=16, height=16)
            output.mux([*video.encode(av.VideoFrame(16, 16, "yuv420p")), *video.encode(None)])
        for stream in streams:
            packets, due, shifts = [], 0, []
            for start, samples in pieces:
                frame = av.AudioFrame.from_ndarray(np.float32(samples)[None], "flt", "mono")
                frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), due
                packets += stream.encode(frame)
                shifts.append((due, round(start * rate) - due))
                due += len(samples)
            for packet in [*packets, *stream.encode(None)]:
                shift = [by for at, by in shifts if at <= max(packet.pts, 0)][-1]
                packet.pts, packet.dts = packet.pts + shift, packet.dts + shift
                output.mux(packet)
    return path


def loud_seconds(audio):
    samples = read_clip(audio)
    whole = samples[: len(samples) // SAMPLE_RATE * SAMPLE_RATE].reshape(-1, SAMPLE_RATE)
    return "".join("#" if second.std() > 0.15 else "." for second in whole)


@pytest.mark.parametrize(
    ("name", "codec"), [("-odd: name.m4a", "alac"), ("a.mkv", "flac"), ("a.mp4", "aac")]
)
def test_other_containers(tmp_path, name, codec):
    # The tone is low, since Matroska's clock counts whole milliseconds.
    path = encode(tmp_path / name, codec, [(0, tone(48000, hz=27.3))])
    assert duration(path) == pytest.approx(6, abs=0.05)
    expected = tone(SAMPLE_RATE, hz=27.3)[48000:80000]
    assert middle_error(read_clip(Audio(path, 3, 5)), expected) < 0.04


def test_a_tag_that_is_not_utf8_does_not_matter(tmp_path):
    path = encode(tmp_path / "a.m4a", "aac", [(0, tone(48000))])
    expected, content = read_clip(Audio(path)), path.read_bytes()
    assert b"Lavf" in content
    path.write_bytes(content.replace(b"Lavf", "déjà".encode("latin-1")))
    assert np.array_equal(read_clip(Audio(path)), expected)


@pytest.mark.parametrize(("name", "codec"), [("a.mkv", "libopus"), ("a.ts", "mp2")])
def test_times_are_on_the_containers_clock(tmp_path, name, codec):
    pieces = [(2, tone(48000, 2)), (7, tone(48000, 3.2))]
    path = encode(tmp_path / name, codec, pieces, picture=True)
    assert loud_seconds(Audio(path)) == "..##...###"
    assert loud_seconds(Audio(path, start=5)) == "..###"
    assert loud_seconds(Audio(path, start=8)) == "##"


def test_a_variable_rate_mp3_without_a_header_is_read_to_its_end(tmp_path):
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 44100)
    signal = np.concatenate([noise, np.zeros(8 * 44100), tone(44100, 2.1)])
    soundfile.write(tmp_path / "a.mp3", signal, 44100, bitrate_mode="VARIABLE", compression_level=0)
    whole = (tmp_path / "a.mp3").read_bytes()
    (tmp_path / "a.mp3").write_bytes(whole[whole.index(b"\xff\xfb", 200) :])
    assert soundfile.info(tmp_path / "a.mp3").duration < 10
    assert duration(tmp_path / "a.mp3") == pytest.approx(11.1, abs=0.1)
    assert loud_seconds(Audio(tmp_path / "a.mp3")) == "#........##"
    assert loud_seconds(Audio(tmp_path / "a.mp3", start=7)) == "..##"


@pytest.mark.parametrize(("suffix", "rate"), [("mp3", 44100), ("mp3", 22050), ("ogg", 44100)])
def test_joined_files_are_read_to_their_end(tmp_path, suffix, rate):
    path, parts = tmp_path / f"a.{suffix}", []
    for samples, own in ((np.zeros(3 * 44100), 44100), (tone(rate, 3.2), rate)):
        soundfile.write(path, samples, own)
        parts.append(
            b"ID3\3\0\0\0\0\0\x20".ljust(42, b"\0") * (suffix == "mp3") + path.read_bytes()
        )
    path.write_bytes(b"".join(parts))
    assert loud_seconds(Audio(path)) == "...###"
    assert loud_seconds(Audio(path, start=2)) == ".###"
    assert duration(path) == pytest.approx(6.2, abs=0.2)


@pytest.mark.parametrize("declared", [0, 32000])
def test_a_wav_that_outgrew_its_header(tmp_path, declared):
    path = tmp_path / "a.wav"
    soundfile.write(path, tone(16000), 16000)
    content = bytearray(path.read_bytes())
    content[40:44] = declared.to_bytes(4, "little")
    path.write_bytes(content)
    assert len(read_clip(Audio(path))) == 96000


def test_a_stretch_of_a_file_that_cannot_seek(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.append(np.zeros(80000), tone(8000, 2)), 8000, "GSM610")
    assert loud_seconds(Audio(tmp_path / "a.wav", 9, 12)) == ".##"


@pytest.mark.parametrize(("name", "codec"), [("cut.webm", "libopus"), ("cut.m4a", "aac")])
def test_a_truncated_container_is_refused(tmp_path, name, codec):
    path = encode(tmp_path / name, codec, [(0, tone(48000))])
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"truncated|not readable"):
        read_clip(Audio(path))


def test_further_audio_tracks_are_named(tmp_path):
    path = encode(tmp_path / "a.mkv", "flac", [(0, tone(48000, 1))], tracks=2)
    with pytest.warns(InputWarning, match="2 audio tracks"):
        read_clip(Audio(path))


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
