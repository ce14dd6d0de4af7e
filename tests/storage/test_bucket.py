import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from lattiq.storage.backends import open_store
from lattiq.storage.store import Conflict


@pytest.fixture(params=["folder", "bucket"])
def store(request, tmp_path):
    root = tmp_path if request.param == "folder" else request.getfixturevalue("s3").root
    return pickle.loads(pickle.dumps(open_store(f"{root}/talks")))


def test_both_stores_behave_alike(store):
    assert (store.read_manifest(), list(store.list())) == (None, [])
    for name in ("shards/a", "shards-not/b"):
        store.write(name, b"0123456789")
    ranges = [(0, None), (3, None), (3, 2), (8, 9), (10, 1), (11, None), (0, 0)]
    expected = [b"0123456789", b"3456789", b"34", b"89", b"", b"", b""]
    assert [store.read("shards/a", *each) for each in ranges] == expected
    assert [each[:2] for each in store.list("shards")] == [("shards/a", 10)]
    with pytest.raises(KeyError), store.creating("shards/c") as path:
        path.write_text("half")
        raise KeyError
    for _ in range(2):
        store.remove("shards/a")
    store.write("shards/a.mark", b"")
    assert sorted(each.name for each in store.list()) == ["shards-not/b", "shards/a.mark"]
    assert store.read("shards/a.mark") == b""
    with pytest.raises(FileNotFoundError):
        store.read("shards/a")
    first = store.swap_manifest(b"1", None)
    second = store.swap_manifest(b"2", first)
    for stale in (None, first):
        with pytest.raises(Conflict):
            store.swap_manifest(b"3", stale)
    assert store.read_manifest() == (b"2", second)


@pytest.mark.parametrize("faults", [["lose"], ["overlap"] * 4, ["throttle", "lose"], ["stall"]])
def test_a_commit_whose_fate_is_unclear_is_made_once(s3, monkeypatch, faults):
    monkeypatch.setenv("LATTIQ_S3_TIMEOUT", "1")
    store, token = open_store(s3.root), None
    for content in (b"1", b"2"):
        left = s3.inject("PUT", *faults)
        token = store.swap_manifest(content, token)
        assert not left and store.read_manifest() == (content, token)


def test_of_racing_writers_one_wins(s3):
    store, token = open_store(s3.root), None

    def swap(content):
        with suppress(Conflict):
            return content, store.swap_manifest(content, token)

    for turn in range(3):
        with ThreadPoolExecutor(6) as pool:
            (winner,) = filter(None, pool.map(swap, [bytes([turn, each]) for each in range(6)]))
        assert store.read_manifest() == winner
        token = winner[1]
