"""Printing search results: hits on standard output, and notes about them on standard error."""

import io
import json
import os
import re
import sys
from typing import Any

from lattiq.cli.reporting import quantity
from lattiq.index import Expansion, Hit, Ranking, Results, SearchOptions
from lattiq.index.search.advice import left_out
from lattiq.index.spreadsheet import Spreadsheet
from lattiq.storage import Snapshot

# A document's line breaks and control characters must not act on the terminal.
_UNPRINTABLE = re.compile(r"[\s\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]+")


class Printer:
    def __init__(
        self, snapshot: Snapshot, options: SearchOptions, style: str, *, in_batch: bool
    ) -> None:
        self._snapshot, self._options = snapshot, options
        # A speaker who is known for a whole document is not worth repeating at each hit.
        self._has_turns = "speaker" not in snapshot.metadata_columns
        self._as_json = style == "json"
        self._spreadsheet = None
        if style == "csv":
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", newline="")
            self._spreadsheet = Spreadsheet(sys.stdout, snapshot, options.pass_name)
        self._in_batch = in_batch
        self._left_out = left_out(snapshot, options.pass_name)
        colour = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
        self._marks = ("\x1b[1;33m", "\x1b[0m") if colour else ("[", "]")

    def warnings(self) -> None:
        for sentence in self._left_out:
            _note(_plain(f"warning: {sentence}"))
        if lost := self._snapshot.lost:
            _note(
                f"warning: {len(lost):,} documents were lost to damage: `lattiq verify` names them"
            )

    def advice(self, sentences: list[str]) -> None:
        for sentence in sentences:
            if sentence not in self._left_out:
                _note(_plain(sentence))

    def results(self, results: Results) -> None:
        if results.error:
            raise results.error
        if self._options.count_only:
            self._count(results.query, results.total, expected=results.expected)
        elif self._spreadsheet:
            self._spreadsheet.write(results.hits)
            if len(results.hits) < (results.total or 0):
                _note(f"{len(results.hits):,} of {results.total:,} hits; --limit 0 gives all")
        elif self._as_json:
            sys.stdout.writelines(json.dumps(hit.to_json()) + "\n" for hit in results.hits)
        else:
            rows = [self._row(hit, hit.score) for hit in results.hits]
            self._table(results.query, rows, results.total, "hit")

    def ranking(self, ranking: Ranking) -> None:
        if self._options.count_only:
            self._count(ranking.query, ranking.total)
        elif self._as_json:
            sys.stdout.writelines(json.dumps(each.to_json()) + "\n" for each in ranking.documents)
        else:
            rows = [self._row(each.hit, each.score) for each in ranking.documents]
            self._table(ranking.query, rows, ranking.total, "document")

    def expansions(self, expansions: list[Expansion]) -> None:
        for each in expansions:
            lemmas = f" (lemmas: {', '.join(each.lemmas)})" if each.lemmas else ""
            forms = ", ".join(each.forms) or "no word in the index"
            if each.total > len(each.forms):
                forms += f" and {each.total - len(each.forms):,} more"
            sounds = f"; sought by sound as /{'/, /'.join(each.sounds)}/" if each.sounds else ""
            _note(_plain(f"{each.term}{lemmas}: {forms}{sounds}"))

    def _count(self, query: str, total: int | None, **more: Any) -> None:
        if self._as_json:
            print(json.dumps({"query": query, "count": total, **more}))
        else:
            print(f"{total}\t{_plain(query)}" if self._in_batch else total)

    def _row(self, hit: Hit, score: float) -> tuple[str, str, str]:
        before, text, after = map(_plain, (hit.before, hit.text, hit.after))
        marked = text.join(self._marks) if text else ""
        words = f"{before.lstrip()}{marked}{after.rstrip()}" + "  (sounds alike)" * hit.sounds_alike
        words = f"{_plain(hit.speaker)}: {words}" if hit.speaker and self._has_turns else words
        place = f"{_clock(hit.start)}  {score:.2f}" if hit.kind == "speech" else str(hit.start)
        return _plain(hit.doc), place, words

    def _table(
        self, query: str, rows: list[tuple[str, str, str]], total: int | None, noun: str
    ) -> None:
        if self._in_batch:
            print(f"# {_plain(query)}")
        names, places = (max((len(row[column]) for row in rows), default=0) for column in (0, 1))
        for name, place, words in rows:
            print(f"{name:<{names}}  {place:>{places}}  {words}")
        if total is None:
            return
        first, counted = self._options.offset, quantity(total, noun)
        if rows and len(rows) < total:
            _note(f"{first + 1:,} to {first + len(rows):,} of {counted}; --limit 0 shows all")
        else:
            _note(counted)


def _plain(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


def _clock(seconds: float) -> str:
    minutes, hundredths = divmod(round(100 * seconds), 6000)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{hours}:{hundredths / 100:05.2f}"


def _note(message: str) -> None:
    sys.stdout.flush()
    print(message, file=sys.stderr)
