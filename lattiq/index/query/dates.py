"""Dates in the spellings that tables have them in."""

import datetime
import re
from contextlib import suppress

# Year, month, day, hour, minute and second, as far as they are given.
Date = tuple[int, ...]

_MONTH_NAMES = (
    "jan jän ene gen янв",
    "feb fév fev фев",
    "mar mär mrz maa мар",
    "apr avr abr апр",
    "may mai mag mei май мая",
    "jun juin giu июн",
    "jul juil lug июл",
    "aug aoû ago авг",
    "sep set сен",
    "oct okt ott out окт",
    "nov ноя",
    "dec dez déc dic дек",
)
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_CLOCK = re.compile(
    r"(?:t|,? (?:at |um )?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?"
    r" ?(?:z|[a-z]{3,4})?(?:[-+]\d\d:?(?:\d\d)?)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:([-/.])(\d\d?)(?:\2(\d\d?))?|年(\d\d?)月(?:(\d\d?)日)?)?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(?:(\d\d?)\2 ?(\d{4}|\d\d)|(\d{4}))")
_NAMED = re.compile(
    r"(?:[^\W\d]{2,10}\.?,? )??(?:(\d\d?)(?:\.|st|nd|rd|th|er)?[- /]?(?:of |de )?)?([^\W\d]{3,10})"
    r"\.?(?: (\d\d?)(?:st|nd|rd|th)?)?,?[- /]?(?:de )?(\d{4}|(?<=[-/])\d\d)(?: г\.?)?"
)
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)


def readings_of(text: str) -> tuple[Date, ...]:
    """Return nothing, the one date that lower-case text can be, or its day-first and month-first
    readings.

    >>> readings_of("13 jan 2024"), readings_of("01/02/2024")
    (((2024, 1, 13),), ((2024, 2, 1), (2024, 1, 2)))
    """
    if len(text) > 60:
        return ()
    time: Date = ()
    if ":" in text and (clock := _CLOCK.search(text)):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        text = text[: clock.start()]
        time = (hour, *(int(n) for n in clock.group(2, 3) if n))
    return tuple(dict.fromkeys(day + time for day in _days(text) if _exists(day)))


def order_shown_by(text: str) -> str | None:
    """Return "dmy" or "mdy" if a date such as 25/11/2023 can be only one of them."""
    found = _YEAR_LAST.match(text)
    if not found or not found[3] or found[2] == "." or len(readings_of(text)) != 1:
        return None
    return "dmy" if int(found[1]) > 12 else "mdy" if int(found[3]) > 12 else None


def date_of_number(text: str) -> Date | None:
    """Read a number that stands for a date: 20240113, a spreadsheet's day, or Unix time."""
    if re.fullmatch(r"\d{8}", text):
        day = int(text[:4]), int(text[4:6]), int(text[6:])
        return day if _exists(day) else None
    if re.fullmatch(r"[1-7]\d{4}(\.\d+)?", text):
        return (_EXCEL_EPOCH + datetime.timedelta(float(text))).timetuple()[:6]
    if re.fullmatch(r"\d{9,10}(\.\d+)?|\d{13}", text):
        return datetime.datetime.fromtimestamp(
            int(text[:10].split(".")[0]), datetime.UTC
        ).timetuple()[:6]
    return None


def _days(text: str) -> list[Date]:
    if found := _YEAR_FIRST.fullmatch(text):
        return [tuple(int(n) for n in found.group(1, 3, 4, 5, 6) if n)]
    if found := _YEAR_LAST.fullmatch(text):
        if found[5]:
            return [(int(found[5]), int(found[1]))]
        year, first, second = _year(found[4]), int(found[1]), int(found[3])
        # Nobody who writes dots puts the month first, unless the other order is impossible.
        if found[2] == "." and second <= 12:
            return [(year, second, first)]
        return [(year, second, first), (year, first, second)]
    found = _NAMED.fullmatch(text)
    if found and (month := _MONTHS.get(found[2][:4]) or _MONTHS.get(found[2][:3])):
        return [(_year(found[4]), month, *(int(n) for n in found.group(1, 3) if n))[:3]]
    return []


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def _exists(day: Date) -> bool:
    with suppress(ValueError):
        return bool(datetime.date(*(*day, 1, 1)[:3]))
    return False
