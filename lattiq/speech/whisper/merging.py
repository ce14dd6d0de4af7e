"""One window's lattice, from what the searches and the HMM recogniser heard in it.

Whisper's readings are united and aligned into a confusion network, so that the best path has the
fewest expected errors. The HMM's words join it by their times: too many are wrong to align by text.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Doubles
from lattiq.lattice import Lattice, Word, combine, confusion_network
from lattiq.lattice.confusion import lattice_of_slots
from lattiq.speech.whisper.branching import UNKNOWN

Slots = list[list[Word]]  # the rivals at each place, likeliest first

# The HMM errs too often to outvote Whisper. Its agreement multiplies a word's odds by up to
# 1 + `_AGREEMENT`, and a word that only it heard gets at most `_HMM_VOTE`.
_AGREEMENT, _HMM_VOTE = 2.0, 0.02
_LEAST_CHANCE = 1.5e-4
# Whisper's own language model cannot be taken out of its costs. A flat one stands in for it, so
# that rescoring favours neither more words nor fewer, and counts for this much beside Whisper.
_FLAT_LM_COST, _LM_SHARE = 7.0, 0.6
# Any weight would do, but Kaldi's files hold none, and its tools assume this one.
_LM_WEIGHT = 10.0


class Reading(NamedTuple):
    slots: Slots
    weight: float


def merged(
    readings: Sequence[Reading], hmm: Lattice | None, presence: float, seconds: float
) -> Lattice:
    """Return a lattice from 0 to `seconds`. Every word's probability is scaled by `presence`."""
    lattices = [lattice_of_slots(reading.slots, 0, seconds) for reading in readings]
    slots = confusion_network(combine(lattices, [reading.weight for reading in readings]))
    if not slots:
        return _with_flat_lm(lattices[0])
    votes = [defaultdict(float, {word.text: word.confidence for word in slot}) for slot in slots]
    spans = np.array([next(w[1:3] for w in slot if w.text) for slot in slots])
    others = [] if hmm is None else _vote(votes, spans, confusion_network(hmm))
    slots = [_settled(*each, presence) for each in zip(votes, spans.tolist(), strict=True)]
    others = [word._replace(confidence=presence * word.confidence) for word in others]
    return _with_flat_lm(_with_words(lattice_of_slots(slots, 0, seconds), others))


def _vote(votes: list[defaultdict[str, float]], spans: Doubles, hmm: Slots) -> list[Word]:
    """Add each of the HMM's words to a slot that has it or that it fits. Return the others."""
    others = []
    is_empty = np.array([slot.get("", 0) > 0.5 for slot in votes])
    for word in (word for slot in hmm for word in slot if word.text):
        if (weight := _HMM_VOTE * word.confidence) < _LEAST_CHANCE:
            continue
        overlaps = np.minimum(spans[:, 1], word.end) - np.maximum(spans[:, 0], word.start)
        near = [i for i in np.flatnonzero(overlaps > -0.1).tolist() if word.text in votes[i]]
        best = max(near, key=lambda i: votes[i][word.text], default=None)
        if best is None:
            best = int(np.where(is_empty, -np.inf, overlaps).argmax())
            longer = max(word.end - word.start, spans[best, 1] - spans[best, 0])
            if overlaps[best] < 0.5 * longer:
                others.append(word._replace(confidence=weight))
                continue
        votes[best][word.text] *= 1 + _AGREEMENT * word.confidence
        votes[best][word.text] += weight
    return others


def _settled(votes: dict[str, float], span: list[float], presence: float) -> list[Word]:
    """Make probabilities of a slot's votes. Unfinished words become no word, but never win."""
    total = sum(votes.values()) / presence
    chances = {text: vote / total for text, vote in votes.items()}
    doubt = chances.pop(UNKNOWN, 0.0)
    chances[""] = chances.get("", 0.0) + 1 - presence
    rivals = [(text, chance) for text, chance in chances.items() if chance > _LEAST_CHANCE]
    leader = max((chance for _, chance in rivals), default=1.0)
    parts = min(int(1.01 * doubt / leader) + 1, 20) if doubt > _LEAST_CHANCE else 0
    rivals += [("", doubt / parts) for _ in range(parts)]
    return [Word(text, span[0], span[1], chance) for text, chance in sorted(rivals, key=_rank)]


def _rank(rival: tuple[str, float]) -> tuple[float, str]:
    return -rival[1], rival[0]


def _with_words(lattice: Lattice, words: Sequence[Word]) -> Lattice:
    """Add an arc for each word, with its probability, between the states nearest its times."""
    if not words:
        return lattice
    starts, ends, chances = np.array([word[1:] for word in words]).T
    sources, targets = (np.abs(lattice.times - t[:, None]).argmin(axis=1) for t in (starts, ends))
    middles = np.searchsorted(lattice.times, (starts + ends) / 2).clip(1, lattice.num_states - 1)
    sources = np.minimum(sources, middles - 1)
    targets = np.maximum(targets, middles)
    numbers = {text: label for label, text in enumerate(lattice.vocabulary)}
    labels = [numbers.setdefault(word.text, len(numbers)) for word in words]
    return Lattice.from_arcs(
        tuple(numbers),
        lattice.times,
        np.append(lattice.sources, sources),
        np.append(lattice.targets, targets),
        np.append(lattice.labels, labels),
        np.append(lattice.costs(), -np.log(chances)),
    )


def _with_flat_lm(lattice: Lattice) -> Lattice:
    lm = _FLAT_LM_COST * (lattice.labels != 0)
    arcs = (lattice.sources, lattice.targets, lattice.labels)
    acoustic = _LM_WEIGHT * (lattice.costs() / _LM_SHARE - lm)
    flat = Lattice.from_arcs(lattice.vocabulary, lattice.times, *arcs, acoustic, lm)
    return flat.scaled(lm_weight=_LM_WEIGHT, posterior_scale=_LM_SHARE)
