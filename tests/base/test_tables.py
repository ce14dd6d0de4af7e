import numpy as np
import pytest

from lattiq.base.jit import inline_kernel, kernel
from lattiq.base.tables import EMPTY, find_slot, numbered


@pytest.mark.parametrize("distinct", [1, 300, 30_000])
def test_keys_are_numbered_as_a_dictionary_would(distinct):
    rng = np.random.default_rng(distinct)
    keys = rng.choice(rng.integers(-(2**63), 2**63, distinct), 50_000)
    expected = {}
    numbers, count = numbered(keys)
    assert numbers.tolist() == [expected.setdefault(key, len(expected)) for key in keys.tolist()]
    assert count == len(expected)


@inline_kernel
def has_key(entry, keys, key):
    return keys[entry] == key


@kernel
def first_in_round(keys, round_length, slots, firsts):
    for entry in range(len(keys)):
        oldest = entry - entry % round_length
        # Every key has the same hash, of the last slot, so probing must wrap around.
        at = find_slot(slots, -1, has_key, (keys, keys[entry]), oldest)
        if slots[at] < oldest:
            slots[at] = entry
        firsts[entry] = slots[at]


def test_colliding_keys_stay_apart_and_old_entries_count_as_free():
    keys, firsts = np.random.default_rng(0).integers(0, 7, 200), np.empty(200, np.int64)
    first_in_round(keys, 20, np.full(8, EMPTY, np.int32), firsts)
    assert firsts.tolist() == [keys.tolist().index(key, n - n % 20) for n, key in enumerate(keys)]
