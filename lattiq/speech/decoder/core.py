"""One utterance's acoustic costs in, its lattice out."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lattiq.base.arrays import Array, Doubles, grown
from lattiq.lattice import Lattice, prune
from lattiq.speech.decoder.acoustic_lookahead import with_heuristic
from lattiq.speech.decoder.compaction import merge_timings
from lattiq.speech.decoder.lm_lookahead import new_lookahead
from lattiq.speech.decoder.network import Network
from lattiq.speech.decoder.search import WORD_END, WORD_ENDS, Beams, advance, finish, new_search
from lattiq.speech.decoder.tokens import COUNT
from lattiq.speech.decoder.word_graph import WordGraph, build_word_graph
from lattiq.speech.model import Costs

# A lattice marks the end of a sentence by a language-model cost that is not zero.
_LEAST_END_COST = 1e-6


@dataclass(frozen=True)
class Settings:
    """Beams and the penalty are in the language model's units: costs divided by `lm_weight`."""

    lm_weight: float
    word_penalty: float
    beam: float
    word_beam: float
    max_active: int
    lattice_beam: float
    max_density: float | None  # arcs a second
    discount: float = 0.0  # how much of the acoustic look-ahead survives each frame
    posterior_scale: float = 1.0
    margin: float = 2.0
    merge_timings: bool = True
    ends_a_frame: int = 16  # the most word ends to keep; wider beams gain nothing without more


class Decoder:
    """Holds a cache that later utterances gain from, so it serves one thread."""

    def __init__(self, network: Network, settings: Settings, frame_shift: float) -> None:
        self._network, self._settings, self._frame_shift = network, settings, frame_shift
        self._lookahead = new_lookahead(
            network.tree, network.grammar, network.graph.filler_costs, settings.word_penalty
        )
        weight = np.float32(settings.lm_weight)
        self._beams = Beams(
            weight, weight * settings.beam, weight * settings.word_beam, settings.max_active
        )

    def decode(self, blocks: Iterable[Costs], start: float = 0.0) -> Lattice:
        """Return the lattice of an utterance that begins `start` seconds into its recording."""
        settings = self._settings
        word_ends, bases = self._search(blocks)
        if len(word_ends) == 1:
            return self._silence(start, len(bases) - 1)
        beam, margin = (settings.lm_weight * x for x in (settings.lattice_beam, settings.margin))
        graph = build_word_graph(
            word_ends, self._lookahead, settings.lm_weight, beam, margin, settings.ends_a_frame
        )
        if settings.merge_timings:
            graph = merge_timings(graph)
        lattice = self._lattice(graph, bases, start)
        if settings.max_density is not None:
            lattice = prune(lattice, max_density=settings.max_density)
        return lattice.compacted()

    def _search(self, blocks: Iterable[Costs]) -> tuple[Array, Doubles]:
        """Return the word ends, and the cost that was left out of all paths up to each frame."""
        graph, lookahead, beams = self._network.graph, self._lookahead, self._beams
        search = new_search(graph, lookahead, beams.max_active)
        word_ends = np.zeros(1 << 18, WORD_END)
        bases = [np.zeros(1, np.float32)]
        for costs, heuristic in with_heuristic(blocks, graph, self._settings.discount):
            bases.append(costs.base)
            done = 0
            while done < len(costs.base):
                rest = costs.relative[done:], heuristic[done:]
                done += advance(search, graph, lookahead, beams, *rest, word_ends)
                needed = search.counters[WORD_ENDS] + search.tokens.counters[COUNT]
                if needed > len(word_ends):
                    word_ends = grown(word_ends, 2 * needed)
        finish(search, graph, word_ends)
        reported = word_ends[: search.counters[WORD_ENDS]]
        return reported, np.concatenate(bases).cumsum(dtype=np.float64)

    def _lattice(self, graph: WordGraph, bases: Doubles, start: float) -> Lattice:
        settings, arcs = self._settings, graph.arcs
        frames = np.append(graph.states["frame"], len(bases) - 1)
        labels = self._network.labels[arcs["word"]]
        language = arcs["language"] + np.where(labels > 0, settings.word_penalty, 0)
        acoustic = arcs["cost"] - settings.lm_weight * language
        acoustic += bases[frames[arcs["target"]]] - bases[frames[arcs["source"]]]
        final_nodes = np.flatnonzero(np.isfinite(graph.end_costs))
        end_costs = np.maximum(graph.end_costs[final_nodes], _LEAST_END_COST)
        nothing = np.zeros(len(final_nodes), np.int32)
        used, labels = np.unique(np.append(labels, nothing), return_inverse=True)
        is_word = labels[: len(arcs)] > 0
        return Lattice.from_arcs(
            tuple(self._network.vocabulary[label] for label in used.tolist()),
            start + frames * self._frame_shift,
            np.append(arcs["source"], final_nodes),
            np.append(arcs["target"], nothing + len(graph.states)),
            labels,
            np.append(acoustic, nothing),
            np.append(np.where(is_word, arcs["language"], 0), end_costs),
            np.append(np.where(is_word, 0, arcs["language"]), nothing),
            lm_weight=settings.lm_weight,
            word_penalty=settings.word_penalty,
            posterior_scale=settings.posterior_scale,
            truncated=graph.truncated,
        )

    def _silence(self, start: float, frames: int) -> Lattice:
        """Not even a filler fits into so few frames."""
        settings = self._settings
        return Lattice.from_arcs(
            ("",),
            [start, start + frames * self._frame_shift],
            *([0], [1], [0], [0.0], [_LEAST_END_COST]),
            lm_weight=settings.lm_weight,
            word_penalty=settings.word_penalty,
            posterior_scale=settings.posterior_scale,
        )
