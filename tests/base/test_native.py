"""Entry points get their arguments whole, and a later process runs them without Numba."""

import subprocess
import sys
from array import array
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
import pytest
from typing_extensions import TypeAliasType

from lattiq.base.arrays import Array, Doubles, Ints
from lattiq.base.native import EntryPoint, part
from lattiq.base.native_layout import Packed, dimensions_of, element_type
from lattiq.lattice import Lattice, Word
from tests.storage.collections import make_collection

POINT = np.dtype([("x", "i8"), ("y", "f8")])
SEARCH = """
import sys, lattiq
assert lattiq.Searcher(sys.argv[1]).search('"grey mouse"').total == 2
print(*sorted({"numba", "ray", "pyarrow"} & sys.modules.keys()))
"""


class Inner(NamedTuple):
    scale: float
    table: Annotated[Ints, 2]


class Outer(NamedTuple):
    is_negated: bool
    inner: Inner
    points: Annotated[Array, POINT]


@part
def scaled(inner, row, column):
    return inner.scale * inner.table[row, column]


@EntryPoint
def evaluate(outer: Outer, row: int, results: Doubles) -> int:
    for place in range(len(outer.points)):
        point = outer.points[place]
        results[place] = scaled(outer.inner, row, point.x) + point.y
    return -len(results) if outer.is_negated else len(results)


def test_every_kind_of_argument_arrives():
    inner = Inner(0.5, np.arange(6, dtype=np.int32).reshape(2, 3))
    outer, results = Outer(True, inner, np.array([(2, 10), (0, 20)], POINT)), array("d", [0] * 3)
    assert evaluate(outer, 1, results) == -3
    assert list(results) == [12.5, 21.5, 0]
    assert evaluate(Packed(outer._replace(is_negated=False, inner=Packed(inner))), 0, results) == 3
    assert list(results) == [11, 20, 0]
    for wrong in np.zeros(3, np.float32), np.zeros(6)[::2]:
        with pytest.raises(TypeError, match="contiguous array of float64"):
            evaluate(outer, 0, wrong)


def test_a_search_imports_nothing_heavy(tmp_path):
    said = Lattice.from_words([Word("grey", 0, 1), Word("mice", 1, 2)])
    make_collection(tmp_path, {"written": "grey mice", "said": said})
    command = [sys.executable, "-c", SEARCH, tmp_path]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "\n"


def test_both_of_numpys_spellings_of_an_array_type_are_understood():
    scalar = TypeVar("scalar")
    expanded = np.ndarray[Any, np.dtype[scalar]]
    for alias in expanded, TypeAliasType("NDArray", expanded, type_params=(scalar,)):
        vector, cube = alias[np.uint64], Annotated[alias[np.int16], 3]
        assert (element_type(vector), dimensions_of(vector)) == (np.uint64, 1)
        assert (element_type(cube), dimensions_of(cube)) == (np.int16, 3)
