"""Our own format: the tables as they are, to be memory-mapped and shared between processes."""

import numpy as np

from lattiq.base.arrayfile import pack_words, read_arrays, unpack_words, write_arrays
from lattiq.base.files import PathLike
from lattiq.errors import InputError
from lattiq.lm.tables import MARKS, Tables, blocks_of

KIND = "language model"
VERSION = 1

_DTYPES = ("<i4", "<i4", "<i4", "<i4", "<f4", "<f4")


def write_binary(path: PathLike, vocabulary: tuple[str, ...], tables: Tables) -> None:
    write_arrays(path, KIND, VERSION, {"vocabulary": pack_words(vocabulary), **tables._asdict()})


def read_binary(path: PathLike) -> tuple[tuple[str, ...], Tables]:
    """Map a file, after checking its checksums and that no index in it leads astray."""
    arrays = read_arrays(path, KIND, VERSION).arrays
    try:
        vocabulary = tuple(unpack_words(arrays["vocabulary"]))
        tables = Tables(*(arrays[name] for name in Tables._fields)).sealed()
    except (KeyError, UnicodeDecodeError):
        raise InputError(path, "the model lacks one of its tables") from None
    if not (_has_right_shape(vocabulary, tables) and _has_safe_indexes(tables)):
        raise InputError(path, "the model's tables do not fit together")
    return vocabulary, tables


def _has_right_shape(vocabulary: tuple[str, ...], tables: Tables) -> bool:
    levels = tables.levels.tolist()
    if [(c.dtype.str, c.ndim) for c in tables] != [(dtype, 1) for dtype in _DTYPES]:
        return False
    if vocabulary[:3] != MARKS or levels[:3] != [0, 1, len(vocabulary) + 1]:
        return False
    states, nodes = levels[-2:]
    return (
        levels == sorted(levels)
        and [len(column) for column in tables[1:]] == [states + 1, nodes, nodes, nodes, states]
        and tables.offsets[levels[:-1]].tolist() == levels[1:]
    )


def _has_safe_indexes(tables: Tables) -> bool:
    for length in range(1, tables.order + 1):
        for nodes in blocks_of(tables.level(length)):
            offsets = tables.offsets[nodes.start : nodes.stop + 1]
            if (
                tables.suffixes[nodes].view(np.uint32).max() >= tables.levels[length]
                or tables.words[nodes].view(np.uint32).max() >= tables.levels[2] - 1
                or (offsets[1:] < offsets[:-1]).any()
            ):
                return False
    return bool(tables.suffixes[0] == 0)
