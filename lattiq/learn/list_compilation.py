"""Decision lists as weighted transducers.

A sentence is spelled as its tokens' attributes, with a boundary after each token and a mark before
the ambiguous one. Each rule is a branch that accepts the sentences with its evidence, writes its
outcome, and costs its place in the list. So the best path is the list's decision.
"""

from itertools import count

import numpy as np

from lattiq.fst import Fst, Labelled, Symbols
from lattiq.learn.lists import NEAR, WINDOW, DecisionList, Evidence, Example

_BOUNDARY, _MARK, _OTHER = 1, 2, 3


def compile_list(decisions: DecisionList) -> Labelled:
    """Its input is what `spell_example` gives. A state skips any attribute by a loop on `<other>`,
    which the speller offers beside each real one."""
    attributes = sorted({attribute for rule in decisions.rules for _, attribute in rule.evidence})
    inputs = Symbols(["<eps>", "<boundary>", "<mark>", "<other>", *attributes])
    outputs = Symbols(["<eps>", *sorted({rule.outcome for rule in decisions.rules})])
    before, after, new_state = 0, 1, count(2).__next__
    arcs = [
        (state, state, label, 0, 0) for state in (before, after) for label in (_BOUNDARY, _OTHER)
    ]
    for place, rule in enumerate(decisions.rules):
        for evidence in _placings(rule.evidence):
            state, offsets = before, [0, *(offset for offset, _ in evidence)]
            for offset in range(min(offsets), max(offsets) + 1):
                wanted = [inputs.labels[attribute] for at, attribute in evidence if at == offset]
                for label in [_MARK] * (offset == 0) + wanted:
                    arcs.append((state, state := new_state(), label, 0, 0))
                    arcs.append((state, state, _OTHER, 0, 0))
                arcs.append((state, state := new_state(), _BOUNDARY, 0, 0))
                arcs += [(state, state, _OTHER, 0, 0)] * (offset != -1)
            arcs.append((state, after, 0, outputs.labels[rule.outcome], place))
    finals = np.where(np.arange(new_state()) == after, 0, np.inf)
    sources, targets, ilabels, olabels, weights = np.array(arcs).T
    return Labelled(
        Fst.from_arcs(sources, targets, ilabels, olabels, weights, finals), inputs, outputs
    )


def spell_example(example: Example, symbols: Symbols) -> Fst:
    """Return the acceptor in which each attribute is either itself or `<other>`."""
    choices: list[set[int]] = []
    for position, token in enumerate(example.tokens):
        is_ambiguous = position == example.position
        choices += [{_MARK}] * is_ambiguous
        choices += [
            {_OTHER, symbols.labels.get(each, _OTHER)} for each in sorted(token[is_ambiguous:])
        ]
        choices.append({_BOUNDARY})
    sources, labels = np.array(
        [(state, label) for state, each in enumerate(choices) for label in each]
    ).T
    finals = np.append(np.full(len(choices), np.inf), 0)
    return Fst.from_arcs(sources, sources + 1, labels, labels, np.zeros(len(labels)), finals)


def _placings(evidence: Evidence) -> list[Evidence]:
    if not evidence or evidence[0][0] != NEAR:
        return [evidence]
    return [((offset, evidence[0][1]),) for offset in range(-WINDOW, WINDOW + 1) if offset]
