"""Rescoring as users ask for it: which models, in which order, and what to tell them after."""

import math
import re
from dataclasses import astuple, dataclass, replace

import numpy as np

from lattiq.base.files import PathLike, warn
from lattiq.base.options import file_option, option, with_absolute_paths
from lattiq.base.textfile import read_lines
from lattiq.errors import InputError, LattiqError
from lattiq.lattice.core import Lattice, Word
from lattiq.lattice.lm_costs import LatticeModel, phrase_model
from lattiq.lattice.neural import OnnxScorer, rescore_n_best
from lattiq.lm import NgramModel, load
from lattiq.lm.files import mappable

DEFAULT_MIX = 0.6
DEFAULT_BEAM = 13.0
# With the default beam, which narrows where a lattice would have more arcs a second than this.
MAX_DENSITY = 300.0

_MARKED_WEIGHT = re.compile(r"(.*?[^\d,;:])[,;:] ?([-+]?\d+(?:[.,]\d+)?)")
_SPACED_WEIGHT = re.compile(r"([^\t]*[^\s,;:]) ([-+]?[12]?\d(?:[.,]\d+)?)")
_AROUND_WORDS = '"“”„«»,;:!?'


@dataclass(frozen=True, kw_only=True)
class RescoreOptions:
    """What to rescore with. The steps run in the order `old_lm`, `boost`, `lm`, `neural`.

    A line of `boost` may end in a tab or comma and its weight. See `OnnxScorer` for `neural`.
    """

    lm: PathLike | NgramModel | None = file_option("The n-gram model to rescore with.", "LM")
    mix: float | None = option(
        None,
        "Its share beside the lattice's LM; 1 replaces that.",
        metavar="SHARE",
        least=0,
        most=1,
    )
    old_lm: PathLike | NgramModel | None = file_option(
        "The LM that made the lattices, to subtract from Kaldi's graph costs.", "LM"
    )
    exact: bool = option(False, "Keep every path, however large the result.")
    beam: float | None = option(
        None, "Keep the paths within this LM cost of the best.", metavar="COST", least=0
    )
    boost: PathLike | None = file_option("Phrases to favour, one a line.")
    boost_weight: float = option(2.0, "The bonus for each word of a whole phrase.", metavar="W")
    neural: PathLike | None = file_option("An ONNX language model, for the n best.", "MODEL")
    neural_vocabulary: PathLike | None = file_option("Its words, one a line.")
    neural_weight: float = option(
        0.5, "Its share of the LM cost.", metavar="SHARE", least=0, most=1
    )
    n_best: int = option(
        50, "How many hypotheses it scores, which alone remain.", metavar="N", least=1
    )

    def prepared(self) -> "RescoreOptions":
        """Check the files, and return options whose models many processes can map and share."""
        self._check()
        shared = replace(self, lm=_shareable(self.lm), old_lm=_shareable(self.old_lm))
        ready = with_absolute_paths(shared)
        for model in (ready.lm, ready.old_lm):
            if isinstance(model, str):
                load(model)
        if self.boost:
            _read_phrases(self.boost, self.boost_weight)
        if self.neural and self.neural_vocabulary:
            OnnxScorer(self.neural, self.neural_vocabulary).score([[]])
        return ready

    def _check(self) -> None:
        rules = {
            "give a language model, a neural model or phrases to boost": any(
                (self.lm, self.old_lm, self.boost, self.neural)
            ),
            "the mix must be between 0 and 1": self.mix is None or 0 <= self.mix <= 1,
            "the neural weight must be between 0 and 1": 0 <= self.neural_weight <= 1,
            "the beam cannot be negative": self.beam is None or self.beam >= 0,
            "exact rescoring has no beam": self.beam is None or not self.exact,
            "the boost weight must be finite": abs(self.boost_weight) < 1e6,
            "the n-best list needs at least one entry": self.n_best >= 1,
            "a neural model and its vocabulary go together": bool(self.neural)
            == bool(self.neural_vocabulary),
        }
        for complaint, holds in rules.items():
            if not holds:
                raise LattiqError(complaint)


