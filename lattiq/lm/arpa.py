"""The ARPA text format, as the toolkits really write it."""

import gzip
import re
import warnings
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from lattiq.base.arrays import Array, Doubles, Floats, Ints
from lattiq.base.fields import Lines, WordTable, read_fields
from lattiq.base.files import PathLike, replacing
from lattiq.errors import InputError, InputWarning, LattiqError
from lattiq.lm.assembly import Section, assemble, with_marks_first
from lattiq.lm.tables import LN10, MARKS, MAX_NGRAMS, MAX_ORDER, Tables, blocks_of, spell

_COUNT = re.compile(r"ngram ([0-9]{1,9}) ?= ?([0-9]{1,30})", re.IGNORECASE)
_SECTION = re.compile(r"\\([0-9]{1,9})-grams ?:", re.IGNORECASE)
_MAX_PREAMBLE_LINES = 10_000


def read_arpa(path: PathLike) -> tuple[tuple[str, ...], Tables]:
    """Return a file's vocabulary and tables, with one warning for each kind of defect."""
    reader = _Reader(path)
    for lines in read_fields(path):
        reader.read(lines)
        if reader.ended:
            break
    return reader.finish()


def write_arpa(path: PathLike, vocabulary: tuple[str, ...], tables: Tables) -> None:
    """Write a file atomically, compressed if its name ends in `.gz`."""
    from lattiq.base.columns import format_rows, optional_column, string_column

    for word in vocabulary:
        if word.encode().split() != [word.encode()]:
            raise LattiqError(f"an ARPA file cannot hold the word {word!r}")
    words = string_column(vocabulary)
    compressed = Path(path).suffix == ".gz"
    with (
        replacing(path) as temporary,
        temporary.open("wb") as raw,
        gzip.GzipFile("", "wb", 1, raw, mtime=0) if compressed else nullcontext(raw) as file,
    ):
        file.write(b"\\data\\\n")
        for length, count in enumerate(np.diff(tables.levels[1:]), 1):
            file.write(f"ngram {length}={count}\n".encode())
        for length in range(1, tables.order + 1):
            file.write(f"\n\\{length}-grams:\n".encode())
            for nodes in blocks_of(tables.level(length)):
                columns: list[object] = [_log10(tables.costs[nodes])]
                for position, column in enumerate(spell(tables, length, nodes).T):
                    columns += [" " if position else "\t", words.take(column)]
                if length < tables.order:
                    backoffs = tables.backoffs[nodes]
                    columns.append(optional_column("\t", _log10(backoffs), backoffs != 0))
                file.write(format_rows(*columns, "\n"))
        file.write(b"\n\\end\\\n")


def _log10(costs: Floats) -> Array:
    logarithms = np.where(np.isinf(costs), -99.0, costs.astype(np.float64) / -LN10)
    return (logarithms + 0.0).astype(np.float32)


