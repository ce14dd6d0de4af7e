"""Timed word lattices, their operations and their foreign formats."""

from lattiq.lattice.core import Lattice

__all__ = ["Lattice"]
