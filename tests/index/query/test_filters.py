import datetime
import random

import pytest

from lattiq.index.query.filters import conventions_of, passes
from lattiq.index.query.parser import parse
from lattiq.index.query.syntax import QueryError


def passing(typed, column, *more):
    condition = parse(f"fog c:{typed}", {"c"}).parts[1]
    return [value for value, ok in zip(column, passes(condition, column, *more), strict=True) if ok]


@pytest.mark.parametrize(
    ("typed", "yes", "no"),
    [
        (">2000", ["2005", 2001], ["1990", "unknown", "n/a", None, "c. later"]),
        (">500", ["25,000", "640", "1,234,567.5", "1 200", "1'000", "1e3"], ["499.5", "-600"]),
        (">1,000", ["25,000"], ["640"]),
        (">500", ["1.200", "25.000,50"], ["1,5", "1,200"]),
        ("<2", ["1.200", 1.25, "0,125"], ["1,200.5"]),
        ("10..20", ["$12.50", "15 €", "EUR 20"], ["($15)", "$9", "$1,500"]),
        (">50", ["75%", "50.5 %"], ["9%"]),
        (">5", ["12 km", "7km"], ["4 km"]),
        (">1km", ["1.5 km", "1200 m"], ["900 m"]),
        (">5000", ["1.2M", "12K", "6000"], ["4.5k", "900"]),
        (">500", ["1k", "640"], ["20"]),
        (">30min", ["1:05:00", "45 min", "1h 2m", "PT31M"], ["29:59", "90 s"]),
        (">60", ["1:05", "1:00:00"], ["0:59"]),
        ("7", ["007", 7, 7.0], ["70", "x"]),
        ("12", ["12"], ["12 Elm", "Oak Lane", "The Mill", "Quay"]),
        ("9007199254740993", ["9007199254740993"], ["9007199254740992"]),
        ("sea", [["sea", "boat"], "SEA"], [["rain"], []]),
        (">5", [[1, 9]], [[1, 2]]),
        ("a..b", ["Ann", "Bo"], ["Cy"]),
        ("true", [True], [False, 1]),
        (">=2024-01-01", ["13/01/2024"], ["25/11/2023", "unknown"]),
        (">=2024-02-01", ["01/02/2024"], ["25/01/2024", "02/01/2024"]),
        (">=2024-02-01", ["02/01/2024"], ["01/25/2024", "01/02/2024"]),
        ("2024-03-04", ["2024-03-04 10:30:00", "2024-03-04T23:00:00Z"], ["2024-03-05 09:00:00"]),
        ("2024-03", ["2024-03-04", "March 2024", "3. März 2024"], ["2024-04-01", "2024"]),
        ("2024", ["1/2/2024", "2024"], ["1/2/2023"]),
        ("<=2024-03", ["2024-03-31"], ["2024-04-01"]),
        ('>"2024-03-04 12:00"', ["3/4/2024 1:30 PM", "3/25/2024"], ["3/4/2024 12:00 AM"]),
        ("2024-01-13", ["45304", 20240113, 1705140000], ["45305", "20240114"]),
    ],
)
def test_comparisons_use_the_columns_type(typed, yes, no):
    assert passing(typed, yes + no) == yes


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y/%m/%d",
        "%d.%m.%Y",
        "%m/%d/%Y",
        "%d/%m/%y",
        "%d %b %Y",
        "%B %d, %Y",
        "%d-%b-%y",
        "%a, %d %b %Y %H:%M:%S +0000",
        "%Y%m%d",
    ],
)
def test_dates_compare_as_pythons_do(spelling):
    rng, bound = random.Random(0), datetime.date(2001, 6, 7)
    days = [bound + datetime.timedelta(rng.randint(-900, 900)) for _ in range(100)]
    expected = [day.strftime(spelling) for day in days if day >= bound]
    assert passing(f">={bound}", [day.strftime(spelling) for day in days]) == expected


def test_an_ambiguous_column_needs_the_option_or_the_rest_of_the_column():
    column = ["01/02/2024", "02/01/2024"]
    with pytest.raises(QueryError, match=r"'01/02/2024' could have its day or its month.*--dates"):
        passing("2024-02", column)
    assert passing("2024-02", column, None, "mdy") == ["02/01/2024"]
    assert (
        passing("2024-02", column, conventions_of(column) | conventions_of(["25/01/2024"]))
        == column[:1]
    )


def test_a_bound_of_the_wrong_type_is_refused():
    with pytest.raises(QueryError, match="holds numbers"):
        passing(">many", ["1", "2"])
    with pytest.raises(QueryError, match="holds dates"):
        passing(">2024-13-01", ["2024-01-01"])
