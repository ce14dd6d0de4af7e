import itertools

import numpy as np
import pytest
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from lattiq import fst
from lattiq.errors import LattiqError
from lattiq.learn import Tree, compile_forest, context_features, grow_tree
from lattiq.learn.tree_compilation import leaf_costs


def table_of(x):
    return {str(i): column for i, column in enumerate(x.T)}


@pytest.mark.parametrize("seed", range(4))
def test_the_same_trees_as_scikit_learn(seed):
    random = np.random.default_rng(seed)
    x, unseen = random.normal(size=(2, 400, 4)).astype(np.float32)
    y = np.sin(2 * x[:, 0]) + x[:, 1] * x[:, 2] + random.normal(0, 0.3, 400)
    limits = {"min_samples_leaf": 15, "max_leaf_nodes": 8}
    ours = grow_tree(
        table_of(x), y, criterion="squared error", min_weight=15, max_leaves=8, folds=0
    )
    assert ours.predict(table_of(unseen)) == pytest.approx(
        DecisionTreeRegressor(**limits).fit(x, y).predict(unseen)
    )
    classes = np.digitize(y, [-0.5, 0.5])
    ours = Tree.from_json(
        grow_tree(table_of(x), classes, min_weight=15, max_leaves=8, folds=0).to_json()
    )
    theirs = DecisionTreeClassifier(criterion="entropy", **limits).fit(x, classes)
    assert ours.values(table_of(unseen)) == pytest.approx(theirs.predict_proba(unseen))


@pytest.mark.parametrize("categories", [5, 11])
def test_the_best_subset_is_found(categories):
    random = np.random.default_rng(categories)
    x = random.integers(categories, size=300)
    y = random.random(300) < random.random(categories)[x]
    subsets = (
        np.isin(x, each)
        for n in range(1, categories)
        for each in itertools.combinations(range(categories), n)
    )
    fewest = min(
        sum(min(y[side].sum(), (~y[side]).sum()) for side in (inside, ~inside))
        for inside in subsets
    )
    tree = grow_tree({"x": x.astype(str)}, y, criterion="error", max_leaves=2, folds=0)
    assert (tree.predict({"x": x.astype(str)}) != y.astype(str)).sum() == fewest


def test_cross_validation_prunes_the_noise_away():
    random = np.random.default_rng(0)
    x = random.normal(size=(600, 3))
    y = ((x[:, 0] > 0) & (x[:, 1] > 0)) ^ (random.random(600) < 0.1)
    assert len(grow_tree(table_of(x), y, folds=0).nodes) > 80
    assert len(grow_tree(table_of(x), y).nodes) == 5
    with pytest.raises(LattiqError, match="finite"):
        grow_tree({"x": [1.0, np.nan]}, ["a", "b"])


@pytest.mark.parametrize("width", [1, 2])
def test_a_compiled_forest_gives_the_trees_decisions_and_costs(width):
    random, forest = np.random.default_rng(width), {}
    for symbol in "ab":
        rows = [
            context_features(random.choice(list("abc"), 3), random.integers(3), width)
            for _ in range(200)
        ]
        outcomes = [
            random.choice([row["-1"], row[f"+{width}"], "z"], p=[0.5, 0.3, 0.2]).replace("#", "y")
            for row in rows
        ]
        forest[symbol] = grow_tree(
            {name: [row[name] for row in rows] for name in rows[0]}, outcomes, max_leaves=7, folds=0
        )
    machine, inputs, outputs = compile_forest(forest, "c")
    for _ in range(40):
        text = random.choice(list("abc"), random.integers(0, 5)).tolist()
        choices = [
            leaf_costs(tree, tree.nodes[tree.leaf(context_features(text, i, width))].value)
            if (tree := forest.get(s))
            else {s: 0}
            for i, s in enumerate(text)
        ]
        costs = {
            each: sum(c[o] for c, o in zip(choices, each, strict=True))
            for each in itertools.product(*choices)
        }
        found = fst.paths(
            fst.compose(fst.Fst.from_labels([inputs.labels[s] for s in text]), machine)
        )
        expected = {each: cost for each, cost in costs.items() if cost < np.inf}
        assert {
            tuple(outputs[o] for o in path.olabels): path.weight for path in found
        } == pytest.approx(expected, abs=2e-3)
