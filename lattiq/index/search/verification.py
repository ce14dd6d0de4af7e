"""Keeping the matches of a phrase that have its signs, and whose numbers are whole.

Reading a match takes Python some time. So only the doubtful ones are read, and in text only one of
each group that must fare alike.
"""

import re
from bisect import bisect_left
from functools import cache
from typing import Any

import numpy as np

from lattiq.base.arrays import Array, Bools, Longs
from lattiq.index.query.automata import Expression, nodes
from lattiq.index.query.syntax import Phrase, Query
from lattiq.index.query.word_sets import Everything, fingerprint
from lattiq.index.query.written_forms import NEIGHBOURS, Written, figures_of, is_written_so
from lattiq.index.search.plan import operands
from lattiq.index.segments.segment import Excerpt, Search, Segment
from lattiq.index.segments.spans import Spans
from lattiq.index.text.segment import TextSegment
from lattiq.text.figures import CURRENCIES

SIGNS = frozenset(CURRENCIES + "%+#♯")

_STEPS_PER_READING = 200
# Enough for a currency's sign and a space.
_TAIL_BYTES = 6


def verified(segment: Segment, spans: Spans, expression: Expression, search: Search) -> Spans:
    if not spans.size:
        return spans
    written = [node for node in nodes(expression) if isinstance(node, Written)]
    is_numeric = _numeric_words(segment, written)
    members = cache(search.acceptor.dictionary.select)

    def holds(words: Any, word: str) -> bool:
        return isinstance(words, Everything) or word in members(words)

    signed = set[str]().union(*(members(node.parts[0]) for node in written if any(node.gaps)))
    is_doubtful = _is_doubtful(segment, spans, is_numeric, signed)
    if not (doubtful := spans.rows(is_doubtful)).size:
        return spans
    keys = _group_keys(segment, doubtful, is_numeric) if segment.kind == "text" else None
    _, chosen, groups = np.unique(
        np.arange(doubtful.size) if keys is None else keys, return_index=True, return_inverse=True
    )
    read, verdicts = doubtful.rows(chosen), []
    for document, found in zip(segment.documents_of(read).tolist(), read.listed(), strict=True):
        search.budget.spend(_STEPS_PER_READING)
        shown = segment.excerpt(document, found[0], found[1], found[3], NEIGHBOURS)
        verdicts.append(is_written_so(expression, shown.before, shown.text, shown.after, holds))
    is_kept = ~is_doubtful
    is_kept[is_doubtful] = np.array(verdicts, bool)[groups]
    return spans.rows(is_kept)


def with_signs(shown: Excerpt, query: Query, is_text: bool) -> Excerpt:
    """Move the signs that a query asks for from a hit's context into the hit."""
    phrases = (each.expression for each in operands(query) if isinstance(each, Phrase))
    written = [node for each in phrases for node in nodes(each) if isinstance(node, Written)]
    start, end, text, before, after = shown
    if before[-1:] in SIGNS and any(n.gaps[0] and re.search(n.gaps[0], before) for n in written):
        start, text, before = start - is_text, before[-1] + text, before[:-1]
    found = (re.search(node.gaps[-1], after) for node in written)
    sign = max((each[0] for each in found if each), key=len, default="")
    return Excerpt(start, end + is_text * len(sign), text + sign, before, after[len(sign) :])


def _numeric_words(segment: Segment, written: list[Written]) -> Bools:
    """Mark the words that can make a number beside them longer."""
    vocabulary = segment.vocabulary
    is_numeric = np.zeros(len(vocabulary), bool)
    is_numeric[bisect_left(vocabulary.words, "0") : bisect_left(vocabulary.words, ":")] = True
    for language in {node.language for node in written if node.is_spelled}:
        is_numeric[vocabulary.numbers(map(fingerprint, figures_of(language).words))] = True
    is_numeric[0] = False
    return is_numeric


def _is_doubtful(segment: Segment, spans: Spans, is_numeric: Bools, signed: set[str]) -> Bools:
    """Mark the matches that have a number beside them, or a word that may need a sign."""
    is_signed = np.zeros(len(is_numeric), bool)
    is_signed[[*filter(None, segment.vocabulary.numbers(map(fingerprint, signed)))]] = True

    if isinstance(segment, TextSegment):
        found: Bools = is_numeric[segment.words_at(spans.starts - 1)]
        found |= is_numeric[segment.words_at(spans.ends)]
        for offset in range(int((spans.ends - spans.starts).max()) if signed else 0):
            found |= is_signed[segment.words_at(np.minimum(spans.starts + offset, spans.ends - 1))]
        return found
    found = np.asarray(is_signed[spans.words.clip(0)].any(axis=1), bool)
    if len(best := segment.file.array("best_words")):
        for places in segment.word_positions(spans.starts) - 1, segment.word_positions(spans.ends):
            found |= is_numeric[best.take(places, mode="clip")]
    return found


def _group_keys(segment: Segment, spans: Spans, is_numeric: Bools) -> Longs:
    """Group matches in text by their pieces, any numbers near them, and what stands just before."""
    take, limit = segment.file.take, int(segment.bounds[-1])
    columns = [spans.ends - spans.starts]
    for offset in range(int(columns[0].max())):
        columns.append(take("pieces", np.minimum(spans.starts + offset, spans.ends - 1)))
    for count in range(NEIGHBOURS):
        for places in spans.starts - 1 - count, spans.ends + count:
            pieces = take("pieces", places.clip(0, limit))
            columns.append(np.where(is_numeric[take("piece_tokens", pieces) >> 1], pieces + 1, 0))
    earlier, which = np.unique(take("pieces", spans.starts - 1), return_inverse=True)
    low = take("first_bytes", earlier)
    high = take("first_bytes", earlier + 1)
    tails = np.zeros(len(earlier), np.int64)
    for count in range(1, _TAIL_BYTES + 1):
        codes = take("piece_bytes", np.maximum(high - count, low))
        is_letter = ((codes | 32) >= ord("a")) & ((codes | 32) <= ord("z"))
        tails = tails << 8 | np.where(is_letter | (high - count < low), 0, codes)
    return _numbered([*columns, np.unique(tails, return_inverse=True)[1][which]])


def _numbered(columns: list[Array]) -> Longs:
    """Give equal rows equal numbers."""
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if keys.max() >= 1 << 30:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * (int(column.max()) + 1) + column
    return keys
