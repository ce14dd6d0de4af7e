"""The active hypotheses of the beam search, and the table in which equal ones meet."""

from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array, Ints, Longs
from lattiq.base.jit import inline_kernel
from lattiq.base.tables import find_slot
from lattiq.speech.decoder.lm_lookahead import mix

# One cache line: an HMM in a grammar state, with the best path into each of its three states.
TOKEN = np.dtype(
    [
        *[(f"trace{state}", "i8") for state in range(3)],
        *[(f"cost{state}", "f4") for state in range(3)],
        ("rank", "f4"),  # the best state's cost plus its heuristic
        *[(f"senone{state}", "u2") for state in range(3)],
        ("transitions", "u2"),
        ("onward", "i4"),
        ("node", "i4"),
        ("state", "i4"),
        ("word", "i4"),  # known only in a word's last phone
    ]
)
# A path between two nodes.
PATH = np.dtype([("trace", "i8"), ("cost", "f4"), ("node", "i4"), ("state", "i4"), ("word", "i4")])
COUNT, STAMP = range(2)


class Table(NamedTuple):
    """Records hashed by node, state and word. A slot below the stamp is empty."""

    records: Array
    slots: Ints
    counters: Longs


def new_table(dtype: np.dtype[np.void], capacity: int) -> Table:
    spare = np.empty(capacity * dtype.itemsize + 64, np.uint8)
    records = spare[-spare.ctypes.data % 64 :][: capacity * dtype.itemsize].view(dtype)
    slots = np.zeros(1 << capacity.bit_length(), np.int32)
    return Table(records, slots, np.array([0, 1], np.int64))


@inline_kernel
def clear(table: Table) -> None:
    table.counters[STAMP] += table.counters[COUNT]
    table.counters[COUNT] = 0
    if table.counters[STAMP] > 1 << 30:
        for at in range(len(table.slots)):
            table.slots[at] = 0
        table.counters[STAMP] = 1


@inline_kernel
def _has_key(entry: int, records: Array, stamp: int, node: int, state: int, word: int) -> bool:
    record = records[np.uint64(entry - stamp)]
    return bool(record.node == node and record.state == state and record.word == word)


@inline_kernel
def find_or_claim(table: Table, node: int, state: int, word: int) -> tuple[int, bool]:
    """Return a record's index, and whether it is new and so the caller's to fill.

    The table must have room.
    """
    stamp = table.counters[STAMP]
    key = table.records, stamp, node, state, word
    at = find_slot(table.slots, mix(node, state, len(table.slots)), _has_key, key, stamp)
    if table.slots[at] >= stamp:
        return table.slots[at] - stamp, False
    index = table.counters[COUNT]
    table.slots[at] = stamp + index
    table.counters[COUNT] += 1
    return index, True


# A trace names the word end that a path came from, and the part of its cost that is not the current
# word's acoustics. Both share one integer so that choosing between two paths takes no branch.


@inline_kernel
def make_trace(origin: int, other_cost: np.float32) -> int:
    return int((np.int64(origin) << 32) | np.float32(other_cost).view(np.uint32))


@inline_kernel
def origin_of(trace: int) -> int:
    return trace >> 32


@inline_kernel
def other_cost_of(trace: int) -> np.float32:
    return np.uint32(trace).view(np.float32)
