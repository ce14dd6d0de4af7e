"""The decoder against the explicitly composed cascade, on a small random task."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from lattiq import fst, lm
from lattiq.lattice import best_path, n_best
from lattiq.lm.tables import SENTENCE_END, step
from lattiq.speech.decoder.core import Decoder, Settings
from lattiq.speech.decoder.lm_lookahead import new_lookahead
from lattiq.speech.decoder.network import build_network
from lattiq.speech.decoder.triphones import NOISE_COST, SILENCE_COST, Triphones
from lattiq.speech.model import (
    ADVANCE,
    EXIT,
    FIRST,
    INSIDE,
    LAST,
    ONLY,
    STAY,
    AcousticModel,
    Costs,
    transition_costs,
)

SILENCE, NOISE, PHONES, VARIANTS = 0, 1, 5, 3
UNPRUNED = Settings(
    lm_weight=2.0,
    word_penalty=0.3,
    beam=1e6,
    word_beam=1e6,
    max_active=20_000,
    lattice_beam=4.0,
    max_density=None,
    discount=0.9,
)


class Task:
    def __init__(self, seed):
        random = np.random.default_rng(seed)
        choices = np.array(list(itertools.product(range(VARIANTS), repeat=3)))
        groups = np.arange(PHONES * 3).reshape(PHONES, 1, 3)
        hmms = random.integers(len(choices), size=(4, PHONES, PHONES, PHONES))
        hmms[:, :, :2] = 0
        self.model = AcousticModel(
            phones=tuple("_+abc"),
            fillers=(SILENCE, NOISE),
            hmms=(hmms + len(choices) * np.arange(PHONES)[:, None]).astype(np.int32),
            senones=(groups * VARIANTS + choices).reshape(-1, 3).astype(np.int32),
            group_offsets=np.arange(PHONES * 3 + 1, dtype=np.int32) * VARIANTS,
            transitions=transition_costs(random.uniform(0.3, 0.8, (PHONES, 3))),
            emissions=None,
        )
        words = list("uvwxyz")
        sentences = [random.choice(words, random.integers(1, 5)).tolist() for _ in range(12)]
        self.lm = lm.estimate(sentences, 3)
        acceptor, self.words = self.lm.acceptor()
        self.lexicon = {
            label: sorted({tuple(random.integers(2, PHONES, n).tolist()) for n in lengths})
            for label, word in enumerate(self.words)
            if word in words
            for lengths in [random.integers(1, 5, 2)]
        }
        self.network = build_network(Triphones(self.model), self.lexicon, acceptor, self.words)
        self.costs = random.uniform(0, 12, (28, PHONES * 3 * VARIANTS)).astype(np.float32)

    def decode(self, settings, decoder=None):
        blocks = [Costs.of(block) for block in np.split(self.costs, [9, 20])]
        return (decoder or Decoder(self.network, settings, 0.01)).decode(blocks)

    def cascade(self):
        """Observations ∘ H ∘ C ∘ L ∘ G, each written out from its definition."""
        result = self.grammar()
        for level in (self.spelling(), self.context(), self.hmms(), self.observations()):
            result = fst.compose(level, result)
        return result

    def observations(self):
        arcs = [(t, t + 1, s + 1, s + 1, cost) for (t, s), cost in np.ndenumerate(self.costs)]
        return machine(arcs, {len(self.costs): 0})

    def hmms(self):
        arcs = []
        for hmm in np.unique(self.model.hmms).tolist():
            senones, moves = self.model.senones[hmm] + 1, self.model.transitions[hmm // VARIANTS**3]
            arcs.append((0, (hmm, 0), senones[0], hmm + 1, 0))
            arcs += [((hmm, i), (hmm, i), senones[i], 0, moves[i, STAY]) for i in range(3)]
            arcs += [((hmm, i), (hmm, i + 1), senones[i + 1], 0, moves[i, ADVANCE]) for i in (0, 1)]
            arcs.append(((hmm, 2), 0, 0, 0, moves[2, EXIT]))
        return machine(arcs, {0: 0})

    def context(self):
        """A state is the last phone and a guess at the next. Noise counts as silence."""
        heard = [SILENCE, SILENCE, *range(2, PHONES)]
        arcs = [(0, (SILENCE, phone), 0, 0, 0) for phone in set(heard)]
        for (position, left, phone, right), hmm in np.ndenumerate(self.model.hmms):
            if NOISE not in (left, right):
                states = (left, heard[phone]), (heard[phone], right)
                arcs.append((*states, hmm + 1, 1 + position * PHONES + phone, 0))
        return machine(arcs, {(phone, SILENCE): 0 for phone in heard})

    def spelling(self):
        fillers = ((SILENCE, SILENCE_COST), (NOISE, NOISE_COST))
        arcs = [(0, 0, 1 + ONLY * PHONES + f, 0, UNPRUNED.lm_weight * cost) for f, cost in fillers]
        for label, pronunciations in self.lexicon.items():
            for phones in pronunciations:
                states = [0, *((label, phones, i) for i in range(len(phones) - 1)), 0]
                places = [FIRST, *[INSIDE] * (len(phones) - 2), LAST] if phones[1:] else [ONLY]
                for i, phone in enumerate(phones):
                    marked = 1 + places[i] * PHONES + phone
                    arcs.append((states[i], states[i + 1], marked, label * (i == 0), 0))
        return machine(arcs, {0: 0})

    def grammar(self):
        """Every history has an arc for every word, so nothing is left of the back-off."""
        weight, arcs, finals, states = UNPRUNED.lm_weight, [], {}, [self.lm.start]
        for state in states:
            finals[state] = weight * step(self.lm.tables, state, SENTENCE_END)[0]
            for label in self.lexicon:
                cost, target = step(self.lm.tables, state, label)
                arcs.append((state, target, label, label, weight * (cost + UNPRUNED.word_penalty)))
                states += [target] * (target not in states)
        return machine(arcs, finals)


def machine(arcs, finals):
    """States may have any names. The first arc leaves the start."""
    numbers = {}
    rows = [[*(numbers.setdefault(s, len(numbers)) for s in arc[:2]), *arc[2:]] for arc in arcs]
    return fst.Fst.from_arcs(*zip(*rows, strict=True), [finals.get(s, np.inf) for s in numbers])


def cheapest(cascade, words):
    path = fst.shortest_path(cascade)
    state, cost, said = path.start, 0.0, []
    while path.offsets[state] < path.offsets[state + 1]:
        arc = path.offsets[state]
        cost, state = cost + float(path.weights[arc]), path.targets[arc]
        said += [words[path.olabels[arc]]] * bool(path.olabels[arc])
    return said, cost + float(path.finals[state])


@pytest.mark.parametrize("seed", range(8))
def test_the_best_path_is_the_cascades_shortest_path(seed):
    task = Task(seed)
    words, cost = cheapest(task.cascade(), task.words)
    lattice = task.decode(UNPRUNED)
    lattice.validate()
    assert [word.text for word in best_path(lattice)] == words
    assert n_best(lattice, 1)[0].cost == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_rival_sentences_carry_the_lms_costs_and_real_acoustics(seed):
    task = Task(seed)
    cascade, settings = task.cascade(), replace(UNPRUNED, lattice_beam=10.0)
    for merge in (True, False):
        rivals = n_best(task.decode(replace(settings, merge_timings=merge)), 6)
        assert len(rivals) > 1
        for rival in rivals:
            assert rival.lm == pytest.approx(
                -np.log(10) * task.lm.score([" ".join(w.text for w in rival.words)])[0], abs=1e-3
            )
    for rival in rivals:
        labels = [task.words.index(word.text) for word in rival.words]
        chain = [(i, i + 1, label, label, 0) for i, label in enumerate([0, *labels])]
        forced = fst.compose(cascade, machine(chain, {len(chain): 0}))
        assert rival.cost >= cheapest(forced, task.words)[1] - 0.01


def test_a_tiny_look_ahead_cache_changes_nothing():
    task = Task(0)
    decoder, network = Decoder(task.network, UNPRUNED, 0.01), task.network
    parts = (network.tree, network.grammar, network.graph.filler_costs, UNPRUNED.word_penalty)
    decoder._lookahead = new_lookahead(*parts, slot_bits=4)
    assert np.array_equal(task.decode(UNPRUNED, decoder).costs(), task.decode(UNPRUNED).costs())


def test_the_narrowest_search_still_gives_a_lattice():
    task = Task(1)
    lattice = task.decode(replace(UNPRUNED, beam=1.0, word_beam=0.5, max_active=2))
    lattice.validate()
    assert lattice.duration == pytest.approx(0.28)
