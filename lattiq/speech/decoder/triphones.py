"""The search graph for triphones whose context crosses word boundaries.

A phone's HMM depends on the phone after it, so it sits on that next phone's edge.
"""

from collections.abc import Sequence

import numpy as np

from lattiq.base.arrays import Array, concatenated_ranges
from lattiq.speech.decoder.graph import START, Graph, GraphBuilder
from lattiq.speech.decoder.tree import ROOT, Tree, phones_before
from lattiq.speech.model import FIRST, INSIDE, LAST, ONLY, STATES, AcousticModel

SILENCE_COST = 0.7
NOISE_COST = 6.0

_AFTER_FILLER, _BEFORE_FILLER = START, START + 1


class Triphones:
    """Lays a lexicon out for an acoustic model."""

    def __init__(self, model: AcousticModel) -> None:
        self._model = model

    def filler_paths(self) -> list[tuple[int, ...]]:
        return [(0,)] * len(self._model.fillers)

    def path(self, phones: Sequence[int]) -> tuple[int, ...]:
        """Phones count from 1 in the tree, where 0 leads to the fillers."""
        return tuple(phone + 1 for phone in phones)

    def graph(self, tree: Tree, pronunciations: Sequence[Sequence[int]]) -> Graph:
        return _Layout(self._model, tree).build()


class _Layout:
    def __init__(self, model: AcousticModel, tree: Tree) -> None:
        self.model, self.tree = model, tree
        self.builder = GraphBuilder(tree, model.group_offsets)
        self.count = len(model.phones)
        self.phones = tree.phones - 1
        before, earlier = phones_before(tree)
        self.before, self.earlier = before - 1, earlier - 1
        # What can follow a word, in the order of the root's edges: a filler, or a first phone.
        root_edges = slice(tree.offsets[ROOT], tree.offsets[ROOT + 1])
        self.rights = np.append(model.silence, self.phones[root_edges][1:])
        self.branches = tree.targets[root_edges]

    def build(self) -> Graph:
        builder, model = self.builder, self.model
        self._add_junctions()
        self._add_fillers()
        fan_outs = self._add_last_phones()
        self._add_first_phones(fan_outs[ONLY])
        self._add_inner_phones(fan_outs[LAST])
        groups = np.arange(self.count * STATES)
        return builder.finish(
            model.transitions,
            may_end=np.arange(self.junctions.max() + 1) <= _BEFORE_FILLER,
            filler_costs=[SILENCE_COST] + [NOISE_COST] * (len(model.fillers) - 1),
            next_groups=np.where(groups % STATES == STATES - 1, len(groups), groups + 1),
        )

    def _opening(self, phones: Array) -> Array:
        return self.builder.columns.group(phones * STATES)

    def _add_junctions(self) -> None:
        """There is one for each last phone and first phone, and one on each side of a filler."""
        builder = self.builder
        sizes = np.diff(self.tree.offsets)[self.branches]
        rows = builder.reserve_rows([len(self.rights), sizes[0]])
        builder.add_passes([ROOT, self.branches[0]], rows, builder.columns.any_phone)
        self.filler_row = rows[1]
        junction_rows = builder.reserve_rows(np.tile(sizes[1:], self.count))
        between_words = builder.add_passes(
            np.tile(self.branches[1:], self.count),
            junction_rows,
            np.tile(self._opening(self.rights[1:]), self.count),
        ).reshape(self.count, -1)
        self.junction_rows = junction_rows.reshape(self.count, -1)
        self.junctions = np.insert(between_words, 0, _BEFORE_FILLER, axis=1)
        edges = np.arange(len(self.rights))
        builder.set_successors(rows[0] + edges, self.junctions[self.model.silence])

    def _add_fillers(self) -> None:
        model, builder = self.model, self.builder
        fillers = np.array(model.fillers)
        senones = model.senones[model.hmms[ONLY, model.silence, fillers, model.silence]]
        nodes = builder.add_hmms(
            senones, fillers, builder.columns.any_phone, junction=_AFTER_FILLER
        )
        builder.set_successors(self.filler_row + np.arange(len(fillers)), nodes)

    def _add_last_phones(self) -> dict[int, Array]:
        """Return the nodes that fan out to every right context, by position, left and phone."""
        builder, width = self.builder, len(self.rights)
        hmms = self.model.hmms[[LAST, ONLY]][..., self.rights]
        phones = np.broadcast_to(np.arange(self.count)[:, None], hmms.shape)
        edges = np.broadcast_to(np.arange(width), hmms.shape)
        distinct, shared = _distinct((hmms.astype(np.int64) * self.count + phones) * width + edges)
        hmm, phone, edge = (values.ravel()[distinct] for values in (hmms, phones, edges))
        onward = np.where(edge == 0, builder.columns.any_phone, self._opening(self.rights[edge]))
        junction = self.junctions[phone, edge]
        nodes = builder.add_hmms(self.model.senones[hmm], phone, onward, junction=junction)
        rows = builder.reserve_rows(np.full(hmms.size // width, width))
        builder.set_successors(rows[:, None] + np.arange(width), nodes[shared].reshape(-1, width))
        fan_outs = builder.add_passes(ROOT, rows, self._opening(phones[..., 0].ravel()))
        return dict(zip((LAST, ONLY), fan_outs.reshape(hmms.shape[:-1]), strict=True))

    def _add_first_phones(self, fan_outs: Array) -> None:
        starts = self.tree.offsets[self.branches[1:]]
        ends = self.tree.offsets[self.branches[1:] + 1]
        second = concatenated_ranges(starts, ends)
        # Each left context has one run of rows, which lists these edges in this order.
        places = self.junction_rows[:, :1] + np.arange(len(second))
        is_leaf = self.phones[second] < 0
        self.builder.set_successors(places[:, is_leaf], fan_outs[:, self.before[second[is_leaf]]])
        edges = second[~is_leaf]
        hmms = self.model.hmms[FIRST][:, self.before[edges], self.phones[edges]]
        distinct, shared = _distinct(hmms.astype(np.int64) * len(self.phones) + edges)
        nodes = self._add_tree_nodes(np.tile(edges, self.count)[distinct], hmms.ravel()[distinct])
        self.builder.set_successors(places[:, ~is_leaf], nodes[shared].reshape(hmms.shape))

    def _add_inner_phones(self, fan_outs: Array) -> None:
        is_deep = self.earlier >= 0
        leaves = np.flatnonzero(is_deep & (self.phones < 0))
        self.builder.set_successors(leaves, fan_outs[self.earlier[leaves], self.before[leaves]])
        edges = np.flatnonzero(is_deep & (self.phones >= 0))
        hmms = self.model.hmms[INSIDE, self.earlier[edges], self.before[edges], self.phones[edges]]
        self.builder.set_successors(edges, self._add_tree_nodes(edges, hmms))

    def _add_tree_nodes(self, edges: Array, hmms: Array) -> Array:
        branch = self.tree.targets[edges]
        return self.builder.add_hmms(
            self.model.senones[hmms],
            self.before[edges],
            self._opening(self.phones[edges]),
            branch=branch,
            row=self.tree.offsets[branch],
        )


def _distinct(keys: Array) -> tuple[Array, Array]:
    """Return one place for each distinct key, and which of those each key equals."""
    _, places, inverse = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    return places, inverse
