"""Tables as people save them: CSV, TSV, JSON, Parquet and Excel, read as records."""

import csv
import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any, TypeAlias

from lattiq.base.file_head import FileHead, read_json
from lattiq.base.files import PathLike, suffix_of, warn
from lattiq.base.locations import open_raw
from lattiq.base.office import is_workbook, read_sheets
from lattiq.base.textfile import read_blocks, read_lines
from lattiq.errors import InputError

# Where it is, and the values by lower-case column name or else what is wrong with that one row.
Record: TypeAlias = tuple[str, dict[str, Any] | InputError]

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".jsonl", ".ndjson", ".parquet", ".xlsx", ".xlsm")

_SEPARATORS = "\t,;|"
_HEADER_WITHIN = 30
_DECIMAL = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_CLOCK = re.compile(r"(?:(\d{1,5}):)?(\d{1,7}):(\d\d(?:[.,]\d+)?)")


class NoHeader(InputError):
    """A table has none of the columns that were sought."""


def is_table(path: PathLike) -> bool:
    return suffix_of(path) in TABLE_SUFFIXES


def read_records(path: PathLike, wanted: Collection[str], trims: bool = True) -> Iterator[Record]:
    """Stream the rows. A table's header is the line that has one of the `wanted` names."""
    head = FileHead(path)
    if head.data.startswith(b"PAR1") or head.suffix == ".parquet":
        return _parquet_records(path)
    if is_workbook(head):
        return _sheet_records(path, wanted)
    if head.looks_like_json or head.suffix in (".jsonl", ".ndjson"):
        opening = head.text.lstrip().partition("\n")[0].rstrip()
        is_one_value = opening[:1] == "[" or opening == "{"
        return _listed_records(path) if is_one_value else _json_records(path)
    return _delimited_records(path, wanted, trims)


def seconds_of(value: Any) -> float | None:
    """Read 61.5, 61,5 or 1:01.5. An empty cell is None.

    Raises:
        ValueError: it is none of those, or it is negative.
    """
    text = "" if value is None else str(value).strip()
    if text.replace(".", "", 1).isdecimal() and (seconds := float(text)) < 1e9:
        return seconds
    if clock := _CLOCK.fullmatch(text):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    if text and not (_DECIMAL.fullmatch(text) and 0 <= float(text.replace(",", ".")) < 1e9):
        raise ValueError(f"{text[:40]!r} is not a time in seconds, such as 61.5")
    return float(text.replace(",", ".")) if text else None


@lru_cache(maxsize=1024)
def column_name(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip("\ufeff \t\xa0").lower())


def _named(values: dict[str, Any]) -> dict[str, Any]:
    return dict(zip(map(column_name, values), values.values(), strict=True))


def _json_records(path: PathLike) -> Iterator[Record]:
    for number, line in read_lines(path):
        if not line or line.isspace():
            continue
        place = f"line {number}"
        try:
            values = json.loads(line.strip("\ufeff"))
        except json.JSONDecodeError as error:
            where = f"{place}, column {error.colno}"
            yield place, InputError(path, f"not JSON: {error.msg}", where)
            continue
        except (RecursionError, ValueError):
            values = None
        if isinstance(values, dict):
            yield place, _named(values)
        else:
            yield place, InputError(path, "expected one JSON object on each line", place)


def _listed_records(path: PathLike) -> Iterator[Record]:
    lists = (value if isinstance(value, list) else [value] for value in read_json(path))
    for number, values in enumerate(chain.from_iterable(lists), 1):
        place = f"entry {number}"
        is_row = isinstance(values, dict)
        yield place, _named(values) if is_row else InputError(path, "not a JSON object", place)


def _parquet_records(path: PathLike) -> Iterator[Record]:
    import pyarrow
    from pyarrow.parquet import ParquetFile

    try:
        with open_raw(str(path)) as raw, ParquetFile(raw) as file:
            rows = (row for batch in file.iter_batches(1024) for row in batch.to_pylist())
            for number, row in enumerate(rows, 1):
                yield f"row {number}", _named(row)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(path, f"not a readable Parquet file ({error})") from None


def _sheet_records(path: PathLike, wanted: Collection[str]) -> Iterator[Record]:
    has_header, others = False, []
    for title, rows in read_sheets(path):
        opening = list(islice(rows, _HEADER_WITHIN))
        at = _header_among([list(map(column_name, row)) for row in opening], wanted)
        if at is None:
            others += [title] * any(map(any, opening))
            continue
        has_header = True
        names = _checked_names(opening[at], path, f"{title}, row {at + 1}")
        for number, cells in enumerate(chain(opening[at + 1 :], rows), at + 2):
            if any(cells):
                record = {name: cell for name, cell in zip(names, cells, strict=False) if name}
                yield f"{title}, row {number}", record
    if not has_header:
        raise _no_header(path, wanted)
    if others:
        warn(path, f"passed over the sheets that have no known column: {', '.join(others)}")


