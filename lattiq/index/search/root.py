"""The root: it plans a query once, asks the leaves of one commit, and merges their answers.

Hits are ordered by score, then document id, then place, so no result depends on how the collection
is cut into segments, or on how those are shared out.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain
from typing import Any, Protocol

from lattiq.errors import BudgetExceeded, LattiqError
from lattiq.index.options import SearchOptions
from lattiq.index.query.automata import Expression
from lattiq.index.query.parser import DIRECTIVES, parse
from lattiq.index.query.pattern import Pattern, flattened
from lattiq.index.query.syntax import Filter, Phrase, Query, QueryError, Word
from lattiq.index.results import SCORE_UNITS, Ranking, Results, Statistics, term_threshold
from lattiq.index.search.directives import directed
from lattiq.index.search.leaf import Partial
from lattiq.index.search.ordering import Order, in_place, in_turn, merged
from lattiq.index.search.plan import Plan, Subcorpus, operands, with_phrases
from lattiq.index.search.planning import Planner
from lattiq.index.search.ranking import Weights
from lattiq.index.sound.matching import floor_for
from lattiq.index.sound.unknown_words import UnknownWord, as_unknown, readings_of
from lattiq.storage import Snapshot

_MAX_REMEMBERED_WORDS = 1 << 14


class Leaves(Protocol):
    """All the segments of one commit, in this process or spread over others."""

    @property
    def is_single(self) -> bool:
        """Whether there is always just one leaf, which may then do some of the root's work."""

    def ask(self, method: str, *arguments: Any) -> list[Any]:
        """Call a method of `Leaf` on every leaf. No answer is ever missing."""


