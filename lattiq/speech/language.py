"""What can be said: a language model or a grammar, and the words that the user adds to it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lattiq import lm
from lattiq.base.arrays import owners_of
from lattiq.base.cache import cached
from lattiq.base.files import PathLike
from lattiq.errors import InputError, LattiqError
from lattiq.fst import Fst
from lattiq.speech.decoder.network import Layout, Network, build_network, load_network, save_network
from lattiq.speech.dictionary import fold, read_dictionary
from lattiq.speech.fingerprint import fingerprint
from lattiq.speech.grammar_files import read_grammar
from lattiq.speech.sphinx import default_lm

# A word that is in the user's dictionary but not in the language model is taken to be this common.
_NEW_WORD_PROBABILITY = 1e-4
_NOT_A_WORD = re.compile(r"|<.*>|\[.*\]|\+\+.*\+\+|#\d+|!(null|sil|sent_start|sent_end)")


@dataclass(frozen=True)
class Language:
    lm: PathLike | None = None
    grammar: PathLike | None = None
    dictionary: PathLike | None = None

    def __post_init__(self) -> None:
        if self.lm is not None and self.grammar is not None:
            raise LattiqError("decode with a language model or with a grammar, not with both")

    def network(
        self, layout: Layout, spell: Callable[[str], Sequence[Sequence[int]]], key: object
    ) -> Network:
        """Map the network from the cache, building it first if need be.

        `spell` gives a word's pronunciations, and `key` stands for all that it and `layout` know.
        """

        def build(path: Path) -> None:
            acceptor, words = self._acceptor()
            lexicon = {
                label: spell(word)
                for label, word in enumerate(words)
                if not _NOT_A_WORD.fullmatch(word)
            }
            missing = [words[label] for label, sounds in lexicon.items() if not sounds]
            if self.grammar is not None and missing:
                cause = f"cannot pronounce {missing[0]!r}: spell it out, or add it to a dictionary"
                raise InputError(self.grammar, cause)
            save_network(build_network(layout, lexicon, acceptor, words), path)

        model = None if self.grammar else self.lm or default_lm()
        name = fingerprint(model, self.grammar, self.dictionary, settings=key)
        return cached(f"network-{name}", build, load_network)

    def _acceptor(self) -> tuple[Fst, list[str]]:
        if self.grammar is not None:
            return read_grammar(self.grammar)
        acceptor, spelled = lm.load(self.lm or default_lm()).acceptor()
        words = [fold(word) for word in spelled]
        if self.dictionary is None:
            return acceptor, words
        new = sorted(read_dictionary(self.dictionary).keys() - set(words))
        return _with_unigrams(acceptor, range(len(words), len(words) + len(new))), words + new


def _with_unigrams(acceptor: Fst, labels: Iterable[int]) -> Fst:
    """Add words to the state of the empty history, which is the one that does not back off."""
    sources = owners_of(acceptor.offsets)
    empty = np.setdiff1d(np.arange(len(acceptor.finals)), sources[acceptor.ilabels == 0])[0]
    added = np.fromiter(labels, np.int32)
    loops = np.full(len(added), empty)
    all_labels = np.append(acceptor.ilabels, added)
    return Fst.from_arcs(
        np.append(sources, loops),
        np.append(acceptor.targets, loops),
        all_labels,
        all_labels,
        np.append(acceptor.weights, np.full(len(added), -np.log(_NEW_WORD_PROBABILITY))),
        acceptor.finals,
        start=acceptor.start,
    )
