"""A leaf: some of a commit's segments, open in one process. Its methods are what a root may ask."""

from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from lattiq.errors import BudgetExceeded, LattiqError
from lattiq.index.options import SearchOptions
from lattiq.index.query.pattern import Pattern
from lattiq.index.query.syntax import QueryError
from lattiq.index.query.word_sets import Dictionary, WordSet, fingerprint
from lattiq.index.results import Alternative, Hit, RankedDocument, Statistics
from lattiq.index.search.execution import Execution
from lattiq.index.search.facet_counts import FacetCounts, facet_counts
from lattiq.index.search.kernels import load_kernels
from lattiq.index.search.live_segment import Floor, LiveSegment
from lattiq.index.search.opening import Opened
from lattiq.index.search.ordering import (
    DocumentHits,
    Order,
    PartName,
    Pick,
    Picks,
    first_documents,
    first_hits,
    hits_in,
)
from lattiq.index.search.plan import Plan, Subcorpus
from lattiq.index.search.ranking import Weights, most_relevant, qualified
from lattiq.index.segments.segment import Kind
from lattiq.index.speech.segment import SpeechSegment
from lattiq.storage import Snapshot

if TYPE_CHECKING:
    from lattiq.index.search.refinement import Refinement

_CONFIDENT = SearchOptions(min_score=0.5)


class Selection(NamedTuple):
    """The options that decide which segments are searched, and in what languages."""

    pass_name: str | None
    lang: str | None


class Partial(NamedTuple):
    """One query's result in one leaf."""

    hits: list[Hit]
    statistics: Statistics | None
    # Without statistics, bounds on the sum of the spoken hits' scores.
    least: float = 0.0
    most: float = 0.0


