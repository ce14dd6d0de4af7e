"""Each operation against the enumeration of paths."""

from collections import Counter

import numpy as np
import pytest
from rapidfuzz.distance.Levenshtein import distance

from lattiq import lattice as ops
from tests.lattice.lattices import all_paths, best_costs, chances, random_lattice

pytestmark = pytest.mark.parametrize("seed", range(15))


def texts(words):
    return tuple(word.text for word in words)


def test_best_paths_and_posteriors(seed):
    lattice = random_lattice(seed).scaled(posterior_scale=0.7)
    paths, expected = all_paths(lattice), np.zeros(lattice.num_arcs)
    assert texts(ops.best_path(lattice)) == paths[0].words
    best = sorted(best_costs(lattice).items(), key=lambda each: each[1])[:7]
    assert [(texts(each.words), each.cost) for each in ops.n_best(lattice, 7)] == [
        (w, pytest.approx(c)) for w, c in best
    ]
    for path, chance in zip(paths, chances(lattice), strict=True):
        expected[list(path.arcs)] += chance
    assert ops.posteriors(lattice) == pytest.approx(expected, abs=1e-6)


def test_pruning(seed):
    lattice = random_lattice(seed)
    paths = all_paths(lattice)
    within = {arc for path in paths if path.cost <= paths[0].cost + 2 * 1.5 for arc in path.arcs}
    assert ops.prune(lattice, beam=1.5).num_arcs == len(within)
    for pruned in (ops.prune(lattice, posterior=0.99), ops.prune(lattice, max_density=1e-3)):
        assert [path.words for path in all_paths(pruned)] == [paths[0].words]


def test_determinization_and_its_budget(seed):
    lattice = random_lattice(seed)
    whole, cramped = (
        ops.determinize(lattice, beam=1e3),
        ops.determinize(lattice, beam=1e3, max_states=2),
    )
    assert best_costs(whole) == pytest.approx(best_costs(lattice), abs=1e-2)
    assert len(all_paths(whole)) == len(best_costs(lattice))
    assert (whole.truncated, cramped.truncated) == (False, True)
    for each in (whole, cramped):
        assert all_paths(each)[0][2:5] == pytest.approx(all_paths(lattice)[0][2:5], abs=1e-3)
        assert all_paths(each)[0].starts == all_paths(lattice)[0].starts


def test_errors_and_tuning(seed):
    lattice, reference = random_lattice(seed), ["w1", "other", "w2", "w0"]
    paths, tally = all_paths(lattice), ops.Tally.of(lattice, reference, tune=True)
    assert tally.oracle_errors == min(distance(path.words, reference) for path in paths)
    assert tally.errors == distance(paths[0].words, reference)
    weight, penalty, wer = tally.best_setting()
    assert (
        wer
        == 25 * distance(all_paths(lattice.scaled(weight, penalty))[0].words, reference)
        <= tally.wer
    )


def test_minimum_bayes_risk_and_confusion_networks(seed):
    lattice = random_lattice(seed)
    paths, weights = all_paths(lattice), chances(lattice)

    def risk(words):
        return weights @ [distance(words, path.words) for path in paths]

    assert risk(texts(ops.mbr_path(lattice))) <= risk(paths[0].words) + 0.02
    slots = ops.confusion_network(lattice)
    assert [sum(word.confidence for word in slot) for slot in slots] == pytest.approx(
        [1] * len(slots), abs=0.01
    )
    expected = weights @ [path.words.count("w1") for path in paths]
    assert sum(
        word.confidence for slot in slots for word in slot if word.text == "w1"
    ) == pytest.approx(expected, abs=0.1)


def test_combination_averages_the_posteriors(seed):
    def sentences(lattice, share=1.0):
        totals = Counter()
        for path, chance in zip(all_paths(lattice), chances(lattice), strict=True):
            totals[path.words] += share * chance
        return totals

    one, other = random_lattice(seed, 4), random_lattice(seed + 99, 4, ("", "w3", "x")).scaled(9)
    expected = sentences(one, 0.25) + sentences(other, 0.75)
    assert dict(sentences(ops.combine([one, other], [1, 3]))) == pytest.approx(
        dict(expected), abs=1e-5
    )
