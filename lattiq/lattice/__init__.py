"""What might have been said? Timed lattices, their operations and foreign formats."""

from lattiq.lattice.core import Lattice, Word
from lattiq.lattice.joining import combine, concatenate
from lattiq.lattice.paths import best_path, posteriors
from lattiq.lattice.pruning import density, prune

__all__ = [
    "Lattice",
    "Word",
    "best_path",
    "combine",
    "concatenate",
    "density",
    "posteriors",
    "prune",
]
