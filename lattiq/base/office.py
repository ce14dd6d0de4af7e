"""Office files, which are read through the libraries of the extra `documents`."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import IO, Any

from lattiq.base.file_head import FileHead
from lattiq.base.files import MAX_EXPANDED_BYTES, PathLike
from lattiq.base.locations import open_raw
from lattiq.errors import InputError, LattiqError

_WORKBOOK = "an Excel workbook"


def zipped_names(head: FileHead) -> list[str]:
    """Return the members of a zip archive, and nothing for any other file."""
    if not head.data.startswith(b"PK\3\4"):
        return []
    try:
        with open_raw(str(head.path)) as raw, zipfile.ZipFile(raw) as archive:
            return archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        return []


def is_workbook(head: FileHead) -> bool:
    return "xl/workbook.xml" in zipped_names(head)


def library(module: str, path: PathLike, kind: str, saved_as: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        remedy = f"pip install 'lattiq[documents]', or save it as {saved_as}"
        raise InputError(path, f"{kind}: {remedy}") from None


@contextmanager
def opened_for_library(path: PathLike, kind: str) -> Iterator[IO[bytes]]:
    """Open a file for a library, which may raise anything at all on a damaged one."""
    try:
        with open_raw(str(path)) as raw:
            if raw.peek(2).startswith(b"PK"):
                _refuse_bomb(path, raw)
            yield raw
    except (LattiqError, MemoryError):
        raise
    except Exception as error:
        raise InputError(path, f"not readable as {kind} ({error})") from None


def read_sheets(path: PathLike) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """Stream each sheet's title and rows. A formula gives the value that was saved with it."""
    openpyxl = library("openpyxl", path, _WORKBOOK, "CSV")
    with opened_for_library(path, _WORKBOOK) as raw:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(raw, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            yield sheet.title, _rows(sheet, path)


def _rows(sheet: Any, path: PathLike) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers declare a size of one cell.
    try:
        for row in sheet.iter_rows(values_only=True):
            yield [_cell(value) for value in row]
    except Exception as error:
        raise InputError(path, f"not readable as {_WORKBOOK} ({error})", sheet.title) from None


def _cell(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():g}"
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()


def _refuse_bomb(path: PathLike, raw: IO[bytes]) -> None:
    with zipfile.ZipFile(raw) as archive:
        parts = [each for each in archive.infolist() if "/media/" not in each.filename]
    if sum(each.file_size for each in parts) > MAX_EXPANDED_BYTES:
        raise InputError(path, f"it expands past the limit of {MAX_EXPANDED_BYTES >> 20} MiB")
    raw.seek(0)
