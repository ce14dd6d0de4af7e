"""Building a text segment, whose layout `factor_automaton` describes.

It takes about 15 bytes of memory for each token. Each text is let go once it has been read.
"""

from collections.abc import Iterable
from operator import itemgetter

import numpy as np

from lattiq.base.arrays import Array, Ints, Longs, offsets_of
from lattiq.base.files import PathLike
from lattiq.base.native import EntryPoint
from lattiq.errors import BudgetExceeded
from lattiq.index.segments.columns import Table
from lattiq.index.segments.file import narrowed
from lattiq.index.segments.segment import Metadata, SegmentStats, write_segment
from lattiq.index.text.factor_automaton import SORTED_DEPTH, TOKENS_PER_MARK
from lattiq.index.text.pieces import Cutter, Pieces, read_pieces

MAX_SEGMENT_CHARACTERS = 1 << 30

_AT_ONCE = 1 << 18


def build_text_segment(
    path: PathLike, documents: Iterable[tuple[str, str, Metadata]], segmenter: Cutter | None = None
) -> SegmentStats:
    """Index documents, each an id, a text and metadata, in a new file.

    `segmenter` cuts a run of a script without spaces into its words.
    """
    ordered = sorted(documents, key=itemgetter(0), reverse=True)
    described = [(name, metadata) for name, _, metadata in reversed(ordered)]
    origins = offsets_of([1, *(len(text) + 1 for _, text, _ in reversed(ordered))])[1:]
    if origins[-1] > MAX_SEGMENT_CHARACTERS:
        raise BudgetExceeded("characters in an index segment", MAX_SEGMENT_CHARACTERS)
    sequence, pieces, columns = read_pieces((ordered.pop()[1] for _ in described), segmenter)

    order = np.argsort(pieces.tokens, kind="stable")
    _replace(sequence, np.argsort(order).astype(np.int32))
    tables = [Table.of({"pieces": sequence}), *_piece_tables(pieces, order)]
    _replace(sequence, pieces.tokens.take(order))
    separators = np.flatnonzero(sequence == 0)
    marked = np.arange(0, len(sequence), TOKENS_PER_MARK)
    columns["document_marks"] = separators.searchsorted(marked, "right") - 1
    columns["separators"] = separators
    tables += [Table.of({name: columns.pop(name)}) for name in list(columns)]

    first_ranks, positions = _sorted_positions(sequence, 2 * len(pieces.words))
    first_pieces = offsets_of(np.bincount(pieces.tokens, minlength=2 * len(pieces.words)))
    del sequence
    tables += [
        Table.of({"positions": positions}),
        Table.of({"first_ranks": first_ranks, "first_pieces": first_pieces}),
    ]
    del positions
    arrays = {
        "bounds": separators,
        "lengths": narrowed(np.diff(separators)),
        "origins": narrowed(origins),
    }
    is_segmented = segmenter is not None
    write_segment(path, "text", described, pieces.words, arrays, tables, is_segmented=is_segmented)
    return SegmentStats("text", len(described), int(origins[-1]) - len(origins))


def _replace(values: Ints, table: Array) -> None:
    for first in range(0, len(values), _AT_ONCE):
        values[first : first + _AT_ONCE] = table.take(values[first : first + _AT_ONCE])


def _piece_tables(pieces: Pieces, order: Longs) -> list[Table]:
    texts = [pieces.texts[piece] for piece in order.tolist()]
    encoded = [text.encode() for text in texts]
    columns = {
        "piece_tokens": np.append(pieces.tokens.take(order), 0),
        "piece_wholes": np.append(pieces.wholes.take(order), 0),
        "first_bytes": offsets_of([*map(len, encoded)]),
        "piece_lengths": np.array([*map(len, texts), 0]),
        "token_lengths": np.append(pieces.token_lengths.take(order), 0),
    }
    cut = np.flatnonzero(pieces.wholes)
    wholes, halves = np.unique([pieces.wholes[cut], pieces.tokens[cut]], axis=1)
    return [
        Table.of(columns),
        Table.of({"piece_bytes": np.frombuffer(b"".join(encoded), np.uint8)}),
        Table.of({"first_halves": offsets_of(np.bincount(wholes, minlength=len(pieces.words)))}),
        Table.of({"halves": halves}),
    ]


def _sorted_positions(tokens: Ints, alphabet_size: int) -> tuple[Longs, Ints]:
    """Return where each token's ranks start, and the positions by their next few tokens.

    This is a radix sort: positions in the order of their next `n` tokens, each moved one back and
    dealt out by the token there, are in the order of their next `n + 1`.
    """
    counts = np.zeros(alphabet_size, np.int64)
    for first in range(0, len(tokens), 8 * _AT_ONCE):
        counts += np.bincount(tokens[first : first + 8 * _AT_ONCE], minlength=alphabet_size)
    first_ranks = offsets_of(counts)
    positions = np.arange(len(tokens), dtype=np.int32)
    spare = np.empty(len(tokens), np.int32)
    for _ in range(SORTED_DEPTH):
        _deal(tokens, positions, first_ranks.copy(), spare)
        positions, spare = spare, positions
    return first_ranks, positions


@EntryPoint
def _deal(tokens: Ints, positions: Ints, next_ranks: Longs, dealt: Ints) -> int:
    for position in positions:
        before = np.uint64(position - 1 if position else len(tokens) - 1)
        token = np.uint64(tokens[before])
        dealt[np.uint64(next_ranks[token])] = before
        next_ranks[token] += 1
    return 0
