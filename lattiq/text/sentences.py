"""Running text as the sentences that a recogniser would write: lower case, no punctuation."""

import re
import unicodedata

_TITLES = {
    "Capt": "captain",
    "Col": "colonel",
    "Dr": "doctor",
    "Gen": "general",
    "Gov": "governor",
    "Jr": "junior",
    "Lieut": "lieutenant",
    "Lt": "lieutenant",
    "Messrs": "messieurs",
    "Mlle": "mademoiselle",
    "Mme": "madame",
    "Mr": "mister",
    "Mrs": "missus",
    "Mt": "mount",
    "Prof": "professor",
    "Rev": "reverend",
    "Sgt": "sergeant",
    "St": "saint",
}
# Each pattern starts with a character and not an assertion, which lets `re` skip ahead quickly.
_TITLE = re.compile(r"[A-Z](?<!\w.)(?:rs?\b\.?|(?:[a-z]{1,5}|RS?)\.)")
_INNER_POINT = re.compile(r"\.(?:(?<=\b[A-HJ-Z]\.)|(?<=\b[a-z]\.[a-z]\.)|(?=[a-z0-9]))")
_PARAGRAPH_BREAK = re.compile(r"\n\s*\n")
_QUOTE = re.compile(r"'(?:(?<!\w')|(?!\w))")
_ENDS = ".!?…。！？؟।"
_BREAK = "\0"


def spoken_sentences(text: str) -> list[str]:
    """Split paragraphs into sentences, each a string of words with single spaces between.

    >>> spoken_sentences("Mr. J. Smith didn’t come. 'Why?'")
    ["mister j smith didn't come", 'why']
    """
    text = unicodedata.normalize("NFC", text).replace("’", "'").replace("ʼ", "'")
    text = _TITLE.sub(_spoken_title, text.replace("\xad", "").replace("&", " and "))
    text = _PARAGRAPH_BREAK.sub(_BREAK, _INNER_POINT.sub(" ", text)).lower()
    characters = set(text)
    for character in characters.intersection(_ENDS):
        text = text.replace(character, _BREAK)
    separators = "".join(c for c in characters - {" ", "'", _BREAK} if not _is_in_words(c))
    if separators:
        text = re.sub(f"[{re.escape(separators)}]", " ", text)
    sentences = (" ".join(part.split()) for part in _QUOTE.sub(" ", text).split(_BREAK))
    return [sentence for sentence in sentences if sentence]


def _spoken_title(match: re.Match[str]) -> str:
    title = _TITLES.get(match[0].rstrip(".").capitalize())
    return f"{title} " if title else match[0]


def _is_in_words(character: str) -> bool:
    return unicodedata.category(character)[0] in "LMN"
