from dataclasses import replace

import jiwer
import numpy as np
import pytest
import soundfile
import soxr
from pocketsphinx import Decoder

from lattiq import lm
from lattiq.errors import InputError, LattiqError
from lattiq.lattice import best_path
from lattiq.speech import Adaptation, Audio, Recognizer
from lattiq.speech import recognizer as module
from lattiq.speech.audio import read_clip
from lattiq.speech.features import cepstra, power_spectra
from lattiq.speech.presets import PRESETS, Passes


def said(lattice):
    return [word.text for word in best_path(lattice)]


def error_rate(references, lattices):
    return jiwer.wer([" ".join(r) for r in references], [" ".join(said(each)) for each in lattices])


def rewritten(sample, folder, change, rate=16000):
    for name, (path, _) in sample.items():
        soundfile.write(folder / f"{name}.wav", change(read_clip(Audio(path))), rate)
        yield folder / f"{name}.wav"


def test_cepstra_equal_those_of_pocketsphinx(sample, tmp_path):
    path, _ = sample["farm-1"]
    peer = Decoder(mfclogdir=str(tmp_path), loglevel="FATAL", lm=None)
    peer.set_align_text("the")
    peer.start_utt()
    peer.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
    peer.end_utt()
    del peer
    theirs = np.fromfile(next(tmp_path.iterdir()), ">f4", offset=4).reshape(-1, 13)
    ours = cepstra(power_spectra(read_clip(Audio(path))))
    frames = min(len(ours), len(theirs)) - 1
    assert ours[:frames] == pytest.approx(theirs[:frames], abs=0.02)


def peer_transcript(peer, path):
    peer.start_utt()
    samples = np.clip(read_clip(Audio(path)) * 32768, -32768, 32767).astype(np.int16)
    peer.process_raw(samples.tobytes(), full_utt=True)
    peer.end_utt()
    return peer.hyp().hypstr if peer.hyp() else ""


@pytest.mark.parametrize(
    ("change", "rate"),
    [
        (lambda x: x, 16000),
        (lambda x: np.clip(4 * x, -1, 1), 16000),
        (lambda x: np.pad(x, 40000), 16000),
        (lambda x: soxr.resample(x, 16000, 8000), 8000),
    ],
    ids=["clean", "clipped", "digital silence", "telephone"],
)
def test_no_more_errors_than_pocketsphinx(recognizer, sample, tmp_path, change, rate):
    paths, peer = list(rewritten(sample, tmp_path, change, rate)), Decoder(loglevel="FATAL")
    references = [words for _, words in sample.values()]
    theirs = jiwer.wer([*map(" ".join, references)], [peer_transcript(peer, p) for p in paths])
    ours = error_rate(references, [recognizer.decode(path) for path in paths])
    assert ours <= theirs


@pytest.mark.parametrize("samples", [1, 300, 700, 48000])
def test_silence_of_any_length_has_no_words(recognizer, tmp_path, samples):
    soundfile.write(tmp_path / "a.wav", np.zeros(samples), 16000)
    lattice = recognizer.decode(tmp_path / "a.wav")
    lattice.validate()
    assert said(lattice) == []


def test_a_long_recording_keeps_its_words_and_the_files_times(recognizer, sample, tmp_path):
    clips = [read_clip(Audio(path)) for path, _ in sample.values()] * 3
    soundfile.write(tmp_path / "long.flac", np.concatenate(clips), 16000)
    lattice = recognizer.decode(tmp_path / "long.flac")
    lattice.validate()
    assert error_rate([[w for _, words in sample.values() for w in words] * 3], [lattice]) < 0.35
    first = next(
        w for w in best_path(recognizer.decode(sample["farm-1"][0])) if w.text == "children"
    )
    period = sum(map(len, clips)) / 3 / 16000
    starts = [word.start for word in best_path(lattice) if word.text == "children"]
    assert starts == pytest.approx(first.start + period * np.arange(3), abs=0.06)
    stretch = best_path(recognizer.decode(Audio(tmp_path / "long.flac", period, period + 3)))
    assert starts[1] == pytest.approx(stretch[1].start, abs=0.06)


