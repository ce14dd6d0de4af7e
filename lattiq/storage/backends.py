"""Choosing the kind of store for a location."""

from pathlib import Path

from lattiq.base.locations import PathLike, absolute
from lattiq.storage.folder import FolderStore
from lattiq.storage.store import Store


def open_store(location: PathLike) -> Store:
    """Touches nothing, so the collection need not exist."""
    if (where := absolute(location)).startswith("s3://"):
        from lattiq.storage.bucket import BucketStore

        return BucketStore(where)
    return FolderStore(str(Path(location).absolute()))
