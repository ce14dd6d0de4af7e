"""Real weights on real speech."""

import json
import re

import jiwer
import numpy as np
import pytest
import soundfile

from lattiq import Collection, Searcher
from lattiq.errors import InputError
from lattiq.lattice import best_path, oracle_errors, posteriors
from lattiq.speech import Aligner, Audio, WhisperRecognizer
from lattiq.speech.audio import read_clip
from lattiq.speech.whisper.model import Hypothesis, Model
from tests.commands import lattiq


def words_in(text):
    return re.findall(r"\w+(?:'\w+)*", text.lower())


def said(lattice):
    return words_in(" ".join(word.text for word in best_path(lattice)))


def errors(references, heard):
    counts = jiwer.process_words([*map(" ".join, references)], [*map(" ".join, heard)])
    return counts.substitutions + counts.deletions + counts.insertions


def some(folder, step):
    texts = dict(line.split(" ", 1) for line in (folder / "text").read_text("utf-8").splitlines())
    paths = sorted((folder / "audio").iterdir())[::step]
    return paths, [words_in(texts[path.stem]) for path in paths]


def decoded(recognizer, paths):
    return list(recognizer._pipeline.recordings((Audio(path), lambda _: None) for path in paths))


@pytest.fixture(scope="module")
def read_aloud(whisper, data):
    paths, references = some(data / "speech", 40)
    return paths, references, [each.lattice() for each in decoded(whisper, paths)]


def test_the_lattice_holds_words_that_faster_whisper_misses(whisper_models, read_aloud):
    from faster_whisper import WhisperModel

    paths, references, lattices = read_aloud
    peer = WhisperModel(str(whisper_models / "tiny.en"), compute_type="int8", cpu_threads=1)
    clips = (soundfile.read(path, dtype="float32")[0] for path in paths)
    texts = ("".join(part.text for part in peer.transcribe(clip)[0]) for clip in clips)
    theirs = errors(references, map(words_in, texts))
    assert errors(references, map(said, lattices)) <= theirs + 2
    assert sum(map(oracle_errors, lattices, references)) <= 0.7 * theirs


def test_words_start_where_the_forced_alignment_has_them(read_aloud):
    aligner, offsets = Aligner(), []
    for path, reference, lattice in zip(*read_aloud, strict=True):
        aligned = [
            w for w in aligner.align(path, " ".join(reference)) if reference.count(w[0]) == 1
        ]
        starts = {word.text: word.start for word in aligned}
        offsets += [w.start - starts[w.text] for w in best_path(lattice) if w.text in starts]
    assert len(offsets) > 100 and np.mean(np.abs(offsets) < 0.2) >= 0.9


def test_a_lattice_does_not_depend_on_its_batch(whisper, read_aloud):
    paths, _, lattices = read_aloud
    alone = whisper.decode(paths[1])
    assert alone.vocabulary == lattices[1].vocabulary
    assert posteriors(alone) == pytest.approx(posteriors(lattices[1]), abs=1e-3)


def test_a_long_recording_loses_and_doubles_nothing(whisper, read_aloud, tmp_path):
    paths, references, lattices = read_aloud
    clips = [read_clip(Audio(path)) for path in paths]
    clips.insert(3, np.zeros(600 * 16_000, np.float32))
    soundfile.write(tmp_path / "long.flac", np.concatenate(clips), 16_000)
    passed = []
    [recording] = whisper._pipeline.recordings([(Audio(tmp_path / "long.flac"), passed.append)])
    lattice, whole = recording.lattice(), [word for words in references for word in words]
    lattice.validate()
    assert lattice.duration == pytest.approx(sum(map(len, clips)) / 16_000, abs=0.05)
    assert len(passed) > 3 and sum(passed) == pytest.approx(lattice.duration, abs=1)
    assert errors([whole], [said(lattice)]) <= errors(references, map(said, lattices)) + 6
    silence = sum(map(len, clips[:3])) / 16_000
    assert not [word for word in best_path(lattice) if silence < word.start < silence + 599]


def test_noise_has_no_likely_word(whisper, data):
    recordings = decoded(whisper, sorted((data / "heard" / "noise").glob("*.ogg")))
    lattices = [each.lattice() for each in recordings]
    assert len(lattices) == 28
    assert max(posteriors(each)[each.labels > 0].max(initial=0) for each in lattices) < 0.5


def test_a_bad_file_does_not_stop_those_in_its_batch(whisper, sample, tmp_path):
    (tmp_path / "bad.wav").write_bytes(b"RIFF, and no more")
    path, words = sample["farm-1"]
    first, bad, last = decoded(whisper, [path, tmp_path / "bad.wav", path])
    assert errors([words] * 2, [said(first.lattice()), said(last.lattice())]) <= 2
    with pytest.raises(InputError, match=r"bad\.wav"):
        bad.lattice()