def _delimited_records(path: PathLike, wanted: Collection[str], trims: bool) -> Iterator[Record]:
    csv.field_size_limit(1 << 30)
    lines = (f"{line}\n" for _, line in read_lines(path))
    opening = list(islice(lines, _HEADER_WITHIN))
    splits = [_split_header(line, wanted) for line in opening]
    at = _header_among([names for _, names in splits], wanted)
    if at is None:
        raise _no_header(path, wanted)
    separator = splits[at][0]
    names = _checked_names(splits[at][1], path, f"line {at + 1}")
    # Programs write tab-separated files with no quoting, and spreadsheets with it.
    is_quoted = separator != "\t" or _is_quoted(path, at + 1, len(names))
    rows = csv.reader(
        chain(opening[at + 1 :], lines),
        delimiter=separator,
        quoting=csv.QUOTE_MINIMAL if is_quoted else csv.QUOTE_NONE,
        strict=separator != "\t",
        skipinitialspace=True,
    )
    width, first = len(names), len(names[0])
    while True:
        place = f"line {at + rows.line_num + 2}"
        try:
            cells = [*map(str.strip, next(rows))] if trims else next(rows)
        except StopIteration:
            return
        except csv.Error as error:
            yield place, InputError(path, f"its quotes do not match ({error})", place)
            continue
        if len(cells) > width and any(cells[width:]):
            cause = f"{len(cells)} cells under {width} columns: quote those that hold {separator!r}"
            yield place, InputError(path, cause, place)
        elif any(cells) and not (len(cells[0]) <= first + 2 and _repeats(cells, names)):
            record = dict(zip(names, cells))  # noqa: B905 - the keyword costs a tenth of a row
            record.pop("", None)
            yield place, record


def _repeats(cells: list[str], names: list[str]) -> bool:
    """Files that were joined end to end have their header again."""
    return cells[0][-1:].lower() == names[0][-1:] and [*map(column_name, cells)] == names


def _split_header(line: str, wanted: Collection[str]) -> tuple[str, list[str]]:
    line, tried = line[:100_000], []
    for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        tried.append((separator, [column_name(cell[:1000]) for cell in cells]))
        if any(name in wanted for name in tried[-1][1]):
            return tried[-1]
    return tried[0]


def _header_among(rows: Sequence[list[str]], wanted: Collection[str]) -> int | None:
    """A fact above the table, such as `File,export.csv`, gives way to a better header below."""
    filled = [[name for name in row if name] for row in rows]
    known = [sum(name in wanted or name == "id" for name in row) for row in filled]
    fitting = [at for at, row in enumerate(filled) if any(name in wanted for name in row)]
    if not fitting:
        return None
    first = fitting[0]
    if len(filled[first]) > 2 or known[first] > 1 or filled[first][0] not in wanted:
        return first
    better = (
        at
        for at in fitting[1:]
        if filled[at] != filled[first]
        and (known[at] > 1 or not filled[at - 1] or len(filled[at]) > len(filled[first]) + 1)
    )
    return next(better, first)


def _checked_names(cells: Iterable[str], path: PathLike, place: str) -> list[str]:
    names, seen = [*map(column_name, cells)], set[str]()
    for name in filter(None, names):
        if name in seen:
            raise InputError(path, f"two columns are named {name!r}", place)
        seen.add(name)
    return names


def _no_header(path: PathLike, wanted: Collection[str]) -> NoHeader:
    return NoHeader(path, f"no header line names one of the columns {', '.join(wanted)}")


def _is_quoted(path: PathLike, skipped: int, width: int) -> bool:
    """Quotes are plain text if they do not match, or if a pair of them spans whole rows."""
    if not any('"' in block for block in read_blocks(path)):
        return False
    tabs: list[int] = []

    def lines() -> Iterator[str]:
        for _, line in islice(read_lines(path), skipped, None):
            tabs.extend([line.count("\t")] if line else [])
            yield line

    try:
        for _ in csv.reader(lines(), delimiter="\t", strict=True):
            if len(tabs) > 1 and min(tabs) >= width - 1 > 0:
                return False
            tabs.clear()
    except csv.Error:
        return False
    return True
