"""Which source an input is: one that is known, perhaps changed, moved or copied, or a new one.

A source is a file, or a stretch of a recording. It has one name for life. It is known by the id
that a manifest gives it, or else by its content, or else by its path.
"""

import os
from array import array
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import chain

from lattiq.base.options import stamp_of
from lattiq.errors import InputError
from lattiq.jobs.backlog import in_chunks, stamp_at
from lattiq.jobs.committer import clash
from lattiq.jobs.inputs import Input, Kind
from lattiq.jobs.job import Job
from lattiq.jobs.naming import Namer, names_for
from lattiq.storage.catalog import TEXT
from lattiq.storage.document_table import Columns, Key, by_id, by_source
from lattiq.storage.documents import Description
from lattiq.workers.tasks import digest_of

_WHOLE = (0.0, None, None)
_HASHED_BYTES_A_SECOND = 300e6
_HASHED_HERE_BYTES = 10e9

# The names in use, each with its source if it is of the same kind; and by a NUL and its path, each
# source that has since become a transcript.
_NamesInUse = dict[str, Description | None]


def by_place(columns: Columns) -> Iterable[Hashable]:
    return zip(columns["path"], _parts(columns), strict=True)


def by_content(columns: Columns) -> Iterable[Hashable]:
    return zip(map(_first, columns["digest"]), _parts(columns), strict=True)


def _by_size(columns: Columns) -> Iterable[Hashable]:
    return (digest.partition(":")[0] for digest in columns["digest"])


def _parts(columns: Columns) -> Iterator[Hashable]:
    parts = zip(columns["start"], columns["end"], columns["channel"], strict=True)
    return (_WHOLE if terms else part for terms, part in zip(columns["terms"], parts, strict=True))


def _keyed(key: Key, known: list[Description]) -> Iterable[tuple[Hashable, Description]]:
    columns = dict(zip(Description._fields, zip(*known, strict=True), strict=False))
    return zip(key(columns), known, strict=True) if known else ()


def _first(digest: str) -> str:
    """A recording is the same one whatever happens to its transcripts."""
    return digest.partition(" ")[0]


@dataclass
class _Candidate:
    kind: Kind
    found: Description
    bytes: int
    previous: Description | None = None  # the source with its id, or else at its place
    is_settled: bool = False

    @property
    def part(self) -> Hashable:
        own = self.found
        return (own.start, own.end, own.channel) if self.kind is Kind.AUDIO else _WHOLE

    @property
    def content(self) -> Hashable:
        return _first(self.found.digest), self.part

    def holds(self, known: Description) -> bool:
        return bool(known.digest) and _first(self.found.digest) == _first(known.digest)


