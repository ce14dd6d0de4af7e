"""Decision lists: the single strongest piece of evidence decides (Yarowsky 1996)."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from lattiq.errors import LattiqError

# What is known of a word, such as "lead", "/NOUN" and "^Cap". The first is the word itself.
Token: TypeAlias = tuple[str, ...]
# Attributes at offsets from the ambiguous word, in order. The offset NEAR is anywhere around it.
Evidence: TypeAlias = tuple[tuple[int, str], ...]

NEAR = 99
WINDOW = 10

_PAIRS = ((-2, -1), (-1, 1), (1, 2))
# Counts are smoothed by this many examples' worth of the prior. A word that is merely near says
# less than a neighbour does, and there are many more of them to agree by chance.
_SMOOTHING, _NEAR_SMOOTHING = 1.0, 3.0


class Example(NamedTuple):
    tokens: Sequence[Token]
    position: int


class Rule(NamedTuple):
    strength: float  # the log-likelihood ratio
    evidence: Evidence
    outcome: str

    def __str__(self) -> str:
        parts = [
            f"{'near' if offset == NEAR else f'{offset:+}'}:{each}"
            for offset, each in self.evidence
        ]
        return f"{self.strength:6.2f}  {' '.join(parts) or 'otherwise'} => {self.outcome}"


@dataclass(frozen=True)
class DecisionList:
    """The last rule has no evidence, and so always applies."""

    rules: tuple[Rule, ...]

    def __str__(self) -> str:
        return "\n".join(map(str, self.rules))

    def match(self, example: Example) -> int:
        """Return the place of the first rule that applies."""
        last = len(self.rules) - 1
        return min((self._places.get(each, last) for each in evidence_in(example)), default=last)

    def decide(self, example: Example) -> str:
        return self.rules[self.match(example)].outcome

    @classmethod
    def train(
        cls, examples: Sequence[Example], outcomes: Sequence[str], *, prune: bool = True
    ) -> "DecisionList":
        """Order all evidence by its log-likelihood ratio.

        Pruning drops a rule that a more general one precedes (subsumption), and a nearby word that
        was only ever seen together with stronger evidence (association).
        """
        if not examples or len(examples) != len(outcomes):
            raise LattiqError("a decision list needs examples, each with its outcome")
        totals, seen = Counter(outcomes), defaultdict(list)
        for number, example in enumerate(examples):
            for evidence in evidence_in(example):
                seen[evidence].append(number)
        priors = {
            outcome: (count + 1) / (len(outcomes) + len(totals))
            for outcome, count in sorted(totals.items())
        }
        default = _rule((), totals, priors)
        rules = [
            _rule(each, Counter(outcomes[i] for i in found), priors) for each, found in seen.items()
        ]
        rules = sorted(
            (rule for rule in rules if rule.strength > 0),
            key=lambda r: (-r.strength, len(r.evidence), r.evidence),
        )
        if prune:
            rules = list(_without_redundant(rules, seen))
        return cls((*rules, default))

    def to_json(self) -> list[Any]:
        return list(self.rules)

    @classmethod
    def from_json(cls, stored: Iterable[Any]) -> "DecisionList":
        rules = tuple(
            Rule(strength, tuple(map(tuple, evidence)), outcome)
            for strength, evidence, outcome in stored
        )
        if not rules or rules[-1].evidence:
            raise ValueError("a decision list must end with a default")
        return cls(rules)

    @cached_property
    def _places(self) -> dict[Evidence, int]:
        return {rule.evidence: place for place, rule in reversed(list(enumerate(self.rules)))}


def evidence_in(example: Example) -> set[Evidence]:
    """Collocations of words and their classes, the word's own attributes, and the wide context."""
    tokens, position = example

    def at(offset: int) -> Token:
        return tokens[position + offset] if 0 <= position + offset < len(tokens) else ()

    found: set[Evidence] = {((offset, each),) for offset in (-1, 1) for each in at(offset)}
    own = at(0)[1:]
    found |= {((0, each),) for each in own}
    found |= {((0, one), (0, other)) for one in own for other in own if one < other}
    found |= {((i, one), (j, other)) for i, j in _PAIRS for one in at(i) for other in at(j)}
    found |= {
        ((NEAR, at(offset)[0]),) for offset in range(-WINDOW, WINDOW + 1) if offset and at(offset)
    }
    return found


def _rule(evidence: Evidence, counts: Mapping[str, int], priors: Mapping[str, float]) -> Rule:
    smoothing = _NEAR_SMOOTHING if evidence and evidence[0][0] == NEAR else _SMOOTHING
    weights = {
        outcome: counts.get(outcome, 0) + smoothing * (prior + 1 / len(priors)) / 2
        for outcome, prior in priors.items()
    }
    outcome = max(weights, key=weights.__getitem__)
    rivals = sum(weights.values()) - weights[outcome]
    return Rule(
        round(math.log(weights[outcome] / rivals), 4) if len(priors) > 1 else 0.0, evidence, outcome
    )


def _without_redundant(rules: Iterable[Rule], seen: Mapping[Evidence, list[int]]) -> Iterator[Rule]:
    kept: dict[Evidence, str] = {}
    covering: dict[int, list[Evidence]] = defaultdict(list)
    for rule in rules:
        found = seen[rule.evidence]
        is_subsumed = any((part,) in kept for part in rule.evidence)
        companions = covering[found[0]] if rule.evidence[0][0] == NEAR and len(found) > 1 else ()
        if is_subsumed or any(
            kept[each] == rule.outcome and set(found) <= set(seen[each]) for each in companions
        ):
            continue
        kept[rule.evidence] = rule.outcome
        for number in found:
            covering[number].append(rule.evidence)
        yield rule
