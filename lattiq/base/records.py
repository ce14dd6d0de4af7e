"""Tables as people save them: CSV, TSV, JSON Lines and Parquet, read as records."""

import csv
import json
import re
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from lattiq.base.files import PathLike
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError

# Where it is, and the values by lower-case column name or else what is wrong with that one row.
Record: TypeAlias = tuple[str, dict[str, Any] | InputError]

_COMPRESSED = (".gz", ".bz2", ".xz")
_SEPARATORS = "\t,;|"
_HEADER_WITHIN = 30
_DECIMAL = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")


def suffix_of(path: PathLike) -> str:
    """Return the lower-case ending that comes before any compression's."""
    stem, dot, ending = str(path).lower().rpartition(".")
    if dot + ending in _COMPRESSED:
        stem, dot, ending = stem.rpartition(".")
    return dot + ending if stem and "/" not in ending else ""


def is_table(path: PathLike) -> bool:
    return suffix_of(path) in (".csv", ".tsv", ".tab", ".jsonl", ".ndjson", ".parquet")


def read_records(path: PathLike, wanted: Collection[str], trims: bool = True) -> Iterator[Record]:
    """Stream the rows. A table's header is the first line with one of the `wanted` names."""
    match suffix_of(path):
        case ".parquet":
            return _parquet_records(path)
        case ".jsonl" | ".ndjson":
            return _json_records(path)
    return _delimited_records(path, wanted, trims)


def seconds_of(value: Any) -> float | None:
    """Read 61.5, 61,5 or 1:01.5. An empty cell is None.

    Raises:
        ValueError: it is none of those, or it is negative.
    """
    text = "" if value is None else str(value).strip()
    if clock := _CLOCK.fullmatch(text):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    if text and not (_DECIMAL.fullmatch(text) and 0 <= float(text.replace(",", ".")) < 1e9):
        raise ValueError(f"{text[:40]!r} is not a time in seconds, such as 61.5")
    return float(text.replace(",", ".")) if text else None


def _column_name(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip("\ufeff \t\xa0").lower())


def _json_records(path: PathLike) -> Iterator[Record]:
    for number, line in read_lines(path):
        if not line.strip():
            continue
        place = f"line {number}"
        try:
            values = json.loads(line.strip("\ufeff"))
            yield place, {_column_name(name): value for name, value in values.items()}
        except json.JSONDecodeError as error:
            yield (
                place,
                InputError(path, f"not JSON: {error.msg}", f"{place}, column {error.colno}"),
            )
        except (AttributeError, RecursionError, ValueError):
            yield place, InputError(path, "expected one JSON object on each line", place)


def _parquet_records(path: PathLike) -> Iterator[Record]:
    import pyarrow
    from pyarrow.parquet import ParquetFile

    try:
        with ParquetFile(Path(path)) as file:
            rows = (row for batch in file.iter_batches(1024) for row in batch.to_pylist())
            for number, row in enumerate(rows, 1):
                yield f"row {number}", {_column_name(name): value for name, value in row.items()}
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(path, f"not a readable Parquet file ({error})") from None


def _delimited_records(path: PathLike, wanted: Collection[str], trims: bool) -> Iterator[Record]:
    csv.field_size_limit(1 << 30)
    lines = (f"{line}\n" for _, line in read_lines(path))
    skipped, separator, names = _find_header(lines, wanted, path)
    # Programs write tab-separated files with no quoting, and spreadsheets with it.
    is_quoted = separator != "\t" or _quotes_balance(path, skipped)
    rows = csv.reader(
        lines,
        delimiter=separator,
        quoting=csv.QUOTE_MINIMAL if is_quoted else csv.QUOTE_NONE,
        strict=separator != "\t",
        skipinitialspace=True,
    )
    while True:
        place = f"line {skipped + rows.line_num + 1}"
        try:
            cells = [cell.strip() if trims else cell for cell in next(rows)]
        except StopIteration:
            return
        except csv.Error as error:
            yield place, InputError(path, f"its quotes do not match ({error})", place)
            continue
        if any(cells[len(names) :]):
            advice = f"quote those that hold {separator!r}"
            cause = f"{len(cells)} cells under {len(names)} columns: {advice}"
            yield place, InputError(path, cause, place)
        elif any(cells) and list(map(_column_name, cells)) != names:
            yield place, {name: cell for name, cell in zip(names, cells, strict=False) if name}


def _find_header(
    lines: Iterator[str], wanted: Collection[str], path: PathLike
) -> tuple[int, str, list[str]]:
    for number, line in enumerate(islice(lines, _HEADER_WITHIN), 1):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            names = [_column_name(cell) for cell in cells]
            if not set(names).isdisjoint(wanted):
                if twice := [name for name in names if name and names.count(name) > 1]:
                    raise InputError(path, f"two columns are named {twice[0]!r}", f"line {number}")
                return number, separator, names
    raise InputError(path, f"no header line names one of the columns {', '.join(wanted)}")


def _quotes_balance(path: PathLike, skipped: int) -> bool:
    rows = csv.reader(
        (line for _, line in islice(read_lines(path), skipped, None)), delimiter="\t", strict=True
    )
    try:
        return all(True for _ in rows)
    except csv.Error:
        return False
