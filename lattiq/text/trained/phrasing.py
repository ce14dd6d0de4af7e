"""Where a speaker would break a sentence into phrases (Wang and Hirschberg 1992)."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, Self

from lattiq.errors import LattiqError
from lattiq.learn import Tree, grow_tree
from lattiq.text.trained.corpora import ProsodySentence
from lattiq.text.trained.model import Model
from lattiq.text.trained.tagging import Tagger

_COMMON_WORDS = 40


class Phrasing(Model):
    KIND = "phrasing"

    def __init__(self, tree: Tree, common: Collection[str]) -> None:
        self._tree, self._common = tree, frozenset(common)

    def __str__(self) -> str:
        return str(self._tree)

    def boundaries(self, tokens: Sequence[str]) -> list[str | None]:
        """Return the strength of the break after each word, and None for each punctuation mark."""
        return [self._tree.decide(row) if row else None for row in _rows(tokens, self._common)]

    @classmethod
    def train(cls, sentences: Iterable[ProsodySentence]) -> Self:
        listed = list(sentences)
        common = [
            word
            for word, _ in Counter(
                w.lower() for s in listed for w in s.words if is_word(w)
            ).most_common(_COMMON_WORDS)
        ]
        pairs = [
            (row, boundary)
            for each in listed
            for row, boundary in zip(_rows(each.words, common), each.boundaries, strict=True)
            if row and boundary is not None
        ]
        if not pairs:
            raise LattiqError("there are no labelled words to learn from")
        table = {name: [row[name] for row, _ in pairs] for name in pairs[0][0]}
        return cls(
            grow_tree(
                table, [boundary for _, boundary in pairs], min_weight=25, max_leaves=400, folds=5
            ),
            common,
        )

    def _to_json(self) -> Any:
        return {"tree": self._tree.to_json(), "common": sorted(self._common)}

    @classmethod
    def _from_json(cls, stored: Any) -> Self:
        return cls(Tree.from_json(stored["tree"]), stored["common"])


def is_word(token: str) -> bool:
    return any(map(str.isalnum, token))


def _rows(tokens: Sequence[str], common: Collection[str]) -> Iterator[dict[str, Any] | None]:
    tags = ["", *Tagger.load().tag(tokens), "", ""]
    marks = [-1, *(i for i, token in enumerate(tokens) if not is_word(token)), len(tokens)]
    phrase = 0
    for i, token in enumerate(tokens):
        if not is_word(token):
            phrase += 1
            yield None
            continue
        following = tokens[i + 1] if i + 1 < len(tokens) else ""
        yield {
            "punctuation": "end"
            if not following
            else "none"
            if is_word(following)
            else following[0],
            **{f"tag {offset:+}": tags[i + 1 + offset] for offset in (-1, 0, 1, 2)},
            "word": token.lower() if token.lower() in common else "other",
            "next word": following.lower() if following.lower() in common else "other",
            "letters": len(token),
            "words from the start": i,
            "words to the end": len(tokens) - i,
            "words since punctuation": i - marks[phrase],
            "words to punctuation": marks[phrase + 1] - i,
        }
