"""Finding damage, and keeping what is whole. What is not is named as lost until it is remade."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from lattiq.base.progress import Progress
from lattiq.errors import InputError, LattiqError
from lattiq.jobs import indexing
from lattiq.jobs.job import Job
from lattiq.jobs.naming import names_for
from lattiq.storage import Snapshot
from lattiq.storage.catalog import (
    TEXT,
    Catalog,
    Change,
    Pass,
    Remainder,
    Shard,
    absence_of,
    addition,
    deletions,
)
from lattiq.storage.checks import Damaged, File, twin_of, verify
from lattiq.storage.dictionaries import dictionary_path
from lattiq.storage.documents import Description
from lattiq.storage.listings import (
    Listing,
    listing_content,
    listing_from,
    marks_of,
    relisted,
    write_listing,
)
from lattiq.storage.manifest import Manifest
from lattiq.storage.shards import ShardWriter, read_content
from lattiq.storage.snapshot import journal_of
from lattiq.storage.store import Store
from lattiq.storage.writer import spares_in
from lattiq.workers.tasks import Failure

# `verify` lists here what it found, so that the next job need not read everything to find it too.
_SUSPECTS = "damaged.txt"
_ALWAYS_READ_BYTES = 1 << 29


def check_everything(snapshot: Snapshot, progress: Progress) -> list[InputError]:
    store, catalog = snapshot.store, snapshot.catalog
    journal = journal_of(snapshot) if snapshot.version > 1 else ()
    errors = _checked(store, [*catalog.files(), *journal, *map(twin_of, journal)], progress)
    if errors and (newer := snapshot.refreshed()) is not snapshot:
        # A job has removed files meanwhile.
        wanted = {each.name for each in (*newer.catalog.files(), *journal_of(newer))}
        errors = {name: e for name, e in errors.items() if name.replace(".twin", "") in wanted}
    # The collection may be on a read-only disk.
    with suppress(OSError, LattiqError):
        store.remove(_SUSPECTS)
        if errors:
            store.write(_SUSPECTS, "\n".join(errors).encode())
    found: list[InputError] = [*errors.values(), *_damaged_spares(store)]
    found += _damaged_dictionary(store, catalog)
    return found + [InputError(store.location, each.cause) for each in losses(catalog, "")]


def losses(catalog: Catalog, location: str) -> list[Failure]:
    return [
        Failure(
            each.description.path or location,
            each.description.id,
            f"damage has taken {each.description.id!r} from the pass {each.pass_name!r}: "
            "run the job that made it again, or delete it",
        )
        for each in catalog.lost()
    ]


def salvage(job: Job, *, thorough: bool = False) -> None:
    """Leave only whole shards, each with a listing, and note which segments are damaged."""
    store, catalog = job.writer.store, job.writer.catalog
    files = list(catalog.files())
    is_quick = store.is_local and sum(each.bytes for each in files) <= _ALWAYS_READ_BYTES
    if files and not (thorough or is_quick):
        sizes = {each.name: each.bytes for each in store.list()}
        suspects = store.read(_SUSPECTS).decode("latin-1").split() if _SUSPECTS in sizes else []
        doubted = {*suspects, *(each.name for each in files if sizes.get(each.name) != each.bytes)}
        files = [each for each in files if each.name in doubted]
    damaged = set(_checked(store, files, job.progress if thorough else Progress()))
    job.damaged |= damaged & catalog.segments.keys()
    for shard in list(catalog.shards.values()):
        its_own, *listings = (file.name in damaged for file in shard.files())
        if its_own or any(listings) or not listings:
            job.writer.commit(_mended(job, shard, its_own, is_listed=not all(listings)))


def repair(job: Job) -> None:
    store, catalog = job.writer.store, job.writer.catalog
    salvage(job, thorough=True)
    with job.stage("index", None) as stage:
        segments = [
            catalog.segments[name] for name in sorted(job.damaged & catalog.segments.keys())
        ]
        for segment in segments:
            job.note(f"{store.where(segment.name)} was damaged, and was built again")
        stage.made = indexing.rebuild(job, segments)
    if catalog.shards and not catalog.segments:
        job.note("nothing is indexed: run `lattiq index`")
    for error in _damaged_dictionary(store, catalog):
        job.report.failures.append(Failure(error.path, None, error.cause))
    # This also renews the spare and the journal's twins.
    job.writer.compact()
    store.remove(_SUSPECTS)


def rewritten(store: Store, catalog: Catalog, shard: Shard) -> tuple[list[Change], int]:
    """Copy the documents that are live and whole to a new shard. Also counts those that are not."""
    target = catalog.passes.get(shard.pass_name, Pass(TEXT, None, ""))
    writer, lost = ShardWriter(store, target, is_one=True), []
    for row in Listing(listing_content(store, shard)).rows(shard):
        try:
            writer.add(row.description, read_content(store, shard, row.number))
        except Damaged:
            lost.append(row)
    changes = [*deletions(lost)]
    for row in lost:
        changes += absent(catalog, row.description, shard.pass_name, "lost")
    for new in writer.finish():
        changes += [addition(new), {"replace": [shard.name, new.name]}]
    return changes, len(lost)


def absent(catalog: Catalog, description: Description, pass_name: str, reason: str) -> list[Change]:
    """Record a document's absence, and that the file which it came out of must be read again."""
    changes = [absence_of(description, pass_name, reason)]
    is_from_file = description.terms or not description.is_audio
    source = description.source if description.seen else description.path
    known = catalog.passes.get(pass_name)
    if is_from_file and source and reason != "barred" and not (known and known.parent):
        roots = [n for n, each in catalog.passes.items() if each.parent is None]
        for name in [pass_name] if pass_name else roots:
            changes.append(addition(Remainder(name, source, try_again=True)))
    return changes


