"""Finite-state syntax: local grammars, intersection grammars and top-down parsing."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lattiq import fst
from lattiq.errors import BudgetExceeded
from lattiq.fst import Fst, Semiring
from lattiq.text.grammar.alphabet import OTHER
from lattiq.text.grammar.patterns import (
    MAX_STATES,
    Pattern,
    as_pattern,
    concatenation,
    harmonized,
    string,
)


class LocalGrammar:
    """Sequences that must not occur in an analysis, or with `positive`, of which one must.

    It is held as the automaton of Σ* followed by the sequences, with a failure function in place of
    most of its arcs (Mohri 1994), so its size hardly depends on the alphabet.
    """

    def __init__(self, sequences: Pattern, *, positive: bool = False) -> None:
        sequences = sequences.as_set("a local grammar").unweighted().optimized()
        self.automaton = Pattern(_with_failures(sequences, positive), sequences.alphabet)

    def constrain(self, analyses: Pattern) -> Pattern:
        """Return the analyses that obey the grammar."""
        (text, automaton), alphabet = harmonized(analyses, self.automaton)
        return Pattern(fst.compose(text, automaton, failure=0), alphabet)


def text_automaton(
    words: Sequence[str], analyser: Pattern, boundary: Pattern | str = " "
) -> Pattern:
    """Return every sequence of the words' analyses, with a choice of boundaries between them.

    A word that the analyser does not know stands for itself.
    """
    parts: list[Pattern | str] = []
    for word in words:
        analyses = (string(word) @ analyser).outputs()
        parts += [boundary, analyses if analyses.machine.num_states else word]
    return concatenation("", *parts[1:]).optimized()


def constrain(analyses: Pattern, grammars: Iterable[Pattern | LocalGrammar]) -> Pattern:
    """Intersect a text's analyses with each grammar in turn (Voutilainen 1994)."""
    for grammar in grammars:
        analyses = (
            grammar.constrain(analyses) if isinstance(grammar, LocalGrammar) else analyses & grammar
        )
    return analyses.optimized()


class Parse(NamedTuple):
    analyses: Pattern
    depth: int
    is_complete: bool  # a fixed point was reached before the limit


def parse_top_down(sentence: Pattern | str, expansion: Pattern, *, max_depth: int = 20) -> Parse:
    """Compose with a transducer that expands a level of brackets, to a fixed point (Roche 1996)."""
    analyses = as_pattern(sentence).optimized()
    for depth in range(max_depth):
        expanded = (analyses @ expansion).outputs().optimized()
        both, _ = harmonized(analyses, expanded)
        if fst.equivalent(
            *(each.in_semiring(Semiring.BOOLEAN) for each in both), max_states=MAX_STATES
        ):
            return Parse(analyses, depth, True)
        analyses = expanded
    return Parse(analyses, max_depth, False)


def _with_failures(sequences: Pattern, positive: bool) -> Fst:
    """A state is the matches under way, oldest first. It has the oldest one's arcs, and for any
    other symbol it fails to the state without that match. State 0 is where a whole match leads."""
    machine, labels = sequences.machine, [*sequences.alphabet, OTHER]
    moves = [
        {arc.ilabel: arc.target for arc in machine.arcs(state)}
        for state in range(machine.num_states)
    ]
    fresh = (machine.start,) if moves else ()
    numbers = dict[tuple[int, ...], int]()
    states = list[tuple[int, ...]]()
    arcs = [(0, 0, label) for label in labels if positive]

    def number_of(matches: tuple[int, ...]) -> int:
        if any(machine.finals[match] < np.inf for match in (*matches, *fresh)):
            return 0
        if matches not in numbers:
            if len(states) == MAX_STATES:
                raise BudgetExceeded("states in a local grammar", MAX_STATES)
            states.append(matches)
            numbers[matches] = len(states)
        return numbers[matches]

    start = number_of(())
    for source, matches in enumerate(states, 1):
        for label in moves[matches[0]] if matches else labels:
            onward = (moves[match].get(label) for match in (*matches, *fresh))
            arcs.append(
                (source, number_of(tuple(dict.fromkeys(m for m in onward if m is not None))), label)
            )
        if matches:
            arcs.append((source, number_of(matches[1:]), 0))
    sources, targets, on_arcs = np.array(arcs, np.int64).reshape(-1, 3).T
    finals = np.where((np.arange(len(states) + 1) == 0) == positive, 0, np.inf)
    return Fst.from_arcs(sources, targets, on_arcs, on_arcs, np.zeros(len(arcs)), finals, start)
