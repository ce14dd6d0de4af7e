"""Trees as weighted transducers (Sproat and Riley 1996).

A tree predicts what one symbol becomes from the symbols around it. Each leaf is a two-level rule:
an acceptor of input-output pairs that charges for a pair in the leaf's context, and for nothing
else. A tree is the intersection of its leaves, and a forest that of its trees.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

from lattiq import fst
from lattiq.errors import LattiqError
from lattiq.fst import Fst, Labelled, Symbols
from lattiq.learn.trees import Question, Tree

EDGE = "#"

# What one leaf allows at each offset from its symbol.
_Context = dict[int, frozenset[str]]
# Which of the last symbols could open a left context, and the costs that await a right one.
_State = tuple[tuple[bool, ...], tuple[float, ...]]


def context_features(symbols: Sequence[str], position: int, width: int) -> dict[str, str]:
    """Return the features that can be compiled: "-1" is the symbol before, and so on."""
    places = {f"{offset:+}": position + offset for offset in range(-width, width + 1) if offset}
    return {
        name: symbols[place] if 0 <= place < len(symbols) else EDGE
        for name, place in places.items()
    }


def leaf_costs(tree: Tree, shares: Sequence[float]) -> dict[str, float]:
    return {
        name: -math.log(share) if share else math.inf
        for name, share in zip(tree.classes, shares, strict=True)
    }


def compile_forest(
    forest: Mapping[str, Tree],
    alphabet: Iterable[str] = (),
    *,
    within: Collection[Sequence[str]] | None = None,
) -> Labelled:
    """Return the transducer that rewrites each symbol as its tree says, at the cost -log P.

    The trees ask only about `context_features`. The other symbols of `alphabet` stay as they are.
    The result grows exponentially with the width of the context, unless it is confined `within`
    some strings, such as a lexicon's.
    """
    inputs = Symbols(["<eps>", *sorted({*forest, *alphabet}.union(*within or ()))])
    pairs = [
        (s, out)
        for s in list(inputs.values())[1:]
        for out in (forest[s].classes if s in forest else [s])
    ]
    outputs = Symbols(["<eps>", *sorted({output for _, output in pairs})])
    anything = frozenset([EDGE, *inputs.values()])
    rules = [_leaf_rule(pairs, "", {}, {})]
    for symbol, tree in forest.items():
        leaves = (
            _leaf_rule(pairs, symbol, _context(asked, anything), leaf_costs(tree, leaf.value))
            for leaf, asked in tree.paths()
        )
        rules.append(_intersection(list(leaves)))
    sides = [
        {label: table.labels[pair[side]] for label, pair in enumerate(pairs, 1)}
        for side, table in enumerate((inputs, outputs))
    ]
    if within is None:
        return Labelled(fst.relabel(_intersection(rules), *sides), inputs, outputs)
    strings = fst.from_words([inputs.labels[symbol] for symbol in each] for each in within)
    whole = fst.project(fst.compose(strings, fst.relabel(rules[0], sides[0])), "output")
    for rule in rules[1:]:
        whole = _intersection([whole, rule])
    return Labelled(fst.relabel(whole, *sides), inputs, outputs)


def _intersection(rules: list[Fst]) -> Fst:
    if len(rules) == 1:
        return rules[0]
    halves = rules[: len(rules) // 2], rules[len(rules) // 2 :]
    return fst.optimize(fst.intersect(*map(_intersection, halves), max_states=2_000_000))


def _context(asked: Iterable[tuple[Question, bool]], anything: frozenset[str]) -> _Context:
    context: _Context = {}
    for question, answer in asked:
        if question.threshold is not None or not question.feature.lstrip("+-").isdigit():
            raise LattiqError(f"cannot compile a question about {question.feature!r}")
        allowed = context.get(int(question.feature), anything)
        context[int(question.feature)] = (
            allowed & question.categories if answer else allowed - question.categories
        )
    return context


def _leaf_rule(
    pairs: Sequence[tuple[str, str]], symbol: str, context: _Context, costs: Mapping[str, float]
) -> Fst:
    """It is deterministic: a pair is charged for only once its right context has been seen."""
    left, right = -min(0, *context, 0), max(0, *context, 0)

    def fits(offset: int, seen: str) -> bool:
        return offset not in context or seen in context[offset]

    def step(state: _State, seen: str, output: str) -> tuple[_State, float]:
        opened, waiting = (True, *state[0]), state[1]
        owed = costs[output] if seen == symbol and opened[left] else 0.0
        waiting = (owed, *(cost if fits(age, seen) else 0.0 for age, cost in enumerate(waiting, 1)))
        return (
            tuple(opened[i] and fits(i - left, seen) for i in range(left)),
            waiting[:right],
        ), waiting[right]

    def past_edge(state: _State, steps: int) -> tuple[_State, float]:
        total = 0.0
        for _ in range(steps):
            state, cost = step(state, EDGE, EDGE)
            total += cost
        return state, total

    states = [past_edge(((False,) * left, (0.0,) * right), left)[0]]
    numbers, arcs = {states[0]: 0}, []
    for source, state in enumerate(states):
        for label, pair in enumerate(pairs, 1):
            target, cost = step(state, *pair)
            if numbers.setdefault(target, len(states)) == len(states):
                states.append(target)
            arcs.append((source, numbers[target], label, cost))
    sources, targets, labels, weights = zip(*arcs, strict=True)
    return Fst.from_arcs(
        sources, targets, labels, labels, weights, [past_edge(s, right)[1] for s in states]
    )