@dataclass
class RescoreReport:
    """Counts that add up over shards."""

    lattices: int = 0
    word_arcs: int = 0
    unknown_arcs: int = 0
    with_hidden_lm: int = 0
    mixed_by_cost: int = 0
    offered_boost: int = 0
    boosted: int = 0

    def __add__(self, other: "RescoreReport") -> "RescoreReport":
        return RescoreReport(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def notes(self) -> list[str]:
        """Return what the user should know."""
        notes = []
        if self.word_arcs:
            rate = self.unknown_arcs / self.word_arcs
            doubt = ": is it the right model?" if rate > 0.25 else ""
            notes.append(f"{rate:.1%} of the word arcs are out of the LM's vocabulary{doubt}")
        if self.with_hidden_lm:
            notes.append(
                f"{self.with_hidden_lm:,} lattices hold any old LM inside their graph costs, as "
                "Kaldi's do, so the new LM was added on top of it: give --old-lm to subtract it"
            )
        if self.mixed_by_cost:
            notes.append(
                f"{self.mixed_by_cost:,} lattices lack an LM cost for each word, so costs were "
                "mixed in place of probabilities: give --old-lm to mix probabilities"
            )
        if self.offered_boost and not self.boosted:
            notes.append("no phrase to boost is in any lattice, and boosting cannot add words")
        return notes


class Rescorer:
    """Rescores one lattice after another. It is for one thread at a time.

    >>> rescorer = Rescorer(RescoreOptions(lm="books.lm", mix=1))
    >>> best_path(rescorer(lattice))[1].text
    'children'
    """

    def __init__(self, options: RescoreOptions) -> None:
        options._check()
        self._options = options
        self._new, self._old = _opened(options.lm), _opened(options.old_lm)
        self._boost = self._neural = None
        if options.boost:
            phrases = _read_phrases(options.boost, options.boost_weight)
            self._boost = LatticeModel(phrase_model(phrases))
        if options.neural and options.neural_vocabulary:
            self._neural = OnnxScorer(options.neural, options.neural_vocabulary)
        self._report = RescoreReport()

    def __call__(self, lattice: Lattice) -> Lattice:
        """Raises `BudgetExceeded` if an exact result would be too large."""
        options = self._options
        beam = None if options.exact else DEFAULT_BEAM if options.beam is None else options.beam
        wide_beam = None if beam is None else 1.5 * beam
        self._report.lattices += 1
        hides_lm = not lattice.lm.any() and bool(lattice.graph[lattice.labels != 0].any())
        if self._old and hides_lm:
            lattice, hides_lm = self._old.separate(lattice, wide_beam), False
        elif self._old:
            lattice = self._old.rescore(lattice, 1.0, wide_beam)
        if self._boost:
            plain = np.append(lattice.graph, 0)
            lattice = self._boost.add_to_graph(lattice)
            self._report.offered_boost += 1
            self._report.boosted += not np.isin(lattice.graph, plain).all()
        if self._new:
            mix = DEFAULT_MIX if options.mix is None else options.mix
            self._report.word_arcs += int(np.count_nonzero(lattice.labels))
            self._report.unknown_arcs += self._new.unknown_arcs(lattice)
            self._report.with_hidden_lm += hides_lm
            self._report.mixed_by_cost += bool(
                mix < 1 and not lattice.lm_per_word and lattice.lm.any()
            )
            lattice = self._new.rescore(
                lattice, mix, beam, MAX_DENSITY if options.beam is None else None
            )
        if self._neural:
            lattice = rescore_n_best(lattice, self._neural, options.n_best, options.neural_weight)
        return lattice

    def warm_up(self) -> None:
        """Compile the kernels, so that other processes find them in the cache."""
        report, self._report = self._report, RescoreReport()
        self(Lattice.from_words([Word("a", 0.0, 1.0)]))
        self._report = report

    def take_report(self) -> RescoreReport:
        """Return the counts since the last call."""
        report, self._report = self._report, RescoreReport()
        return report


def _shareable(model: PathLike | NgramModel | None) -> str | NgramModel | None:
    return model if model is None or isinstance(model, NgramModel) else str(mappable(model))


def _opened(model: PathLike | NgramModel | None) -> LatticeModel | None:
    if model is None:
        return None
    return LatticeModel(model if isinstance(model, NgramModel) else load(model))


def _read_phrases(path: PathLike, default_weight: float) -> list[tuple[str, float]]:
    lines = [(number, line.strip()) for number, line in read_lines(path) if line.strip()]
    spaced = [_SPACED_WEIGHT.fullmatch(line) for _, line in lines]
    # One name that ends in a number, such as `apollo 11`, is a phrase.
    are_spaced = all(spaced) and bool(lines) and (len(lines) > 1 or lines[0][1].count(" ") > 1)
    if are_spaced:
        warn(path, "each line's last number was read as its weight: a tab before it says so")
    phrases = []
    for (number, line), last in zip(lines, spaced, strict=True):
        phrase, tab, written = line.partition("\t")
        if not tab and (found := last if are_spaced else _MARKED_WEIGHT.fullmatch(line)):
            phrase, written = found.groups()
        try:
            weight = float(written.replace(",", ".")) if written else default_weight
        except ValueError:
            weight = math.nan
        if not abs(weight) < 1e6:
            cause = f"expected a weight after the tab, found {written[:40]!r}"
            raise InputError(path, cause, f"line {number}")
        words = (word.strip(_AROUND_WORDS) for word in phrase.replace("’", "'").split())
        if phrase := " ".join(filter(None, words)):
            phrases.append((phrase, weight))
    if not phrases:
        raise InputError(path, "there are no phrases")
    return phrases
