"""HTK's Standard Lattice Format, in the dialects of HTK, Sphinx, Kaldi and SRILM."""

import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from lattiq.base.arrays import Array
from lattiq.base.files import PathLike
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError
from lattiq.lattice.core import Lattice, sentence_ends
from lattiq.lattice.formats.common import (
    MAX_ARCS,
    SENTENCE_ENDS,
    Entry,
    ReadOptions,
    attempt,
    finite,
    labelled,
)

_FIELD = re.compile(
    r"""([^\s=]+)=("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\=])*'(?=\s|$)|(?:\\.|[^ \t])*)|(\S+)"""
)
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)", re.DOTALL)
_SHORT_NAMES = {
    **{"VERSION": "V", "UTTERANCE": "U", "NODES": "N", "LINKS": "L", "START": "S", "END": "E"},
    **{"WORD": "W", "time": "t", "acoustic": "a", "language": "l", "ngram": "n", "SUBLAT": "S"},
}
# PocketSphinx's defaults, which its files do not record: the LM weight of its best-path search,
# and what it divides acoustic scores by to get posteriors.
_POCKETSPHINX_LM_WEIGHT, _POCKETSPHINX_ACOUSTIC_SCALE = 9.5, 20.0

_Fields = dict[str, str]


class _Parts(NamedTuple):
    line: int
    header: _Fields
    nodes: list[tuple[int, _Fields]]
    links: list[tuple[int, _Fields]]


def read(path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    """A file of one lattice is named after the file, and each of several by its `UTTERANCE`."""
    lattices = _split(path)
    first = list(islice(lattices, 2))
    is_alone = len(first) == 1
    for number, parts in enumerate(each for some in (first, lattices) for each in some):
        is_ours = "lattiq" in parts.header
        name = None if is_alone and not is_ours else parts.header.get("U", f"lattice-{number + 1}")
        yield attempt(name, path, f"line {parts.line}", partial(_lattice, parts, path))


def to_text(name: str, lattice: Lattice) -> bytes:
    weight = lattice.lm_weight
    words = list(map(_quoted, lattice.vocabulary))
    lines = [
        f"VERSION=1.0\nUTTERANCE={_quoted(name)}\n",
        f"# lattiq=1 posteriorscale={lattice.posterior_scale} "
        f"lmperword={int(lattice.lm_per_word)}\n",
        f"lmscale={weight} prscale={weight} wdpenalty={0 - (weight or 1) * lattice.word_penalty}\n",
        f"start=0 end={lattice.num_states - 1}\nN={lattice.num_states} L={lattice.num_arcs}\n",
        *(f"I={state} t={time!s}\n" for state, time in enumerate(lattice.times)),
    ]
    ends = (
        lattice.sources.tolist(),
        lattice.targets.tolist(),
        lattice.labels.tolist(),
        sentence_ends(lattice),
    )
    rows = zip(*ends, 0 - lattice.acoustic, 0 - lattice.lm, 0 - lattice.graph, strict=True)
    for link, (source, target, label, is_end, acoustic, lm, graph) in enumerate(rows):
        word = words[label] if label else "</s>" if is_end else "!NULL"
        lines.append(
            f"J={link} S={source} E={target} W={word} a={acoustic!s} l={lm!s} r={graph!s}\n"
        )
    return "".join(lines).encode()


def _quoted(text: str) -> str:
    if re.search(r"""[\s\\"]|^'""", text):
        return (
            '"'
            + re.sub(r'[\\"]', r"\\\g<0>", text).replace("\n", r"\012").replace("\r", r"\015")
            + '"'
        )
    return text


def _unquoted(value: str) -> str:
    if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'":
        value = value[1:-1]
    plain = _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], value.encode())
    try:
        return plain.decode()
    except UnicodeDecodeError:
        return plain.decode("latin-1")


def _fields(line: str) -> _Fields:
    """Whatever is not a field is kept under the empty name, to be complained of."""
    if not ("\\" in line or '"' in line or "='" in line):
        pairs = [field.partition("=") for field in line.replace("\t", " ").split(" ") if field]
        return {
            _SHORT_NAMES.get(name, name) if sign else "": value if sign else name
            for name, sign, value in pairs
        }
    return {
        _SHORT_NAMES.get(name, name): stray or _unquoted(value)
        for name, value, stray in _FIELD.findall(line)
    }


