"""Everything static that the search needs: built once from a lexicon and a grammar, then mapped."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from lattiq.base.arrayfile import pack_words, read_arrays, unpack_words, write_arrays
from lattiq.base.arrays import Array, Ints, frozen
from lattiq.errors import LattiqError
from lattiq.fst import Fst
from lattiq.speech.decoder.grammar import Grammar, build_grammar
from lattiq.speech.decoder.graph import NODE, Graph
from lattiq.speech.decoder.tree import Tree, build_tree

VERSION = 1

_KIND = "decoding network"


class Layout(Protocol):
    """How a kind of acoustic model turns pronunciations into HMMs."""

    def filler_paths(self) -> list[tuple[int, ...]]:
        """Return each filler's path through the tree. They sort before those of all words."""
        ...

    def path(self, phones: Sequence[int]) -> tuple[int, ...]: ...

    def graph(self, tree: Tree, pronunciations: Sequence[Sequence[int]]) -> Graph: ...


class Network(NamedTuple):
    tree: Tree
    graph: Graph
    grammar: Grammar
    labels: Ints  # each pronunciation's word; 0 for a filler
    vocabulary: Sequence[str]


def build_network(
    layout: Layout,
    lexicon: Mapping[int, Sequence[Sequence[int]]],
    acceptor: Fst,
    vocabulary: Sequence[str],
) -> Network:
    """`lexicon` gives the pronunciations of the acceptor's labels, and `vocabulary` their words."""
    entries = [
        (layout.path(phones), label, phones) for label, each in lexicon.items() for phones in each
    ]
    if not entries:
        raise LattiqError("no word of the language model or grammar has a pronunciation")
    fillers = [(path, 0, ()) for path in layout.filler_paths()]
    paths, numbers, pronunciations = zip(*fillers, *sorted(entries), strict=True)
    labels = np.array(numbers, np.int32)
    _, firsts, inverse = np.unique(labels, return_index=True, return_inverse=True)
    tree = build_tree(paths, np.where(labels == 0, np.arange(len(labels)), firsts[inverse]))
    graph = layout.graph(tree, pronunciations)
    grammar = build_grammar(acceptor, labels)
    # A language model can hold one word in several cases, and a lattice should not.
    label_of = {word: label for label, word in enumerate(vocabulary)} | {"": 0}
    return Network(
        Tree(*(frozen(array, np.int32) for array in tree)),
        Graph(*map(_read_only, graph)),
        Grammar(*map(_read_only, grammar)),
        np.array([label_of[word] for word in vocabulary], np.int32)[labels],
        vocabulary,
    )


def save_network(network: Network, path: Path) -> None:
    graph = network.graph._replace(nodes=network.graph.nodes.view(np.uint8))
    arrays: dict[str, Array] = {
        "labels": network.labels,
        "vocabulary": pack_words(network.vocabulary),
    }
    for part in (network.tree, graph, network.grammar):
        arrays |= {f"{type(part).__name__}.{name}": array for name, array in part._asdict().items()}
    write_arrays(path, _KIND, VERSION, arrays)


def load_network(path: Path) -> Network:
    arrays = read_arrays(path, _KIND, VERSION).arrays
    arrays["Graph.nodes"] = arrays["Graph.nodes"].view(NODE)
    return Network(
        Tree(*(arrays[f"Tree.{name}"] for name in Tree._fields)),
        Graph(*(arrays[f"Graph.{name}"] for name in Graph._fields)),
        Grammar(*(arrays[f"Grammar.{name}"] for name in Grammar._fields)),
        arrays["labels"],
        unpack_words(arrays["vocabulary"]),
    )


def _read_only(array: Array) -> Array:
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
