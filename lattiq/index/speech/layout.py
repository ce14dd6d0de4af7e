"""Laying reduced lattices end to end, in the tables that `factor_transducer` describes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lattiq.base.arrays import Array, Ints, Longs, offsets_of
from lattiq.base.native_layout import Packed
from lattiq.index.query.compiled_phrase import CompiledPhrase
from lattiq.index.query.word_sets import Dictionary
from lattiq.index.segments.columns import Table
from lattiq.index.segments.segment import EVERY_DOCUMENT
from lattiq.index.segments.vocabulary import VocabularyTable, vocabulary_table
from lattiq.index.speech.factor_transducer import (
    CELL_BITS,
    GRADE_BITS,
    FactorTransducer,
    grades_of,
    unquantized,
)
from lattiq.index.speech.scanning import search_words
from lattiq.index.speech.workspace import SCRATCH, Request, rules_for_words

# A word with fewer postings is counted about as soon as its count could be read.
_LEAST_COUNTED_POSTINGS = 50

_TABLES = (
    ("times", "first_arcs", "masses"),
    ("words", "jumps", "weights"),
    ("first_postings",),
    ("postings",),
    ("posting_states",),
    ("document_starts", "longest_words", "longest_pauses"),
)


def laid_end_to_end(
    lattices: Sequence[dict[str, Array]], bounds: Longs, renumbered: Ints
) -> tuple[list[Table], int]:
    """Return the tables and the bias of their jumps. This empties each lattice's columns."""
    parts = defaultdict[str, list[Array]](list)
    states = arcs = 0
    for lattice, origin in zip(lattices, bounds.tolist(), strict=False):
        columns = _placed(lattice, renumbered, origin, states, arcs)
        states = states + len(columns["times"])
        arcs = arcs + len(columns["words"])
        lattice.clear()
        for name, values in columns.items():
            parts[name].append(values)
    ends = {"times": bounds[-1], "first_arcs": arcs, "masses": 0}
    for name, end in {**ends, "longest_words": 0, "longest_pauses": 0}.items():
        parts[name].append(np.array([end]))

    def joined(name: str) -> Array:
        return np.concatenate(parts.pop(name, [np.zeros(0, np.int32)]))

    jumps, words = joined("jumps"), joined("posting_words")
    jump_bias = -int(jumps.min(initial=0))
    order = np.argsort(words, kind="stable")
    columns = {
        "jumps": jumps + jump_bias,
        "first_postings": offsets_of(np.bincount(words, minlength=len(renumbered))),
        "postings": joined("postings").take(order),
        "posting_states": joined("posting_states").take(order),
        "document_starts": bounds,
    }
    return [
        Table.of({name: columns.pop(name) if name in columns else joined(name) for name in names})
        for names in _TABLES
    ], jump_bias


def _placed(
    lattice: dict[str, Array], renumbered: Ints, origin: int, states: int, arcs: int
) -> dict[str, Array]:
    """Return a lattice's share of each column, given the time, states and arcs before it."""
    times = lattice["times"] + origin
    words = renumbered.take(lattice["words"])
    order = np.argsort(lattice["sources"].astype(np.int64) << 32 | words, kind="stable")
    sources, targets, weights = (lattice[n].take(order) for n in ("sources", "targets", "weights"))
    words = words.take(order)
    durations = times.take(targets) - times.take(sources)

    spoken = np.flatnonzero(words)
    spoken = spoken.take(np.argsort(words.take(spoken), kind="stable"))
    starts = sources.take(spoken)
    cells = times.take(starts) >> CELL_BITS
    firsts = np.flatnonzero(np.diff(cells, prepend=-1) | np.diff(words.take(spoken), prepend=-1))
    masses, shares = lattice["masses"].take(starts), weights.take(spoken)
    posteriors = unquantized(masses.astype(np.int64)) * unquantized(shares.astype(np.int64))
    return {
        "times": times,
        "first_arcs": arcs + offsets_of(np.bincount(sources, minlength=len(times)))[:-1],
        "masses": lattice["masses"],
        "words": words,
        "jumps": targets - sources,
        "weights": weights,
        "posting_words": words.take(spoken.take(firsts)),
        "postings": cells.take(firsts) << GRADE_BITS
        | grades_of(np.add.reduceat(posteriors, firsts)),
        "posting_states": states + starts.take(firsts),
        "longest_words": durations[words != 0].max(initial=0, keepdims=True),
        "longest_pauses": durations[words == 0].max(initial=0, keepdims=True),
    }


def word_counts(tables: list[Table], jump_bias: int, words: Sequence[str]) -> dict[str, Array]:
    """Return the common words, and the number of hits and the sum of scores of each.

    They are found by searching, so that they are exactly what a search would give.
    """
    homes = {name: table for table in (*tables, vocabulary_table(words)) for name in table.columns}
    index = Packed(FactorTransducer.of(lambda name: homes[name].column(name), jump_bias))
    table = Packed(VocabularyTable.of(lambda name: homes[name].column(name), len(words)))
    sizes = np.diff(homes["first_postings"].values("first_postings"))
    common, counts = np.flatnonzero(sizes >= _LEAST_COUNTED_POSTINGS), []
    everything = rules_for_words(1, 1), EVERY_DOCUMENT, Request(0, 1 << 62, 0.0, 0, 0.0, 0)
    for word in common.tolist():
        acceptor = CompiledPhrase(frozenset({words[word]}), Dictionary({})).packed
        _, work = SCRATCH.run(search_words, len(words), index, table, acceptor, *everything)
        counts += work.tally[0][["total", "expected"]].item()
    return {"counted_words": common, "word_counts": np.array(counts, np.int64)}
