"""Which reading of a homograph is meant: a decision list for each."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, Self

from lattiq.errors import LattiqError
from lattiq.learn import DecisionList, Example
from lattiq.text.trained.corpora import Occurrence
from lattiq.text.trained.model import Model
from lattiq.text.trained.tagging import WORD, Tagger, shape_of


class Homographs(Model):
    """
    >>> Homographs.load().choose("I will record the song.", 7, 13)
    'record_vrb'
    """

    KIND = "homographs"

    def __init__(
        self, lists: Mapping[str, DecisionList], pronunciations: Mapping[str, str]
    ) -> None:
        self.lists, self.pronunciations = lists, pronunciations

    def __str__(self) -> str:
        return "\n\n".join(f"{word}\n{decisions}" for word, decisions in self.lists.items())

    def choose(
        self, sentence: str, start: int, end: int, homograph: str | None = None
    ) -> str | None:
        """Return the reading of the word between two offsets, or None if it is no homograph."""
        decisions = self.lists.get(homograph or sentence[start:end].lower())
        return decisions.decide(example_of(sentence, start, end)) if decisions else None

    @classmethod
    def train(
        cls, occurrences: Iterable[Occurrence], pronunciations: Mapping[str, str] | None = None
    ) -> Self:
        by_word = defaultdict(list)
        for each in occurrences:
            if not each.reading:
                raise LattiqError(
                    f"an example of {each.homograph!r} has no wordid: {each.sentence[:60]!r}"
                )
            by_word[each.homograph].append((example_of(*each[2:]), each.reading))
        if not by_word:
            raise LattiqError("there are no examples to learn from")
        lists = {
            word: DecisionList.train(*zip(*pairs, strict=True))
            for word, pairs in sorted(by_word.items())
        }
        return cls(lists, pronunciations or {})

    def _to_json(self) -> Any:
        return {
            "lists": {w: each.to_json() for w, each in self.lists.items()},
            "pronunciations": self.pronunciations,
        }

    @classmethod
    def _from_json(cls, stored: Any) -> Self:
        return cls(
            {w: DecisionList.from_json(each) for w, each in stored["lists"].items()},
            stored["pronunciations"],
        )


def example_of(sentence: str, start: int, end: int) -> Example:
    before = WORD.findall(sentence[:start])
    words = [*before, sentence[start:end], *WORD.findall(sentence[end:])]
    position = len(before)
    tagger = Tagger.load()
    tags = tagger.tag(words)
    tokens: list[tuple[str, ...]] = [
        (word.lower(), f"/{tag}") for word, tag in zip(words, tags, strict=True)
    ]
    blind, verbness = tagger.guesses(words, position, tags)
    tokens[position] += (
        f"?{blind}",
        f"={verbness}",
        f"^{shape_of(words[position]) if position else 'first'}",
    )
    return Example([("<s>",), *tokens, ("</s>",)], position + 1)
