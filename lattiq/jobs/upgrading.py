"""Finding the sources of documents that format 1 stored, so that none is made again.

It kept one hash of an input's size, time and options, which can be checked but not taken apart.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import cache
from operator import eq
from typing import Any

from lattiq.base.options import stamp_of
from lattiq.jobs.backlog import in_chunks, stamp_at
from lattiq.jobs.inputs import Input
from lattiq.jobs.job import Job
from lattiq.jobs.naming import names_for
from lattiq.jobs.sources import digests_of
from lattiq.readers.interface import Document, Kind, Reading
from lattiq.readers.misreading import was_misread
from lattiq.storage.catalog import TEXT, Remainder, addition
from lattiq.storage.document_table import Columns, DocumentTable, by_id
from lattiq.storage.documents import Description, Row

_FIELDS = Description._fields[:9]
_MOST_NAMESAKES = 50
_UNKNOWN = "?"

# From a named input: itself with its speaker and its `terms`, and the recipe of its reading.
Completion = Callable[[Input], tuple[Description, str]]


class _Format1(tuple[object, ...]):
    def __repr__(self) -> str:
        values = (f"{name}={value!r}" for name, value in zip(_FIELDS, self, strict=False))
        return f"Description({', '.join(values)})"


def _by_old_name(columns: Columns) -> Iterable[Hashable]:
    pairs = zip(columns["path"], columns["seen"], strict=True)
    return (None if seen else _file_name(path) for path, seen in pairs)


def link_to_sources(
    job: Job, inputs: Iterable[Input], is_text: bool, completed: Completion, reading: Reading
) -> None:
    """Fill in the source of each old document that comes from one of these inputs.

    Those of a file that was misread get unknown terms, so that it is read again.
    """
    catalog, table = job.writer.catalog, cache(job.table)
    chains: dict[str, list[str]] = defaultdict(list)
    for name in [TEXT] if is_text else catalog.passes:
        chains[catalog.root_of(name)].append(name)
    chains = {root: chain for root, chain in chains.items() if table(root).held(_is_old, [True])}
    for chunk in in_chunks(inputs) if chains else ():
        by_name, by_path = defaultdict(list), {}
        for each in chunk:
            by_name[_file_name(each.description.path)].append(each)
            by_path[each.description.path] = each
        for root, chain in chains.items():
            files = defaultdict(list)
            for row in table(root).matching(_by_old_name, by_name):
                if not row.description.seen:
                    files[row.description.path].append(row)
            adopted: dict[str, Description] = {}
            for path, rows in files.items():
                old, rivals = [row.description for row in rows], []
                if path in by_path:
                    rivals = [by_path[path]]
                elif not stamp_at(path):
                    rivals = sorted(by_name[_file_name(path)], key=_likeness_to(path), reverse=True)
                for each in rivals[:_MOST_NAMESAKES]:
                    if found := _adopted(old, each, completed, is_same_path=path in by_path):
                        if _is_misread(job, each, rows, reading):
                            found = {n: own._replace(terms=_UNKNOWN) for n, own in found.items()}
                        adopted |= found
                        break
            _record(job, root, {name: table(name) for name in chain}, adopted)


def _is_misread(job: Job, found: Input, rows: list[Row], reading: Reading) -> bool:
    if found.kind not in (Kind.TEXT, Kind.LATTICES) or rows[0].description.is_audio:
        return False
    stored = (Document(row.description, job.stored(row).content()) for row in rows)
    file = found.description._replace(id=found.description.id or rows[0].description.id)
    return was_misread(file, found.kind, reading, stored)


def _is_old(columns: Columns) -> Iterable[Hashable]:
    return (not seen for seen in columns["seen"])


def _adopted(
    old: list[Description], found: Input, completed: Completion, is_same_path: bool = False
) -> dict[str, Description]:
    """Return the documents of one file with their source, if this is that file."""
    own, first = found.description, old[0]
    if first.is_audio:
        same = [d for d in old if d.stamp == stamp_of(own.stamp, d.start, d.end, d.channel)]
        return _seen_as(own, same) if same else {}
    names = [own.id] if own.id else [*names_for(first)]
    stamps = {each.stamp for each in old}
    for name in names:
        named, recipe = completed(found._replace(description=own._replace(id=name, source=name)))
        if stamp_of(_Format1(named._replace(path=first.path)), recipe) in stamps:
            return _seen_as(own, [each._replace(source=name, terms=named.terms) for each in old])
    if not is_same_path:
        return {}
    ids = {name for each in old for name in (each.id, each.id.rpartition("-")[0])}
    name = next((each for each in names if each in ids), names[-1])
    return {each.id: each._replace(source=name, terms=_UNKNOWN, seen=_UNKNOWN) for each in old}


def _seen_as(own: Description, old: list[Description]) -> dict[str, Description]:
    """Transcripts count as seen, so they join a recording only when something changes."""
    [digest] = digests_of([own])
    where: dict[str, Any] = {"seen": own.seen, "digest": digest, "transcripts": own.transcripts}
    return {each.id: each._replace(**where) for each in old if digest}


def _record(
    job: Job, root: str, tables: dict[str, DocumentTable], adopted: dict[str, Description]
) -> None:
    def change(old: Description) -> Description:
        new = adopted.get(old.id)
        if new is None or old.seen or old.path != new.path:
            return old
        names = ("source", "terms", "seen", "digest", "transcripts")
        return old._replace(**{name: getattr(new, name) for name in names})

    renamed = []
    for path, source in {each.path: each.source for each in adopted.values()}.items():
        if path != source and (old := job.writer.catalog.remainders.get((root, path))):
            # It did not record the rows that it refused in favour of an earlier job's.
            again = old.try_again or any("is already used in" in cause for cause in old.causes)
            renamed += [Remainder(root, path), Remainder(root, source, old.causes, again)]
    job.writer.commit(map(addition, renamed))
    job.amend(tables, by_id, adopted, change)


def _file_name(path: str) -> str:
    return path.rpartition(os.sep)[2]


def _likeness_to(path: str) -> Callable[[Input], int]:
    own = path.split(os.sep)[::-1]  # noqa: PTH206
    return lambda each: sum(map(eq, own, each.description.path.split(os.sep)[::-1]))  # noqa: PTH206
