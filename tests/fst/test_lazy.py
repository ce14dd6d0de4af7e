import math

import numpy as np
import pytest

from lattiq import fst, lm
from lattiq.errors import BudgetExceeded
from lattiq.fst import Arc, Fst, Semiring, lazy
from lattiq.speech.dictionary import read_dictionary
from lattiq.speech.sphinx import default_dictionary, default_lm
from tests.fst.machines import approximately, random_fst, relation


class Counting:
    """An endless machine: from n, to n + 1 or to 2n."""

    start = 1

    def final(self, state):
        return 0.0 if state == 100 else math.inf

    def arcs(self, state):
        return [Arc(1, 1, 1.0, state + 1), Arc(2, 2, 1.0, 2 * state)]


@pytest.mark.parametrize("semiring", [Semiring.TROPICAL, Semiring.LOG, Semiring.REAL])
def test_on_demand_machines_equal_eager_ones(semiring):
    for seed in range(40):
        a, b = random_fst(seed, semiring, labels=2), random_fst(seed + 99, semiring, labels=2)
        for second in (b, lazy.Cache(b, 1)):
            assert relation(lazy.expand(lazy.Composed(a, second), semiring)) == approximately(
                relation(fst.compose(a, b))
            )
        c = fst.connect(
            random_fst(seed, semiring, states=8, arcs=20, labels=2, acceptor=True, no_epsilons=True)
        )
        whole, local = lazy.expand(lazy.Determinized(c), semiring), fst.determinize_locally(c, 2)
        assert whole.num_states == max(fst.determinize(c).num_states, 1)
        assert relation(whole) == approximately(relation(c))
        assert relation(local) == approximately(relation(c))
        for labels in ([arc.ilabel for arc in local.arcs(s)] for s in range(local.num_states)):
            assert len(labels) <= 2 or len(set(labels)) == len(labels)


def test_local_determinization_ends_where_the_whole_does_not():
    a = Fst.from_arcs(
        [0, 0, 0, 1, 2],
        [1, 2, 2, 1, 2],
        [1, 1, 2, 1, 1],
        [1, 1, 2, 1, 1],
        [0, 0, 0, 1, 2],
        [np.inf, 0, 0],
    )
    assert relation(fst.determinize_locally(a, 2), 5) == relation(a, 5)
    with pytest.raises(BudgetExceeded):
        fst.determinize_locally(a, 0, max_states=100)


def test_a_users_endless_machine_and_the_three_caches():
    # 100 is 1100100 in binary: six doublings and two additions.
    assert lazy.best_path(Counting()).weight == 8
    everything, recent, counted = (
        lazy.Cache(Counting()),
        lazy.Cache(Counting(), 2),
        lazy.CountedCache(Counting()),
    )
    counted.hold(3)
    for state in (1, 2, 1, 3, 1, 2, 3):
        assert (
            everything.arcs(state)
            == recent.arcs(state)
            == counted.arcs(state)
            == tuple(Counting().arcs(state))
        )
    assert [(each.expanded_states, len(each)) for each in (everything, recent, counted)] == [
        (3, 3),
        (5, 2),
        (6, 1),
    ]
    counted.release(3)
    assert len(counted) == 0


def test_twins_predict_whether_determinization_ends():
    seen = set()
    for seed in range(1500):
        a = fst.connect(
            random_fst(
                seed, states=4, arcs=6, labels=2, cyclic=True, no_epsilons=True, acceptor=True
            )
        )
        square = fst.compose(a, a)
        is_unambiguous = square.num_arcs == a.num_arcs
        try:
            ends = fst.determinize(a, max_states=500) is not None
        except BudgetExceeded:
            ends = False
        has_twins = fst.has_twins_property(a)
        assert has_twins == ends if is_unambiguous else ends or not has_twins
        seen.add((is_unambiguous, has_twins))
    assert len(seen) == 4


def test_word_lists_and_matchers():
    random = np.random.default_rng(0)
    for _ in range(30):
        words = ["".join(random.choice(list("abc"), random.integers(1, 5))) for _ in range(8)]
        machine = fst.from_words(words)
        assert {"".join(map(chr, path.ilabels)) for path in fst.paths(machine)} == set(words)
        futures = {
            frozenset(v[i:] for v in words if v.startswith(w[:i]))
            for w in words
            for i in range(len(w) + 1)
        }
        assert machine.num_states == len(futures)
        text = "".join(random.choice(list("abcd"), 12))
        for end in range(13):
            found = fst.compose(fst.from_words([text[:end]]), fst.matcher(words, "abcd"), failure=0)
            assert bool(found.num_states) == text[:end].endswith(tuple(words))


def test_random_paths_follow_their_probabilities():
    a = Fst.from_arcs(
        [0, 0, 1], [1, 2, 2], [1, 2, 3], [1, 2, 3], [0.5, 0.6, 0.4], [0, 0, 1], 0, Semiring.REAL
    )
    assert np.mean(
        [path.ilabels == (2,) for path in fst.random_paths(a, 1000, seed=0)]
    ) == pytest.approx(0.75, abs=0.04)


def test_on_demand_composition_expands_a_small_share_of_the_cascade():
    """The figures in docs/fst.md: run with -s."""
    grammar, words = lm.load(default_lm()).acceptor()
    grammar = grammar.replace(weights=grammar.weights.clip(0))
    dictionary = read_dictionary(default_dictionary())
    phones = {
        p: i
        for i, p in enumerate(
            sorted({p for each in dictionary.values() for s in each for p in s}), 1
        )
    }
    arcs, states = [], 1
    for label, sounds in (
        (label, s) for label, word in enumerate(words) for s in dictionary.get(word, ())
    ):
        path = [0, *range(states, states := states + len(sounds) - 1), 0]
        arcs += [
            (path[i], path[i + 1], phones[p], 0 if i else label, 0) for i, p in enumerate(sounds)
        ]
    lexicon = Fst.from_arcs(*np.array(arcs).T, [0] + [np.inf] * (states - 1))
    said = ["the", "children", "took", "a", "walk", "down", "to", "the", "river"]
    sounds = [phones[p] for word in said for p in dictionary[word][0]]
    arcs = [
        (i, i + 1, p, 0 if p == right else 20)
        for i, right in enumerate(sounds)
        for p in (right, right % 39 + 1, (right + 7) % 39 + 1)
    ]
    sources, targets, labels, costs = zip(*arcs, strict=True)
    heard = Fst.from_arcs(sources, targets, labels, labels, costs, [np.inf] * len(sounds) + [0])

    static, cascade = fst.compose(lexicon, grammar), lazy.Cache(lazy.Composed(lexicon, grammar))
    [expected], found = (
        fst.best_paths(fst.compose(heard, static)),
        lazy.best_path(lazy.Composed(heard, cascade)),
    )
    assert [words[label] for label in found.olabels] == said
    assert (found.olabels, found.weight) == (expected.olabels, pytest.approx(expected.weight))
    print(
        lexicon,
        grammar,
        static,
        cascade.expanded_states,
        cascade.expanded_arcs,
        cascade.expanded_arcs / static.num_arcs,
    )
    assert cascade.expanded_arcs < 0.05 * static.num_arcs
