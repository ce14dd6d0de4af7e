"""Numbers as tables have them: with separators, currencies, units, or as a time on a clock."""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import NamedTuple

DECIMAL_COMMA, DECIMAL_POINT = "decimal comma", "decimal point"

_QUANTITY = re.compile(
    r"(?P<open>\()?(?P<sign>[-+−])?(?:(?:[a-z]{0,2}[$€£¥₹₽]|usd|eur|gbp|chf) ?)?(?P<late>[-−])?"
    r"(?P<digits>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)(?P<power>e[-+]?\d{1,3})?"
    r" ?(?P<unit>[^\W\d_]{1,12}(?:/[a-z]{1,3})?\.?|°[cf]?)? ?[%$€£¥₹₽]?(?(open)\))"
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ",."}
_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):(\d\d(?:\.\d+)?)")
_SPAN = re.compile(r"(?:pt)?(?:(\d+) ?h[a-z]* ?)?(?:(\d+) ?m[a-z]* ?)?(?:(\d+) ?s[a-z]*)?")
_MULTIPLES = {"k thousand": 10**3, "mio mn million millions": 10**6, "bn billion billions": 10**9}
# Each in the unit that a bare number means, in a column that mixes them.
_UNITS: dict[str, Mapping[str, float]] = {
    "seconds": {"ms": 0.001, "s sec secs second seconds": 1, "min mins minute minutes": 60}
    | {"h hr hrs hour hours": 3600, "d day days": 86400},
    "bytes": {"byte bytes": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12}
    | {"kib": 2**10, "mib": 2**20, "gib": 2**30},
    "metres": {"mm": 0.001, "cm": 0.01, "km": 1000},
    "kilograms": {"mg": 1e-6, "g": 0.001, "kg": 1, "t": 1000},
    "hertz": {"hz": 1, "khz": 1000},
    "": _MULTIPLES,
}
_SIZES = {
    name: (measure, Decimal(str(size)))
    for measure, sizes in _UNITS.items()
    for names, size in sizes.items()
    for name in names.split()
}
_LETTERS = {"m": {"seconds": 60, "metres": 1, "": 10**6}, "b": {"bytes": 1, "": 10**9}}


class Quantity(NamedTuple):
    number: Decimal
    unit: str = ""


def quantity_of(text: str, has_decimal_comma: bool = False) -> Quantity | None:
    """Read lower-case text. Only the likes of 1,200 and 1.200 depend on the column."""
    if len(text) > 60:
        return None
    if text.isdecimal():
        return Quantity(Decimal(text))
    if found := _QUANTITY.fullmatch(text):
        digits = _plain(found["digits"], has_decimal_comma)
        is_negative = found["open"] or found["late"] or found["sign"] in ("-", "−")
        number = digits and Decimal(f"{'-' * bool(is_negative)}{digits}{found['power'] or ''}")
        return (
            Quantity(number, (found["unit"] or "").rstrip("."))
            if isinstance(number, Decimal)
            else None
        )
    if (found := _CLOCK.fullmatch(text) or _SPAN.fullmatch(text)) and any(found.groups()):
        hours, minutes, seconds = (Decimal(part or 0) for part in found.groups())
        return Quantity(3600 * hours + 60 * minutes + seconds, "s")
    return None


def mark_shown_by(text: str) -> str | None:
    """Return the decimal mark that a number such as 1,5 or 1.234.567 proves."""
    found = _QUANTITY.fullmatch(text) if "," in text or "." in text else None
    if not found or (digits := _plain(found["digits"], True)) != _plain(found["digits"], False):
        return None
    marks = [mark for mark in found["digits"] if mark in ",."]
    if not (marks and digits):
        return None
    return DECIMAL_COMMA if (marks[-1] == ",") == ("." in digits) else DECIMAL_POINT


def measured(quantity: Quantity, units: Collection[str]) -> tuple[str, Decimal]:
    """Return what a quantity measures and how much, in a column that has these `units`.

    A bare number is in the column's unit, if there is only one.
    """
    unit = quantity.unit or (next(iter(units)) if len(units) == 1 else "")
    measures = {_SIZES[each][0] for each in (*units, unit) if each in _SIZES}
    if unit in _LETTERS:
        measure = next((each for each in _LETTERS[unit] if each in measures), unit)
        size = Decimal(_LETTERS[unit].get(measure, 1))
    else:
        measure, size = _SIZES.get(unit, ("", Decimal(1)))
    return measure, quantity.number * (size if measure or quantity.unit else 1)


def _plain(digits: str, has_decimal_comma: bool) -> str | None:
    is_spaced = not digits.replace(",", "").replace(".", "").isdecimal()
    digits = re.sub("[ '’]", "", digits)
    for mark, other in (",.", ".,"):
        whole, _, fraction = digits.partition(other)
        is_clear = whole.count(mark) > 1 or fraction or (mark == ".") == has_decimal_comma
        if is_clear and not is_spaced and _GROUPED[mark].fullmatch(whole):
            digits = f"{whole.replace(mark, '')}.{fraction}".rstrip(".")
            break
    digits = digits.replace(",", ".")
    return digits if digits.replace(".", "", 1).isdecimal() else None
