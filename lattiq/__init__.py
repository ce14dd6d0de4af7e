"""Search speech and text at cluster scale, with lattices and finite-state indexes.

>>> import lattiq
>>> report = lattiq.run(["recordings/"], "talks", lm="books.lm")
>>> lattiq.Searcher("talks").search("carry").hits[0].text
'carried'
"""

from typing import TYPE_CHECKING

from lattiq.base.exports import lazily

if TYPE_CHECKING:
    from lattiq.errors import LattiqError
    from lattiq.index import Searcher
    from lattiq.jobs import Collection, run

__version__ = "0.2.0"
__all__ = ["Collection", "LattiqError", "Searcher", "run"]

__getattr__ = lazily(
    __name__, Collection="jobs", LattiqError="errors", Searcher="index", run="jobs"
)