class Sources:
    """Identifies the inputs of text, or those of speech, and records where known ones now are."""

    def __init__(self, job: Job, target: str, namer: Callable[[], Namer]) -> None:
        self._job = job
        self._namer = cache(namer)
        catalog = job.writer.catalog
        speech = [*dict.fromkeys(map(catalog.root_of, reversed(catalog.passes)))]
        self._passes = [TEXT] if target == TEXT else list(catalog.passes)
        self._own = [TEXT] if target == TEXT else [*dict.fromkeys([target, *speech])]
        self._others = speech if target == TEXT else [TEXT]
        self._absences = [
            each
            for each in catalog.absences.values()
            if (each.pass_name == TEXT) == (target == TEXT) and each.description.source
        ]
        self._reasons = {each.description.id: each.reason for each in self._absences}
        barred = [each.description for each in self._absences if self._is_barred(each.description)]
        self._barred = dict(_keyed(by_content, barred))
        self._table = cache(job.table)
        self._claimed = set[int]()  # hashes of the known names that an input has
        self.new = array("q")  # and of those that were given
        self._now: dict[str, Description] = {}
        self._resolved: list[Input] = []

    def identify(self, inputs: list[Input]) -> list[Input]:
        """Return the inputs to store, each with its `source`, and its `digest` if that is known."""
        candidates = [_Candidate(*each) for each in inputs]
        self._now, self._resolved = {}, []
        names_in_use = self._look_up(candidates)
        self._hash(candidates)
        for candidate in candidates:
            if (
                candidate.previous
                and candidate.holds(candidate.previous)
                and not candidate.found.id
            ):
                self._settle(candidate, candidate.previous)
        twins = defaultdict(list)
        unnamed = [c for c in candidates if not (c.is_settled or c.found.id)]
        for content, known in self._known(
            by_content, {c.content for c in unnamed if c.found.digest}
        ):
            twins[content].append(known)
        self._follow_moves(unnamed, twins)
        for candidate in candidates:
            if not candidate.is_settled:
                if candidate.found.digest and (barred := self._barred.get(candidate.content)):
                    self._job.report.kept_out.append(barred.id)
                elif candidate.found.id:
                    self._by_id(candidate)
                else:
                    self._by_path(candidate, names_in_use)
        self._amend()
        return self._resolved

    def _known(self, key: Key, values: set[Hashable]) -> Iterator[tuple[Hashable, Description]]:
        """Yield each version of each source that has one of the values."""
        rows = chain.from_iterable(self._table(name).matching(key, values) for name in self._own)
        described = chain(
            (row.description for row in rows), (a.description for a in self._absences)
        )
        versions: dict[tuple[str, str], Description] = {}
        for each in described:
            versions.setdefault((each.source, each.digest), each)
        return (pair for pair in _keyed(key, [*versions.values()]) if pair[0] in values)

    def _look_up(self, candidates: list[_Candidate]) -> _NamesInUse:
        """Find what each input was before, and its digest if that is recorded."""
        unnamed = [c for c in candidates if not c.found.id]
        catalog = self._job.writer.catalog
        if not (catalog.shards or catalog.absences):
            return {}
        known = defaultdict(list)
        places: set[Hashable] = {(c.found.path, c.part) for c in unnamed}
        ids: set[Hashable] = {c.found.id for c in candidates if c.found.id}
        for value, each in chain(self._known(by_place, places), self._known(by_source, ids)):
            known[value].append(each)
        for candidate in candidates:
            if versions := known.get(candidate.found.id or (candidate.found.path, candidate.part)):
                candidate.previous = max(
                    versions, key=lambda each: each.seen == candidate.found.seen
                )
        unsure = [c for c in unnamed if not (c.previous and c.previous.seen == c.found.seen)]
        names_in_use = self._names_in_use(unsure)
        for candidate in candidates:
            own = candidate.found
            others = map(names_in_use.get, names_for(own)) if names_in_use and not own.id else ()
            for each in filter(None, chain([candidate.previous], others)):
                is_copy = each.copies and stamp_of(own.path, own.seen) in each.copies
                if is_copy or (each.path, each.seen) == (own.path, own.seen):
                    candidate.found = own._replace(digest=each.digest)
                    break
        return names_in_use

    def _names_in_use(self, candidates: list[_Candidate]) -> _NamesInUse:
        names: set[Hashable] = {
            name for candidate in candidates for name in names_for(candidate.found)
        }
        transcripts = {path for candidate in candidates for path in candidate.found.transcripts}
        spoken = transcripts | {c.found.path for c in candidates if c.kind is Kind.LATTICES}
        found: _NamesInUse = dict.fromkeys(self._reasons)
        for name in self._others:
            others = (row.description for row in self._table(name).matching(by_source, names))
            # A text that becomes a transcript hands its name on.
            found |= dict.fromkeys(each.source for each in others if each.path not in spoken)
        for name in self._own:
            found |= dict.fromkeys(
                r.description.id for r in self._table(name).matching(by_id, names)
            )
        found |= {each.source: each for _, each in [*self._known(by_source, names)][::-1]}
        beside = self._known(by_place, {(path, _WHOLE) for path in transcripts})
        return found | {f"\0{each.path}": each for _, each in beside}

    def _hash(self, candidates: list[_Candidate]) -> None:
        """Hash what has the size of something known. Workers hash the rest as they read it."""
        unknown = [candidate for candidate in candidates if not candidate.found.digest]
        sizes = {str(candidate.bytes) for candidate in unknown}
        known = {hash(each.description.digest.partition(":")[0]) for each in self._absences}
        for name in self._own if sizes else ():
            known |= self._table(name).held(_by_size, sizes)
        chosen = [candidate for candidate in unknown if hash(str(candidate.bytes)) in known]
        size = sum({candidate.found.path: candidate.bytes for candidate in chosen}.values())
        parts: Iterable[list[str]] = map(digests_of, [[candidate.found for candidate in chosen]])
        if size > _HASHED_HERE_BYTES:
            tasks = in_chunks((candidate.found for candidate in chosen), len(chosen) // 200 + 1)
            parts = self._job.executor.map(digests_of, tasks, size / _HASHED_BYTES_A_SECOND)
        for candidate, digest in zip(chosen, chain.from_iterable(parts), strict=True):
            candidate.found = candidate.found._replace(digest=digest)

    def _follow_moves(
        self, candidates: list[_Candidate], twins: dict[Hashable, list[Description]]
    ) -> None:
        """Sources with one content each go to the path that ends most like their own."""
        candidates = [candidate for candidate in candidates if candidate.found.digest]
        stamp_now, is_there = cache(stamp_at), cache(_is_there)
        for depth in (8, 4, 3, 2, 1, 0):
            free = defaultdict(list)
            for content, versions in twins.items():
                for known in versions:
                    if hash(known.source) not in self._claimed and not is_there(known):
                        free[content, _tail(known.path, depth)].append(known)
            for candidate in [each for each in candidates if not each.is_settled] if free else ():
                own = candidate.found
                rivals = free.get((candidate.content, _tail(own.path, depth)), [])
                for number, known in enumerate(rivals):
                    # With another file in its place, only a kept stamp tells a move from a backup.
                    is_renamed = known.seen.partition("|")[0] == own.stamp and (
                        stamp_of(own.path, own.seen) not in known.copies
                    )
                    is_free = hash(known.source) not in self._claimed
                    if is_free and (is_renamed or not stamp_now(known.path)):
                        self._settle(candidate, rivals.pop(number))
                        break
        for candidate in candidates:
            displaced = candidate.previous
            if candidate.is_settled and displaced and hash(displaced.source) not in self._claimed:
                self._now[displaced.source] = displaced._replace(path="")

    def _by_id(self, candidate: _Candidate) -> None:
        own, known = candidate.found, candidate.previous
        if known is None or self._reasons.get(own.id) == "deleted":
            self._emit(candidate, own.id)
        elif known.path != own.path and candidate.holds(known) and _is_there(known):
            self._copy(candidate, known)
        elif (
            candidate.holds(known) or _is_same_file(known.path, own.path) or self._is_barred(known)
        ):
            self._settle(candidate, known)
        else:
            self._job.report.failures.append(clash(own, known))

    def _by_path(self, candidate: _Candidate, names_in_use: _NamesInUse) -> None:
        own = candidate.found
        names = list(names_for(own)) if names_in_use else []
        others = [self._now.get(n, each) for n in names if (each := names_in_use.get(n))]
        earlier = chain(
            [candidate.previous],
            (
                each
                for each in others
                if not candidate.holds(each) and _is_same_file(each.path, own.path)
            ),
            (names_in_use.get(f"\0{path}") for path in own.transcripts),
        )
        if known := next((e for e in earlier if e and hash(e.source) not in self._claimed), None):
            self._settle(candidate, known)
            return
        for known in others:
            if (
                candidate.holds(known)
                and _tail(known.path, 1) == _tail(own.path, 1)
                and _is_there(known)
            ):
                self._copy(candidate, known)
                return
        self._emit(candidate, name := self._namer().name(own, names_in_use))
        self.new.append(hash(name))

    def _settle(self, candidate: _Candidate, known: Description) -> None:
        own, candidate.is_settled = candidate.found, True
        now = self._now.get(known.source, known)._replace(path=own.path)
        if own.digest and own.digest == known.digest:
            now = now._replace(seen=own.seen, transcripts=own.transcripts)
            candidate.found = own._replace(copies=now.copies)
        if now != known and (candidate.holds(known) or known.path != own.path):
            self._now[known.source] = now
        if self._is_barred(known):
            self._job.report.kept_out.append(known.id)
        elif hash(known.source) not in self._claimed:
            self._emit(candidate, known.source)
        self._claimed.add(hash(known.source))

    def _copy(self, candidate: _Candidate, known: Description) -> None:
        """The original stays the source, and is read if a pass lacks the document."""
        own, now = candidate.found, self._now.get(known.source, known)
        self._job.report.found_twice.append((own.path, known.source))
        if (mark := stamp_of(own.path, own.seen)) not in now.copies:
            now = self._now[known.source] = now._replace(copies=(*now.copies[-7:], mark))
        where = {name: getattr(now, name) for name in ("path", "transcripts", "digest", "seen")}
        candidate.found = own._replace(**where)
        self._settle(candidate, now)

    def _emit(self, candidate: _Candidate, name: str) -> None:
        named = candidate.found._replace(id=name, source=name)
        self._resolved.append(Input(candidate.kind, named, candidate.bytes))

    def _is_barred(self, known: Description) -> bool:
        return known.id == known.source and self._reasons.get(known.id) == "barred"

    def _amend(self) -> None:
        moved, missing = dict[str, None](), dict[str, None]()

        def change(old: Description) -> Description:
            if (now := self._now.get(old.source)) is None:
                return old
            if now.path != old.path and _first(now.digest) == _first(old.digest):
                (moved if now.path else missing)[old.id] = None
            if now.digest != old.digest:
                return old._replace(path=now.path)
            where = ("path", "transcripts", "seen", "copies")
            return old._replace(**{name: getattr(now, name) for name in where})

        if self._now:
            tables = {name: self._table(name) for name in self._passes}
            self._job.amend(tables, by_source, self._now, change, self._absences)
            self._job.report.moved += moved
            self._job.report.missing += missing


def digests_of(descriptions: list[Description]) -> list[str]:
    """A file that cannot be read gets none, and is named by the task that tries to read it."""

    def attempt(description: Description) -> str:
        with suppress(InputError):
            return digest_of(description)
        return ""

    with ThreadPoolExecutor(4) as pool:
        return [*(pool.map if len(descriptions) > 20 else map)(attempt, descriptions)]


def _is_there(known: Description) -> bool:
    """Tell whether a source's path still holds its content."""
    stamp = stamp_at(known.path)
    if not stamp or stamp == known.seen.partition("|")[0]:
        return bool(stamp)
    return digests_of([known._replace(seen=stamp, transcripts=())]) == [_first(known.digest)]


def _is_same_file(one: str, other: str) -> bool:
    return one == other or (bool(one) and os.path.realpath(one) == os.path.realpath(other))


def _tail(path: str, depth: int) -> tuple[str, ...]:
    return tuple(path.replace(os.sep, "/").split("/")[-depth:]) if depth else ()
