"""Committing what tasks made to a pass, and in the same commit deleting what that replaces."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from lattiq.jobs.backlog import stamp_at
from lattiq.jobs.report import Report
from lattiq.storage.catalog import SPEECH, TEXT, Change, Pass, Remainder, Shard, addition, deletions
from lattiq.storage.document_table import DocumentTable, by_source
from lattiq.storage.documents import Description, Row
from lattiq.storage.listings import Listing, listing_content
from lattiq.storage.writer import Writer
from lattiq.workers.tasks import Failure, Item, Outcome, duplicate

_MOST_CAUSES = 1000


@dataclass
class _Commit:
    gone: list[Row] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    kept: dict[str, int] = field(default_factory=lambda: defaultdict(int))  # by new shard


class Committer:
    """One stage's commits. A file's ids are known only once it is read, so they can clash here."""

    def __init__(
        self, writer: Writer, report: Report, target: Pass, table: DocumentTable | None
    ) -> None:
        """`table` has the pass's documents. It is needed if the inputs are files, and else None."""
        self._writer, self._report, self.target, self._table = writer, report, target, table
        self._kind = TEXT if target.name == TEXT else SPEECH
        self._refused: dict[str, tuple[Item, list[str]]] = {}  # by source, with the ids
        self._failures: dict[str, list[tuple[int, Failure]]] = {}

    def commit(self, items: Sequence[Item], outcome: Outcome) -> int:
        """Return how many documents were added."""
        commit, catalog = _Commit(), self._writer.catalog
        self._report.kept_out += outcome.kept_out
        if self._table is None:
            self._report.failures += [each for own in outcome.failures.values() for _, each in own]
            replaced = {item.description.id: item.replaces for item in items}
            for shard in outcome.shards:
                for row in self._rows(shard):
                    self._keep(commit, row, replaced.get(row.description.id))
        else:
            self._place_files(commit, self._table, items, outcome)
        shards = [each for each in outcome.shards if commit.kept[each.name]]
        idle = {each.name for each in outcome.shards if not commit.kept[each.name]}
        is_known = self._kind == TEXT or catalog.passes.get(self.target.name) == self.target
        added = [
            *([] if is_known or not shards else [addition(self.target)]),
            *map(addition, shards),
        ]
        gone = deletions(row for row in commit.gone if row.shard not in idle)
        self._writer.commit([*added, *gone, *commit.changes])
        if self._table:
            self._table.extend(shards)
        for shard in outcome.shards:
            for file in shard.files() if shard.name in idle else ():
                self._writer.store.remove(file.name)
        return sum(commit.kept.values())

    def worth_another_try(self) -> list[Item]:
        """Return the files that were refused an id which a later file has since given up."""
        if self._table is None:
            return []
        held = self._table.with_ids(name for _, own in self._refused.values() for name in own)
        freed = [source for source, (_, own) in self._refused.items() if set(own) - held.keys()]
        return [self._refused.pop(source)[0] for source in freed]

    def failures(self) -> list[Failure]:
        """Return what was wrong with the files when they were last read, in each file's order."""
        ordered = (sorted(own, key=lambda pair: pair[0]) for own in self._failures.values())
        return [each for own in ordered for _, each in own]

    def _rows(self, shard: Shard) -> Iterator[Row]:
        return Listing(listing_content(self._writer.store, shard)).rows(shard)

    def _keep(self, commit: _Commit, row: Row, old: Row | None) -> None:
        new, absences, news = row.description, self._writer.catalog.absences, self._report.added
        commit.kept[row.shard] += 1
        if old:
            commit.gone.append(old)
            news = self._report.changed if _differs(old.description, new) else []
        for pass_name in {self.target.name, self._kind} if absences else ():
            absence = absences.get((pass_name, new.id))
            if absence and (absence.reason == "lost" or self.target.parent is None):
                commit.changes.append({"forget": [pass_name, new.id]})
                if absence.reason == "deleted":
                    news = self._report.brought_back
        if self.target.parent is None:
            news.append(new.id)

    def _place_files(
        self, commit: _Commit, table: DocumentTable, items: Sequence[Item], outcome: Outcome
    ) -> None:
        """Decide which of the documents that were read from files stay, and what they replace."""
        files = {item.description.source: item for item in items}
        made = defaultdict(set)
        for shard in outcome.shards:
            for row in self._rows(shard):
                made[row.description.source].add(row.description.id)
        removed = self._absent(commit, table, files, made, outcome)
        for source in files:
            self._failures.pop(source, None)
        self._failures |= {source: list(own) for source, own in outcome.failures.items()}

        placed: dict[str, Row] = {}  # by this commit, in case a later file of it has the same id
        superseded: set[str] = set()  # the sources that another has taken an id from
        positions = Counter[str]()
        for shard in outcome.shards:
            rows = list(self._rows(shard))
            held = table.with_ids(row.description.id for row in rows)
            for row in rows:
                new = row.description
                old = placed.get(new.id) or (None if new.id in removed else held.get(new.id))
                if old and old.description == new:
                    commit.gone.append(row)
                elif old and not _may_replace(old.description, new):
                    self._refuse(files[new.source], new, old.description, positions[new.source])
                    commit.gone.append(row)
                else:
                    if old and old.description.source != new.source:
                        superseded.add(old.description.source)
                        self._report.moved.append(new.id)
                    elif new.id in removed:
                        self._report.moved.append(new.id)
                    self._keep(commit, row, old or removed.pop(new.id, None))
                    if len(made) > 1:
                        placed[new.id] = row
                positions[new.source] += 1

        commit.gone += removed.values()
        self._report.removed += removed
        commit.changes += self._remainders(files, made, outcome)
        # Should a file that lost rows in its absence come back, it is not all there.
        for source in sorted(superseded):
            commit.changes.append(addition(Remainder(self.target.name, source, try_again=True)))

    def _refuse(self, file: Item, new: Description, owner: Description, position: int) -> None:
        _, ids = self._refused.setdefault(new.source, (file, []))
        ids.append(new.id)
        self._failures.setdefault(new.source, []).append((position, clash(new, owner)))

    def _absent(
        self,
        commit: _Commit,
        table: DocumentTable,
        files: Iterable[str],
        made: dict[str, set[str]],
        outcome: Outcome,
    ) -> dict[str, Row]:
        """Find what a file no longer holds. One that could not be read has not said so."""
        failed = {each.document for own in outcome.failures.values() for _, each in own}
        whole = {
            source
            for source in files
            if source not in outcome.cut_short
            and (source in made or source not in outcome.failures)
        }

        def is_absent(old: Description) -> bool:
            still_there = old.id in made.get(old.source, ()) or old.id in failed
            return old.source in whole and not still_there

        for each in self._writer.catalog.lost():
            if each.pass_name == self.target.name and is_absent(each.description):
                commit.changes.append({"forget": [each.pass_name, each.description.id]})
                self._report.removed.append(each.description.id)
        rows = table.matching(by_source, whole)
        return {row.description.id: row for row in rows if is_absent(row.description)}

    def _remainders(
        self, files: Iterable[str], made: dict[str, set[str]], outcome: Outcome
    ) -> Iterator[Change]:
        name = self.target.name
        for source in files:
            causes = tuple(
                each.cause for _, each in outcome.failures.get(source, ())[:_MOST_CAUSES]
            )
            is_unfinished = source in self._refused or source in outcome.cut_short
            new = Remainder(name, source, () if is_unfinished else causes, is_unfinished)
            old = self._writer.catalog.remainders.get((name, source), Remainder(name, source))
            if new != old and (source in made or not (causes or is_unfinished)):
                yield addition(new)


def clash(new: Description, owner: Description) -> Failure:
    if stamp_at(owner.path):
        return duplicate(new, f"in {owner.path}")
    where = f"in {owner.path or 'another file'}, which is no longer there"
    return duplicate(new, f"{where}: if this is to replace that document, delete it first")


def _differs(old: Description, new: Description) -> bool:
    return (old.stamp, old.speaker, old.metadata) != (new.stamp, new.speaker, new.metadata)


def _may_replace(old: Description, new: Description) -> bool:
    """A file that cannot be seen keeps its ids, except those whose content has turned up."""
    is_own = old.source == new.source or (not old.seen and old.path == new.path)
    return is_own or (old.stamp == new.stamp and not stamp_at(old.path))
