"""Weighted automata and their algorithms."""

from lattiq.fst.composition import compose, compose_with_arcs, intersect
from lattiq.fst.connectivity import connect, topsort
from lattiq.fst.core import Arc, Fst
from lattiq.fst.determinization import determinize
from lattiq.fst.errors import Divergent, FstError, NotDeterminizable
from lattiq.fst.labels import arcsort, invert, is_deterministic, project, relabel
from lattiq.fst.rational import closure, concat, reverse, union
from lattiq.fst.semirings import Semiring
