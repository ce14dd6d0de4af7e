"""Scoring many sentences at once, one n-gram length at a time."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Doubles, Floats, Ints, frozen
from lattiq.base.fields import Lines, WordTable
from lattiq.base.jit import kernel
from lattiq.lm.tables import SENTENCE_END, SENTENCE_START, UNKNOWN, Tables, find_children

_BATCH_CHARACTERS = 1 << 17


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
        if size > _BATCH_CHARACTERS:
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
    tokens, is_word = np.empty(bounds[-1], np.int32), np.ones(bounds[-1], np.bool_)
    for places, mark in ((bounds[:-1], SENTENCE_START), (bounds[1:] - 1, SENTENCE_END)):
        tokens[places], is_word[places] = mark, False
    tokens[is_word] = words
    return Tokens(tokens, bounds[:-1])


def token_costs(tables: Tables, tokens: Tokens) -> Doubles:
    """Return the cost of each token after those before it in its sentence, and 0 for `<s>`."""
    nodes = tokens.words + 1
    costs = tables.costs[nodes].astype(np.float64)
    for _ in range(1, tables.order):
        histories = np.roll(nodes, 1)
        histories[tokens.starts] = -1
        nodes = find_children(tables.offsets, tables.words, histories, tokens.words)
        _lengthen(tables.costs, tables.backoffs, frozen(histories, np.int32), nodes, costs)
    costs[tokens.starts] = 0.0
    return costs


def _lines_of(sentences: list[str]) -> Lines:
    text = "\n".join([*sentences, ""])
    if text.count("\n") != len(sentences):
        text = "".join(sentence.replace("\n", " ") + "\n" for sentence in sentences)
    return Lines.of(text.encode(errors="surrogatepass"))


@kernel
def _lengthen(
    ngram_costs: Floats, backoffs: Floats, histories: Ints, nodes: Ints, costs: Doubles
) -> None:
    """Turn costs under histories of one word fewer into costs under these histories."""
    for index in range(len(costs)):
        # The empty history's back-off is 0, and loading both ways lets the loads overlap.
        found = ngram_costs[np.uint32(max(nodes[index], 0))]
        backed_off = costs[index] + backoffs[np.uint32(max(histories[index], 0))]
        costs[index] = found if nodes[index] >= 0 else backed_off
