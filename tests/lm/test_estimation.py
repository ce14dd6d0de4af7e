from collections import Counter

import numpy as np
import pytest

from lattiq import fst, lm
from lattiq.lm.tables import SENTENCE_START, step
from tests.lm.oracles import corpus, kneser_ney

TEXT = corpus(0, 3000, 400)
HELD_OUT = [" ".join(sentence) for sentence in corpus(1, 200, 20)]


def assert_normalised(model):
    for sentence in HELD_OUT[:5]:
        state = model.start
        for word in sentence.split():
            costs = [
                step(model.tables, state, w)[0]
                for w in range(len(model.words))
                if w != SENTENCE_START
            ]
            assert np.exp(-np.array(costs, float)).sum() == pytest.approx(1, abs=1e-3)
            state = step(model.tables, state, model.ids.get(word, 2))[1]


@pytest.mark.parametrize("order", [2, 3, 4])
def test_kneser_ney_follows_its_definition(order):
    model, probability = lm.estimate(TEXT, order), kneser_ney(TEXT, order)
    for sentence in [*HELD_OUT[:40], "w1 unseen w0"]:
        tokens = ("<s>", *sentence.split(), "</s>")
        expected = [
            np.log10(probability(tokens[max(i - order + 1, 0) : i], tokens[i]))
            for i in range(1, len(tokens))
        ]
        assert model.word_scores(sentence).tolist() == pytest.approx(expected, abs=1e-4)


def test_katz_discounts_by_good_turing():
    text = corpus(2, 30_000, 3000)
    bigrams = Counter(pair for s in text for pair in zip(["<s>", *s], [*s, "</s>"], strict=True))
    n, model = Counter(bigrams.values()), lm.estimate(text, 2, method="katz")
    common = 8 * n[8] / n[1]
    for count in (1, 2, 30):
        word = next(
            w
            for (v, w), c in bigrams.items()
            if v == "w0" and c >= count and (c == count or count > 7)
        )
        kept = (
            1
            if count > 7
            else ((count + 1) * n[count + 1] / (count * n[count]) - common) / (1 - common)
        )
        share = kept * bigrams["w0", word] / sum(c for (v, _), c in bigrams.items() if v == "w0")
        assert model.word_scores(f"w0 {word}".removesuffix("</s>"))[1] == pytest.approx(
            np.log10(share), abs=1e-4
        )


@pytest.mark.parametrize("method", ["kneser-ney", "katz"])
@pytest.mark.parametrize(
    ("text", "order", "cutoffs"),
    [(TEXT, 1, ()), (TEXT, 6, ()), (TEXT, 3, (0, 1, 2)), (TEXT[:2], 4, ())],
)
def test_every_history_sums_to_one(method, text, order, cutoffs):
    model = lm.estimate(text, order, method=method, cutoffs=cutoffs)
    assert_normalised(model)
    if cutoffs:
        trigrams = Counter(
            t[i : i + 3] for s in text for t in [("<s>", *s, "</s>")] for i in range(len(t) - 2)
        )
        assert model.counts[2] == sum(count > 2 for count in trigrams.values())


def test_pruning_trades_size_for_perplexity():
    models = [lm.estimate(TEXT, 3).pruned(threshold) for threshold in (0, 1e-4, 1e-2)]
    seen = [" ".join(sentence) for sentence in TEXT]
    assert np.diff([sum(each.counts) for each in models]).max() < 0
    assert np.diff([each.perplexity(seen).perplexity for each in models]).min() > 0
    assert_normalised(models[1])


def test_interpolation_and_its_tuned_weights():
    other = [[f"w{19 - int(word[1:])}" for word in sentence] for sentence in corpus(3, 3000, 20)]
    models = [lm.estimate(corpus(4, 3000, 20), 2), lm.estimate(other, 3)]
    mixed = lm.interpolate(models, [0.3, 0.7])
    assert 10 ** mixed.word_scores("w0")[0] == pytest.approx(
        np.dot([0.3, 0.7], [10 ** m.word_scores("w0")[0] for m in models]), rel=1e-4
    )
    assert_normalised(mixed)
    text = HELD_OUT[:150] + [" ".join(sentence) for sentence in other[:50]]
    chances = np.array([np.concatenate([10 ** m.word_scores(s) for s in text]) for m in models])
    best = max(np.arange(0.01, 1, 0.01), key=lambda w: np.log([w, 1 - w] @ chances).sum())
    assert lm.tune_weights(models, text)[0] == pytest.approx(best, abs=0.01)


def test_spilling_to_disk_changes_nothing(tmp_path):
    text, tasks = corpus(5, 40_000, 300), []
    (tmp_path / "text").write_text("\r\n".join(map(" ".join, text)), "utf-16")

    def record(function, arguments):
        tasks.extend(arguments)
        return [function(*each) for each in arguments]

    spilled = lm.train([tmp_path / "text"], 4, memory=1 << 20, scratch=tmp_path, map_tasks=record)
    assert len(tasks) > 3
    assert spilled.score(HELD_OUT) == pytest.approx(lm.estimate(text, 4).score(HELD_OUT), abs=1e-4)
    assert [path.name for path in tmp_path.iterdir()] == ["text"]


def test_the_acceptor_with_failure_arcs_gives_the_same_scores():
    model = lm.estimate(TEXT, 4).pruned(1e-5)
    acceptor, words = model.acceptor()
    for sentence in HELD_OUT[:50]:
        line = fst.Fst.from_labels([words.index(word) for word in sentence.split()])
        [path] = fst.paths(fst.compose(line, acceptor, failure=0))
        assert path.weight == pytest.approx(-np.log(10) * model.score([sentence])[0], abs=1e-3)
