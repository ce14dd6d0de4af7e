"""One document as the API shows it. A request names a document, and never a file."""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from lattiq.api.schemas import Arc, Graph, NotFound, Passage, Stretch
from lattiq.errors import BudgetExceeded
from lattiq.index.memo import Memo
from lattiq.lattice import best_path, posteriors
from lattiq.lattice.annotations import Turn
from lattiq.lattice.core import Word, as_written
from lattiq.lattice.formats.transcripts.subtitles import to_subtitles
from lattiq.storage.snapshot import Document

MAX_ARCS = 100_000

# A reader turns the pages of one book, and a long recording takes a while to decode.
_REMEMBERED_CHARACTERS = 1 << 26
_CHARACTERS_PER_WORD = 200


class _Speech(NamedTuple):
    words: list[Word]
    written: list[Word]
    turns: tuple[Turn, ...]


_contents = Memo[object, str | _Speech](_REMEMBERED_CHARACTERS)


def summary(document: Document, language: str) -> dict[str, Any]:
    is_text, metadata = document.kind == "text", _metadata(document)
    return {
        "doc": document.id,
        "kind": document.kind,
        "language": str(metadata.get("language") or language),
        "seconds": None if is_text else round(document.seconds, 3),
        "characters": document.row.size if is_text else None,
        "metadata": metadata,
        "has_audio": document.audio is not None,
    }


def transcript(document: Document, pass_name: str | None, passage: Passage) -> dict[str, Any]:
    content, words, turns = _content(document, pass_name), [], []
    start = passage.start
    end = math.inf if passage.end is None else passage.end
    if isinstance(content, str):
        text = content[int(start) : int(min(end, len(content)))]
    else:
        words = [
            {"text": text, "start": first, "end": last, "score": score, "written": written.text}
            for (text, first, last, score), written in zip(*content[:2], strict=True)
            if last >= start and first <= end
        ]
        turns = [
            turn._asdict() for turn in content.turns if turn.end >= start and turn.start <= end
        ]
        text = " ".join(str(word["text"]) for word in words)
    return {
        "doc": document.id,
        "kind": document.kind,
        "text": text,
        "words": words,
        "turns": turns,
        "metadata": _metadata(document),
        "has_audio": document.audio is not None,
    }


def subtitles(document: Document, pass_name: str | None, is_vtt: bool) -> bytes:
    content = _content(document, pass_name)
    if isinstance(content, str):
        raise NotFound("this document is text, and has no times")
    return to_subtitles(content.written, is_vtt)


def graph(document: Document, pass_name: str | None, stretch: Stretch) -> Graph:
    """Return the arcs that touch a stretch of time."""
    if document.kind == "text":
        raise NotFound("this document is text, and has no lattice")
    lattice = document.lattice(pass_name)
    times = lattice.times.astype(np.float64).round(3)
    starts, ends = times[lattice.sources], times[lattice.targets]
    last = math.inf if stretch.end is None else stretch.end
    chosen = np.flatnonzero((ends >= stretch.start) & (starts <= last))
    if len(chosen) > MAX_ARCS:
        raise BudgetExceeded("arcs in a response: give a start and an end", MAX_ARCS)
    words = np.array([lattice.vocabulary[label] for label in lattice.labels[chosen]], object)
    states = (lattice.sources[chosen], lattice.targets[chosen])
    figures = (starts, ends, lattice.acoustic, lattice.lm, lattice.graph, posteriors(lattice))
    columns = (*states, words, *(column[chosen] for column in figures))
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return Graph(
        doc=document.id,
        lm_weight=lattice.lm_weight,
        word_penalty=lattice.word_penalty,
        arcs=[Arc(**dict(zip(Arc.model_fields, row, strict=True))) for row in rows],
    )


def _content(document: Document, pass_name: str | None) -> str | _Speech:
    row = document.row
    if pass_name and document.kind == "speech":
        row = document.snapshot.row_in(pass_name, document.id) or row
    key = document.snapshot.store, row.shard, row.number
    if (known := _contents.get(key)) is not None:
        return known
    content = document.snapshot.content(row)
    if isinstance(content, str):
        _contents.keep(key, content, len(content) + _CHARACTERS_PER_WORD)
        return content
    words = best_path(content, confidences=True)
    speech = _Speech(words, as_written(content, words), content.annotations.turns)
    _contents.keep(key, speech, (len(words) + 1) * _CHARACTERS_PER_WORD)
    return speech


def _metadata(document: Document) -> dict[str, Any]:
    """JSON has no NaN."""
    return dict(json.loads(json.dumps(document.metadata), parse_constant=lambda _: None))
