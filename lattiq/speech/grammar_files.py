"""A user's grammar of what can be said, as a deterministic acceptor of words."""

from lattiq import fst
from lattiq.base.files import PathLike, open_binary
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError, LattiqError
from lattiq.fst.scanning import MAGIC
from lattiq.speech.dictionary import fold
from lattiq.speech.transcripts import transcript_words

_MAX_STATES = 2_000_000


def read_grammar(path: PathLike) -> tuple[fst.Fst, list[str]]:
    """Read a list of sentences, or an OpenFst binary file that carries its output symbols."""
    with open_binary(path) as stream:
        is_binary = stream.read(len(MAGIC)) == MAGIC
    labels = {"": 0}
    machine = _automaton(path, labels) if is_binary else _sentences(path, labels)
    try:
        machine = fst.determinize(fst.rmepsilon(machine), max_states=_MAX_STATES)
    except LattiqError as error:
        raise InputError(path, f"the grammar cannot be determinized: {error}") from None
    if not machine.num_arcs:
        raise InputError(path, "the grammar has no sentences")
    return machine, list(labels)


def _sentences(path: PathLike, labels: dict[str, int]) -> fst.Fst:
    sentences = filter(None, (transcript_words(line) for _, line in read_lines(path)))
    numbered = [[labels.setdefault(word, len(labels)) for word in words] for words in sentences]
    return fst.from_words(numbered)


def _automaton(path: PathLike, labels: dict[str, int]) -> fst.Fst:
    machine, inputs, outputs = fst.read(path)
    symbols = outputs or inputs or fst.Symbols([])
    used = sorted(set(machine.olabels.tolist()) - {0})
    if unnamed := [label for label in used if label not in symbols]:
        raise InputError(
            path, f"the label {unnamed[0]} has no word: compile it with --keep-osymbols"
        )
    # Kaldi's grammars mark back-off arcs with #0.
    words = {label: "" if symbols[label] == "#0" else fold(symbols[label]) for label in used}
    renumbered = {label: labels.setdefault(word, len(labels)) for label, word in words.items()}
    return fst.project(fst.relabel(machine, outputs=renumbered), "output").in_semiring(
        fst.Semiring.TROPICAL
    )
