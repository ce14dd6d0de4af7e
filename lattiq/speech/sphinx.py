"""The US English model in the `pocketsphinx` wheel. Only its files are used, never its code."""

import re
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from lattiq.base.arrays import Array, Floats, Ints, offsets_of
from lattiq.errors import LattiqError
from lattiq.speech.distributions.tied import TiedMixtures
from lattiq.speech.features import narrowing
from lattiq.speech.model import FIRST, INSIDE, LAST, ONLY, STATES, AcousticModel, transition_costs

_COLLAPSED_VARIANCE = 0.01
_PHONE = np.dtype([("hmm", "<i4"), ("matrix", "<i4"), ("context", "u1", 4)])


def model_folder() -> Path:
    spec = find_spec("pocketsphinx")
    if spec is None or spec.origin is None:
        raise LattiqError("the default recogniser needs the pocketsphinx package for its model")
    return Path(spec.origin).parent / "model" / "en-us"


def default_dictionary() -> Path:
    return model_folder() / "cmudict-en-us.dict"


def default_lm() -> Path:
    return model_folder() / "en-us.lm.bin"


def default_model() -> AcousticModel:
    folder = model_folder() / "en-us"
    phones, silence, definitions, senones = _read_definitions(folder / "mdef")
    # Renumber the senones so that those of one phone and state lie together.
    bases = definitions["context"][:, 1].astype(np.int32)
    bases[: len(phones)] = np.arange(len(phones))
    groups = np.empty(senones.max() + 1, np.int32)
    groups[senones[definitions["hmm"]]] = bases[:, None] * STATES + np.arange(STATES)
    order = np.argsort(groups, kind="stable")
    group_offsets = offsets_of(np.bincount(groups)).astype(np.int32)
    emissions = TiedMixtures(
        means=_read_gaussians(folder / "means"),
        variances=_widened(_read_gaussians(folder / "variances")),
        weights=_read_weights(folder / "sendump", order),
        codebook_offsets=group_offsets[::STATES],
    )
    projection = narrowing()
    means, variances = emissions.means @ projection, emissions.variances @ projection**2
    noises = [number for number, phone in enumerate(phones) if phone.startswith("+")]
    return AcousticModel(
        phones=phones,
        fillers=(silence, *noises),
        hmms=_context_table(definitions, len(phones)),
        senones=np.argsort(order).astype(np.int32)[senones],
        group_offsets=group_offsets,
        transitions=_read_transitions(folder / "transition_matrices"),
        emissions=emissions,
        narrowband=replace(emissions, means=means, variances=variances),
    )


class _Reader:
    def __init__(self, path: Path) -> None:
        self.data = path.read_bytes()
        self.position = 0

    def array(self, dtype: str | np.dtype[np.void], count: int) -> Array:
        values = np.frombuffer(self.data, dtype, count, self.position)
        self.position += values.nbytes
        return values

    def ints(self, count: int) -> list[int]:
        return [int(value) for value in self.array("<i4", count)]

    def skip_text_header(self) -> None:
        """Also skips the byte-order mark: the wheel's files are little-endian."""
        self.position = self.data.index(b"endhdr\n") + len(b"endhdr\n") + 4


def _read_gaussians(path: Path) -> Floats:
    reader = _Reader(path)
    reader.skip_text_header()
    codebooks, streams, densities = reader.ints(3)
    total = reader.ints(streams + 1)[-1]
    return reader.array("<f4", total).reshape(codebooks, streams, densities, -1).swapaxes(0, 1)


def _widened(variances: Floats) -> Floats:
    """A few Gaussians collapsed onto constant input in training, and would hear words in it."""
    is_collapsed = variances.min(axis=-1, keepdims=True) < _COLLAPSED_VARIANCE
    return np.where(is_collapsed, variances.mean(axis=(1, 2), keepdims=True), variances)


def _read_transitions(path: Path) -> Floats:
    reader = _Reader(path)
    reader.skip_text_header()
    phones, rows, columns, total = reader.ints(4)
    counts = reader.array("<f4", total).reshape(phones, rows, columns)
    return transition_costs(counts.diagonal(1, 1, 2) / counts.sum(axis=2))


def _read_weights(path: Path, order: Array) -> Floats:
    reader = _Reader(path)
    while length := reader.ints(1)[0]:
        reader.position += length
    densities, senones = reader.ints(2)
    codes = np.frombuffer(reader.data, np.uint8, offset=reader.position)
    weight_of_code = (1.0001 ** (-1024.0 * np.arange(256))).astype(np.float32)
    return weight_of_code.take(codes.reshape(-1, densities, senones).take(order, axis=2))


def _read_definitions(path: Path) -> tuple[tuple[str, ...], int, Array, Ints]:
    """Return the base phones, silence's number, every phone in context, and each HMM's senones."""
    reader = _Reader(path)
    description = reader.ints(3)[2]
    reader.position += description
    bases, phones, _, _, _, _, _, _, tree_nodes, silence = reader.ints(10)
    names = re.compile(rb"([^\0]+\0){%d}" % bases).match(reader.data, reader.position)
    assert names
    reader.position += -(-len(names[0]) // 4) * 4 + 8 * tree_nodes
    definitions = reader.array(_PHONE, phones)
    senones = reader.array("<u2", reader.ints(1)[0]).reshape(-1, STATES).astype(np.int32)
    return tuple(names[0].decode().split("\0")[:-1]), silence, definitions, senones


def _context_table(definitions: Array, phones: int) -> Ints:
    """A triphone that was never seen borrows from another position, or else from its base."""
    seen = np.full((4, phones, phones, phones), -1, np.int32)
    position, base, left, right = definitions["context"][phones:].T
    seen[position, left, base, right] = definitions["hmm"][phones:]
    table = seen
    for substitute in (*seen[[INSIDE, FIRST, LAST, ONLY]], definitions["hmm"][:phones, None]):
        table = np.where(table < 0, substitute, table)
    return table
