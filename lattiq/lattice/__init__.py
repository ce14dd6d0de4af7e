"""What might have been said? Timed lattices, their operations and foreign formats."""

from lattiq.lattice.confusion import confusion_network, consensus, mbr_path
from lattiq.lattice.core import Lattice, Word
from lattiq.lattice.determinization import determinize
from lattiq.lattice.drawing import draw
from lattiq.lattice.joining import combine, concatenate
from lattiq.lattice.nbest import Hypothesis, n_best
from lattiq.lattice.neural import OnnxScorer, SentenceScorer, rescore_n_best
from lattiq.lattice.paths import best_path, posteriors
from lattiq.lattice.pruning import density, prune
from lattiq.lattice.rescoring import RescoreOptions, Rescorer
from lattiq.lattice.scoring import Tally, oracle_errors
from lattiq.lattice.transform import Transform

__all__ = [
    "Hypothesis",
    "Lattice",
    "OnnxScorer",
    "RescoreOptions",
    "Rescorer",
    "SentenceScorer",
    "Tally",
    "Transform",
    "Word",
    "best_path",
    "combine",
    "concatenate",
    "confusion_network",
    "consensus",
    "density",
    "determinize",
    "draw",
    "mbr_path",
    "n_best",
    "oracle_errors",
    "posteriors",
    "prune",
    "rescore_n_best",
]
