"""Building tables from lists of n-grams in any order, as files hold them."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Floats, Ints, offsets_of
from lattiq.errors import BudgetExceeded
from lattiq.lm.tables import (
    IMPOSSIBLE,
    LN10,
    MARKS,
    MAX_NGRAMS,
    SENTENCE_END,
    SENTENCE_START,
    UNKNOWN,
    Tables,
    find_children,
    link_suffixes,
    parents_of,
    steps,
)


class Section(NamedTuple):
    """The n-grams of one length."""

    rows: Ints
    costs: Floats
    backoffs: Floats

    @classmethod
    def joined(cls, length: int, parts: Sequence["Section"]) -> "Section":
        empty = cls.blank(np.empty((0, length), np.int32))
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))

    @classmethod
    def blank(cls, rows: Ints) -> "Section":
        """N-grams that cost whatever backing off to them would."""
        return cls(rows, np.full(len(rows), np.nan, np.float32), np.zeros(len(rows), np.float32))


class _Level(NamedTuple):
    parents: Ints
    words: Ints
    costs: Floats
    backoffs: Floats
    duplicates: int


def with_marks_first(words: Sequence[str]) -> tuple[tuple[str, ...], Ints]:
    """Return a model's vocabulary for a file's distinct words, and each one's number in it."""
    present = set(words)
    ids = {mark: number for number, mark in enumerate(MARKS)}
    aliases = {mark.upper(): mark for mark in MARKS if mark not in present}
    numbers = [ids.setdefault(aliases.get(word, word), len(ids)) for word in words]
    return tuple(ids), np.array(numbers, np.int32)


def assemble(num_words: int, sections: list[Section], defects: Counter[str]) -> Tables:
    """Build tables, keeping the first of duplicates and filling in missing contexts.

    What was repaired is counted in `defects`.
    """
    sections[0] = Section.joined(1, [sections[0], _missing_marks(sections[0], defects)])
    levels: list[_Level] = []
    while len(levels) < len(sections):
        length = len(levels) + 1
        section = sections[length - 1]
        parents = _find_contexts(levels, section.rows)
        if (orphans := parents < 0).any():
            contexts = np.unique(section.rows[orphans, :-1], axis=0)
            defects["missing contexts, filled in by backing off"] += len(contexts)
            parts = [sections[length - 2], Section.blank(contexts)]
            sections[length - 2] = Section.joined(length - 1, parts)
            levels.pop()
        else:
            levels.append(_sorted_level(parents, section, num_words))
    sections.clear()
    defects["duplicate n-grams, of which the first counts"] += sum(v.duplicates for v in levels)
    bounds, offsets, words = _structure(levels)
    root = np.zeros(1, np.float32)
    costs = np.concatenate([root, *(level.costs for level in levels)])
    backoffs = np.concatenate([root, *(level.backoffs for level in levels[:-1])])
    tables = Tables(bounds, offsets, words, np.empty_like(words), costs, backoffs)
    link_suffixes(tables)
    _fill_blanks(tables)
    return tables.sealed()


def _missing_marks(unigrams: Section, defects: Counter[str]) -> Section:
    # KenLM gives a missing <unk> this cost too.
    defaults = {SENTENCE_END: 0.0, SENTENCE_START: IMPOSSIBLE, UNKNOWN: 100 * LN10}
    missing = [mark for mark in defaults if mark not in unigrams.rows]
    defects["missing sentence marks, added"] += len(set(missing) - {UNKNOWN})
    section = Section.blank(np.array(missing, np.int32)[:, None])
    section.costs[:] = [defaults[mark] for mark in missing]
    return section


def _structure(levels: list[_Level]) -> tuple[Ints, Ints, Ints]:
    bounds = offsets_of([1, *(len(level.words) for level in levels)])
    if bounds[-1] > MAX_NGRAMS:
        raise BudgetExceeded("n-grams", MAX_NGRAMS)
    parents = np.concatenate([level.parents for level in levels])
    offsets = offsets_of(np.bincount(parents, minlength=bounds[-2])) + 1
    words = np.concatenate([np.zeros(1, np.int32), *(level.words for level in levels)])
    return bounds.astype(np.int32), offsets.astype(np.int32), words


def _find_contexts(levels: list[_Level], rows: Ints) -> Ints:
    if not levels:
        return np.zeros(len(rows), np.int32)
    _, offsets, words = _structure(levels)
    nodes = rows[:, 0] + 1
    for position in range(1, len(levels)):
        nodes = find_children(offsets, words, nodes, rows[:, position])
    return nodes


def _sorted_level(parents: Ints, section: Section, num_words: int) -> _Level:
    keys = parents.astype(np.int64) * num_words + section.rows[:, -1]
    words, costs, backoffs = section.rows[:, -1], section.costs, section.backoffs
    if (keys[1:] > keys[:-1]).all():
        return _Level(parents, words, costs, backoffs, 0)
    order = np.argsort(keys)
    keys = keys[order]
    firsts = np.minimum.reduceat(order, np.flatnonzero(np.append(True, keys[1:] != keys[:-1])))
    duplicates = len(keys) - len(firsts)
    return _Level(parents[firsts], words[firsts], costs[firsts], backoffs[firsts], duplicates)


def _fill_blanks(tables: Tables) -> None:
    for level in map(tables.level, range(2, tables.order + 1)):
        blanks = np.flatnonzero(np.isnan(tables.costs[level]))
        if len(blanks):
            parents = parents_of(tables, level)[blanks]
            nodes = blanks + level.start
            costs, _ = steps(tables.sealed(), tables.suffixes[parents], tables.words[nodes])
            tables.costs[nodes] = tables.backoffs[parents] + costs
