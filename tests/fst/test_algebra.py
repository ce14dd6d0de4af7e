"""Every operation against the enumeration of paths, on small machines in every semiring."""

import itertools

import numpy as np
import pytest

from lattiq import fst
from lattiq.fst import Fst, Semiring
from tests.fst.machines import SEMIRINGS, all_paths, approximately, random_fst, relation, summed

SEEDS = range(60)
pytestmark = pytest.mark.parametrize("semiring", SEMIRINGS)


def pairs(semiring, **kinds):
    for seed in SEEDS:
        yield random_fst(seed, semiring, **kinds), random_fst(seed + 1000, semiring, **kinds)


def test_union_concat_and_reverse(semiring):
    for a, b in pairs(semiring):
        ones, twos = list(all_paths(a)), list(all_paths(b))
        joined = [(i + j, o + p, v + w) for i, o, v in ones for j, p, w in twos]
        assert relation(fst.union(a, b, a)) == approximately(summed(semiring, ones + twos + ones))
        assert relation(fst.concat(a, b)) == approximately(summed(semiring, joined))
        backwards = [(i[::-1], o[::-1], w) for i, o, w in ones]
        assert relation(fst.reverse(a)) == approximately(summed(semiring, backwards))


def test_closure(semiring):
    for a, _ in pairs(semiring, states=3, arcs=4, acceptor=True, no_epsilons=True):
        a = fst.concat(Fst.from_labels([1], semiring), a)
        powers = [fst.concat(*[a] * n) for n in (1, 2, 3)]
        for plus, extra in ((True, []), (False, [Fst.from_labels([], semiring)])):
            found, expected = (
                relation(fst.closure(a, plus=plus), 10),
                relation(fst.union(*powers, *extra)),
            )
            short = [
                {k: v for k, v in each.items() if len(k[0]) <= 3} for each in (found, expected)
            ]
            assert short[0] == approximately(short[1])


def test_labels(semiring):
    for a, _ in pairs(semiring):
        paths = list(all_paths(a))
        assert relation(fst.invert(a)) == summed(semiring, [(o, i, w) for i, o, w in paths])
        assert relation(fst.project(a, "output")) == summed(
            semiring, [(o, o, w) for _, o, w in paths]
        )
        changed = [(tuple(x + 5 * (x == 1) for x in i if x != 2), o, w) for i, o, w in paths]
        assert relation(fst.relabel(a, {1: 6, 2: 0})) == summed(semiring, changed)
        ordered = fst.arcsort(a, "output")
        assert all(
            list(ordered.arcs(s)) == sorted(a.arcs(s), key=lambda x: x.olabel) for s in range(5)
        )


def test_composition_counts_each_pair_of_paths_once(semiring):
    for a, b in pairs(semiring, labels=2):
        joined = [(i, p, v + w) for i, o, v in all_paths(a) for j, p, w in all_paths(b) if o == j]
        result, firsts, seconds = fst.compose_with_arcs(a, b)
        assert len(list(all_paths(result))) == len(joined)
        assert relation(fst.compose(a, b)) == approximately(summed(semiring, joined))
        assert np.array_equal(result.ilabels, np.append(a.ilabels, 0)[firsts])
        assert np.array_equal(result.olabels, np.append(b.olabels, 0)[seconds])


def test_difference_and_complement(semiring):
    for a, b in pairs(semiring, acceptor=True, labels=2):
        expected = {key: cost for key, cost in relation(a).items() if key not in relation(b)}
        assert relation(fst.difference(a, b)) == approximately(expected)
        strings = {(s, s) for n in range(4) for s in itertools.product((1, 2), repeat=n)}
        assert relation(fst.complement(b, [1, 2]), 3).keys() == strings - relation(b).keys()