def _checked(store: Store, files: list[File], progress: Progress) -> dict[str, Damaged]:
    errors = {}
    with progress.stage("verify", sum(each.bytes for each in files) / 1e6, "MB") as advance:
        for file in files:
            try:
                verify(store, file)
            except Damaged as error:
                errors[file.name] = error
            advance(file.bytes / 1e6)
    return errors


def _damaged_spares(store: Store) -> Iterator[InputError]:
    for name in spares_in(store):
        try:
            with suppress(FileNotFoundError):
                Manifest.decoded(store.read(name), store.where(name))
        except InputError as error:
            yield error


def _damaged_dictionary(store: Store, catalog: Catalog) -> Iterator[InputError]:
    try:
        if catalog.segmentation:
            dictionary_path(store, catalog.segmentation)
    except Damaged as error:
        yield error


def _mended(job: Job, shard: Shard, is_damaged: bool, is_listed: bool) -> list[Change]:
    store = job.writer.store
    catalog = job.writer.catalog
    where = job.writer.store.where(shard.name)
    if is_listed and not is_damaged:
        job.note(f"a listing of {where} was damaged, and was made again from its twin")
        return [addition(relisted(store, shard, listing_content(store, shard)))]
    if is_listed:
        changes, lost = rewritten(store, catalog, shard)
        job.note(
            f"{where} was damaged: {shard.live - lost:,} of {shard.live:,} documents were saved"
        )
        return changes
    try:
        content = listing_content(store, replace(shard, listing=None))
    except Damaged:
        job.note(f"{where} was damaged: none of its {shard.live:,} documents was saved")
        return _written_off(store, catalog, shard)
    if shard.listing:
        job.note(f"the listing of {where} was damaged, and was made again from it")
    marks = marks_of(Listing(content)["id"], shard.documents)
    listing = write_listing(store, content)
    return [addition(replace(shard, listing=listing, is_amended=False, marks=marks))]


def _written_off(store: Store, catalog: Catalog, shard: Shard) -> list[Change]:
    """With no checksum left to trust, what can be read of a shard only serves to name the loss."""
    try:
        rows = list(Listing(listing_from(store.read(shard.name))).rows(shard))
    except (OSError, ValueError, MemoryError):
        rows = []
    # An id that agrees with its path is right, and can be kept for the document when it is remade.
    bare = [Description(each.id, each.path, is_audio=each.is_audio) for each, *_ in rows]
    lost = [each._replace(source=each.id * (each.id in names_for(each))) for each in bare]
    if len(rows) != shard.live:
        lost.append(Description(f"{shard.live:,} documents in {shard.name}", ""))
    changes = [change for each in lost for change in absent(catalog, each, shard.pass_name, "lost")]
    return [{"drop": shard.name}, *changes]
