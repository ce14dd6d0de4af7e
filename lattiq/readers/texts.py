"""The readers of plain text, and of tables in which each row is a text."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import islice

from lattiq.base.file_head import FileHead
from lattiq.base.files import warn
from lattiq.base.office import is_workbook, read_sheets
from lattiq.base.records import NoHeader
from lattiq.base.textfile import read_text
from lattiq.errors import InputError
from lattiq.readers.columns import (
    USUAL,
    columns_for,
    is_table,
    metadata_of,
    named_column,
    read_rows,
)
from lattiq.readers.interface import Document, Reader, Reading
from lattiq.storage.documents import Description

TEXT_SUFFIXES = (".txt", ".text", ".md", ".markdown", ".rst")


class TextReader(Reader):
    formats = ("text",)

    def knows(self, head: FileHead, reading: Reading) -> bool:
        return head.suffix in TEXT_SUFFIXES

    def read(self, file: Description, reading: Reading) -> Iterator[Document]:
        yield whole_document(file, read_text(reading.file(file.path)), "the file is empty")


class TableReader(Reader):
    formats = ("table",)

    def knows(self, head: FileHead, reading: Reading) -> bool:
        if not is_table(head):
            return False
        if head.suffix not in (".jsonl", ".ndjson") and _is_one_object(head):
            # Settings and other programs' results are one object too, with fields of any name.
            fields = head.json[0]
            names = (named_column("text", reading.options), *USUAL["text"])
            is_flat = not any(
                isinstance(value, list) and value and isinstance(value[0], dict | list)
                for value in fields.values()
            )
            return is_flat and any(isinstance(fields.get(name), str) for name in names)
        try:
            rows = [row for _, row in islice(read_rows(str(head.path), reading), 20)]
        except InputError as error:
            return not isinstance(error, NoHeader)  # Reading it will say what is wrong.
        good = [row for row in rows if isinstance(row, dict)]
        return not good or any(columns_for("text", row, reading.options) for row in good)

    def read(self, file: Description, reading: Reading) -> Iterator[Document]:
        columns = cache(partial(columns_for, options=reading.options))
        unnamed = file._replace(id="")
        speaker, number = named_column("speaker", reading.options), 0
        for number, (place, row) in enumerate(read_rows(file.path, reading), 1):
            if isinstance(row, InputError):
                yield Document(unnamed, row)
                continue
            texts, ids = columns("text", names := tuple(row)), columns("id", names)
            column = texts[0] if texts else named_column("text", reading.options) or "text"
            text, name = row.pop(column, None), row.pop(ids[0]) if ids else None
            if number == 1 and not ids and reading.options.id_column:
                raise InputError(file.path, f"there is no column {reading.options.id_column!r}")
            if isinstance(text, bool) or not isinstance(text, str | int | float):
                yield Document(unnamed, InputError(file.path, f"no {column}", place))
                continue
            if speaker in row:
                row["speaker"] = row.pop(speaker)
            name = f"{file.id}-{number}" if name in (None, "") else _storable(name)
            yield Document(file._replace(id=name, metadata=metadata_of(row)), _storable(text))
        if not number:
            warn(file.path, "the table has no rows")


class WorkbookReader(Reader):
    """A workbook that is no table of texts or of recordings is one text."""

    formats = ("xlsx",)

    def knows(self, head: FileHead, reading: Reading) -> bool:
        return is_workbook(head) and not reading.options.text_column

    def read(self, file: Description, reading: Reading) -> Iterator[Document]:
        sheets = (
            "\n".join("\t".join(row).rstrip() for row in rows if any(row))
            for _, rows in read_sheets(file.path)
        )
        yield whole_document(file, "\n\n".join(filter(None, sheets)), "the workbook is empty")


def whole_document(file: Description, text: str, complaint: str) -> Document:
    if not text or text.isspace():
        raise InputError(file.path, complaint)
    return Document(file, text)


def _is_one_object(head: FileHead) -> bool:
    return len(head.json) == 1 and isinstance(head.json[0], dict)


def _storable(value: object) -> str:
    """JSON can hold half of a surrogate pair, and UTF-8 cannot."""
    text = str(value)
    return text if text.isascii() else text.encode(errors="replace").decode()
