"""Text analysis by trained models: sentence ends, tags, homographs, phrasing and realisation."""

from lattiq.text.trained.diacritics import Diacritics
from lattiq.text.trained.homographs import Homographs
from lattiq.text.trained.phrasing import Phrasing
from lattiq.text.trained.realization import Realization
from lattiq.text.trained.sentence_ends import SentenceEnds

__all__ = ["Diacritics", "Homographs", "Phrasing", "Realization", "SentenceEnds"]
