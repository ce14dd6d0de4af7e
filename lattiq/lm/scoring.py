"""Scoring many sentences at once, so that their cache misses overlap."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Doubles, Ints, frozen
from lattiq.base.fields import Lines, WordTable
from lattiq.base.jit import kernel
from lattiq.base.prefetch import prefetch
from lattiq.lm.tables import LANES, SENTENCE_END, SENTENCE_START, UNKNOWN, Tables, search_together

_BATCH_CHARACTERS = 1 << 18


class Tokens(NamedTuple):
    """Sentences in a row, each between its marks."""

    words: Ints
    starts: Ints  # where each `<s>` is


def batches_of(sentences: Iterable[str]) -> Iterator[Lines]:
    """Cut sentences into words, a batch at a time."""
    if isinstance(sentences, str):
        raise TypeError("expected sentences, not one string: put it in a list")
    batch, size = [], 0
    for sentence in sentences:
        batch.append(sentence)
        size += len(sentence) + 1
        if size >= _BATCH_CHARACTERS:
            yield _lines_of(batch)
            batch, size = [], 0
    if batch:
        yield _lines_of(batch)


def tokens_of(table: WordTable, lines: Lines) -> Tokens:
    numbers = table.find(lines.fields)
    numbers[numbers < 0] = UNKNOWN
    return with_marks(numbers, lines.offsets)


def with_marks(words: Ints, offsets: Ints) -> Tokens:
    """Put `<s>` and `</s>` around each run of words."""
    bounds = (offsets + 2 * np.arange(len(offsets))).astype(np.int32)
    tokens = np.empty(bounds[-1], np.int32)
    is_word = np.ones(bounds[-1], np.bool_)
    for places, mark in ((bounds[:-1], SENTENCE_START), (bounds[1:] - 1, SENTENCE_END)):
        tokens[places], is_word[places] = mark, False
    tokens[is_word] = words
    return Tokens(tokens, bounds[:-1])


def token_costs(tables: Tables, tokens: Tokens) -> Doubles:
    """Return the cost of each token after those before it in its sentence, and 0 for `<s>`."""
    costs = np.zeros(len(tokens.words))
    bounds = np.append(tokens.starts, np.int32(len(costs)))
    pool = np.empty((5, LANES), np.int32)
    lanes = np.empty((3, LANES + 1), np.uint32)
    _score(tables, frozen(tokens.words, np.int32), bounds, pool, lanes, costs)
    return costs


def _lines_of(sentences: list[str]) -> Lines:
    text = "\n".join([*sentences, ""])
    if text.count("\n") != len(sentences):
        text = "".join(sentence.replace("\n", " ") + "\n" for sentence in sentences)
    return Lines.of(text.encode(errors="surrogatepass"))


@kernel
def _score(
    tables: Tables, tokens: Ints, bounds: Ints, pool: Ints, lanes: Array, costs: Doubles
) -> None:
    """Add each token's cost in its sentence to `costs`, for many sentences at once.

    Each round, every sentence in the pool either reads a word or backs off once, so their cache
    misses overlap. A round is one binary search, and a word needs at most two on average.
    """
    places, ends, states, words, found = pool[0], pool[1], pool[2], pool[3], pool[4]
    active, taken, contexts = 0, 0, len(tables.backoffs)
    while active or taken + 1 < len(bounds):
        while active < LANES and taken + 1 < len(bounds):
            places[active], ends[active] = bounds[taken] + 1, bounds[taken + 1]
            states[active] = 1 + SENTENCE_START if contexts > 1 else 0
            active, taken = active + 1, taken + 1
        for lane in range(active):
            words[lane] = tokens[np.uint32(places[lane])]
            # The search replaces each state by its child. The root's children need no search.
            found[lane] = states[lane] if states[lane] else -1
        search_together(tables.offsets, tables.words, found[:active], words, lanes, found)
        for lane in range(active):
            node = found[lane] if found[lane] >= 0 else states[lane]
            prefetch(tables.costs, node)
            prefetch(tables.suffixes, node)
            prefetch(tables.backoffs, states[lane])
        remaining = 0
        # With no branch on what was found, the loads of many sentences overlap.
        for lane in range(active):
            state, place = np.uint32(states[lane]), np.uint32(places[lane])
            child = found[lane] if state else 1 + words[lane]
            is_found = child >= 0
            node = np.uint32(child if is_found else state)
            cost = tables.costs[node]
            backoff = tables.backoffs[state]
            shorter = tables.suffixes[node]
            costs[place] += cost if is_found else backoff
            states[remaining] = node if is_found & (node < contexts) else shorter
            prefetch(tables.offsets, states[remaining])
            places[remaining], ends[remaining] = place + is_found, ends[lane]
            remaining += places[remaining] < ends[remaining]
        active = remaining
