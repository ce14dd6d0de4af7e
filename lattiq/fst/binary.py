"""OpenFst's binary `vector` and `const` files, with standard and log arcs."""

from io import BufferedIOBase
from typing import Literal, NamedTuple

import numpy as np

from lattiq.base.arrays import Array, offsets_of
from lattiq.base.files import PathLike, open_binary, replacing
from lattiq.errors import InputError
from lattiq.fst.core import Fst
from lattiq.fst.drawing import to_svg
from lattiq.fst.errors import FstError
from lattiq.fst.scanning import IS_ALIGNED, Header, Scanner, header_bytes
from lattiq.fst.semirings import Semiring
from lattiq.fst.symbols import Symbols

_SEMIRINGS = {"standard": Semiring.TROPICAL, "log": Semiring.LOG}
_ARC = np.dtype([("ilabel", "<i4"), ("olabel", "<i4"), ("weight", "<f4"), ("target", "<i4")])
_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("arcs", "<u4"), ("epsilons", "<u4", 2)])


class Labelled(NamedTuple):
    """A machine with the symbol tables that its file carries."""

    fst: Fst
    isymbols: Symbols | None = None
    osymbols: Symbols | None = None

    def _repr_svg_(self) -> str | None:
        return to_svg(*self)


def read(path: PathLike) -> Labelled:
    """Read a binary file, which may be compressed.

    Raises:
        InputError: it is damaged, or of a type that is not supported.
    """
    with open_binary(path) as stream:
        return read_stream(stream, path)


def write(
    fst: Fst,
    path: PathLike,
    *,
    isymbols: Symbols | None = None,
    osymbols: Symbols | None = None,
    kind: Literal["vector", "const"] = "vector",
) -> None:
    """Write a binary file. Real weights are written as log ones, and Boolean as tropical."""
    with replacing(path) as temporary:
        temporary.write_bytes(to_bytes(Labelled(fst, isymbols, osymbols), kind))


def read_stream(stream: BufferedIOBase, path: PathLike) -> Labelled:
    scanner = Scanner(stream, path)
    header = scanner.header()
    if header.kind not in ("vector", "const") or header.arc_type not in _SEMIRINGS:
        found = f"a {header.kind[:30]!r} file of {header.arc_type[:30]!r} arcs"
        raise InputError(
            path, f"{found}: only vector and const files of standard or log arcs are read"
        )
    if header.kind == "vector":
        body = scanner.vector_body(header.states, 1, has_strings=False)
        ilabels, olabels, targets = body.labels.T
        columns: list[Array] = [
            body.offsets,
            ilabels,
            olabels,
            body.weights.costs[:, 0],
            targets,
            body.finals.costs[:, 0],
        ]
    else:
        columns = _const_columns(scanner, header)
    semiring = _SEMIRINGS[header.arc_type]
    try:
        offsets, ilabels, olabels, weights, targets, finals = columns
        fst = Fst(offsets, ilabels, olabels, weights, targets, finals, header.start, semiring)
        fst = fst if header.start >= 0 else Fst.empty(semiring)
        fst.validate()
    except FstError as error:
        raise InputError(path, f"damaged: {error}", f"before byte {scanner.position}") from None
    return Labelled(fst, header.isymbols, header.osymbols)


def to_bytes(labelled: Labelled, kind: str = "vector") -> bytes:
    fst, machine = labelled.fst, labelled.fst.machine
    if kind not in ("vector", "const"):
        raise FstError(f'the kind of file must be "vector" or "const", not {kind!r}')
    arc_type = "log" if fst.semiring.sums else "standard"
    header = header_bytes(kind, arc_type, fst.start, fst.num_states, fst.num_arcs, *labelled[1:])
    arcs = np.empty(fst.num_arcs, _ARC)
    for name, column in zip(_ARC.names or (), machine[1:5], strict=True):
        arcs[name] = column
    if kind == "const":
        states = np.empty(fst.num_states, _STATE)
        states["final"] = machine.finals
        states["first"] = fst.offsets[:-1]
        states["arcs"] = np.diff(fst.offsets)
        for side, labels in enumerate((fst.ilabels, fst.olabels)):
            states["epsilons"][:, side] = np.diff(offsets_of(labels == 0)[fst.offsets])
        return header + states.tobytes() + arcs.tobytes()
    # Before each state's arcs come its final weight and their count, as three words.
    heads = np.stack(
        [machine.finals.view(np.int32), np.diff(fst.offsets), np.zeros(fst.num_states, np.int32)], 1
    )
    places = np.repeat(4 * fst.offsets[:-1].astype(np.int64), 3)
    return header + np.insert(arcs.view("<i4"), places, heads.ravel()).tobytes()


def _const_columns(scanner: Scanner, header: Header) -> list[Array]:
    def table(dtype: np.dtype[np.void], count: int) -> Array:
        if header.flags & IS_ALIGNED or header.version == 1:
            scanner.take(-scanner.position % 16)
        return np.frombuffer(scanner.take(max(count, 0) * dtype.itemsize), dtype)

    states, arcs = table(_STATE, header.states), table(_ARC, header.arcs)
    offsets = offsets_of(states["arcs"])
    if offsets[-1] != len(arcs) or not np.array_equal(offsets[:-1], states["first"]):
        raise scanner.error("damaged: the states do not divide the arcs among them")
    return [offsets, *(arcs[name] for name in _ARC.names or ()), states["final"]]