@pytest.mark.parametrize("fault", [lambda t: t * 6, lambda t: t[:8]], ids=["loop", "early end"])
def test_a_search_that_goes_wrong_is_caught(whisper, read_aloud, monkeypatch, fault):
    paths, references, lattices = read_aloud
    trace, search, faults = Model.trace, Model.beam_search, [fault, fault]

    def failing_trace(*arguments):
        found = trace(*arguments)
        change = faults.pop() if faults else list
        return [each._replace(tokens=change(each.tokens)) for each in found]

    def failing_search(*arguments):
        change = faults.pop() if faults else list
        return [[Hypothesis(change(t), score) for t, score in own] for own in search(*arguments)]

    monkeypatch.setattr(Model, "trace", failing_trace)
    monkeypatch.setattr(Model, "beam_search", failing_search)
    heard = said(whisper.decode(paths[0]))
    assert not faults
    assert errors(references[:1], [heard]) <= errors(references[:1], [said(lattices[0])]) + 3


def test_a_gpu_gets_larger_batches_and_the_same_lattices(whisper_models, sample, monkeypatch):
    import ctranslate2

    real, asked, paths = ctranslate2.models.Whisper, [], [path for path, _ in sample.values()] * 2
    on_cpu = decoded(WhisperRecognizer(whisper_models / "tiny.en", preset="fast"), paths[:2])

    def standing_in(folder, device, **_):
        asked.append(device)
        return real(folder, "cpu", compute_type="int8", intra_threads=1)

    def counting(model, encoded, *rest, trace=Model.trace):
        asked.append(len(encoded))
        return trace(model, encoded, *rest)

    monkeypatch.setattr(ctranslate2.models, "Whisper", standing_in)
    monkeypatch.setattr(Model, "trace", counting)
    recognizer = WhisperRecognizer(whisper_models / "tiny.en", preset="fast", device="cuda")
    on_gpu = decoded(recognizer, paths)
    assert asked[:2] == ["cuda", 16]
    assert [said(e.lattice()) for e in on_gpu[:2]] == [said(e.lattice()) for e in on_cpu]


def test_every_command_takes_its_lattices(whisper_models, sample, tmp_path):
    talks, (path, words) = tmp_path / "talks", sample["farm-1"]
    lattiq("run", path, "-o", talks, "--model", whisper_models / "tiny.en", "--workers", 1)
    written = lattiq("export", talks, "--format", "text").out.split(" ", 1)[1].strip()
    assert re.fullmatch(r"[A-Z].*\.", written) and errors([words], [words_in(written)]) <= 1
    assert written in " ".join(lattiq("export", talks, "--format", "srt").out.split())
    [hit] = Searcher(talks).search("child", min_score=0.5, context=50).hits
    assert f"{hit.before} {hit.text} {hit.after}".split() == written.split()
    [(_, lattice)] = Collection(talks).lattices()
    rivals = dict(zip(lattice.labels.tolist(), posteriors(lattice), strict=True))
    ranked = (lattice.vocabulary[label] for label in sorted(rivals, key=rivals.get, reverse=True))
    rival = next(word for word in ranked if len(word) > 3 and word not in said(lattice))
    (tmp_path / "boost.txt").write_text(f"{rival}\t30\n")
    lattiq("rescore", talks, "--boost", tmp_path / "boost.txt", "--name", "boosted")
    assert rival in words_in(lattiq("export", talks, "--format", "text").out)
    (tmp_path / "own.txt").write_text(" ".join(words))
    lattiq("lm", "train", tmp_path / "own.txt", "-o", tmp_path / "own.lm", "--order", 2)
    lattiq("rescore", talks, "--lm", tmp_path / "own.lm", "--pass", "first")
    lattiq("combine", talks, talks, "--other-pass", "first")
    assert lattiq("export", talks, "--format", "text").out.split(" ", 1)[1].strip() == written
    for name in "slf", "kaldi", "parquet":
        lattiq("export", talks, "--pass", "first", "--format", name, "-o", tmp_path / f"a.{name}")
        lattiq("import", tmp_path / f"a.{name}", "-o", tmp_path / name)
        assert [said(each) for _, each in Collection(tmp_path / name).lattices()] == [said(lattice)]


def test_each_recordings_language_is_detected_and_chooses_its_forms(whisper_models, data, tmp_path):
    german = data / "heard" / "de" / "audio" / "common_voice_de_17372415.mp3"
    russian = data / "heard" / "ru" / "audio" / "common_voice_ru_18903187.mp3"
    options = ("-o", tmp_path / "c", "--model", whisper_models / "base", "--preset", "fast")
    lattiq("run", german, russian, *options, "--workers", 1)

    def found(query):
        lines = lattiq("search", tmp_path / "c", query, "--json", "--min-score", 0.3).out
        return [(hit["doc"], words_in(hit["text"])) for hit in map(json.loads, lines.splitlines())]

    assert found("информация") == [(russian.stem, ["информацию"])]
    assert found("Nächte language:de") == [(german.stem, ["nacht"])]
    assert found("Nächte language:ru") == []


def test_the_built_in_recogniser_says_when_to_try_whisper(data, tmp_path):
    for folder, step, is_advised in (data / "heard" / "en", 30, True), (data / "speech", 90, False):
        command = ("decode", *some(folder, step)[0], "-o", tmp_path / folder.name, "--no-adapt")
        assert ("--model small" in lattiq(*command, "--workers", 1).err) == is_advised
