"""Comparing a job's inputs with a pass in bulk: what is done, what is gone, what is there twice."""

import os
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import repeat

import numpy as np

from lattiq.base.arrays import Bools
from lattiq.base.locations import PathLike, absolute
from lattiq.base.options import stamp_of
from lattiq.jobs.backlog import Batch, stamp_at
from lattiq.jobs.inputs import Kind
from lattiq.jobs.sources import by_content
from lattiq.storage.document_table import (
    Columns,
    DocumentTable,
    Hashes,
    among,
    by_id,
    by_source,
    hashes_of,
)
from lattiq.storage.documents import Description

# What a manifest may say of an input, besides its id.
GIVEN = ("start", "end", "channel", "speaker", "metadata")


@lru_cache(maxsize=64)
def terms_of(recipe: str, *given: object) -> str:
    return stamp_of(recipe, *given)


def given_of(description: Description) -> Iterator[object]:
    return (getattr(description, name) for name in GIVEN)


def mark_done(
    table: DocumentTable,
    batches: Sequence[Batch],
    recipes: Mapping[Kind, str],
    speakers: Mapping[str, str] | None,
    language: str | None,
    unfinished: Iterable[str],
) -> Bools:
    """Take from `pending` the inputs that are stored just as they are now, without opening any.

    Returns which of the table's places they account for. What this misses is looked at closely.
    """
    eligible = table.live()
    accounted = np.zeros_like(eligible)
    if not eligible.any():
        return accounted
    if len(spared := hashes_of(unfinished)):
        eligible &= ~among(table.hashes(by_source), spared)
    groups: dict[tuple[bool, bool], list[tuple[Batch, Bools, Hashes]]] = {}
    for batch in batches:
        columns, is_file = batch.columns.get(), batch.kind is not Kind.AUDIO
        if is_file:
            given = (columns[name] for name in GIVEN)
            columns["terms"] = [*map(partial(terms_of, recipes[batch.kind]), *given)]
        columns["source"], has_id = columns["id"], np.fromiter(map(bool, columns["id"]), np.bool_)
        for is_named in set(has_id.tolist()) if not (is_file and speakers) else ():
            hashes = hashes_of(_state(is_file, is_named, speakers is None, columns))
            chosen = (has_id == is_named) & batch.wanted
            groups.setdefault((is_file, is_named), []).append((batch, chosen, hashes))
    if speakers is not None:
        eligible &= table.hashes(partial(_has_speaker, speakers)) != 0
    if language:
        eligible &= table.hashes(partial(_is_in, language)) != 0
    for shape, own in groups.items():
        stored = table.hashes(partial(_state, *shape, speakers is None))
        known = np.sort(stored[eligible])
        for batch, chosen, hashes in own if len(known) else ():
            is_done = known[np.searchsorted(known, hashes).clip(max=len(known) - 1)] == hashes
            batch.pending = batch.pending & ~(is_done & chosen)
        accounted |= among(stored, np.concatenate([hashes[chosen] for _, chosen, hashes in own]))
    return accounted & eligible


def _state(
    is_file: bool, is_named: bool, has_speaker: bool, columns: Columns
) -> Iterable[Hashable]:
    names = ["path", "seen", "transcripts", "terms", *["source"] * is_named]
    names += [] if is_file else [name for name in GIVEN if name != "speaker" or has_speaker]
    return zip(*(columns[name] for name in names), strict=True)


def _has_speaker(speakers: Mapping[str, str], columns: Columns) -> Iterable[Hashable]:
    listed = map(speakers.get, columns["source"], repeat(False))
    return (one == other for one, other in zip(listed, columns["speaker"], strict=True))


def _is_in(language: str, columns: Columns) -> Iterable[Hashable]:
    return (each in (None, language) for each in columns["language"])


def missing(table: DocumentTable, accounted: Bools, arguments: Sequence[PathLike]) -> list[str]:
    """Return the ids of the documents whose files were in the named folders, and are not now."""
    before_wildcards = (re.sub(r"[^/\\]*[*?[].*", "", str(each)) or "." for each in arguments)
    roots = {absolute(each) for each in (*before_wildcards, *arguments)}

    @lru_cache(maxsize=1024)
    def is_named(path: str) -> bool:
        folder = os.path.dirname(path)  # noqa: PTH120 - a million Path objects are slow
        return path in roots or (folder != path and is_named(folder))

    stamp = lru_cache(maxsize=1024)(stamp_at)
    others = (row.description for row in table.rows(np.flatnonzero(~accounted)))
    return [each.id for each in others if is_named(each.path) and not stamp(each.path)]


def lacking(table: DocumentTable, other: DocumentTable) -> tuple[int, str] | None:
    """Count the documents that only the other pass has, and name one."""
    is_held = among(other.hashes(by_id), table.hashes(by_id)[table.live()])
    places = np.flatnonzero(other.live() & ~is_held)
    return next(((len(places), row.description.id) for row in other.rows(places[:1])), None)


def twins(table: DocumentTable, new: Hashes) -> list[tuple[str, str]]:
    """Pair a source's path with an earlier source of the same content, where either is new."""
    sources = table.hashes(by_source, by_content)
    live = np.flatnonzero(table.live())
    places = np.sort(live[np.unique(sources[live], return_index=True)[1]])
    contents = table.hashes(by_content)[places]
    _, firsts, groups = np.unique(contents, return_index=True, return_inverse=True)
    originals = places[firsts[groups]]
    is_new = among(sources[places], new) | among(sources[originals], new)
    is_twin = (originals != places) & is_new
    copies, originals = places[is_twin], originals[is_twin]
    needed = np.union1d(copies, originals)
    described = ((row.description.path, row.description.source) for row in table.rows(needed))
    at = dict(zip(needed.tolist(), described, strict=True))
    pairs = zip(copies.tolist(), originals.tolist(), strict=True)
    return [(at[copy][0], at[original][1]) for copy, original in pairs]
