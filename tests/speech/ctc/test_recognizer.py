import gzip
import itertools
import json
import struct
from importlib.util import find_spec
from pathlib import Path

import jiwer
import numpy as np
import pytest

from lattiq import lm
from lattiq.errors import InputError
from lattiq.lattice import best_path, n_best
from lattiq.speech import CtcRecognizer
from lattiq.speech.ctc.tokens import read_tokens
from lattiq.speech.ctc.topology import UNSEPARATED_COST

LETTERS = list(" abcdefghijklmnopqrstuvwxyz'")
SAID = "the cat sees all the cats"


def said(lattice):
    return " ".join(word.text for word in best_path(lattice))


def logits(tokens, spoken, blank):
    """Each token spikes for a frame, and a blank follows it."""
    columns = [column for token in spoken for column in (tokens.index(token), blank)]
    return 9 * np.eye(max(len(tokens), blank + 1), dtype=np.float32)[columns]


@pytest.fixture(scope="module")
def small_lm(tmp_path_factory):
    path = tmp_path_factory.mktemp("ctc") / "small.lm"
    lm.estimate([SAID.split(), ["a", "cat", "sat"], ["see", "the", "sea"]], 2).save(path)
    return path


@pytest.fixture(scope="module")
def letters(small_lm):
    return CtcRecognizer(LETTERS, lm=small_lm)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("tokens", ["_ab", "_ab|"])
def test_the_best_path_is_the_best_of_all_labellings(tmp_path, seed, tokens):
    words = ["a", "aa", "ab", "bba", "b"]
    model = lm.estimate([words, words[::-1], words[1::2]], 2)
    model.save(tmp_path / "ab.lm")
    chances = np.random.default_rng(seed).dirichlet([0.3] * len(tokens), 6).clip(1e-4)
    chances /= chances.sum(axis=1, keepdims=True)
    lattice = CtcRecognizer(
        list(tokens), lm=tmp_path / "ab.lm", preset="accurate"
    ).decode_emissions(chances)

    def readings(text, is_separated=True):
        if text[:1] == "|":
            penalty = UNSEPARATED_COST * is_separated
            yield from ((rest, cost + penalty) for rest, cost in readings(text[1:]))
        elif not text:
            yield (), 0
        penalty = UNSEPARATED_COST if "|" in tokens and not is_separated else 0
        for word in filter(text.startswith, words):
            for rest, cost in readings(text[len(word) :], False):
                yield (word, *rest), cost + penalty

    costs = {}
    for frames in itertools.product(range(len(tokens)), repeat=6):
        text = "".join(tokens[token] for token, _ in itertools.groupby(frames) if token)
        heard = -np.log(chances[np.arange(6), frames]).sum()
        for sentence, penalty in readings(text):
            costs[sentence] = min(costs.get(sentence, np.inf), heard + penalty)
    totals = np.array([*costs.values()]) - lattice.lm_weight * np.log(10) * model.score(
        map(" ".join, costs)
    )
    assert n_best(lattice, 1)[0].cost == pytest.approx(totals.min(), abs=0.01)


@pytest.mark.parametrize(
    ("tokens", "spoken", "blank", "option"),
    [
        (["<pad>", "<s>", "|", *"ACEHLST"], "THE|CAT|SEES|ALL|THE|CATS", 0, None),
        ([*"ace", "#", *"hlst "], SAID, 3, 3),
        (
            ["<blk>", "▁the", "s", "▁c", "at", "▁see", "▁all", "▁s"],
            "▁the ▁c at ▁see s ▁all ▁the ▁c at s",
            0,
            None,
        ),
        (["[PAD]", "the", "##s", "cat", "see", "all"], "the cat see ##s all the cat ##s", 0, None),
        (
            ["DH", "AH0", "AH1", "K", "AE1", "T", "S", "IY1", "Z", "AO1", "L", "SH", "NG"],
            "DH AH0 K AE1 T S IY1 Z AO1 L DH AH1 K AE1 T S",
            13,
            None,
        ),
        ([*"ðəkætszɔlɪʃŋ", "iː", "<blank>"], "ð ə k æ t s iː z ɔ l ð ə k æ t s", 13, None),
    ],
    ids=["wav2vec2", "given blank", "sentencepiece", "wordpiece", "arpabet", "ipa"],
)
def test_every_kind_of_token(small_lm, tokens, spoken, blank, option):
    spoken = spoken if set(spoken) <= set(tokens) else spoken.split()
    recognizer = CtcRecognizer(tokens, lm=small_lm, blank=option, frame_shift=0.04)
    lattice = recognizer.decode_emissions(logits(tokens, spoken, blank))
    assert said(lattice) == SAID
    assert best_path(lattice)[-1].end == pytest.approx(0.04 * (2 * len(spoken) - 1))


def test_a_dictionary_in_the_models_own_tokens(small_lm, tmp_path):
    (tmp_path / "own.dict").write_text("cat k1 k2\nsat k2 k2\n")
    tokens = ["<blank>", "k1", "k2"]
    recognizer = CtcRecognizer(tokens, lm=small_lm, dictionary=tmp_path / "own.dict")
    assert (
        said(recognizer.decode_emissions(logits(tokens, ["k1", "k2", "k2", "k2"], 0))) == "cat sat"
    )


def kaldi_binary(matrix, kind=b"FM "):
    return (
        b"\0B" + kind + struct.pack("<BiBi", 4, len(matrix), 4, matrix.shape[1]) + matrix.tobytes()
    )


