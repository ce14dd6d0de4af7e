"""Running text as the sentences that a recogniser would write: lower case, no punctuation."""

import re
import unicodedata

from lattiq.text.languages import NORMALIZED
from lattiq.text.normalization import normalize
from lattiq.text.trained import SentenceEnds

_QUOTE = re.compile(r"'(?:(?<!\w')|(?!\w))")
_DASH = re.compile(r"--+|—")
# Marks that can only end a sentence, in scripts that the tree has never seen.
_CERTAIN_END = re.compile("[。！？؟।]")
_BREAK = "\0"


def spoken_sentences(text: str, lang: str = "en") -> list[str]:
    """Split paragraphs into sentences, each a string of words with single spaces between.

    A trained tree finds where the sentences end, and the language's grammar, if there is one,
    reads their numbers and abbreviations aloud.

    >>> spoken_sentences("Mr. J. Smith didn’t come. 'Why?'")
    ["mister j smith didn't come", 'why']
    """
    text = unicodedata.normalize("NFC", text).replace("’", "'").replace("ʼ", "'")
    text = _CERTAIN_END.sub("\n\n", _DASH.sub(" — ", text.replace("\xad", "")))
    sentences = SentenceEnds.load().split(text)
    text = _BREAK.join(
        normalize(each, lang) if lang in NORMALIZED else each for each in sentences
    ).lower()
    separators = "".join(c for c in set(text) - {" ", "'", _BREAK} if not _is_in_words(c))
    if separators:
        text = re.sub(f"[{re.escape(separators)}]", " ", text)
    spoken = (" ".join(part.split()) for part in _QUOTE.sub(" ", text).split(_BREAK))
    return [sentence for sentence in spoken if sentence]


def _is_in_words(character: str) -> bool:
    return unicodedata.category(character)[0] in "LMN"
