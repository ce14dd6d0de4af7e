"""Deleting documents, and freeing the space of what is no longer used."""

import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from lattiq.errors import LattiqError, is_disk_full
from lattiq.jobs import indexing
from lattiq.jobs.job import Job
from lattiq.jobs.repair import absent, rewritten, salvage
from lattiq.storage.catalog import SPEECH, TEXT, Change, deletions
from lattiq.storage.documents import Description
from lattiq.storage.manifest import JOURNAL
from lattiq.storage.store import MANIFEST
from lattiq.storage.writer import Writer

_FOLDERS = ("shards", "listings", "segments", "dictionaries", "scratch", JOURNAL)
_OURS = (*(f"{name}/" for name in _FOLDERS), "journal-", f".{MANIFEST}.")
_MARK = ".unused"


class Removal(NamedTuple):
    files: int
    bytes: int
    waiting: int  # files that are marked, and go later


def delete(job: Job, ids: set[str], forever: bool) -> None:
    catalog, changes = job.writer.catalog, list[Change]()
    found: dict[tuple[str, str], Description] = {}
    for (pass_name, name), each in catalog.absences.items():
        if name in ids and (each.reason != "deleted" or forever):
            changes.append({"forget": [pass_name, name]})
            found[TEXT if pass_name == TEXT else SPEECH, name] = each.description
    # First passes last: a later one may be out of date about a document's source.
    for pass_name in (TEXT, *sorted(catalog.passes, key=lambda n: not catalog.passes[n].parent)):
        rows = job.table(pass_name).with_ids(ids)
        changes += deletions(rows.values())
        kind = TEXT if pass_name == TEXT else SPEECH
        found |= {(kind, name): row.description for name, row in rows.items()}
    if unknown := ids - {name for _, name in found}:
        raise LattiqError(f"there is no document {min(unknown)!r}, so nothing was deleted")
    for (kind, _), description in found.items():
        if description.path or description.source:
            changes += absent(catalog, description, kind, "barred" if forever else "deleted")
    job.writer.commit([*changes, {"residue": True}] if changes else [], frees_space=True)


def clean(job: Job, drop_passes: Iterable[str], grace_seconds: float) -> Removal:
    """Whatever frees space comes before whatever needs some, so that it works on a full disk."""
    writer, snapshot = job.writer, job.writer.snapshot()
    dropped = [{"drop": snapshot.chosen_pass(name)} for name in drop_passes]
    # What a user has deleted does not wait for readers, who find the other documents anew.
    grace = 0 if writer.catalog.residue else grace_seconds
    removals = [_sweep(writer, grace)]
    if dropped:
        writer.commit(dropped, frees_space=True)
        removals.append(_sweep(writer, grace))
    _purge(job)
    removals.append(_sweep(writer, grace))
    writer.commit([{"residue": False}] if writer.catalog.residue else [], frees_space=True)
    files, size, _ = map(sum, zip(*removals, strict=True))
    try:
        writer.compact(frees_space=True)
    except OSError as error:
        if not is_disk_full(error):
            raise
    return Removal(files, size, removals[-1].waiting)


def _purge(job: Job) -> None:
    """Write the shards and segments that hold deleted documents again, without them."""
    catalog = job.writer.catalog
    if any(each.deleted for each in catalog.shards.values()):
        salvage(job)
    for shard in [each for each in catalog.shards.values() if each.deleted]:
        job.writer.commit(rewritten(job.writer.store, catalog, shard)[0])
    indexing.rebuild(job, [each for each in catalog.segments.values() if each.deleted])
    if job.report.failures:
        raise LattiqError(f"deleted documents are still in the index: {job.report.failures[0]}")


def _sweep(writer: Writer, grace_seconds: float) -> Removal:
    """Delete the files that nothing names.

    A reader that opened the collection earlier may not have opened all its files yet. So a file is
    first only marked, and goes when it has been marked for `grace_seconds`.
    """
    store, catalog = writer.store, writer.catalog
    found = {each.name: each for each in store.list() if each.name.startswith(_OURS)}
    if not store.is_local:
        # Without a lock, this keeps another writer from committing the files that were listed.
        writer.compact()
    wanted = {*(each.name for each in catalog.files()), *writer.own_files(), catalog.segmentation}
    count = size = waiting = 0
    for name, file in found.items():
        if name in wanted or name.endswith(_MARK):
            continue
        mark = found.get(name + _MARK)
        # Readers do without an old journal.
        is_due = not grace_seconds or name.startswith(f"{JOURNAL}/")
        if is_due or (mark and time.time() - mark.modified >= grace_seconds):
            count, size = count + 1, size + file.bytes
            for each in (file, mark) if mark else (file,):
                store.remove(each.name)
        else:
            waiting += 1
            with suppress(OSError):
                if not mark:
                    store.write(name + _MARK, b"")
    return Removal(count, size, waiting)
