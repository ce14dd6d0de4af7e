"""Which full stops, question marks and exclamation marks end a sentence (Riley 1989)."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any, Self

from lattiq.errors import LattiqError
from lattiq.learn import Tree, grow_tree
from lattiq.text.trained.model import Model
from lattiq.text.trained.tagging import shape_of

# The marks, what closes after them, and the next word with what opens before it.
_CANDIDATE = re.compile(r"""([.!?…][.!?…]*)(["'”’»)\]_*]*)(?=\s+([^\w\s]{0,9})(\w{0,30}))""")
_WORD_BACKWARDS = re.compile(r"[\w.'’]{0,30}")
_PARAGRAPH_BREAK = re.compile(r"\n\s*\n")
_ABBREVIATIONS = {
    "title": "mr mrs ms dr prof rev gen gov sen rep capt col lt sgt st mt messrs mme mlle hon pres",
    "month": "jan feb mar apr jun jul aug sep sept oct nov dec mon tue tues thu thurs fri",
    "measure": "ft lb lbs oz mi km cm mm kg min sec hr hrs yr yrs sq approx",
    "address": "ave blvd rd apt ste ext tel",
    "company": "inc corp co ltd bros dept jr sr esq",
    "reference": "vs v cf viz e.g i.e vol pp p ch fig",
}
_CLASS_OF = {word: name for name, words in _ABBREVIATIONS.items() for word in words.split()}
_FOLDS = 5

_Candidate = tuple[str, str, str, str, str]  # the word before, and the pattern's four groups


class SentenceEnds(Model):
    """
    >>> SentenceEnds.load().split("Dr. Watson left. He came back at 5 p.m. on Monday.")
    ['Dr. Watson left.', 'He came back at 5 p.m. on Monday.']
    """

    KIND = "sentence ends"

    def __init__(
        self, tree: Tree, ending: Mapping[str, float], opening: Mapping[str, float]
    ) -> None:
        self._tree, self._ending, self._opening = tree, ending, opening
        self._is_end = lru_cache(1 << 16)(
            lambda each: tree.decide(_features(each, ending, opening)) == "end"
        )

    def __str__(self) -> str:
        return str(self._tree)

    def ends(self, text: str) -> Iterator[int]:
        """Yield the offset after each sentence that a mark ends and more text follows."""
        return (offset for offset, candidate in _candidates(text) if self._is_end(candidate))

    def bounds(self, text: str) -> list[int]:
        """Return the offsets around the sentences. An empty line ends a sentence too."""
        breaks = (each.start() for each in _PARAGRAPH_BREAK.finditer(text))
        return sorted({0, len(text), *self.ends(text), *breaks})

    def split(self, text: str) -> list[str]:
        return [s for start, end in pairwise(self.bounds(text)) if (s := text[start:end].strip())]

    @classmethod
    def train(cls, paragraphs: Sequence[Sequence[str]]) -> Self:
        rows, outcomes = [], []
        # The tree must see the word probabilities as it will meet them: from other text.
        for fold in range(_FOLDS):
            first, last = (len(paragraphs) * i // _FOLDS for i in (fold, fold + 1))
            chances = _word_chances([*paragraphs[:first], *paragraphs[last:]])
            for candidate, is_end in labelled_candidates(paragraphs[first:last]):
                rows.append(_features(candidate, *chances))
                outcomes.append("end" if is_end else "inside")
        if not rows:
            raise LattiqError("the text has no full stop inside a paragraph to learn from")
        tree = grow_tree(
            {name: [row[name] for row in rows] for name in rows[0]}, outcomes, min_weight=3
        )
        return cls(tree, *_word_chances(paragraphs))

    def _to_json(self) -> Any:
        return {"tree": self._tree.to_json(), "ending": self._ending, "opening": self._opening}

    @classmethod
    def _from_json(cls, stored: Any) -> Self:
        return cls(Tree.from_json(stored["tree"]), dict(stored["ending"]), dict(stored["opening"]))


def labelled_candidates(paragraphs: Sequence[Sequence[str]]) -> Iterator[tuple[_Candidate, bool]]:
    for sentences in paragraphs:
        ends = set(accumulate(len(sentence) + 1 for sentence in sentences))
        yield from ((each, offset + 1 in ends) for offset, each in _candidates(" ".join(sentences)))


def _candidates(text: str) -> Iterator[tuple[int, _Candidate]]:
    for match in _CANDIDATE.finditer(text):
        backwards = _WORD_BACKWARDS.match(text[max(match.start() - 30, 0) : match.start()][::-1])
        yield (
            match.end(),
            (backwards[0][::-1] if backwards else "", match[1], match[2], match[3], match[4]),
        )


def _word_chances(paragraphs: Sequence[Sequence[str]]) -> tuple[dict[str, float], dict[str, float]]:
    """Return P(a word with a stop ends its sentence), and P(a word as written opens one)."""
    stopped = Counter[str]()
    ended = Counter[str]()
    written = Counter[str]()
    opened = Counter[str]()
    for sentence in (sentence for paragraph in paragraphs for sentence in paragraph):
        words = re.findall(r"\w+", sentence)
        written.update(words)
        opened.update(words[:1])
        for offset, (word, marks, *_) in _candidates(sentence + " "):
            stopped[word.lower()] += marks == "."
            ended[word.lower()] += marks == "." and offset == len(sentence)
    # A word that mostly comes without a stop is no abbreviation.
    bare = Counter(word.lower() for word in written.elements()) - stopped
    ending = {
        w: round((ended[w] + min(bare[w], 2) + 0.5) / (stopped[w] + min(bare[w], 2) + 1), 2)
        for w in stopped + bare
        if stopped[w] + bare[w] > 1
    }
    return ending, {
        word: round((opened[word] + 0.2) / (count + 1), 2)
        for word, count in written.items()
        if count > 2
    }


def _features(
    candidate: _Candidate, ending: Mapping[str, float], opening: Mapping[str, float]
) -> dict[str, Any]:
    word, marks, closing, opener, following = candidate
    is_initials = re.fullmatch(r"(\w{1,2}\.)+\w|[A-HJ-Z]", word)
    return {
        "P(word ends a sentence)": ending.get(word.lower(), 0.6),
        "P(next word opens one)": opening.get(following, 0.3),
        "length": len(word),
        "next length": len(following),
        "case": shape_of(word),
        "next case": shape_of(following),
        "marks": marks
        if len(marks) == 1 and marks != "…"
        else "..."
        if marks[-1] in ".…"
        else "!?",
        "closing": "none" if not closing else "bracket" if closing[-1] in ")]" else "quote",
        "opening": "none" if not opener else "quote" if opener[0] in "\"'“‘«" else "other",
        "abbreviation": _CLASS_OF.get(word.lower(), "initials" if is_initials else "none"),
    }
