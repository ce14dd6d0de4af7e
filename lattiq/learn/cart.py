"""Growing and pruning classification and regression trees (Breiman et al. 1984)."""

import heapq
from collections.abc import Sequence
from typing import Any

import numpy as np

from lattiq.base.arrays import Array, Doubles
from lattiq.errors import LattiqError
from lattiq.learn.splitting import CRITERIA, best_split
from lattiq.learn.trees import Node, Question, Table, Tree, as_column

_COMPLEXITY_STEPS = 200


def grow_tree(
    table: Table,
    targets: Sequence[Any] | Array,
    *,
    criterion: str = "entropy",
    weights: Sequence[float] | Array | None = None,
    min_weight: float = 1.0,
    min_gain: float = 0.0,
    max_leaves: int | None = None,
    folds: int = 10,
) -> Tree:
    """Grow a large tree, best split first, and prune it to the size that cross-validates best.

    "entropy" and "error" classify. "squared error" regresses on a number or a vector. Each leaf has
    examples of at least `min_weight`. With `folds=0` nothing is pruned.

    >>> print(grow_tree({"legs": [2, 2, 4, 4]}, ["bird", "bird", "cat", "cat"], folds=0))
    legs <= 3?
      yes: bird 1.00 (of 2)
      no: cat 1.00 (of 2)
    """
    examples = _Examples(table, targets, weights, criterion)
    everything = np.arange(len(examples.statistics))
    limits = (min_weight, min_gain, max_leaves or len(everything))
    tree = examples.grow(everything, *limits)
    if folds < 2 or len(tree.nodes) == 1:
        return tree
    risks = examples.losses(tree, everything)
    prices = np.append(0, np.geomspace(1e-6, 1, _COMPLEXITY_STEPS) * risks[0])
    errors = np.zeros(len(prices))
    fold_of = np.random.default_rng(0).permutation(everything) % folds
    for fold in range(min(folds, len(everything))):
        seen, unseen = everything[fold_of != fold], everything[fold_of == fold]
        trial = examples.grow(seen, *limits)
        is_cut = _cuts(trial, examples.losses(trial, seen), prices * len(seen) / len(everything))
        errors += _total_loss(trial, examples.losses(trial, unseen), is_cut)
    # Among equals, the highest price gives the smallest tree.
    price = prices[np.flatnonzero(errors <= errors.min() * (1 + 1e-9))[-1:]]
    return _pruned(tree, _cuts(tree, risks, price)[:, 0])


