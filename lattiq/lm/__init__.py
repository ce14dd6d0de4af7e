"""How likely is this word after those? N-gram estimation, files and scoring."""

from lattiq.lm.estimation import estimate
from lattiq.lm.files import load
from lattiq.lm.interpolation import interpolate, tune_weights
from lattiq.lm.model import NgramModel, Perplexity
from lattiq.lm.training import train

__all__ = ["NgramModel", "Perplexity", "estimate", "interpolate", "load", "train", "tune_weights"]
