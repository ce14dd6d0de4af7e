"""The jobs on recordings whose words are known: forced alignment and acoustic training."""

import json
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from pathlib import Path

from lattiq.base.files import PathLike, is_file
from lattiq.base.locations import absolute
from lattiq.base.progress import Progress
from lattiq.base.textfile import read_text
from lattiq.errors import LattiqError
from lattiq.jobs.inputs import Finder, Kind, require_some
from lattiq.jobs.naming import name_inputs
from lattiq.jobs.report import Report
from lattiq.lattice.formats import ReadOptions
from lattiq.readers.columns import columns_for
from lattiq.readers.corpora import references_in
from lattiq.speech import AlignedWord, Aligner, Audio
from lattiq.speech.training.trainer import Recipe, train
from lattiq.workers import Executor

_ALIGNED_BYTES_A_SECOND = 3e6
_TRAINED_BYTES_A_SECOND = 3e5

_Recordings = dict[str, tuple[Audio, str]]


def align_all(
    inputs: Sequence[PathLike],
    text: PathLike | None,
    model: PathLike | None,
    dictionary: PathLike | None,
    failures: dict[str, str],
    workers: int | None,
    address: str | None,
    progress: Progress,
) -> Iterator[tuple[str, list[AlignedWord]]]:
    """Yield each recording's words, in order of id, and add the others to `failures`."""
    recordings, size = _transcribed(inputs, text, failures)
    files = _absolute(model), _absolute(dictionary)
    _aligner(*files)
    with (
        Executor(workers, address) as executor,
        progress.stage("align", len(recordings), "recordings") as advance,
    ):
        executor.width(size / _ALIGNED_BYTES_A_SECOND)
        for (name, _), outcome in executor.outcomes(
            partial(_align, files), sorted(recordings.items())
        ):
            if isinstance(outcome, Exception):
                failures[name] = str(outcome)
            else:
                yield name, outcome
            advance(1)


def train_all(
    inputs: Sequence[PathLike],
    text: PathLike | None,
    dictionary: PathLike,
    output: PathLike,
    recipe: Recipe,
    workers: int | None,
    address: str | None,
    progress: Progress,
) -> dict[str, str]:
    failures: dict[str, str] = {}
    recordings, size = _transcribed(inputs, text, failures)
    if Path(output).is_dir():
        raise LattiqError(f"{output} is a folder: name the file to write")
    with Executor(workers, address) as executor:
        mapper = partial(executor.map, cpu_seconds=size / _TRAINED_BYTES_A_SECOND)
        return failures | train(recordings, dictionary, output, recipe, mapper, progress)


def _transcribed(
    inputs: Sequence[PathLike], text: PathLike | None, failures: dict[str, str]
) -> tuple[_Recordings, int]:
    report = Report()
    found = [
        each for each in Finder(report, assume=Kind.AUDIO).find(inputs) if each.kind is Kind.AUDIO
    ]
    require_some(found, report, "audio")
    name_inputs(found, {})
    failures |= {each.document or each.path: each.cause for each in report.failures}
    files = [text] if text else [path for each in inputs if is_file(path := Path(each, "text"))]
    ids = {each.description.id for each in found}
    known = {
        name: " ".join(words) for file in files for name, words in references_in(file, ids).items()
    }
    recordings: _Recordings = {}
    for _, each, _ in found:
        columns = json.loads(each.metadata)
        beside = Path(each.path).with_suffix(".txt")
        words = known.get(
            each.id,
            next((str(columns[c]) for c in columns_for("text", columns, ReadOptions())), None),
        )
        if words is None and not text and is_file(beside):
            words = read_text(beside)
        if words is None:
            failures[each.id] = "it has no transcript"
        else:
            recordings[each.id] = Audio(each.path, each.start, each.end, each.channel), words
    if not recordings:
        raise LattiqError(
            f"no recording has a transcript: give --text, "
            f"with lines such as `{found[0].description.id} some words`"
        )
    return recordings, sum(each.bytes for each in found)


def _absolute(path: PathLike | None) -> str | None:
    return None if path is None else absolute(path)


@lru_cache(maxsize=1)
def _aligner(model: str | None, dictionary: str | None) -> Aligner:
    return Aligner(model=model, dictionary=dictionary)


def _align(
    files: tuple[str | None, str | None], recording: tuple[str, tuple[Audio, str]]
) -> list[AlignedWord]:
    return _aligner(*files).align(*recording[1])
