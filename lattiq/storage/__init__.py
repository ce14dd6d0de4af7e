"""Where does it live? The collection: a manifest, Arrow shards and LMDB segments."""

from lattiq.storage.snapshot import Snapshot

__all__ = ["Snapshot"]