class Leaf:
    """Opens the named segments, or all, at once, because a later commit may remove their files.

    Whatever an earlier leaf has open is taken over.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        selection: Selection,
        names: Collection[str] | None = None,
        earlier: "Leaf | None" = None,
    ) -> None:
        self._opened: dict[str, Opened] = {}
        self._refinement_of: Any = earlier._refinement_of if earlier else lru_cache(8)(_refinement)
        self._named: dict[PartName, LiveSegment] = {}
        language = selection.lang or snapshot.language
        for stored in snapshot.segments(selection.pass_name):
            if names is None or stored.name in names:
                opened = earlier._opened.get(stored.name) if earlier else None
                if opened is None or not opened.serves(stored):
                    opened = Opened(snapshot, stored)
                self._opened[stored.name] = opened
                for part in opened.parts(stored.deleted, language, is_forced=bool(selection.lang)):
                    self._named[stored.name, part.subcorpus.language] = part
        # Ties go to the earlier id, so in this order the floor soon ends a search.
        self.parts = sorted(self._named.values(), key=lambda part: part.first_id)
        self._dictionaries: dict[Kind, Dictionary] = {
            kind: self._dictionary(kind, earlier) for kind in ("text", "speech")
        }

    @property
    def is_damaged(self) -> bool:
        return any(each.segment.file.is_damaged for each in self._opened.values())

    def subcorpora(self) -> dict[Subcorpus, bool]:
        """Return the kinds and languages here, each with whether any vocabulary in it is open."""
        found = dict.fromkeys((part.subcorpus for part in self.parts), False)
        for part in self.parts:
            if isinstance(part.segment, SpeechSegment):
                written = part.segment.is_written
                found[part.subcorpus] |= bool(
                    (written if part.live is None else written[part.live]).any()
                )
        return found

    def search(self, plan: Plan, skip: int = 0) -> Partial:
        """Describe the hits that are needed, except for the first `skip`."""
        execution = self._execution(plan)
        needed = plan.options.needed
        best = []
        is_counting = plan.options.count or plan.options.count_only
        counts, floor, least, most = [], None, 0.0, 0.0
        for number, part in enumerate(self.parts):
            if part.subcorpus not in plan.queries:
                continue
            if is_counting:
                counts.append(part.statistics(execution))
                if needed == 0 or not any(counts[-1]):
                    continue
            if floor and floor.score >= 1 and part.first_id > floor.doc:
                most = float("inf")
                continue
            found, segment = part.top(execution, needed, floor), part.segment
            least, most = least + found.least, most + found.most
            for hit in found.hits:
                document = segment.document_at(hit[0])
                best.append((-hit[2], segment.id_of(document), hit[:2], number, document, hit))
            if found.hits and needed and len(best) >= needed:
                best.sort()
                del best[needed:]
                floor = Floor(-best[-1][0], best[-1][1])
        hits = [
            self.parts[number].described(execution, document, name, hit)
            for _, name, _, number, document, hit in sorted(best)[skip:needed]
        ]
        return Partial(hits, Statistics.summed(counts) if is_counting else None, least, most)

    def search_many(self, plans: Sequence[Plan], skip: int = 0) -> list[Partial | LattiqError]:
        """A query that is refused gives its error, and the others go on."""
        results: list[Partial | LattiqError] = []
        for plan in plans:
            try:
                results.append(self.search(plan, skip))
            except (QueryError, BudgetExceeded) as error:
                results.append(error)
        return results

    @cached_property
    def _size(self) -> tuple[int, int]:
        lengths = [p.segment.lengths[... if p.live is None else p.live] for p in self.parts]
        return sum(map(len, lengths)), sum(int(each.sum()) for each in lengths)

    def frequencies(self, plan: Plan) -> tuple[int, int, list[list[int]]]:
        """Return the numbers of documents and words, and each segment's document frequencies."""
        execution = self._execution(plan)
        return *self._size, [qualified(part, execution).frequencies for part in self.parts]

    def rank(
        self, plan: Plan, weights: Weights | None = None, skip: int = 0
    ) -> tuple[list[RankedDocument], int]:
        """Return the documents that are needed, and the number that qualify.

        A leaf that has all the segments needs no weights.
        """
        execution = self._execution(plan)
        found = [qualified(part, execution) for part in self.parts]
        weights = weights or Weights.of(*self._size, [each.frequencies for each in found])
        total = sum(len(each.documents) for each in found)
        return most_relevant(found, execution, weights, skip), total

    def facet_counts(self, plan: Plan, columns: Sequence[str], has_forms: bool) -> FacetCounts:
        """Count the hits by kind, by the values of some columns, and perhaps by form."""
        execution = self._execution(plan)
        return FacetCounts.joined(
            [facet_counts(part, execution, columns, has_forms) for part in self.parts]
        )

    def first(self, plan: Plan, order: Order, of_documents: bool) -> list[Picks]:
        """Name each segment's first hits or documents in an order, without describing them."""
        execution = self._execution(plan)
        pick = first_documents if of_documents else first_hits
        parts = [(name, p) for name, p in self._named.items() if p.subcorpus in plan.queries]
        return [pick(name, part, execution, order) for name, part in parts]

    def described_hits(self, plan: Plan, picks: Sequence[Pick]) -> dict[int, Hit]:
        """Describe those of the picks that are here, each under its place in the list."""
        execution = self._execution(plan)
        return {
            place: self._named[each.part].described(execution, each.document, each.doc, each.hit)
            for place, each in enumerate(picks)
            if each.part in self._named and each.hit
        }

    def described_documents(self, plan: Plan, picks: Sequence[Pick]) -> dict[int, DocumentHits]:
        execution = self._execution(plan)
        # Segment by segment, so that each is evaluated once.
        return {
            place: hits_in(self._named[each.part], execution, each.document)
            for place, each in sorted(enumerate(picks), key=lambda pair: pair[1].part)
            if each.part in self._named
        }

    def words(self, subcorpus: Subcorpus, wanted: Sequence[WordSet]) -> list[set[str]]:
        """Return the words of each set that the segments of a subcorpus hold."""
        vocabularies = [p.segment.vocabulary for p in self.parts if p.subcorpus == subcorpus]
        found = []
        for each in wanted:
            words = [*self._dictionaries[subcorpus.kind].select(each)]
            keys = [*map(fingerprint, words)]
            held = zip(
                words, *(vocabulary.numbers(keys) for vocabulary in vocabularies), strict=True
            )
            found.append({word for word, *numbers in held if any(numbers)})
        return found

    def has_confident_hit(self, subcorpus: Subcorpus, pattern: Pattern) -> bool:
        """Tell whether a pattern has a hit that is likelier right than wrong."""
        execution = self._execution(Plan("", {subcorpus: pattern}, _CONFIDENT, 0.0, {}))
        parts = (part for part in self.parts if part.subcorpus == subcorpus)
        return any(part.top(execution, 1, None).hits for part in parts)

    def alternatives(self, doc: str, start: float, end: float) -> list[Alternative] | None:
        for part in self.parts:
            if isinstance(part.segment, SpeechSegment):
                number = part.segment.number_of(doc)
                if number is not None and (part.live is None or part.live[number]):
                    return part.segment.alternatives(number, start, end)
        return None

    def conventions(self, column: str) -> frozenset[str]:
        """Return what a column's values show of how its numbers or dates are written."""
        return frozenset().union(*(each.conditions.conventions(column) for each in self.parts))

    def warm_up(self) -> None:
        """Do now what would otherwise slow the first queries of a server."""
        for dictionary in self._dictionaries.values():
            dictionary.merge()
        load_kernels({part.subcorpus.kind for part in self.parts})

    def _execution(self, plan: Plan) -> Execution:
        return Execution(plan, self._dictionaries, self._refinement_of)

    def _dictionary(self, kind: Kind, earlier: "Leaf | None") -> Dictionary:
        own = {n: o.segment.vocabulary for n, o in self._opened.items() if o.segment.kind == kind}
        return Dictionary(
            {name: vocabulary.word_list for name, vocabulary in own.items()},
            earlier._dictionaries[kind] if earlier else None,
        )


def _refinement(path: str) -> "Refinement":
    from lattiq.index.search.refinement import Refinement

    return Refinement(path)
