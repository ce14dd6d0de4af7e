"""Keyword-search evaluation in the formats, and by the measures, of NIST's KWSEval."""

from lattiq.index.kws.detection import detect
from lattiq.index.kws.files import read_ecf, read_kwlist, read_kwslist, read_rttm, write_kwslist
from lattiq.index.kws.scoring import score

__all__ = [
    "detect",
    "read_ecf",
    "read_kwlist",
    "read_kwslist",
    "read_rttm",
    "score",
    "write_kwslist",
]