@pytest.mark.parametrize(
    "operation",
    [
        fst.connect,
        fst.topsort,
        fst.rmepsilon,
        fst.optimize,
        fst.push_weights,
        lambda a: fst.push_weights(a, "end"),
        fst.push_labels,
    ],
)
def test_what_must_not_change_the_relation(semiring, operation):
    for a, _ in pairs(semiring, states=7, arcs=14, labels=2):
        assert relation(operation(a)) == approximately(relation(a))
    assert operation(Fst.empty(semiring)).num_states == 0


def test_pushing_makes_each_state_sum_to_one(semiring):
    for a, _ in pairs(semiring, cyclic=True):
        pushed = fst.push_weights(fst.connect(a), remove_total=True)
        for state in range(pushed.num_states):
            costs = pushed.in_semiring(Semiring.TROPICAL)
            ways = [
                ((), (), w) for w in [costs.final(state), *(x.weight for x in costs.arcs(state))]
            ]
            assert summed(semiring, ways) == approximately({((), ()): 0})


def test_determinize_and_minimize_acceptors(semiring):
    for a, _ in pairs(semiring, acceptor=True, states=8, arcs=20, labels=2):
        result = fst.determinize(fst.rmepsilon(a))
        assert fst.is_deterministic(result)
        assert relation(result) == approximately(relation(a))
        assert relation(fst.minimize(result)) == approximately(relation(a))


def test_determinize_and_minimize_transducers(semiring):
    refused = 0
    for seed in range(200):
        a = random_fst(seed, semiring, states=7, arcs=11, labels=2)
        a = fst.relabel(a, {0: 3})
        inputs = [read for read, _ in relation(a)]
        if len(set(inputs)) < len(inputs):
            with pytest.raises(fst.NotDeterminizable, match="not functional"):
                fst.determinize(a)
            refused += 1
            continue
        result = fst.determinize(a)
        assert fst.is_deterministic(result)
        assert relation(result) == approximately(relation(a))
        assert relation(fst.minimize(result)) == approximately(relation(a))
        assert fst.equivalent(a, fst.minimize(result))
    assert 10 < refused < 150


def test_equivalence(semiring):
    outcomes = set()
    for a, b in pairs(semiring, acceptor=True, states=3, arcs=3, labels=1, unweighted=True):
        outcomes.add(expected := relation(a) == approximately(relation(b)))
        assert fst.equivalent(a, b) == expected
        assert fst.equivalent(a, fst.reverse(fst.reverse(a)))
        if relation(a) and semiring != Semiring.BOOLEAN:
            assert not fst.equivalent(a, a.replace(finals=a.finals * 0.5 + 0.1 * semiring.is_cost))
    assert outcomes == {True, False}


def test_distances_and_paths(semiring):
    for a, _ in pairs(semiring, states=7, arcs=14, labels=2):
        paths = sorted(all_paths(a), key=lambda path: path[2])
        costs = [cost for _, _, cost in paths]
        total = summed(semiring, [((), (), cost) for cost in [np.inf, *costs]])[(), ()]
        assert semiring.to_costs(fst.shortest_distance(a, reverse=True))[a.start] == approximately(
            total
        )
        assert sorted(p[:2] for p in fst.paths(a)) == sorted(p[:2] for p in paths)
        assert [w for _, _, w in all_paths(fst.shortest_path(a))] == approximately(costs[:1])
        for unique in (False, True):
            expected = sorted(summed(Semiring.TROPICAL, paths).values()) if unique else costs
            found = semiring.to_costs(
                np.array([p.weight for p in fst.best_paths(a, 4, unique=unique)])
            )
            assert found.tolist() == approximately(expected[:4])
        kept = {path[:2] for path in all_paths(fst.prune(a, 1.1))}
        assert kept >= {path[:2] for path in paths if path[2] <= costs[0] + 1.1}
        good = {
            arc
            for path in fst.paths(a)
            for arc in path.arcs
            if semiring.to_costs(np.array(path.weight)) <= costs[0] + 1.1
        }
        assert fst.prune(a, 1.1).num_arcs == len(good)
