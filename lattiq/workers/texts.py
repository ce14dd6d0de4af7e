"""Text documents: a whole file, or each row of a table that has a `text` column."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from lattiq.base.records import is_table, read_records
from lattiq.base.textfile import read_text
from lattiq.errors import InputError
from lattiq.storage.documents import Description
from lattiq.workers.tasks import Product, failure_of

TEXT_COLUMNS = ("text", "content", "body", "sentence", "transcript")


def read_texts(file: Description) -> Iterator[Product]:
    if not is_table(file.path):
        text = read_text(file.path)
        if not text.strip():
            raise InputError(file.path, "the file is empty")
        yield file, text
        return
    for number, (place, record) in enumerate(read_records(file.path, TEXT_COLUMNS), 1):
        if isinstance(record, InputError):
            yield failure_of(file._replace(id=""), record)
            continue
        column = next((name for name in TEXT_COLUMNS if name in record), "text")
        text, name = record.pop(column, None), record.pop("id", None)
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            yield failure_of(file._replace(id=""), InputError(file.path, f"no {column}", place))
            continue
        name = f"{file.id}-{number}" if name in (None, "") else name
        yield file._replace(id=_storable(name), metadata=metadata_of(record)), _storable(text)


def metadata_of(record: Mapping[str, Any]) -> str:
    """Keep the plain values, and the rest as text."""
    plain = str | int | float | bool
    kept = {
        k: v if isinstance(v, plain) else str(v)
        for k, v in record.items()
        if v not in (None, "") and v == v
    }
    return json.dumps(kept, sort_keys=True)


def _storable(value: object) -> str:
    """JSON can hold half of a surrogate pair, and UTF-8 cannot."""
    return str(value).encode(errors="replace").decode()
