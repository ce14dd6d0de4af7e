"""The id of a new document: its file's name, with as much of its path as makes it unique."""

import os
from collections.abc import Callable, Container, Iterable, Iterator
from itertools import count, islice

import numpy as np

from lattiq.base.files import suffix_of
from lattiq.jobs.inputs import Input
from lattiq.storage.document_table import Hashes, hashes_of
from lattiq.storage.documents import Description


def names_for(description: Description) -> Iterator[str]:
    """Yield the names that an input could have, the plainest first."""
    *folders, file = description.path.replace(os.sep, "/").split("/")
    part = f"-{description.start:g}" if description.start or description.end is not None else ""
    part += "" if description.channel is None else f"-{description.channel}"
    name = file[: file.lower().rindex(suffix)] if (suffix := suffix_of(file)) else file
    yield name + part
    for folder in reversed(folders[1:]):
        name = f"{folder}/{name}"
        yield name + part
    yield file + part
    yield description.path + part


class Namer:
    """A name depends on all the inputs of a job, done or not, so an interruption changes none."""

    def __init__(self, everyone: Callable[[], Iterable[Description]]) -> None:
        plainest = hashes_of(each.id or next(names_for(each)) for each in everyone())
        self._shared = _repeated(plainest)
        if self._shared:
            pairs = zip(everyone(), plainest.tolist(), strict=True)
            rivals = (each for each, name in pairs if name in self._shared and not each.id)
            longer = hashes_of(
                name for each in rivals for name in {*islice(names_for(each), 1, None)}
            )
            self._shared = _repeated(np.concatenate([plainest, longer]))

    def name(self, description: Description, taken: Container[str]) -> str:
        for name in names_for(description):
            if name not in taken and hash(name) not in self._shared:
                return name
        return next(each for n in count(2) if (each := f"{name}~{n}") not in taken)


def name_inputs(inputs: list[Input], taken: Container[str]) -> None:
    """Give an id to each input that has none."""
    namer = Namer(lambda: (each.description for each in inputs))
    for number, each in enumerate(inputs):
        if not each.description.id:
            named = each.description._replace(id=namer.name(each.description, taken))
            inputs[number] = each._replace(description=named)


def _repeated(hashes: Hashes) -> set[int]:
    values, counts = np.unique(hashes, return_counts=True)
    return set(values[counts > 1].tolist())
