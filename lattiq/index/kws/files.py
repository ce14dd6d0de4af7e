"""NIST's files: terms (kwlist), scored audio (ecf), references (rttm) and detections (kwslist)."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from lattiq.base.files import PathLike, replacing
from lattiq.base.textfile import read_lines, read_text
from lattiq.errors import InputError

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Place(NamedTuple):
    file: str
    channel: int
    start: float
    end: float

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2


class SplitExcerpt(Place):
    """One side of a call that was split into two files. Its time counts half, as in F4DE."""


class Detection(NamedTuple):
    place: Place
    score: float
    decision: bool


class Found(NamedTuple):
    detections: list[Detection]
    seconds: float = 0.0  # that the search took
    unknown_words: int | None = None


class Terms(NamedTuple):
    texts: dict[str, str]  # by id
    language: str
    ignores_case: bool


class Reference(NamedTuple):
    # Each speaker's words in one channel, in order. A fragment or a filled pause is "".
    words: list[list[tuple[Place, str]]]
    turns: list[Place]


class _Element(NamedTuple):
    path: PathLike
    line: int
    name: str
    attributes: dict[str, str]
    text: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(self.path, cause, f"line {self.line}")

    def get(self, name: str) -> str:
        if name not in self.attributes:
            raise self.error(f"<{self.name}> has no {name}")
        return self.attributes[name]

    def place(self, file: str) -> Place:
        return _place(self.path, self.line, file, *map(self.get, ("channel", "tbeg", "dur")))


def read_kwlist(path: PathLike) -> Terms:
    root, *elements = _read_xml(path, "kwlist")
    texts: dict[str, str] = {}
    terms = [element for element in elements if element.name in ("kw", "kwtext")]
    for term, following in zip(terms, [*terms[1:], root], strict=False):
        if term.name == "kw":
            text = " ".join("".join(following.text).split())
            if following.name != "kwtext" or not text:
                raise term.error("this term has no <kwtext>")
            if term.get("kwid") in texts:
                raise term.error(f"a second term has the id {term.get('kwid')!r}")
            texts[term.get("kwid")] = text
    ignores_case = root.attributes.get("compareNormalize", "lowercase") == "lowercase"
    return Terms(texts, root.attributes.get("language", ""), ignores_case)


def read_ecf(path: PathLike) -> list[Place]:
    excerpts = []
    for element in _read_xml(path, "ecf"):
        if element.name == "excerpt":
            place = element.place(file_id(element.get("audio_filename")))
            is_split = element.attributes.get("source_type") == "splitcts"
            excerpts.append(SplitExcerpt(*place) if is_split else place)
    return excerpts


def file_id(audio_path: str) -> str:
    return PureWindowsPath(audio_path).stem


def channel_number(name: str) -> int | None:
    """NIST counts channels from 1, or from A."""
    return int(name) if name.isdecimal() and len(name) < 9 else {"A": 1, "B": 2}.get(name.upper())


def read_kwslist(path: PathLike) -> dict[str, Found]:
    found: dict[str, Found] = {}
    term = None
    for element in _read_xml(path, "kwslist"):
        if element.name == "detected_kwlist":
            term = found.setdefault(element.get("kwid"), Found([]))
        elif element.name == "kw":
            decision = element.get("decision").upper()
            if term is None or decision not in ("YES", "NO"):
                raise element.error("expected a decision of YES or NO, inside a <detected_kwlist>")
            score = _number(path, element.line, element.get("score"))
            place = element.place(element.get("file"))
            term.detections.append(Detection(place, score, decision == "YES"))
    return found


def read_rttm(path: PathLike) -> Reference:
    speakers: dict[tuple[str, int, str], list[tuple[Place, str]]] = defaultdict(list)
    turns = []
    for number, line in read_lines(path):
        kind, *fields = re.findall(r"[^ \t]+", line.partition(";;")[0]) or [""]
        if kind.upper() not in ("LEXEME", "SPEAKER"):
            continue
        if len(fields) < 7:
            raise InputError(path, f"expected 9 fields, found {len(fields) + 1}", f"line {number}")
        place = _place(path, number, *fields[:4])
        (word, subtype, speaker) = fields[4:7]
        if kind.upper() == "SPEAKER":
            turns.append(place)
        else:
            is_word = subtype not in ("frag", "fp")
            speakers[place.file, place.channel, speaker].append((place, word * is_word))
    if not speakers:
        raise InputError(path, "no LEXEME lines: expected an RTTM file with timed words")
    return Reference([sorted(words) for words in speakers.values()], turns)


def write_kwslist(
    path: PathLike, found: Mapping[str, Found], kwlist: PathLike, language: str
) -> None:
    facts = {"kwlist_filename": Path(kwlist).name, "language": language, "system_id": "lattiq"}
    root = ElementTree.Element("kwslist", facts)
    for name, (detections, seconds, unknown) in found.items():
        facts = {
            "search_time": f"{seconds:.4f}",
            "oov_count": str("NA" if unknown is None else unknown),
        }
        term = ElementTree.SubElement(root, "detected_kwlist", {"kwid": name, **facts})
        for (file, channel, start, end), score, decision in detections:
            facts = {"file": _NOT_IN_XML.sub("\ufffd", file), "channel": str(channel)}
            facts |= {"tbeg": f"{start:.3f}", "dur": f"{end - start:.3f}", "score": f"{score:.6g}"}
            ElementTree.SubElement(term, "kw", facts, decision="YES" if decision else "NO")
    ElementTree.indent(root)
    with replacing(path) as temporary:
        temporary.write_text(ElementTree.tostring(root, "unicode") + "\n", encoding="utf-8")


def _read_xml(path: PathLike, root: str) -> Sequence[_Element]:
    """Return the elements in the order of their opening tags, each with its line."""
    parser = expat.ParserCreate()
    elements: list[_Element] = []

    def refuse_entity(*_: object) -> None:
        raise InputError(path, "XML entities are not read", f"line {parser.CurrentLineNumber}")

    parser.StartElementHandler = lambda name, attributes: elements.append(
        _Element(path, parser.CurrentLineNumber, name, attributes, [])
    )
    parser.CharacterDataHandler = lambda text: elements[-1].text.append(text)
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(read_text(path).lstrip(" \n"), True)
    except expat.ExpatError as error:
        cause = f"not valid XML ({expat.ErrorString(error.code)})"
        raise InputError(path, cause, f"line {error.lineno}") from None
    if elements[0].name != root:
        raise elements[0].error(f"expected <{root}>, found <{elements[0].name}>")
    return elements


def _place(path: PathLike, line: int, *fields: str) -> Place:
    numbers = (str(channel_number(fields[1]) or fields[1]), *fields[2:])
    channel, start, duration = (_number(path, line, field) for field in numbers)
    if duration < 0:
        raise InputError(path, "a duration is negative", f"line {line}")
    return Place(fields[0], int(channel), start, round(start + duration, 6))


def _number(path: PathLike, line: int, text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(path, f"expected a number, found {text!r}", f"line {line}")