def test_adaptation_finds_a_shorter_vocal_tract_and_helps(recognizer, sample, tmp_path):
    voice = {name: each for name, each in sample.items() if name.startswith("harbour")}
    plain = recognizer.adapt((path, recognizer.decode(path)) for path, _ in voice.values())
    paths = list(rewritten(voice, tmp_path, lambda x: soxr.resample(x, 1.2, 1)))
    first = [recognizer.decode(path) for path in paths]
    adaptation = Adaptation.from_bytes(recognizer.adapt(zip(paths, first, strict=True)).to_bytes())
    assert adaptation.warp / plain.warp == pytest.approx(1.2, abs=0.08)
    references = [words for _, words in voice.values()]
    second = [recognizer.decode(path, adaptation) for path in paths]
    assert error_rate(references, second) < error_rate(references, first)


def test_the_cap_on_word_ends_leaves_room_for_a_wider_search(data, monkeypatch):
    def words():
        path = data / "speech" / "audio" / "3947-13262-0005.flac"
        return {*Recognizer(preset="accurate").decode(path, Adaptation()).vocabulary}

    capped, (first, second) = words(), PRESETS["accurate"]
    monkeypatch.setitem(PRESETS, "accurate", Passes(first, replace(second, ends_a_frame=100_000)))
    whole = words()
    assert len(whole - capped) <= 0.03 * len(whole)


def test_too_little_speech_changes_nothing(recognizer, sample):
    audio = Audio(sample["farm-1"][0], end=1.0)
    adaptation = recognizer.adapt([(audio, recognizer.decode(audio))])
    assert adaptation.to_bytes() == Adaptation().to_bytes()
    with pytest.raises(LattiqError, match="format 9"):
        Adaptation.from_bytes(b"\x09" + adaptation.to_bytes()[1:])


def test_results_do_not_depend_on_what_was_decoded_before(recognizer, sample):
    fresh = Recognizer().decode(sample["farm-3"][0])
    recognizer.decode(sample["harbour-1"][0])
    again = recognizer.decode(sample["farm-3"][0])
    assert np.array_equal(fresh.acoustic, again.acoustic)


def test_a_users_lm_in_upper_case_with_a_word_in_no_dictionary(sample, tmp_path):
    sentences = [" ".join(words).replace("geese", "geece").upper() for _, words in sample.values()]
    lm.estimate(map(str.split, sentences), 2).save_arpa(tmp_path / "own.arpa")
    lattice = Recognizer(lm=tmp_path / "own.arpa").decode(sample["farm-3"][0])
    assert said(lattice) == sentences[2].lower().split()


def test_a_users_dictionary_adds_words_that_the_lm_lacks(sample, tmp_path):
    path, words = sample["farm-3"]
    lm.estimate([words[:-1], words[:-2]], 2).save(tmp_path / "own.lm")
    (tmp_path / "extra.dict").write_text("Anserinae G IY1 S\n")
    recognizer = Recognizer(lm=tmp_path / "own.lm", dictionary=tmp_path / "extra.dict")
    assert said(recognizer.decode(path)) == [*words[:-1], "anserinae"]


def test_a_list_of_sentences_is_a_grammar(sample, tmp_path):
    lines = [" ".join(words).capitalize() + "." for _, words in sample.values()]
    (tmp_path / "grammar.txt").write_text("\n".join(lines))
    recognizer = Recognizer(grammar=tmp_path / "grammar.txt")
    for path, words in sample.values():
        assert said(recognizer.decode(path)) == words
    (tmp_path / "bad.txt").write_text("call 日本\n", "utf-8")
    with pytest.raises(InputError, match="cannot pronounce '日本'"):
        Recognizer(grammar=tmp_path / "bad.txt")


def test_each_stretch_of_a_long_recording_is_adapted_to_itself(
    recognizer, sample, tmp_path, monkeypatch
):
    voices = np.concatenate([soundfile.read(path)[0] for path, _ in sample.values()] * 2)
    soundfile.write(tmp_path / "long.wav", voices, 16_000)
    first, heard = recognizer.decode(tmp_path / "long.wav"), []

    def estimate(model, evidence, original=module.estimate):
        heard.append(sum(len(each.senones) for each in evidence) / 100)
        return original(model, evidence)

    monkeypatch.setattr(module, "ENOUGH_FRAMES", 1_000)
    monkeypatch.setattr(module, "estimate", estimate)
    again = best_path(recognizer.decode_again(tmp_path / "long.wav", first))
    assert len(heard) > 1 and sum(heard) == pytest.approx(len(voices) / 16_000, abs=1)
    said = " ".join([word for _, words in sample.values() for word in words] * 2)
    assert jiwer.wer(said, " ".join(word.text for word in again)) < 0.4
