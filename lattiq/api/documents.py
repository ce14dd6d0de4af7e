"""One document as the API shows it. A request names a document, and never a file."""

import io
import math
import wave

import numpy as np

from lattiq.api.schemas import MAX_CLIP_SECONDS, Arc, Graph, Stretch, TimedWord, Transcript
from lattiq.errors import BudgetExceeded, InputError, LattiqError
from lattiq.lattice import best_path, posteriors
from lattiq.speech.audio import SAMPLE_RATE, Audio, read_clip
from lattiq.storage.snapshot import Document

MAX_ARCS = 100_000


class NotFound(LattiqError):
    pass


def transcript(document: Document, pass_name: str | None) -> Transcript:
    is_text = document.kind == "text"
    path = [] if is_text else best_path(document.lattice(pass_name), confidences=True)
    return Transcript(
        doc=document.id,
        kind="text" if is_text else "speech",
        text=document.text() if is_text else " ".join(word.text for word in path),
        words=[
            TimedWord(text=text, start=round(start, 3), end=round(end, 3), score=confidence)
            for text, start, end, confidence in path
        ],
        metadata=document.metadata,
        has_audio=document.audio is not None,
    )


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


def clip(document: Document, stretch: Stretch) -> bytes:
    """Return a WAV file of a stretch, cut to the part of the recording that is the document."""
    if document.audio is None:
        raise NotFound("this document has no audio")
    path, first, last, channel = document.audio
    start = max(stretch.start, first)
    end = first + document.seconds if stretch.end is None else stretch.end
    end = end if last is None else min(end, last)
    if end <= start:
        raise LattiqError("no part of the document lies between this start and end")
    if end - start > MAX_CLIP_SECONDS:
        raise BudgetExceeded("seconds in a clip", MAX_CLIP_SECONDS)
    try:
        samples = read_clip(Audio(path, start, end, channel))
    except InputError as error:
        raise NotFound(f"the audio cannot be read: {error.cause}") from None
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        file.writeframes((samples.clip(-1, 1) * 32767).astype(np.int16).tobytes())
    return content.getvalue()
