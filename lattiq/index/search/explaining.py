"""Showing what the terms of a query stand for."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice, product

from lattiq.index.options import SearchOptions
from lattiq.index.query.automata import Choice, Expression, Series, leaves
from lattiq.index.query.parser import parse
from lattiq.index.query.syntax import AnyWord, Phrase
from lattiq.index.query.word_sets import Inflections
from lattiq.index.search.plan import operands
from lattiq.index.search.root import Root

MAX_FORMS = 200


@dataclass(slots=True)
class Expansion:
    term: str
    lemmas: list[str]
    forms: list[str]  # the first of those that the index holds
    total: int  # how many it holds
    sounds: list[str]  # pronunciations, if the term is sought by its sound


def explain(root: Root, typed: str, options: SearchOptions) -> list[Expansion]:
    phrases = [each for each in operands(parse(typed, root.columns)) if isinstance(each, Phrase)]
    terms = dict.fromkeys(term for each in phrases for term in leaves(each.expression))
    return [_expansion(root, term, options) for term in terms if term != AnyWord()]


def _expansion(root: Root, term: Expression, options: SearchOptions) -> Expansion:
    lemmas, forms, sounds = set[str](), set[str](), list[str]()
    for subcorpus in sorted(root.subcorpora):
        planner = root.planner(subcorpus, options)
        expanded = planner.pattern(term, subcorpus.kind, options.exact).expression
        sets = list(dict.fromkeys(leaves(expanded)))
        found = zip(sets, *root.leaves.ask("words", subcorpus, sets), strict=True)
        forms.update(
            _spellings(expanded, {each: sorted(set().union(*held)) for each, *held in found})
        )
        lemmas.update(*(each.lemmas for each in sets if isinstance(each, Inflections)))
        if unknown := root.unknown(term, subcorpus, options):
            sounds += [" ".join(way.symbols) for way, _ in unknown.ways]
    shown = sorted(forms)[:MAX_FORMS]
    return Expansion(str(term), sorted(lemmas), shown, len(forms), list(dict.fromkeys(sounds)))


def _spellings(expression: Expression, words: Mapping[Expression, list[str]]) -> list[str]:
    if isinstance(expression, Choice):
        return [form for part in expression.parts for form in _spellings(part, words)]
    if isinstance(expression, Series):
        parts = (_spellings(part, words) for part in expression.parts)
        return [" ".join(each) for each in islice(product(*parts), MAX_FORMS)]
    return words[expression]