def test_every_kind_of_file(letters, tmp_path):
    scores = logits(LETTERS, SAID, 28)
    chances = np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)
    np.save(tmp_path / "a.npy", np.log(chances)[None])
    np.savez_compressed(tmp_path / "b.npz", one=scores, two=chances.astype(np.float16))
    (tmp_path / "c.json").write_text(json.dumps(scores.tolist(), indent=1), "utf-16")
    archive = b"one " + kaldi_binary(scores) + b"two " + kaldi_binary(scores.astype("f8"), b"DM ")
    (tmp_path / "d.ark.gz").write_bytes(gzip.compress(archive))
    rows = "\r\n".join(" ".join(map(str, row)) for row in chances)
    (tmp_path / "e.txt").write_text(f"one  [\n{rows} ]\n\n")
    found = [list(letters.decode_file(path)) for path in sorted(tmp_path.iterdir())]
    assert [[key for key, _ in each] for each in found] == [[None], ["one", "two"]] * 2 + [["one"]]
    assert {said(lattice) for each in found for _, lattice in each} == {SAID}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "holds no emissions"),
        (b"[[1, 2], [3]]", "rows differ"),
        (b"[[1, 2], [3, 4]]", "2 columns do not fit 28 tokens"),
        (b"[[1, 2],\n[3", "line 2: not JSON"),
        (json.dumps([[float("nan")] * 29]).encode(), "frame 0"),
        (b"\x93NUMPY\x01\x00junk", "damaged NumPy"),
        (b"a " + kaldi_binary(np.zeros((9, 29), "f4"))[:-9], "byte 2: truncated"),
        (b"a \0BFM " + struct.pack("<BiBi", 4, 2**30, 4, 2**30), "over the limit"),
        (b"a [ 1 2\n3 x ]", "line 2"),
    ],
)
def test_bad_files(letters, tmp_path, content, cause):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        list(letters.decode_file(tmp_path / "bad"))


@pytest.mark.parametrize(
    "text",
    ['["<b>", " ", "a"]', '{"a": 2, " ": 1, "<b>": 0}', "<b>\r\n \r\na\r\n", "a 2\n  1\n<b> 0"],
)
def test_token_lists(tmp_path, text):
    (tmp_path / "tokens").write_text(text, "utf-8-sig")
    assert read_tokens(tmp_path / "tokens") == ["<b>", " ", "a"]


def test_long_emissions_are_cut_between_words(letters):
    once = np.vstack([logits(LETTERS, SAID, 28), 9 * np.eye(29)[[28] * 50]])
    lattice = letters.decode_emissions(np.tile(once, (50, 1)))
    assert said(lattice) == " ".join([SAID] * 50)
    assert lattice.duration == pytest.approx(100)


def test_real_emissions(data):
    [(_, lattice)] = CtcRecognizer(LETTERS).decode_file(data / "ctc" / "libri_logits.json")
    assert said(lattice) == (
        "i have a good deal of will you remember and what i have set my mind upon"
        " no doubt i shall some day achieve"
    )


def test_a_real_phone_model_on_real_speech(data):
    assets = Path(find_spec("hama").origin).parent / "assets"
    tokens = json.loads((assets / "g2p_vocab.json").read_text("utf-8"))["decoder"]
    recognizer = CtcRecognizer([*tokens, "<wb>", "<blank>"], onnx=assets / "asr_waveform_fp16.onnx")
    rows = [
        line.split(maxsplit=1) for line in (data / "speech/text").read_text().splitlines()[::28]
    ]
    heard = [said(recognizer.decode(data / "speech/audio" / f"{name}.flac")) for name, _ in rows]
    assert jiwer.wer([text.lower() for _, text in rows], heard) < 0.25


@pytest.mark.parametrize(
    ("tokens", "blank"),
    [
        (["<s>", "<pad>", "</s>", *LETTERS], 0),
        (["<s>", "<pad>", *LETTERS], 1),
        ([*LETTERS, "<x>"], 28),
    ],
)
def test_the_blank_is_told_by_the_emissions_where_its_name_misleads(small_lm, tokens, blank):
    recognizer = CtcRecognizer(tokens, lm=small_lm)
    assert said(recognizer.decode_emissions(logits(tokens, SAID, blank))) == SAID


def test_added_tokens_are_merged_whether_or_not_the_model_has_their_columns(tmp_path, small_lm):
    tokens = [*LETTERS, "[PAD]", "<s>", "</s>"]
    for name, part in {"vocab": tokens[:-2], "added_tokens": tokens[-2:]}.items():
        (tmp_path / f"{name}.json").write_text(json.dumps({t: tokens.index(t) for t in part}))
    recognizer = CtcRecognizer(tmp_path / "vocab.json", lm=small_lm)
    for columns in tokens, tokens[:-2]:
        assert said(recognizer.decode_emissions(logits(columns, SAID, 28))) == SAID


def test_a_grammar_with_paths_that_tie(tmp_path):
    (tmp_path / "sentences.txt").write_text("the harbour master\na ferry\nthe boat\n")
    tokens = ["<blank>", *LETTERS]
    recognizer = CtcRecognizer(tokens, grammar=tmp_path / "sentences.txt")
    recognizer.warm_up()
    assert said(recognizer.decode_emissions(logits(tokens, "a ferry", 0))) == "a ferry"
