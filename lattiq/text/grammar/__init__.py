"""A compiler for weighted regular expressions, rewrite rules, morphology and local grammars."""

from lattiq.text.grammar.cascade import Cascade
from lattiq.text.grammar.files import load, save
from lattiq.text.grammar.lexicons import continuation_classes, inflect, string_map
from lattiq.text.grammar.parsing import (
    LocalGrammar,
    Parse,
    constrain,
    parse_top_down,
    text_automaton,
)
from lattiq.text.grammar.patterns import (
    ANY,
    BOS,
    EOS,
    Pattern,
    cross,
    delete,
    insert,
    one_of,
    string,
    union,
)
from lattiq.text.grammar.rules import rewrite

__all__ = [
    "ANY",
    "BOS",
    "EOS",
    "Cascade",
    "LocalGrammar",
    "Parse",
    "Pattern",
    "constrain",
    "continuation_classes",
    "cross",
    "delete",
    "inflect",
    "insert",
    "load",
    "one_of",
    "parse_top_down",
    "rewrite",
    "save",
    "string",
    "string_map",
    "text_automaton",
    "union",
]
