"""Labels for characters and for multi-character symbols, which are written `{name}`.

A character's label is its code point. Symbols are numbered above those as they are first met, so
their labels mean nothing outside this process, and files store their names.
"""

import re
import threading
from collections.abc import Iterable

FIRST_SYMBOL = 0x110000
# Any symbol that a pattern does not mention; the ends of the string; the rule compiler's brackets.
OTHER, BEGINNING, END, RIGHT_MARK, APPLY_MARK, SKIP_MARK = range(FIRST_SYMBOL, FIRST_SYMBOL + 6)
SPECIALS = frozenset(range(OTHER, SKIP_MARK + 1))

SYMBOL = re.compile(r"\{[^{}\s]+\}")
_PIECE = re.compile(rf"\\[{{\\]|{SYMBOL.pattern}|.", re.DOTALL)
_names = ["<other>", "<beginning>", "<end>", "<right>", "<apply>", "<skip>"]
_labels = {name: FIRST_SYMBOL + number for number, name in enumerate(_names)}
_lock = threading.Lock()


def label_of(name: str) -> int:
    """NUL, whose code point would be epsilon, is numbered like a symbol."""
    if len(name) == 1 and name != "\0":
        return ord(name)
    with _lock:
        if name not in _labels:
            _labels[name] = FIRST_SYMBOL + len(_names)
            _names.append(name)
    return _labels[name]


def name_of(label: int) -> str:
    return chr(label) if label < FIRST_SYMBOL else _names[label - FIRST_SYMBOL]


def labels_of(text: str) -> list[int]:
    """Read `{name}` as one symbol, and `\\{` and `\\\\` as characters."""
    return [label_of(piece.removeprefix("\\") or piece) for piece in _PIECE.findall(text)]


def input_labels(text: str, known: frozenset[int]) -> list[int]:
    """Read a user's text, in which `{name}` is a symbol only if the grammar knows it."""
    labels, position = [], 0
    for match in SYMBOL.finditer(text):
        if _labels.get(match[0]) in known:
            labels += [*map(label_of, text[position : match.start()]), _labels[match[0]]]
            position = match.end()
    return [*labels, *map(label_of, text[position:])]


def text_of(labels: Iterable[int]) -> str:
    return "".join(name_of(label) for label in labels if label)
