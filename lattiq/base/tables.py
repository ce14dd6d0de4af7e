"""The hash table of all kernels, a heap and a sort, over plain arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lattiq.base.arrays import Array, Doubles, Integer, Ints, Longs
from lattiq.base.jit import higher_order_kernel, inline_kernel, kernel

EMPTY = -1


@inline_kernel
def pair(high: Integer, low: Integer) -> Integer:
    """Pack two 32-bit numbers into one that sorts by the first."""
    return int((np.int64(high) << 32) | np.int64(np.uint32(low)))


@inline_kernel
def scramble(key: Integer) -> Integer:
    """Return a non-negative hash whose low bits depend on all of the key's."""
    mixed = (np.uint64(key) ^ (np.uint64(key) >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return int(np.int64((mixed ^ (mixed >> np.uint64(32))) >> np.uint64(1)))


@higher_order_kernel
def find_slot(
    slots: Ints, hashed: Integer, is_key: Callable[..., bool], key: Any, oldest: Integer = 0
) -> Integer:
    """Return the slot of the entry for which `is_key(entry, *key)` holds, or a free one for it.

    This is linear probing in a power of two of slots, of which one must be free. An entry is a
    number, and its key is wherever the caller keeps it. Entries below `oldest` count as free, so
    raising that empties the table in constant time.
    """
    mask = np.uint64(len(slots) - 1)
    at = np.uint64(hashed) & mask
    while slots[at] >= oldest and not is_key(slots[at], *key):
        at = (at + np.uint64(1)) & mask
    return at


@inline_kernel
def _is_at(place: int, keys: Longs, key: int) -> bool:
    return bool(keys[place] == key)


@inline_kernel
def _never(_place: int) -> bool:
    return False


@inline_kernel
def intern(slots: Ints, keys: Longs, count: int, key: int) -> int:
    """Return the key's place among the first `count` keys, or store it at `count` and return it."""
    at = find_slot(slots, scramble(key), _is_at, (keys, key))
    if slots[at] == EMPTY:
        slots[at], keys[count] = count, key
    return int(slots[at])


@inline_kernel
def insert(slots: Ints, hashed: Integer, entry: int) -> None:
    """Add an entry whose key is known to be new."""
    slots[find_slot(slots, hashed, _never, ())] = entry


def slots_for(capacity: int, keys: Longs | None = None) -> Ints:
    """Return a table with room for `capacity` keys, which already holds these."""
    slots = np.full(1 << (capacity + capacity // 2).bit_length(), EMPTY, np.int32)
    if keys is not None and len(keys):
        _index(slots, keys)
    return slots


@kernel
def _index(slots: Ints, keys: Longs) -> None:
    for index in range(len(keys)):
        insert(slots, scramble(keys[index]), index)


def numbered(keys: Longs) -> tuple[Ints, int]:
    """Number the distinct keys in order of first appearance; return each key's, and the count."""
    numbers = np.empty(len(keys), np.int32)
    distinct = np.empty(len(keys), np.int64)
    done, count, capacity = 0, 0, 1024
    while done < len(keys):
        capacity *= 4
        slots = slots_for(capacity, distinct[:count])
        done, count = _number(keys, done, slots, distinct[:capacity], count, numbers)
    return numbers, count


@kernel
def _number(
    keys: Longs, done: int, slots: Ints, distinct: Longs, count: int, numbers: Ints
) -> tuple[int, int]:
    while done < len(keys) and count < len(distinct):
        numbers[done] = intern(slots, distinct, count, keys[done])
        count += numbers[done] == count
        done += 1
    return done, count


def resize(length: int, *arrays: Array) -> None:
    """Change the length of arrays that own their memory, in place, which rarely has to copy."""
    for array in arrays:
        # NumPy would otherwise write zeros to every new page, and so claim the memory.
        array.setflags(write=False)
        array.resize(length, refcheck=False)
        array.setflags(write=True)


@kernel
def sort_range(keys: Longs, start: int, end: int) -> None:
    """Shell's sort, which on the short runs that it mostly meets is insertion sort."""
    gap = 1
    while gap < (end - start) // 12:
        gap = gap * 5 // 2 + 2
    while gap:
        for i in range(start + gap, end):
            key, at = keys[i], i
            while at - gap >= start and keys[at - gap] > key:
                keys[at] = keys[at - gap]
                at -= gap
            keys[at] = key
        gap = 0 if gap == 1 else max((gap - 1) * 2 // 5, 1)


@inline_kernel
def heap_push(
    priorities: Doubles, items: Ints, size: Integer, priority: float, item: Integer
) -> None:
    """Add to a binary heap that holds `size` items."""
    at = size
    while at and priorities[(at - 1) >> 1] > priority:
        priorities[at], items[at] = priorities[(at - 1) >> 1], items[(at - 1) >> 1]
        at = (at - 1) >> 1
    priorities[at], items[at] = priority, item


@inline_kernel
def heap_pop(priorities: Doubles, items: Ints, size: int) -> None:
    """Remove the first and least item of a heap that holds `size`."""
    size -= 1
    at, child = 0, 1
    while child < size:
        child += child + 1 < size and priorities[child + 1] < priorities[child]
        if priorities[child] >= priorities[size]:
            break
        priorities[at], items[at] = priorities[child], items[child]
        at, child = child, 2 * child + 1
    priorities[at], items[at] = priorities[size], items[size]
