"""Pronouncing words that no dictionary lists."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from lattiq import lm
from lattiq.base.arrays import Doubles, Ints, offsets_of
from lattiq.base.cache import cached
from lattiq.base.files import PathLike
from lattiq.base.jit import kernel
from lattiq.errors import LattiqError
from lattiq.lm.tables import Tables, step
from lattiq.speech.dictionary import Dictionary, Pronunciation, fold, read_dictionary
from lattiq.speech.fingerprint import fingerprint
from lattiq.speech.graphones import MAX_LETTERS, align_letters
from lattiq.speech.sphinx import default_dictionary, default_lm

_ORDER = 7
_BEAM_WIDTH = 24
# A second guess is kept if it is at least this likely beside the first.
_RIVAL_SHARE = 0.3


class LetterToSound:
    """A weighted transducer from letters to phones: an n-gram model of graphones.

    Each of the model's words is a letter followed by its phones, with `|` before each.
    """

    def __init__(self, model: lm.NgramModel) -> None:
        self.model = model
        choices = defaultdict(list)
        for number, graphone in enumerate(model.words):
            if graphone[1:2] in ("", "|"):
                choices[graphone[0]].append(number)
        self._choices = dict(choices)
        self._phones = [tuple(graphone[1:].split("|")[1:]) for graphone in model.words]

    @classmethod
    def train(cls, dictionary: Dictionary) -> "LetterToSound":
        entries = [
            (word, sounds)
            for word, pronunciations in dictionary.items()
            for sounds in pronunciations
            if len(sounds) <= 2 * len(word) <= 2 * MAX_LETTERS
        ]
        if not entries:
            raise LattiqError("the dictionary has no pronunciations to learn from")
        letters = {letter: i for i, letter in enumerate(sorted({*"".join(dictionary)}))}
        phones = ["", *sorted({phone for _, sounds in entries for phone in sounds})]
        numbers = {phone: number for number, phone in enumerate(phones)}
        sounds = align_letters(
            [[letters[letter] for letter in word] for word, _ in entries],
            [[numbers[phone] for phone in sounds] for _, sounds in entries],
            len(phones),
        )
        marks = [f"|{phone}" if phone else "" for phone in phones]
        names = [first + second for first in marks for second in marks]
        spelled = "".join(word for word, _ in entries)
        graphones = [letter + names[s] for letter, s in zip(spelled, sounds.tolist(), strict=True)]
        bounds = offsets_of([len(word) for word, _ in entries]).tolist()
        return cls(lm.estimate((graphones[start:end] for start, end in pairwise(bounds)), _ORDER))

    def pronounce(self, word: str, n: int = 3) -> list[tuple[Pronunciation, float]]:
        """Return the likeliest pronunciations with their probabilities; none if it has no letters
        that the model knows, or a letter or digit that it does not."""
        letters = "".join(map(self._nearest_letters, fold(word)))
        if not letters or len(letters) > MAX_LETTERS or not {*letters} <= self._choices.keys():
            return []
        choices = [self._choices[letter] for letter in letters]
        backpointers = np.empty((len(letters) + 1, _BEAM_WIDTH, 3), np.int32)
        costs = np.full((len(letters) + 1, _BEAM_WIDTH), np.inf)
        backpointers[0, 0], costs[0, 0] = (self.model.start, 0, 0), 0
        graphones = np.concatenate(choices)
        offsets = offsets_of([len(each) for each in choices])
        _search(
            self.model.tables,
            graphones.astype(np.int32),
            offsets.astype(np.int32),
            backpointers,
            costs,
        )
        chances: dict[Pronunciation, float] = defaultdict(float)
        steps = backpointers[:0:-1].tolist()
        for place, chance in enumerate(np.exp(costs[-1].min() - costs[-1]).tolist()):
            phones: Pronunciation = ()
            for hypotheses in steps if chance else ():
                _, place, graphone = hypotheses[place]
                phones = self._phones[graphone] + phones
            if phones:
                chances[phones] += chance
        total = sum(chances.values())
        ranked = sorted(chances, key=lambda phones: -chances[phones])
        return [(phones, chances[phones] / total) for phones in ranked[:n]]

    def _nearest_letters(self, letter: str) -> str:
        """Drop the accents and punctuation that the dictionary never showed."""
        if letter in self._choices:
            return letter
        return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", letter.casefold())))


class Pronouncer:
    """Gives a word's pronunciations: from the user's dictionary, the model's, or letter-to-sound.

    `builtin` is the model's dictionary, by default that of US English. Nothing is read or trained
    until it is needed.
    """

    def __init__(
        self,
        builtin: Dictionary | None = None,
        extra: PathLike | None = None,
        phones: Collection[str] | None = None,
    ) -> None:
        self._given = builtin
        self._extra = {} if extra is None else read_dictionary(extra, phones)

    def __call__(self, word: str) -> list[Pronunciation]:
        if listed := self.listed(word):
            return listed
        guesses = self.letter_to_sound.pronounce(word, 2)
        return [sounds for sounds, chance in guesses if chance >= _RIVAL_SHARE * guesses[0][1]]

    def listed(self, word: str) -> list[Pronunciation]:
        return list(dict.fromkeys([*self._extra.get(word, ()), *self._builtin.get(word, ())]))

    @cached_property
    def letter_to_sound(self) -> LetterToSound:
        source = default_dictionary() if self._given is None else None
        return cached(
            f"letter-to-sound-{fingerprint(source, settings=self._given)}",
            lambda path: LetterToSound.train(self._builtin).model.save(path),
            lambda path: LetterToSound(lm.load(path)),
        )

    @cached_property
    def _builtin(self) -> Dictionary:
        return read_dictionary(default_dictionary()) if self._given is None else self._given


@cache
def letter_to_sound() -> LetterToSound:
    """Return the transducer for US English, which is trained on first use."""
    return Pronouncer().letter_to_sound


@cache
def pronouncing_dictionary() -> Dictionary:
    """Return the words that the default recogniser can say, with their pronunciations."""
    known = lm.load(default_lm()).ids
    dictionary = read_dictionary(default_dictionary())
    return {word: sounds for word, sounds in dictionary.items() if word in known}


@kernel
def _search(
    tables: Tables, graphones: Ints, offsets: Ints, backpointers: Ints, costs: Doubles
) -> None:
    """Find the likeliest graphones for a word's letters, by a beam search over their n-gram.

    For each letter, `backpointers` gets the survivors' states, parents and choices, and `costs`
    their costs in rising order. A letter takes one n-gram look-up for each survivor and choice.
    """
    last = len(offsets) - 2
    for letter in range(last + 1):
        kept, kept_costs = backpointers[letter + 1], costs[letter + 1]
        for parent in range(_BEAM_WIDTH):
            for choice in range(offsets[letter], offsets[letter + 1]):
                if costs[letter, parent] >= kept_costs[-1]:
                    break
                cost, state = step(tables, backpointers[letter, parent, 0], graphones[choice])
                total = costs[letter, parent] + cost
                if letter == last:
                    total += step(tables, state, 0)[0]
                place = _BEAM_WIDTH - 1
                if total >= kept_costs[place]:
                    continue
                while place and total < kept_costs[place - 1]:
                    kept_costs[place] = kept_costs[place - 1]
                    for field in range(3):
                        kept[place, field] = kept[place - 1, field]
                    place -= 1
                kept_costs[place] = total
                kept[place, 0], kept[place, 1], kept[place, 2] = state, parent, graphones[choice]
