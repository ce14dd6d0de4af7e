"""Telling hits apart by their words, to count each form or to leave one out."""

from collections.abc import Collection

import numpy as np

from lattiq.base.arrays import Array, Longs
from lattiq.index.budget import Budget
from lattiq.index.segments.segment import Segment
from lattiq.index.segments.spans import ELLIPSIS, Spans
from lattiq.index.text.segment import TextSegment
from lattiq.text.tokens import words_of

# Hits that differ only after so many words are one form.
_MOST_WORDS = 8
_STEPS_PER_FORM = 500


def forms_of(segment: Segment, spans: Spans, budget: Budget) -> tuple[list[str], Longs]:
    """Return the forms that spans have, and the number of each span's. An empty span's is ""."""
    # Importing the lattices would add a tenth to every search command.
    from lattiq.lattice.words import one_line

    lengths = spans.ends - spans.starts
    if isinstance(segment, TextSegment):
        width = min(int(lengths.max(initial=0)), _MOST_WORDS)
        budget.spend(spans.size * width)
        words: Array = np.zeros((spans.size, width), np.int32)
        for place in range(width):
            words[lengths > place, place] = segment.words_at(spans.starts[lengths > place] + place)
    else:
        words = spans.words[:, :_MOST_WORDS]
    numbers = np.zeros(spans.size, np.int64)
    firsts = np.arange(min(spans.size, 1))
    for column in words.T:
        joint = numbers * (len(segment.vocabulary) + 2) + column
        _, firsts, numbers = np.unique(joint, return_index=True, return_inverse=True)
    budget.spend(len(firsts) * _STEPS_PER_FORM)
    spelled = segment.vocabulary.words
    forms = [
        one_line("…" if word == ELLIPSIS else spelled[word] for word in row if word)
        for row in words[firsts].tolist()
    ]
    return forms, numbers


def without_forms(
    segment: Segment, spans: Spans, unwanted: Collection[str], budget: Budget
) -> Spans:
    forms, numbers = forms_of(segment, spans, budget)
    barred = [words_of(form) for form in unwanted]
    return spans.rows(np.array([words_of(form) not in barred for form in forms], bool)[numbers])
