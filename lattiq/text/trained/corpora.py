"""The files that the models learn from."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from lattiq.base.files import PathLike
from lattiq.base.records import read_records
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError


class TreebankSentence(NamedTuple):
    text: str
    words: list[str]
    tags: list[str]
    opens_paragraph: bool


class Occurrence(NamedTuple):
    """A homograph in its sentence, between two character offsets."""

    homograph: str
    reading: str
    sentence: str
    start: int
    end: int


class ProsodySentence(NamedTuple):
    speaker: str
    words: list[str]
    boundaries: list[str | None]  # after each word; None for punctuation


def read_treebank(path: PathLike) -> Iterator[TreebankSentence]:
    """Read CoNLL-U. A verb's tag tells its form, which its pronunciation can depend on."""
    text, words, tags, opens = "", list[str](), list[str](), False
    for number, line in [*read_lines(path), (0, "")]:
        fields = line.split("\t")
        if line.startswith("#"):
            text = line.partition("=")[2].strip() if re.match(r"#\s*text\s*=", line) else text
            opens |= bool(re.match(r"#\s*new(par|doc)", line))
        elif not line.strip():
            if words:
                yield TreebankSentence(text or " ".join(words), words, tags, opens)
                text, words, tags, opens = "", [], [], False
        elif len(fields) < 10:
            raise InputError(
                path, "expected the ten tab-separated fields of CoNLL-U", f"line {number}"
            )
        elif fields[0].isdigit():
            words.append(fields[1])
            tags.append("PAST" if fields[3] == "VERB" and "Tense=Past" in fields[5] else fields[3])


def read_paragraphs(path: PathLike) -> list[list[str]]:
    """Read a treebank, or one sentence a line with empty lines between paragraphs."""
    paragraphs: list[list[str]] = [[]]
    if ".conllu" in Path(path).name.lower():
        rows = [(each.text, each.opens_paragraph) for each in read_treebank(path)]
    else:
        rows = [(line.strip(), not line.strip()) for _, line in read_lines(path)]
    for text, opens in rows:
        paragraphs += [[]] if opens else []
        paragraphs[-1] += [text] if text else []
    return [paragraph for paragraph in paragraphs if paragraph]


def read_occurrences(path: PathLike) -> Iterator[Occurrence]:
    """Read a table of homograph, wordid, sentence, start and end. Offsets count UTF-8 bytes."""
    for place, record in read_records(path, ("homograph",), trims=False):
        if isinstance(record, InputError):
            raise record
        try:
            encoded = str(record["sentence"]).encode()
            start, end = (
                len(encoded[: int(record[name])].decode(errors="ignore"))
                for name in ("start", "end")
            )
            homograph = record["homograph"].strip().lower()
        except (KeyError, ValueError):
            raise InputError(
                path, "expected a homograph, a sentence, and its start and end", place
            ) from None
        sentence = encoded.decode()
        if sentence[start:end].lower() != homograph:
            # Offsets in characters, or text that was edited: take the occurrence nearest to them.
            places = [
                match.start()
                for match in re.finditer(re.escape(homograph), sentence, re.IGNORECASE)
            ]
            start = min(places, key=lambda found: abs(found - start), default=start)
            end = start + len(homograph) if places else end
        if not 0 <= start < end <= len(sentence):
            raise InputError(path, f"the sentence does not hold {homograph!r}", place)
        yield Occurrence(homograph, str(record.get("wordid", "")).strip(), sentence, start, end)


def read_prosody(path: PathLike) -> Iterator[ProsodySentence]:
    """Read words, prominences and boundaries. `<file> speaker_...` or a gap opens a sentence."""
    sentence = ProsodySentence("", [], [])
    for number, line in [*read_lines(path), (0, "")]:
        fields = line.split()
        if not fields or fields[0] == "<file>":
            if sentence.words:
                yield sentence
            sentence = ProsodySentence(
                fields[-1].split("_")[0] if fields else sentence.speaker, [], []
            )
        elif len(fields) < 3:
            raise InputError(
                path, "expected a word, its prominence and its boundary", f"line {number}"
            )
        else:
            sentence.words.append(fields[0])
            sentence.boundaries.append(None if fields[2] == "NA" else fields[2])


def read_transcriptions(path: PathLike) -> dict[str, list[list[str]]]:
    """Read lines of a word, a tab, and its phones with spaces between."""
    entries: dict[str, list[list[str]]] = {}
    for number, line in read_lines(path):
        fields = line.split("\t") if "\t" in line else line.split(maxsplit=1)
        if len(fields) > 1 and fields[1].split():
            entries.setdefault(fields[0].strip(), []).append(fields[1].split())
        elif line.strip():
            raise InputError(path, "expected a word and then its phones", f"line {number}")
    return entries