class _Examples:
    def __init__(
        self, table: Table, targets: Sequence[Any] | Array, weights: Any, criterion: str
    ) -> None:
        if criterion not in CRITERIA:
            raise LattiqError(f"the criterion must be one of {', '.join(CRITERIA)}")
        self._criterion = CRITERIA[criterion]
        self._columns = {k: as_column(v) for k, v in table.items()}
        self._weights = (
            np.ones(len(targets)) if weights is None else np.asarray(weights, np.float64)
        )
        if {len(each) for each in (*self._columns.values(), self._weights)} != {
            len(targets)
        } or not (table and len(targets)):
            raise LattiqError("a tree needs examples, with a value for each in every column")
        self._categories = {
            k: np.unique(v, return_inverse=True)
            for k, v in self._columns.items()
            if v.dtype.kind == "U"
        }
        self._classes: tuple[str, ...] = ()
        if criterion == "squared error":
            self._targets: Array = np.asarray(targets, np.float64).reshape(len(targets), -1)
            unit = np.hstack([self._targets, np.ones((len(targets), 1))])
        else:
            classes, self._targets = np.unique(np.asarray(targets).astype(str), return_inverse=True)
            self._classes = tuple(classes.tolist())
            unit = np.eye(len(classes))[self._targets]
        self.statistics = unit * self._weights[:, None]
        numbers = (
            self.statistics,
            *(v for k, v in self._columns.items() if k not in self._categories),
        )
        if not all(np.isfinite(each).all() for each in numbers) or self._weights.min() <= 0:
            raise LattiqError("numbers must be finite, and weights positive")

    def grow(self, rows: Array, min_weight: float, min_gain: float, max_leaves: int) -> Tree:
        nodes: list[Node] = []
        candidates: list[tuple[float, int, Question, Array]] = []

        def add(own: Array) -> int:
            sums = self.statistics[own].sum(axis=0)
            weight = float(self._criterion.weight(sums))
            nodes.append(
                Node(weight, tuple(((sums if self._classes else sums[:-1]) / weight).tolist()))
            )
            is_mixed = (
                weight >= 2 * min_weight and (self._targets[own] != self._targets[own[0]]).any()
            )
            gain, question = self._best_question(own, min_weight) if is_mixed else (0.0, None)
            if question and gain > min_gain + 1e-12:
                heapq.heappush(candidates, (-gain, len(nodes) - 1, question, own))
            return len(nodes) - 1

        add(rows)
        while candidates and len(nodes) < 2 * max_leaves - 1:
            _, index, question, own = heapq.heappop(candidates)
            says_yes = question.ask_all(self._columns[question.feature][own])
            nodes[index] = nodes[index]._replace(
                question=question, left=add(own[says_yes]), right=add(own[~says_yes])
            )
        return Tree(tuple(nodes), self._classes)

    def losses(self, tree: Tree, rows: Array) -> Doubles:
        """Return the errors that each node would make on these rows, were it a leaf."""
        losses = np.zeros(len(tree.nodes))
        for index, reached in tree.visits(
            {name: column[rows] for name, column in self._columns.items()}
        ):
            targets, value = self._targets[rows[reached]], tree.nodes[index].value
            each = (
                targets != np.argmax(value)
                if self._classes
                else np.square(targets - value).sum(axis=1)
            )
            losses[index] = self._weights[rows[reached]] @ each
        return losses

    def _best_question(self, rows: Array, min_weight: float) -> tuple[float, Question | None]:
        statistics = self.statistics[rows]
        statistics = statistics[:, statistics.any(axis=0)] if self._classes else statistics
        best: tuple[float, Question | None] = (-np.inf, None)
        for name, column in self._columns.items():
            names, values = self._categories.get(name, (None, column))
            split = best_split(
                values[rows], statistics, names is not None, self._criterion, min_weight
            )
            if split is None or split.gain <= best[0]:
                continue
            if names is None:
                best = split.gain, Question(name, float(split.left[0]))
            else:
                is_lighter = (
                    2 * self._weights[rows] @ np.isin(values[rows], split.left)
                    <= self._weights[rows].sum()
                )
                best = (
                    split.gain,
                    Question(
                        name,
                        None,
                        frozenset(names[split.left if is_lighter else split.right].tolist()),
                    ),
                )
        return best


def _cuts(tree: Tree, risks: Doubles, prices: Doubles) -> Array:
    """For each node and each price of a leaf, whether its cheapest subtree is the node alone."""
    costs = risks[:, None] + prices
    is_cut = np.ones(costs.shape, np.bool_)
    for index, node in reversed(list(enumerate(tree.nodes))):
        if node.question:
            below = costs[node.left] + costs[node.right]
            is_cut[index] = costs[index] <= below + 1e-9
            costs[index] = np.minimum(costs[index], below)
    return is_cut


def _total_loss(tree: Tree, losses: Doubles, is_cut: Array) -> Doubles:
    totals = np.repeat(losses[:, None], is_cut.shape[1], axis=1)
    for index, node in reversed(list(enumerate(tree.nodes))):
        totals[index] = np.where(
            is_cut[index], totals[index], totals[node.left] + totals[node.right]
        )
    return np.asarray(totals[0])


def _pruned(tree: Tree, is_cut: Array) -> Tree:
    kept, nodes = [0], []
    for index in kept:
        node = tree.nodes[index]
        nodes.append(
            Node(*node[:2]) if is_cut[index] else node._replace(left=len(kept), right=len(kept) + 1)
        )
        kept += [] if is_cut[index] else [node.left, node.right]
    return Tree(tuple(nodes), tree.classes)
