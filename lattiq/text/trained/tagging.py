"""Parts of speech, by a greedy averaged perceptron (Collins 2002)."""

import random
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from lattiq.base.arrays import Array
from lattiq.text.trained.corpora import TreebankSentence
from lattiq.text.trained.model import Model

WORD = re.compile(
    r"\w+?(?=n['’]t\b)|n['’]t\b|['’](?:s|re|ve|ll|d|m)\b|\w+(?:[.,:]\d+)*|\S", re.IGNORECASE
)

_EPOCHS = 6
# Training hides this share of the words, so that the tagger also learns to go by context alone.
_HIDDEN_SHARE = 0.15
_HIDDEN = "\0"
_STEPS = 8


class Tagger(Model):
    KIND = "tags"

    def __init__(self, tags: Sequence[str], weights: dict[str, Array]) -> None:
        self._tags, self._weights = list(tags), weights

    def __str__(self) -> str:
        return f"{len(self._weights):,} features over the tags {' '.join(self._tags)}"

    def tag(self, words: Sequence[str]) -> list[str]:
        tags: list[str] = []
        for position in range(len(words)):
            tags.append(self._tags[int(self._scores(_features(words, position, tags)).argmax())])
        return tags

    def guesses(self, words: Sequence[str], position: int, tags: Sequence[str]) -> tuple[str, str]:
        """Return the tag that a word's context alone suggests, and whether it is clearly a verb."""
        blind = self._scores(_features(words, position, tags, hidden=True))
        both = blind + self._scores(_features(words, position, tags))
        verbs = np.isin(self._tags, ("VERB", "PAST", "AUX"))
        lead = (both[verbs].max(initial=-1e9) - both[~verbs].max()) / _STEPS
        return self._tags[
            int(blind.argmax())
        ], "verb" if lead > 5 else "no verb" if lead < -5 else "perhaps verb"

    @classmethod
    def train(cls, sentences: Iterable[TreebankSentence]) -> Self:
        listed, rng = list(sentences), random.Random(0)
        numbers = {
            tag: i for i, tag in enumerate(sorted({tag for each in listed for tag in each.tags}))
        }
        counts = Counter(
            f
            for each in listed
            for i in range(len(each.words))
            for f in _features(each.words, i, each.tags)
        )
        tagger, step = cls([*numbers], {}), 0
        timed: dict[str, Array] = defaultdict(lambda: np.zeros(len(numbers)))
        for _ in range(_EPOCHS):
            for sentence in rng.sample(listed, len(listed)):
                tags: list[str] = []
                for position, right in enumerate(sentence.tags):
                    features = _features(
                        sentence.words, position, tags, rng.random() < _HIDDEN_SHARE
                    )
                    guess, step = int(tagger._scores(features).argmax()), step + 1
                    tags.append(tagger._tags[guess] if features[1] != _HIDDEN else right)
                    for feature in features if guess != numbers[right] else ():
                        if counts[feature] != 1:
                            tagger._weights.setdefault(feature, np.zeros(len(numbers)))[
                                [numbers[right], guess]
                            ] += (1, -1)
                            timed[feature][[numbers[right], guess]] += (step, -step)
        averaged = {
            f: np.rint(_STEPS * (weights - timed[f] / step))
            for f, weights in tagger._weights.items()
        }
        return cls(
            [*numbers],
            {f: weights for f, weights in averaged.items() if np.abs(weights).max() >= _STEPS},
        )

    def _scores(self, features: Iterable[str]) -> Array:
        known = [self._weights[feature] for feature in features if feature in self._weights]
        return np.asarray(np.add.reduce(known)) if known else np.zeros(len(self._tags))

    def _to_json(self) -> Any:
        sparse = {
            f: [[i, int(w[i])] for i in np.flatnonzero(w).tolist()]
            for f, w in sorted(self._weights.items())
        }
        return {"tags": self._tags, "weights": sparse}

    @classmethod
    def _from_json(cls, stored: Any) -> Self:
        table = np.zeros((len(stored["weights"]), len(stored["tags"])), np.float32)
        for row, pairs in enumerate(stored["weights"].values()):
            for tag, weight in pairs:
                table[row, tag] = weight
        return cls(stored["tags"], dict(zip(stored["weights"], table, strict=True)))


def shape_of(word: str) -> str:
    if not word[:1].isalpha():
        return "number" if word[:1].isdigit() else "mark"
    return (
        "lower" if not word[0].isupper() else "UPPER" if word.isupper() and len(word) > 1 else "Cap"
    )


def _features(
    words: Sequence[str], position: int, tags: Sequence[str], hidden: bool = False
) -> list[str]:
    def at(offset: int) -> str:
        return words[position + offset] if 0 <= position + offset < len(words) else ""

    word, before, after = (at(offset).lower().replace("’", "'") for offset in (0, -1, 1))
    earlier, previous = ["", "", *tags[max(position - 2, 0) : position]][-2:]
    shape = shape_of(at(0))
    own = (
        [_HIDDEN]
        if hidden
        else [f"w {word}", f"tw {previous} {word}", f"w+ {word} {after}", f"p {word[:2]}"]
    )
    own += [] if hidden else [f"s{n} {word[-n:]}" for n in (1, 2, 3, 4) if len(word) > n]
    return [
        f"shape {shape} {position == 0}",
        *own,
        *(
            f"t {previous}",
            f"tt {earlier} {previous}",
            f"t+ {previous} {after}",
            f"t- {earlier} {before}",
        ),
        *(f"- {before}", f"-- {at(-2).lower()}", f"+ {after}", f"++ {at(2).lower()}"),
        *(
            f"-s {before[-3:]}",
            f"+s {after[-3:]}",
            f"+z {after[-1:]} {previous}",
            f"shapes {shape_of(at(-1))} {shape} {shape_of(at(1))}",
        ),
    ]
