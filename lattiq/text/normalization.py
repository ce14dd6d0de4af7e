"""Text as it would be read aloud: "234" as "two hundred thirty four".

A language's grammar exports `trigger`, the tokens that need attention, and `normalize`, which
rewrites a stretch of tokens. Only a trigger and its neighbours go through that, so plain words
cost one dictionary look-up each.
"""

import math
from collections.abc import Iterator
from functools import cache, cached_property, lru_cache

from lattiq.errors import LattiqError
from lattiq.fst import Fst
from lattiq.text.grammar import Cascade, Pattern, load
from lattiq.text.grammar.alphabet import OTHER, label_of
from lattiq.text.grammar.application import best_output, best_outputs
from lattiq.text.languages import NORMALIZED

# No rule covers a token or a run of triggers longer than these, and they bound the work.
_LONGEST_TOKEN, _LONGEST_RUN = 100, 50
_TOKENS_REMEMBERED = 1 << 20


def normalize(line: str, lang: str = "en") -> str:
    """Return the line's words as they are spoken, with single spaces. The rest stays as it is.

    `lang` is "en", "de" or "ru", or the path of a grammar with the same two exports.

    >>> normalize("Dr. Smith paid $3.50 on Main St.")
    'doctor Smith paid three dollars and fifty cents on Main street'
    """
    return _normalizer(lang).line(line)


def spoken_forms(text: str, lang: str = "en", n: int = 8) -> list[tuple[str, float]]:
    """Return the likeliest ways to say a short text, with their probabilities."""
    return _normalizer(lang).forms(text, n)


@cache
def _normalizer(lang: str) -> "_Normalizer":
    if lang not in NORMALIZED and "." not in lang:
        raise LattiqError(
            f"cannot normalise {lang!r}: choose {', '.join(NORMALIZED)}, or a grammar file"
        )
    exports = load(lang)
    trigger, rules = exports.get("trigger"), exports.get("normalize")
    if not isinstance(trigger, Pattern) or rules is None:
        raise LattiqError(f"{lang} must export `trigger` and `normalize`")
    return _Normalizer(trigger, rules if isinstance(rules, Cascade) else Cascade([rules]))


class _Triggers(dict[str, bool]):
    """Whether a deterministic automaton accepts each token, worked out when it is first asked."""

    def __init__(self, automaton: Fst, alphabet: frozenset[int]) -> None:
        states = range(automaton.num_states)
        self._moves = [
            {arc.ilabel: arc.target for arc in automaton.arcs(state)} for state in states
        ]
        self._automaton, self._alphabet = automaton, alphabet

    def __missing__(self, token: str) -> bool:
        state = self._automaton.start if len(token) <= _LONGEST_TOKEN else -1
        for label in map(ord, token):
            if state < 0:
                break
            state = self._moves[state].get(label if label in self._alphabet else OTHER, -1)
        if len(self) == _TOKENS_REMEMBERED:
            self.clear()
        self[token] = is_accepted = state >= 0 and self._automaton.final(state) < math.inf
        return is_accepted


class _Normalizer:
    def __init__(self, trigger: Pattern, rules: Cascade) -> None:
        self._trigger, self._rules = trigger, rules
        self._rewritten = lru_cache(1 << 16)(self._rewrite)

    @cached_property
    def is_trigger(self) -> _Triggers:
        tokens = self._trigger.inputs().unweighted().optimized()
        return _Triggers(tokens.machine, tokens.alphabet)

    def line(self, line: str) -> str:
        tokens = line.split()
        flags = list(map(self.is_trigger.__getitem__, tokens))
        if True not in flags:
            return " ".join(tokens)
        pieces, done = [], 0
        for start, end in _windows(tokens, flags):
            pieces += [*tokens[done:start], self._rewritten(" ".join(tokens[start:end]))]
            done = end
        return " ".join(pieces + tokens[done:])

    def forms(self, text: str, n: int) -> list[tuple[str, float]]:
        labels = [*map(label_of, " ".join(text.split()))]
        found = best_outputs(self._rules.machines, labels, self._rules.alphabet, n)
        chances = {form: math.exp(found[0][1] - cost) for form, cost in found}
        return [(form, chance / sum(chances.values())) for form, chance in chances.items()]

    def _rewrite(self, window: str) -> str:
        return (
            best_output(self._rules.machines, [*map(label_of, window)], self._rules.alphabet)
            or window
        )


def _windows(tokens: list[str], flags: list[bool]) -> Iterator[tuple[int, int]]:
    """Yield each trigger with a token on either side, joined where those would overlap."""

    def context(place: int) -> bool:
        return 0 <= place < len(tokens) and len(tokens[place]) <= _LONGEST_TOKEN

    start = end = 0
    for place in (place for place, flag in enumerate(flags) if flag):
        first = place - context(place - 1)
        if first >= end or (place >= end - 1 and end - start > _LONGEST_RUN):
            # A trigger that was only the last window's context opens the next.
            end = min(end, place)
            if end:
                yield start, end
            start = max(first, end)
        end = place + 1 + context(place + 1)
    yield start, end
