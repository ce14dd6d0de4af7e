"""Conditions on metadata, which compare as numbers, as dates, or as text without its case.

How a column writes its values is inferred from all of them, as its conventions.
"""

import operator
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np

from lattiq.base.arrays import Bools
from lattiq.errors import LattiqError
from lattiq.index.query.dates import Date, date_of_number, order_shown_by, readings_of
from lattiq.index.query.quantities import (
    DECIMAL_COMMA,
    DECIMAL_POINT,
    Quantity,
    mark_shown_by,
    measured,
    quantity_of,
)
from lattiq.index.query.syntax import Filter, QueryError

Conventions = frozenset[str]

_RELATIONS = {
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ORDERS = ("dmy", "mdy")
_NUMBERS, _DATES, _TEXT, _UNIT = "numbers", "dates", "text", "unit "
_BLANKS = frozenset(("unknown", "n/a", "na", "none", "null", "nan", "-", "?", "tbd", "#n/a", ""))
_MAX_UNITS = 20


def conventions_of(column: Sequence[Any]) -> Conventions:
    """Return what a column's values show. The conventions of a column's parts are united."""
    kinds = {_NUMBERS: 0, _DATES: 0, _TEXT: 0}
    conventions = set[str | None]()
    units = set[str]()
    values = set(_elements(column))
    for text in {folded(each) for each in values if isinstance(each, str)} - _BLANKS:
        if not text.isdecimal() and not _is_decimal(text) and readings_of(text):
            kinds[_DATES] += 1
            conventions.add(order_shown_by(text))
        elif quantity := quantity_of(text):
            kinds[_NUMBERS] += 1
            conventions.add(mark_shown_by(text))
            units.add(quantity.unit)
        else:
            kinds[_TEXT] += 1
    kinds[_NUMBERS] += sum(type(each) in (int, float) for each in values)
    if len(units) > _MAX_UNITS:  # They are the names of streets, or the like.
        return frozenset([_TEXT])
    if kinds[_TEXT] > kinds[_NUMBERS] + kinds[_DATES]:
        conventions, units = conventions | {_TEXT}, set()
    elif kinds[_NUMBERS] or kinds[_DATES]:
        conventions.add(_DATES if kinds[_DATES] else _NUMBERS)
    return frozenset(filter(None, conventions)) | {_UNIT + unit for unit in units if unit}


def passes(
    condition: Filter,
    column: Sequence[Any],
    conventions: Conventions | None = None,
    dates: str | None = None,
) -> Bools:
    """Tell which values pass. A missing one never does, and a list does if any element does.

    `conventions` are those of the whole column, if this is a part. `dates` is "dmy" or "mdy".

    Raises:
        QueryError: the bound does not fit the column, or the answer depends on a guess.
    """
    if dates not in (None, *_ORDERS):
        raise LattiqError(f"the order of dates is dmy or mdy, not {dates!r}")
    wanted = [folded(value) for value in condition.values]
    tests: list[Callable[[Any], bool]]
    if condition.relation == "*":
        tests = [lambda value: _fits(folded(str(value)), wanted[0].split("*"))]
    elif condition.column == "id" and condition.relation == "=":
        # The ids 007 and 7 are different documents.
        tests = [lambda value: folded(str(value)) == wanted[0]]
    else:
        compare = _Comparer(
            condition, conventions_of(column) if conventions is None else conventions, dates
        )
        relations = (">=", "<=") if condition.relation == ".." else (condition.relation,)
        tests = [
            compare.test(r, bound) for r, bound in zip(relations, wanted, strict=True) if bound
        ]
    known: dict[tuple[type, Any], bool] = {}

    def passing(value: Any) -> bool:
        if isinstance(value, list):
            return any(map(passing, value))
        if value is None or value == "" or isinstance(value, dict):
            return False
        if (key := (type(value), value)) not in known:
            known[key] = all(test(value) for test in tests)
        return known[key]

    return np.fromiter(map(passing, column), bool, len(column))


class Scale:
    """Places a column's values on a line, in the order in which filters compare them."""

    def __init__(self, conventions: Conventions, dates: str | None) -> None:
        is_text = _TEXT in conventions or conventions.isdisjoint((_NUMBERS, _DATES))
        self.type = "text" if is_text else "date" if _DATES in conventions else "number"
        self.has_comma = DECIMAL_COMMA in conventions and DECIMAL_POINT not in conventions
        shown = [order for order in _ORDERS if order in conventions]
        self.order = dates or (shown[0] if len(shown) == 1 else None)
        self._units = [each.removeprefix(_UNIT) for each in conventions if each.startswith(_UNIT)]

    def place(self, value: Any) -> float:
        """Return a number as a bound without a unit would give it, a date as YYYYMMDD.hhmmss, or
        NaN for anything else.
        """
        text = folded(str(value))
        if self.type == "date":
            if days := readings_of(text) or tuple(filter(None, [date_of_number(text)])):
                day = days[-1 if self.order == "mdy" else 0]
                parts = (*day, *(1, 1, 1, 0, 0, 0)[len(day) :])
                return sum(part * 100.0 ** (2 - place) for place, part in enumerate(parts))
        elif self.type == "number":
            own = quantity_of(text, self.has_comma and type(value) is str)
            if own and (not own.unit or own.unit in self._units):
                unit = measured(Quantity(Decimal(1)), self._units)[1]
                return float(measured(own, self._units)[1] / unit)
        return np.nan

    @staticmethod
    def has_one_reading(date: str) -> bool:
        return date[:4].isdecimal() or len(readings_of(folded(date))) < 2


class _Comparer:
    """The bound says how to compare, as far as the column allows."""

    def __init__(self, condition: Filter, conventions: Conventions, dates: str | None) -> None:
        self._condition, self._conventions = condition, conventions
        shown = [order for order in _ORDERS if order in conventions]
        self._orders = [dates] if dates else shown or list(_ORDERS)
        self._has_comma = DECIMAL_COMMA in conventions and DECIMAL_POINT not in conventions
        self._units = [each.removeprefix(_UNIT) for each in conventions if each.startswith(_UNIT)]
        self._measured = cache(lambda quantity: measured(quantity, self._units))

    def test(self, relation: str, bound: str) -> Callable[[Any], bool]:
        holds = _RELATIONS[relation]
        number = quantity_of(bound, self._has_comma)
        days = readings_of(bound) if _DATES in self._conventions or not number else ()
        if _DATES in self._conventions and not days and (day := date_of_number(bound)):
            days = (day,)
        is_typed = _TEXT not in self._conventions and not self._conventions.isdisjoint(
            (_NUMBERS, _DATES)
        )
        if number and not is_typed and number.unit:
            number = None
        if (
            relation != "="
            and is_typed
            and not days
            and (not number or _DATES in self._conventions)
        ):
            kind = "dates, such as 2024-01-31" if _DATES in self._conventions else "numbers"
            raise self._error(f"the column holds {kind}, which {bound!r} is not")

        def test(value: Any) -> bool:
            text = folded(str(value))
            if relation == "=" and text == bound:
                return True
            if days:
                return self._date_holds(text, holds, days)
            if number:
                return self._number_holds(text, type(value) is str, holds, number)
            # Up to "b" includes all that starts with it.
            return bool(holds(text[: len(bound)] if relation in ("<=", ">") else text, bound))

        return test

    def _number_holds(self, text: str, is_written: bool, holds: Any, bound: Quantity) -> bool:
        own = quantity_of(text, self._has_comma and is_written)
        if own is None or (own.unit and own.unit not in self._units):
            return False
        (measure, size) = measured(own, self._units)
        (wanted, limit) = self._measured(bound)
        return (measure == wanted or not (measure and wanted)) and bool(holds(size, limit))

    def _date_holds(self, text: str, holds: Any, bounds: tuple[Date, ...]) -> bool:
        days = readings_of(text) or tuple(filter(None, [date_of_number(text)]))
        answers = set()
        for order in self._orders if days else ():
            day, bound = (each[-1 if order == "mdy" else 0] for each in (days, bounds))
            # Up to 2024-03 includes all of March.
            answers.add(holds((*day, *(1, 1, 1, 0, 0, 0)[len(day) :])[: len(bound)], bound))
        if len(answers) > 1:
            doubtful = text if len(days) > 1 else self._condition.values[0]
            cause = f"the date {doubtful!r} could have its day or its month first"
            raise self._error(f"{cause}: give --dates dmy or --dates mdy")
        return True in answers

    def _error(self, cause: str) -> QueryError:
        column = self._condition.column
        relation = self._condition.relation
        values = self._condition.values
        sign = relation if relation[0] in "<>" else ""
        return QueryError(f"{column}:{sign}{'..'.join(values)}", 0, cause)


def _elements(column: Sequence[Any]) -> Iterator[Any]:
    for value in column:
        if isinstance(value, list):
            yield from _elements(value)
        elif not isinstance(value, dict):
            yield value


def _is_decimal(text: str) -> bool:
    """2024.5 is a number, though it could be a month."""
    return text.replace(".", "", 1).isdecimal()


def _fits(value: str, pieces: list[str]) -> bool:
    """Match a pattern that has been cut at its stars, without backtracking."""
    if not value.startswith(pieces[0]):
        return False
    rest = value[len(pieces[0]) :]
    for piece in pieces[1:-1]:
        if piece not in rest:
            return False
        rest = rest[rest.index(piece) + len(piece) :]
    return rest.endswith(pieces[-1])


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()
