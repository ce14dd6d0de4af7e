"""Hits as CSV, with their documents' metadata, in which no text can act as a formula."""

import csv
import json
import re
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TextIO

from lattiq.index.results import Hit
from lattiq.storage import Snapshot
from lattiq.storage.catalog import TEXT

if TYPE_CHECKING:
    from lattiq.storage.document_table import DocumentTable

_FIELDS = ("query", "doc", "kind", "start", "end", "score", "decision", "sounds_alike", "speaker")
_WORDS = ("before", "text", "after")
# Line breaks and control characters would act on a terminal, or split a row for simple tools.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")
_FORMULA = re.compile(r"(?!-\d+([.,]\d+)?$)\s*[-=+@－＝＋＠]")


class Spreadsheet:
    """Writes the header at once. Without its byte order mark, Excel would misread UTF-8."""

    def __init__(self, file: TextIO, snapshot: Snapshot, pass_name: str | None) -> None:
        self._snapshot, self._pass_name = snapshot, pass_name or snapshot.indexed_pass
        self._columns = sorted(snapshot.metadata_columns - {"speaker"})
        self._writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        names = [f"metadata.{c}" if c in _FIELDS + _WORDS else c for c in self._columns]
        file.write(f"\ufeff{','.join(_FIELDS + _WORDS)}{',' if names else ''}")
        self._writer.writerow(map(_cell, names))

    def write(self, hits: Sequence[Hit]) -> None:
        ids = {hit.doc for hit in hits}
        metadata = dict[str, dict[str, Any]]()
        for table in self._tables if self._columns else ():
            metadata |= {i: row.description.columns for i, row in table.with_ids(ids).items()}
        for hit in hits:
            own = [getattr(hit, name) for name in _FIELDS + _WORDS]
            self._writer.writerow(
                map(_cell, [*own, *map(metadata.get(hit.doc, {}).get, self._columns)])
            )

    @cached_property
    def _tables(self) -> "list[DocumentTable]":
        from lattiq.storage.document_table import DocumentTable

        store, catalog = self._snapshot.store, self._snapshot.catalog
        return [DocumentTable(store, catalog, name) for name in (TEXT, self._pass_name)]


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return value
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    text = _UNPRINTABLE.sub(" ", text)
    return f"'{text}" if _FORMULA.match(text) else text