def _split(path: PathLike) -> Iterator[_Parts]:
    parts = _Parts(1, {}, [], [])
    for number, line in read_lines(path):
        line = line.strip()
        if line.startswith("#"):
            is_telling = "PocketSphinx" in line or line.startswith("# lattiq=")
            fields = (
                {"pocketsphinx": ""}
                if "PocketSphinx" in line
                else _fields(line[1:])
                if is_telling
                else {}
            )
        else:
            fields = _fields(line) if line != "." else {}
        if "I" in fields or "J" in fields:
            (parts.links if "J" in fields else parts.nodes).append((number, fields))
            if len(parts.links) + len(parts.nodes) > 2 * MAX_ARCS:
                raise InputError(path, f"over the limit of {MAX_ARCS:,} links", f"line {number}")
        elif fields.keys() == {""}:
            parts.header.setdefault("stray", str(number))
        elif fields:
            if parts.nodes or parts.links:
                yield parts
                parts = _Parts(number, {}, [], [])
            parts.header.update(fields)
    if parts.header or parts.nodes or parts.links:
        yield parts


class _Columns:
    """One field of all the nodes or links at once, with errors that name the line."""

    def __init__(self, rows: list[tuple[int, _Fields]], path: PathLike) -> None:
        self._rows, self._path = rows, path
        self.names = set[str]().union(*(fields for _, fields in rows))
        if "" in self.names:
            number, fields = next(row for row in rows if "" in row[1])
            raise InputError(path, f"{fields[''][:40]!r} is not a field", f"line {number}")

    def words(self) -> list[str | None]:
        return [fields.get("W") for _, fields in self._rows]

    def numbers(self, name: str, default: str = "0") -> Array:
        texts = [fields.get(name, default) for _, fields in self._rows]
        try:
            return np.array(texts, np.float64)
        except ValueError:
            for (number, _), text in zip(self._rows, texts, strict=True):
                try:
                    float(text)
                except ValueError:
                    cause = (
                        f"{name}={text[:40]} is not a number" if text else f"there is no {name}="
                    )
                    raise InputError(self._path, cause, f"line {number}") from None
            raise

    def places(self, name: str, among: Array) -> Array:
        """`among` are the sorted node numbers."""
        wanted = self.numbers(name, "")
        places = np.searchsorted(among, wanted).clip(max=len(among) - 1)
        if len(wrong := np.flatnonzero(among[places] != wanted)):
            raise InputError(
                self._path,
                f"there is no node {wanted[wrong[0]]:g}",
                f"line {self._rows[wrong[0]][0]}",
            )
        return places


