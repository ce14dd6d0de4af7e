"""The documents that satisfy a query, in any order, each with its best hits."""

from itertools import chain
from typing import NamedTuple

from lattiq.index.search.ordering import DocumentHits, in_place, merged
from lattiq.index.search.plan import Plan
from lattiq.index.search.root import Root

# The query that every document satisfies.
ALL_DOCUMENTS = "id:*"


class DocumentPage(NamedTuple):
    """A page of documents, by their ids."""

    documents: list[tuple[str, DocumentHits]]
    total: int


def browse(root: Root, plan: Plan) -> DocumentPage:
    """By score, documents come in the order of their expected counts, and by time of their ids."""
    order, plan = root.order(plan.options.sort, plan)
    parts = list(chain(*root.leaves.ask("first", plan, order, True)))
    picks = merged(parts, order)[plan.options.offset : plan.options.needed]
    held = in_place(root.leaves.ask("described_documents", plan, picks))
    documents = [(pick.doc, own) for pick, own in zip(picks, held, strict=True)]
    return DocumentPage(documents, sum(part.total for part in parts))