class Root:
    def __init__(
        self,
        snapshot: Snapshot,
        leaves: Leaves,
        planner_for: Callable[[str, tuple[str, ...]], Planner],
    ) -> None:
        self.snapshot, self.leaves, self._planner_for = snapshot, leaves, planner_for
        self.subcorpora: dict[Subcorpus, bool] = {}  # with whether the vocabulary is open
        for found in leaves.ask("subcorpora"):
            self.subcorpora |= {
                a: is_open or self.subcorpora.get(a, False) for a, is_open in found.items()
            }
        # Speakers may be known only from turns.
        has_speech = any(subcorpus.kind == "speech" for subcorpus in self.subcorpora)
        self.columns = snapshot.metadata_columns | ({"speaker"} if has_speech else set())
        self._conventions: dict[str, frozenset[str]] = {}
        self._sound_floor = floor_for(snapshot.seconds)
        self._unknown = lru_cache(_MAX_REMEMBERED_WORDS)(partial(_unknown, leaves, self.subcorpora))

    def plan(self, typed: str, options: SearchOptions) -> Plan:
        query = parse(typed, self.columns)
        filters = [each for each in operands(query) if isinstance(each, Filter)]
        by_kind = {"speech": query, "text": query}
        if directives := {f.column for f in filters if f.column in DIRECTIVES} - self.columns:
            by_kind, options = directed(typed, query, directives, options)
        queries = {a: self._planned(by_kind[a.kind], a, options) for a in self.subcorpora}
        # Learning conventions reads a whole column, which a pattern or an exact id does not need.
        compared = {
            f.column for f in filters if f.relation != "*" and (f.column, f.relation) != ("id", "=")
        }
        conventions = {column: self.conventions(column) for column in compared - directives}
        return Plan(typed, queries, options, self._sound_floor, conventions)

    def conventions(self, column: str) -> frozenset[str]:
        if column not in self._conventions:
            self._conventions[column] = frozenset().union(*self.leaves.ask("conventions", column))
        return self._conventions[column]

    def order(self, sort: str | None, plan: Plan) -> tuple[Order, Plan]:
        """Read the option `sort`, and tell the plan what sorting by it needs."""
        order = Order.named(sort, self.columns)
        if order.by != "column":
            return order, plan
        return order, plan._replace(
            conventions={**plan.conventions, order.column: self.conventions(order.column)}
        )

    def planner(self, subcorpus: Subcorpus, options: SearchOptions) -> Planner:
        return self._planner_for(subcorpus.language, tuple(options.lexicons))

    def unknown(
        self, term: Expression, subcorpus: Subcorpus, options: SearchOptions
    ) -> UnknownWord | None:
        """Return how a term is sought by sound, if it is."""
        if (
            subcorpus.kind == "text"
            or not options.sound_alike
            or not isinstance(term, Word)
            or term.tags
        ):
            return None
        is_strict = options.exact or term.match != "inflected"
        return self._unknown(term.typed, subcorpus, self.planner(subcorpus, options), is_strict)

    def search(self, plan: Plan) -> Results:
        if plan.options.sort not in (None, "score") and not plan.options.count_only:
            return self._sorted(plan)
        return self._merged(plan, self.leaves.ask("search", plan, self._skipped(plan.options)))

    def search_many(self, queries: Sequence[str], options: SearchOptions) -> list[Results]:
        """Ask the leaves once for all. A query that is refused has its error in its results."""
        plans: dict[int, Plan] = {}
        results: dict[int, Results] = {}
        for number, typed in enumerate(queries):
            try:
                plans[number] = self.plan(typed, options)
            except (QueryError, BudgetExceeded) as error:
                results[number] = _refused(typed, error)
        if options.sort not in (None, "score"):
            for number, plan in plans.items():
                try:
                    results[number] = self.search(plan)
                except (QueryError, BudgetExceeded) as error:
                    results[number] = _refused(plan.typed, error)
            plans.clear()
        answers = self.leaves.ask("search_many", [*plans.values()], self._skipped(options))
        for (number, plan), *parts in zip(plans.items(), *answers, strict=True):
            try:
                for error_of_leaf in (part for part in parts if isinstance(part, LattiqError)):
                    raise error_of_leaf
                results[number] = self._merged(plan, parts)
            except (QueryError, BudgetExceeded) as error:
                results[number] = _refused(plan.typed, error)
        return [results[number] for number in range(len(queries))]

    def rank(self, plan: Plan) -> Ranking:
        options, weights = plan.options, None
        if options.sort or options.max_score is not None:
            raise LattiqError("documents are ranked by relevance, without sort or max_score")
        if not self.leaves.is_single:
            documents, words, frequencies = zip(*self.leaves.ask("frequencies", plan), strict=True)
            weights = Weights.of(
                sum(documents), sum(words), [h for own in frequencies for h in own]
            )
        answers = self.leaves.ask("rank", plan, weights, self._skipped(options))
        page = [document for documents, _ in answers for document in documents]
        if not self.leaves.is_single:
            page.sort(key=lambda each: (-each.relevance, each.doc))
            page = page[options.offset : options.needed]
        return Ranking(plan.typed, page, sum(total for _, total in answers))

    def _sorted(self, plan: Plan) -> Results:
        order, plan = self.order(plan.options.sort, plan)
        options = plan.options
        page = slice(plan.options.offset, plan.options.needed)
        results = self.search(plan._replace(options=replace(options, count_only=True)))
        if order.by == "mixed":
            best = replace(options, sort=None, offset=0, limit=options.needed or 0, count=False)
            kinds = [
                {subcorpus: q for subcorpus, q in plan.queries.items() if subcorpus.kind == kind}
                for kind in ("speech", "text")
            ]
            found = (self.search(plan._replace(queries=own, options=best)).hits for own in kinds)
            hits = in_turn(*found)[page]
        else:
            picks = merged(chain(*self.leaves.ask("first", plan, order, False)), order)[page]
            hits = in_place(self.leaves.ask("described_hits", plan, picks))
        for hit in hits:
            hit.decision = hit.score >= (results.threshold or 0.0)
        return (
            replace(results, hits=hits)
            if options.count
            else Results(plan.typed, hits, None, None, None)
        )

    def _skipped(self, options: SearchOptions) -> int:
        return options.offset if self.leaves.is_single else 0

    def _planned(self, query: Query, subcorpus: Subcorpus, options: SearchOptions) -> Query:
        planner, kind = self.planner(subcorpus, options), subcorpus.kind

        def pattern(phrase: Phrase) -> Pattern:
            spelled = planner.pattern(phrase.expression, kind, options.exact)
            terms = list(flattened(phrase.expression)) if kind == "speech" else []
            unknown = [self.unknown(term, subcorpus, options) for term in terms]
            if not any(unknown):
                return spelled
            parts = [planner.expand(term, kind, options.exact) for term in terms]
            return replace(spelled, readings=readings_of(parts, unknown, subcorpus.language))

        return with_phrases(query, pattern)

    def _merged(self, plan: Plan, parts: list[Partial]) -> Results:
        options = plan.options
        hits = [hit for part in parts for hit in part.hits]
        if not self.leaves.is_single:
            hits.sort(key=lambda hit: (-hit.score, hit.doc, hit.start, hit.end))
            hits = hits[options.offset : options.needed]
        counted = [part.statistics for part in parts if part.statistics]
        if counted:
            written, spoken, scores = Statistics.summed(counted)
            threshold = self._threshold(scores / SCORE_UNITS)
            results = Results(
                plan.typed, hits, written + spoken, written + scores / SCORE_UNITS, threshold
            )
        else:
            results = Results(plan.typed, hits, None, None, None)
            threshold = self._threshold(sum(part.most for part in parts) * (1 + 1e-9))
            least = self._threshold(sum(part.least for part in parts) * (1 - 1e-9))
            # The bounds on the expected count settle nearly all decisions.
            if any(least <= hit.score < threshold for hit in hits):
                counting = plan._replace(options=replace(options, count_only=True))
                threshold = self.search(counting).threshold or 0.0
        for hit in hits:
            hit.decision = hit.score >= threshold
        return results

    def _threshold(self, expected: float) -> float:
        seconds = self.snapshot.seconds
        return 1.0 if expected > seconds else min(term_threshold(expected, seconds), 1.0)


def _unknown(
    leaves: Leaves,
    subcorpora: dict[Subcorpus, bool],
    typed: str,
    subcorpus: Subcorpus,
    planner: Planner,
    is_strict: bool,
) -> UnknownWord | None:
    def is_spoken(word: str) -> bool:
        return any(found[0] for found in leaves.ask("words", subcorpus, [frozenset({word})]))

    def has_confident_hit() -> bool:
        forms = Pattern(planner.expand(Word(typed), subcorpus.kind, is_strict))
        return any(leaves.ask("has_confident_hit", subcorpus, forms))

    vocabulary = {"has_open_vocabulary": subcorpora[subcorpus], "is_strict": is_strict}
    return as_unknown(typed, planner.morphology, is_spoken, has_confident_hit, **vocabulary)


def _refused(typed: str, error: LattiqError) -> Results:
    return Results(typed, [], 0, 0.0, 0.0, error)
