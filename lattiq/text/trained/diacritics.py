"""Restoring accents, with a decision list for each spelling that could have several."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, Self

from lattiq.errors import LattiqError
from lattiq.learn import DecisionList, Example
from lattiq.learn.lists import WINDOW, Rule, Token
from lattiq.text.trained.model import Model

_WORD = re.compile(r"[^\W\d_]+|\S")
# More examples of one word add little but time.
_MAX_EXAMPLES = 2_000


class Diacritics(Model):
    KIND = "diacritics"

    def __init__(self, lists: Mapping[str, DecisionList]) -> None:
        self._lists = lists

    def __str__(self) -> str:
        return "\n\n".join(f"{word}\n{each}" for word, each in self._lists.items())

    def restore(self, text: str) -> str:
        """Words that already have accents, or that the model never saw, stay as they are."""
        matches = list(_WORD.finditer(text))
        tokens, letters = [_token(match[0]) for match in matches], list(text)
        for position, match in enumerate(matches):
            if decisions := self._lists.get(match[0].lower()):
                accented = decisions.decide(Example(tokens, position))
                if len(accented) == len(match[0]):
                    cased = (
                        new.upper() if old.isupper() else new
                        for old, new in zip(match[0], accented, strict=True)
                    )
                    letters[match.start() : match.end()] = cased
        return "".join(letters)

    @classmethod
    def train(cls, lines: Iterable[str]) -> Self:
        """Learn from text that has its accents."""
        examples = defaultdict[str, list[Any]](list)
        spellings = Counter[tuple[str, str]]()
        for line in lines:
            words = _WORD.findall(unicodedata.normalize("NFC", line))
            tokens = list(map(_token, words))
            for position, (word, (bare, *_)) in enumerate(zip(words, tokens, strict=True)):
                spellings[bare, word.lower()] += 1
                if len(examples[bare]) < _MAX_EXAMPLES:
                    first = max(position - WINDOW, 0)
                    examples[bare].append(
                        (
                            Example(tokens[first : position + WINDOW + 1], position - first),
                            word.lower(),
                        )
                    )
        accented = sorted({bare for bare, word in spellings if bare != word})
        if not accented:
            raise LattiqError("the text has no accents to learn from")

        def learned(bare: str) -> DecisionList:
            found, outcomes = zip(*examples[bare], strict=True)
            return (
                DecisionList.train(found, outcomes)
                if len({*outcomes}) > 1
                else DecisionList((Rule(0, (), outcomes[0]),))
            )

        return cls({bare: learned(bare) for bare in accented})

    def _to_json(self) -> Any:
        return {word: each.to_json() for word, each in self._lists.items()}

    @classmethod
    def _from_json(cls, stored: Any) -> Self:
        return cls({word: DecisionList.from_json(each) for word, each in stored.items()})


def without_accents(text: str) -> str:
    bare = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", bare)


def _token(word: str) -> Token:
    """An ending stands in for the part of speech, in any language."""
    bare = without_accents(word.lower())
    return (bare, *[f"-{bare[-2:]}"] * (len(bare) > 3), *["^Cap"] * word[0].isupper())
