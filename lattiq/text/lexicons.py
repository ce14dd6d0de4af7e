"""A user's own morphology for search: a UniMorph table, or a transducer from forms to analyses."""

from collections.abc import Iterator
from pathlib import Path

from lattiq.base.arrayfile import MAGIC, read_arrays, write_arrays
from lattiq.base.cache import cached
from lattiq.base.files import PathLike, content_digest, open_binary
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError
from lattiq.text.morphology import Analysis, Lexicon
from lattiq.text.tokens import fold
from lattiq.text.word_transducer import WordTransducer, compile_pairs

_KIND, _VERSION = "inflection table", 1


def load_lexicon(path: PathLike) -> Lexicon:
    """Read a grammar, as text or compiled, an OpenFst transducer, or else a table."""
    from lattiq.fst import scanning

    with open_binary(path) as stream:
        head = stream.read(len(MAGIC))
    is_openfst = head.startswith(scanning.MAGIC)
    if head == MAGIC or is_openfst or Path(path).suffix == ".grammar":
        from lattiq.text.analyser import Analyser

        return Analyser.from_openfst(path) if is_openfst else Analyser.from_grammar(path)
    digest = content_digest(path)[:24]
    return cached(f"table-{_VERSION}-{digest}", lambda target: _compile(path, target), _Table)


class _Table:
    def __init__(self, path: Path) -> None:
        arrays = read_arrays(path, _KIND, _VERSION).arrays
        self._lemmas = WordTransducer(arrays, "lemmas")
        self._forms = WordTransducer(arrays, "forms")

    def analyse(self, form: str) -> Iterator[Analysis]:
        return (Analysis(*found) for found in _look_up(self._lemmas, form))

    def generate(self, lemma: str) -> Iterator[tuple[str, frozenset[str]]]:
        return _look_up(self._forms, lemma)


def _look_up(transducer: WordTransducer, word: str) -> Iterator[tuple[str, frozenset[str]]]:
    for output in transducer.outputs(word.encode(errors="replace")):
        other, *tags = output.decode().split("\t")
        yield other, frozenset(filter(None, tags))


def _compile(source: PathLike, target: Path) -> None:
    rows = set(_rows(source))
    if not rows:
        raise InputError(source, "there is no inflected word in this table")
    lemmas = ((form.encode(), f"{lemma}\t{tags}".encode()) for lemma, form, tags in rows)
    forms = ((lemma.encode(), f"{form}\t{tags}".encode()) for lemma, form, tags in rows)
    arrays = compile_pairs(lemmas, "lemmas") | compile_pairs(forms, "forms")
    write_arrays(target, _KIND, _VERSION, arrays)


def _rows(path: PathLike) -> Iterator[tuple[str, str, str]]:
    for number, line in read_lines(path):
        if not line.strip() or line.startswith("#"):
            continue
        # A spreadsheet quotes the tags, for their semicolons.
        lemma, form, tags, *_ = *(cell.strip().strip('"') for cell in line.split("\t")), "", ""
        if not lemma or not form or "\0" in line or "\1" in line:
            cause = "expected a lemma, a form and its tags, with tabs between them"
            raise InputError(path, cause, f"line {number}")
        # A query finds a form of several words as a phrase.
        if " " not in form:
            listed = {tag.strip() for tag in tags.upper().replace("|", ";").split(";")}
            yield fold(lemma), fold(form), "\t".join(sorted(listed))
