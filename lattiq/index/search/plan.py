"""A query as the root sends it to its leaves."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from lattiq.index.options import SearchOptions
from lattiq.index.query.syntax import And, Filter, Near, Not, Or, Phrase, Query
from lattiq.index.segments.segment import Kind


class Subcorpus(NamedTuple):
    """The documents for which a query means one thing."""

    kind: Kind
    language: str


class Plan(NamedTuple):
    """All that a leaf needs to know, so that no result depends on which segments it has."""

    typed: str
    queries: Mapping[Subcorpus, Query]  # whose phrases are patterns
    options: SearchOptions
    sound_floor: float
    conventions: Mapping[str, frozenset[str]]  # of the filtered columns, in the whole collection


def with_phrases(query: Query, change: Callable[[Phrase], Phrase]) -> Query:
    match query:
        case Phrase():
            return change(query)
        case Near(left, right, distance):
            return Near(with_phrases(left, change), with_phrases(right, change), distance)
        case And(parts) | Or(parts):
            return type(query)(tuple(with_phrases(part, change) for part in parts))
        case Not(part):
            return Not(with_phrases(part, change))
    return query


def operands(query: Query) -> Iterator[Phrase | Filter]:
    match query:
        case Phrase() | Filter():
            yield query
        case Near(left, right):
            yield from (*operands(left), *operands(right))
        case And(parts) | Or(parts):
            for part in parts:
                yield from operands(part)
        case Not(part):
            yield from operands(part)


def is_condition(query: Query) -> bool:
    """Tell whether a query is about metadata alone."""
    return all(isinstance(each, Filter) for each in operands(query))


def is_about_speakers(query: Query) -> bool:
    return all(isinstance(each, Filter) and each.column == "speaker" for each in operands(query))
