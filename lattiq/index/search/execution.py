"""A plan while one leaf carries it out: what is worked out once for all the leaf's segments."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from lattiq.base.arrays import Bools
from lattiq.index.budget import Budget
from lattiq.index.query.compiled_phrase import CompiledPhrase
from lattiq.index.query.pattern import Pattern, Reading
from lattiq.index.query.word_sets import Dictionary
from lattiq.index.search.plan import Plan
from lattiq.index.segments.segment import EVERY_DOCUMENT, Kind, Search
from lattiq.index.segments.spans import Spans
from lattiq.index.sound.matching import SoundMatcher

if TYPE_CHECKING:
    from lattiq.index.search.refinement import Refinement


class Execution:
    def __init__(
        self,
        plan: Plan,
        dictionaries: Mapping[Kind, Dictionary],
        refinement_of: "Callable[[str], Refinement]",
    ) -> None:
        self.plan, self.queries, self.options = plan, plan.queries, plan.options
        self.evaluated: tuple[object, Spans] | None = None  # the last segment to be, and its hits
        self.budget = Budget(plan.options.max_steps, plan.options.timeout)
        self.refinement = refinement_of(plan.options.grammar) if plan.options.grammar else None
        self._dictionaries = dictionaries
        # By identity, because hashing a phrase takes as long as finding it.
        self._searches: dict[int, Search] = {}
        self._matchers: dict[int, SoundMatcher] = {}

    def search(self, pattern: Pattern, kind: Kind, allowed: Bools | None) -> Search:
        search = self._searches.get(id(pattern))
        if search is None:
            acceptor = CompiledPhrase(pattern.expression, self._dictionaries[kind])
            search = Search(acceptor, EVERY_DOCUMENT, self.options, self.budget)
            self._searches[id(pattern)] = search
        return search if allowed is None else search._replace(allowed=allowed)

    def matcher(self, reading: Reading) -> SoundMatcher:
        if id(reading) not in self._matchers:
            self._matchers[id(reading)] = SoundMatcher(reading, self.plan.sound_floor)
        return self._matchers[id(reading)]
