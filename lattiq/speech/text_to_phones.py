"""Text analysis for speech synthesis: sentences, normalisation, homographs, phones and phrasing."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from lattiq.base.files import PathLike
from lattiq.speech.ctc.spelling import arpabet_of
from lattiq.speech.dictionary import Pronunciation, fold
from lattiq.speech.pronunciation import Pronouncer
from lattiq.text.normalization import normalize
from lattiq.text.trained import Homographs, Phrasing, SentenceEnds

_TOKEN = re.compile(r"\w+(?:['’]\w+)*|\S")


class SpokenWord(NamedTuple):
    text: str
    phones: Pronunciation  # ARPAbet; none for a word in another script
    reading: str | None  # of a homograph
    boundary: int  # after it: 0 for none, 1 for a minor break and 2 for a major one


def analyze(
    text: str, *, homographs: PathLike | None = None, phrasing: PathLike | None = None
) -> Iterator[list[SpokenWord]]:
    """Yield the words of each sentence of English text."""
    readings = Homographs.load(homographs)
    phraser = Phrasing.load(phrasing)
    pronounce = Pronouncer()
    for sentence in map(normalize, SentenceEnds.load().split(text)):
        tokens, words = list(_TOKEN.finditer(sentence)), []
        for token, boundary in zip(
            tokens, phraser.boundaries([each[0] for each in tokens]), strict=True
        ):
            if boundary is not None:
                reading = readings.choose(sentence, *token.span())
                chosen = arpabet_of(readings.pronunciations.get(reading or "", ""))
                phones = chosen or next(iter(pronounce(fold(token[0]))), ())
                words.append(
                    SpokenWord(
                        token[0], phones, reading, int(boundary) if boundary.isdigit() else 0
                    )
                )
        if words:
            yield words