def _lattice(parts: _Parts, path: PathLike) -> Lattice:
    header = parts.header
    nodes = _Columns(parts.nodes, path)
    links = _Columns(parts.links, path)
    _check(parts, nodes, path)
    numbers = nodes.numbers("I")
    order = np.argsort(numbers)
    numbers = numbers[order]
    times = nodes.numbers("t")[order] * _setting(header, "tscale", 1)
    if (numbers[1:] == numbers[:-1]).any():
        raise ValueError("two nodes have the same number")
    sources = links.places("S", numbers)
    targets = links.places("E", numbers)
    start, ends = _ends(header, numbers, sources, targets)
    is_pocketsphinx = "pocketsphinx" in header
    on_nodes = np.array([word or "" for word in nodes.words()], object)[order]
    inherited = on_nodes[sources if is_pocketsphinx else targets]
    words = [own or other for own, other in zip(links.words(), inherited, strict=True)]

    weight = _setting(header, "lmscale", _POCKETSPHINX_LM_WEIGHT if is_pocketsphinx else 1)
    base, unit = _setting(header, "base", math.e), weight or 1
    if base < 0 or base == 1:
        raise ValueError(f"{base:g} is not a base of logarithms")

    def costs(name: str, scale: float) -> Array:
        values = links.numbers(name, "0" if base else "1")
        return 0 - scale * (values * math.log(base) if base else np.log(values))

    acoustic = costs("a", _setting(header, "acscale", 1))
    lm = costs("l", 1)
    graph = costs("r", _setting(header, "prscale", 1) / unit if weight else 1)
    for name in links.names & {"n", *(f"x{i}" for i in range(1, 10))}:
        if scale := _setting(header, "ngscale" if name == "n" else f"{name}scale", 0):
            graph += costs(name, scale / unit)
    per_word = "l" in links.names and _setting(header, "lmperword", 1) != 0
    if is_pocketsphinx and "p" in links.names and "l" not in links.names:
        lm = _implied_lm(links.numbers("p"), sources, acoustic)

    # The word on the node where no link takes it up, such as a last word that was cut off.
    loose = [(end, len(times)) for end in ends] if is_pocketsphinx else [(len(times), start)]
    if labelled(extra := [on_nodes[min(link)] for link in loose])[1].any():
        times = np.append(times, times[ends].max() if is_pocketsphinx else 0)
        sources = np.append(sources, [s for s, _ in loose])
        targets = np.append(targets, [t for _, t in loose])
        acoustic, lm, graph = (np.pad(column, (0, len(loose))) for column in (acoustic, lm, graph))
        start, ends = (start, [len(numbers)]) if is_pocketsphinx else (len(numbers), ends)
        words += extra
    vocabulary, labels = labelled(words)
    if per_word:
        is_null = np.array([word.lower() in ("", "!null") for word in words], np.bool_)
        is_end = np.array([word.lower() in SENTENCE_ENDS for word in words], np.bool_)
        # A cost on a null link belongs to some word nearby, and a filler's to no word at all.
        per_word = not lm[is_null].any()
        is_filler = (labels == 0) & ~is_end & ~is_null
        graph = graph + np.where(is_filler, lm, 0)
        lm = np.where(is_filler, 0, lm)
    penalty = _setting(header, "wdpenalty", 0) * (math.log(base) if base else 1)
    return Lattice.from_arcs(
        vocabulary,
        times,
        sources,
        targets,
        labels,
        acoustic,
        lm,
        graph,
        start=start,
        finals=ends,
        lm_weight=weight,
        word_penalty=0 - penalty / unit,
        posterior_scale=_setting(header, "posteriorscale", 1),
        lm_per_word=per_word,
    )


def _check(parts: _Parts, nodes: _Columns, path: PathLike) -> None:
    if "stray" in parts.header:
        raise InputError(
            path, "expected fields such as `J=0 S=0 E=1`", f"line {parts.header['stray']}"
        )
    if "L" in nodes.names or "S" in parts.header:
        raise ValueError("sub-lattices are not supported: expand them with HLRescore")
    for name, what, rows in (("N", "nodes", parts.nodes), ("L", "links", parts.links)):
        if len(rows) < (declared := _setting(parts.header, name, 0)):
            raise ValueError(
                f"truncated: {declared:,.0f} {what} are declared, and {len(rows):,} found"
            )
    if not parts.nodes:
        raise ValueError("the lattice is empty")


def _setting(header: _Fields, name: str, default: float) -> float:
    return finite(header[name], name) if name in header else default


def _ends(header: _Fields, numbers: Array, sources: Array, targets: Array) -> tuple[int, list[int]]:
    """Where the header does not say, they are the nodes that no link enters or leaves."""
    found = []
    for name, linked, others in (("start", targets, sources), ("end", sources, targets)):
        if name in header:
            states = np.flatnonzero(numbers == finite(header[name], name))
        else:
            states = np.setdiff1d(others if len(others) else [0], linked)
        if not len(states):
            raise ValueError(f"there is no {name} node")
        found.append(states.tolist())
    return found[0][0], found[1]


def _implied_lm(posteriors: Array, sources: Array, acoustic: Array) -> Array:
    """PocketSphinx leaves its LM scores out, but its posteriors give their sum along any path."""
    chances = np.maximum(posteriors, 1e-30)
    costs: Array = -np.log(chances / np.bincount(sources, chances)[sources])
    return costs - acoustic / _POCKETSPHINX_ACOUSTIC_SCALE