class _Reader:
    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.ended = False
        self._started = False
        self._line = 0
        self._declared: dict[int, int] = {}
        self._found: Counter[int] = Counter()
        self._parts: list[list[Section]] = []  # for each section so far
        self._table = WordTable()
        self._defects: Counter[str] = Counter()

    def read(self, lines: Lines) -> None:
        used = np.flatnonzero(np.diff(lines.offsets))
        fields = lines.fields
        marks = np.flatnonzero(fields.data[fields.starts[lines.offsets[used]]] == ord("\\"))
        done = 0
        for mark in [*marks.tolist(), len(used)]:
            if self._parts:
                self._read_ngrams(lines, used[done:mark])
                done = mark
            for line in used[done : mark + 1].tolist():
                self._line = lines.first_number + line
                self._read_control(" ".join(lines.words(line)))
            if self.ended:
                return
            done = mark + 1
        self._line = lines.first_number + len(lines.offsets) - 2

    def finish(self) -> tuple[tuple[str, ...], Tables]:
        if not self._started:
            raise InputError(self.path, "not a language model: it has no \\data\\ line")
        if not self.ended:
            raise self._truncation()
        if not self._found[1]:
            raise self._error("the model has no 1-grams")
        self._parts += [[] for _ in range(len(self._parts), max(self._declared, default=0))]
        for length in range(1, len(self._parts) + 1):
            declared, found = self._declared.get(length, 0), self._found[length]
            self._defects["wrong counts in the header"] += declared != found
        vocabulary, numbers = with_marks_first(self._table.words())
        sections = []
        for length, parts in enumerate(self._parts, 1):
            for part in parts:
                part.rows[:] = numbers[part.rows]
            sections.append(Section.joined(length, parts))
            parts.clear()
        tables = assemble(len(vocabulary), sections, self._defects)
        for defect, count in (+self._defects).items():
            warnings.warn(f"{self.path}: {defect}: {count:,}", InputWarning, stacklevel=4)
        return vocabulary, tables

    def _read_control(self, text: str) -> None:
        if not self._started:
            if text in ("iARPA", "qARPA"):
                raise self._error(f"IRSTLM's {text} is another format: convert it with compile-lm")
            if self._line > _MAX_PREAMBLE_LINES:
                cause = f"no \\data\\ line among the first {_MAX_PREAMBLE_LINES:,}"
                raise InputError(self.path, f"not a language model: {cause}")
            self._started = text.lower() == "\\data\\"
        elif text.lower() == "\\end\\":
            self.ended = True
        elif count := _COUNT.fullmatch(text):
            self._declared[self._checked_order(count[1])] = int(count[2])
            if sum(self._declared.values()) > MAX_NGRAMS:
                raise self._error(
                    f"the header claims more than the limit of {MAX_NGRAMS:,} n-grams"
                )
        elif section := _SECTION.fullmatch(text):
            length = self._checked_order(section[1])
            if length <= len(self._parts) or (length > 1 and not self._parts):
                raise self._error(f"the {length}-grams are out of order")
            self._parts += [[] for _ in range(len(self._parts), length)]
        elif not text.startswith("#"):
            expected = "a section or \\end\\" if self._parts else "'ngram N=COUNT' or a section"
            raise self._error(f"expected {expected}, found {text[:60]!r}{self._progress()}")

    def _read_ngrams(self, lines: Lines, which: Array) -> None:
        length = len(self._parts)
        firsts = lines.offsets[which]
        widths = lines.offsets[which + 1] - firsts
        shaped = (widths == length + 1) | (widths == length + 2)
        self._check(lines, which, shaped, f"a probability, {length} word(s) and perhaps a back-off")
        logarithms = lines.fields.take(firsts).numbers()
        backoffs = np.zeros(len(which))
        has_backoff = widths == length + 2
        backoffs[has_backoff] = lines.fields.take(firsts[has_backoff] + length + 1).numbers()
        self._check(lines, which, logarithms < 1e30, "a number as the probability")
        self._check(lines, which, backoffs < 1e30, f"a number as the back-off of a {length}-gram")
        self._found[length] += len(which)
        self._defects["probabilities above 1"] += int(np.count_nonzero(logarithms > 0))
        rows = self._number(lines, (firsts[:, None] + np.arange(1, length + 1)).ravel())
        section = Section(rows.reshape(-1, length), _costs(logarithms), _costs(backoffs))
        if (rows < 0).any():
            known = (section.rows >= 0).all(axis=1)
            self._defects["n-grams with a word that is no 1-gram, skipped"] += int((~known).sum())
            section = Section(section.rows[known], section.costs[known], section.backoffs[known])
        self._parts[-1].append(section)

    def _number(self, lines: Lines, fields: Array) -> Ints:
        words = lines.fields.take(fields)
        if len(self._parts) == 1:
            return self._table.add(words)
        numbers = self._table.find(words)
        for index in np.flatnonzero(numbers < 0).tolist():
            if words.text(index) in MARKS:
                numbers[index] = self._table.add(words.take(slice(index, index + 1)))[0]
        return numbers

    def _check(self, lines: Lines, which: Array, good: Array, expected: str) -> None:
        if not good.all():
            bad = int(np.argmin(good))
            self._line = lines.first_number + int(which[bad])
            self._found[len(self._parts)] += bad
            text = " ".join(lines.words(which[bad]))
            raise self._error(f"expected {expected}, found {text[:60]!r}{self._progress()}")

    def _checked_order(self, digits: str) -> int:
        if not 1 <= int(digits) <= MAX_ORDER:
            raise self._error(f"order {digits} is not between 1 and {MAX_ORDER}")
        return int(digits)

    def _truncation(self) -> InputError:
        return self._error(f"truncated: there is no \\end\\{self._progress()}")

    def _progress(self) -> str:
        lengths = sorted(self._declared)
        short = [length for length in lengths if self._found[length] < self._declared[length]]
        if not lengths:
            return ""
        length = short[0] if short else lengths[-1]
        declared, found = self._declared[length], self._found[length]
        return f" ({declared:,} {length}-grams declared, {found:,} found)"

    def _error(self, cause: str) -> InputError:
        return InputError(self.path, cause, f"line {self._line}")


def _costs(logarithms: Doubles) -> Floats:
    with np.errstate(over="ignore"):
        return (logarithms * -LN10).astype(np.float32)
