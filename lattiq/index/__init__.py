"""Where does this occur? Factor automata in LMDB, the query language, and ranking."""

from lattiq.index.explaining import Expansion
from lattiq.index.options import SearchOptions
from lattiq.index.results import Hit, RankedDocument, Ranking, Results
from lattiq.index.searcher import Searcher
from lattiq.index.syntax import QueryError

__all__ = [
    "Expansion",
    "Hit",
    "QueryError",
    "RankedDocument",
    "Ranking",
    "Results",
    "SearchOptions",
    "Searcher",
]
