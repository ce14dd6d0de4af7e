"""From the tokens that a search nearly chose to the words that it nearly wrote.

The search is branched at every token, and each branch is taken to rejoin it at the end of that word
(Zapotoczny et al., Interspeech 2019). So no branch costs another step of the network. How a branch
would have finished its word is not known, and a dictionary chooses among the likely ways.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache

from lattiq.errors import LattiqError
from lattiq.speech.whisper.model import Trace
from lattiq.speech.whisper.vocabulary import Spelled, Vocabulary, label_of
from lattiq.text.lemma_dictionary import load_dictionary
from lattiq.text.tokens import fold

# Stands for the words that could not be finished. No real word holds a space.
UNKNOWN = "? ?"

_LEAST_CHANCE = 2e-4
# A likely branch that spells no known word may still be a name.
_LIKELY_NAME = 0.02

Rivals = dict[str, float]


def rivals_in(
    trace: Trace, words: Sequence[Spelled], vocabulary: Vocabulary, is_word: Callable[[str], bool]
) -> list[Rivals]:
    """Return the words that could stand in for each of these, likeliest first.

    The word "" is a deletion.
    """
    slots = []
    for word, following in zip(words, [*words[1:], None], strict=False):
        rivals, kept = defaultdict[str, float](float), 1.0
        next_label = following.label if following else ""
        for place in range(word.first, min(word.end + 1, len(trace.steps))):
            branches = list(_branches(trace, word, place, next_label, vocabulary))
            for spellings, chance in branches:
                known = [each for each in spellings if each in ("", word.label) or is_word(each)]
                if not known:
                    is_name = kept * chance > _LIKELY_NAME and place > word.first
                    known = spellings[-1:] if is_name else [UNKNOWN]
                for spelling in [word.label] if word.label in known else known:
                    rivals[spelling] += kept * chance / (1 if word.label in known else len(known))
            kept *= max(1 - sum(chance for _, chance in branches), 0)
        rivals[word.label] += kept
        ranked = sorted(rivals.items(), key=lambda rival: -rival[1])
        slots.append({each: chance for each, chance in ranked if chance > _LEAST_CHANCE})
    return slots


def _branches(
    trace: Trace, word: Spelled, place: int, next_label: str, vocabulary: Vocabulary
) -> Iterator[tuple[list[str], float]]:
    """Yield the ways in which each other token at this place might change the word."""
    before, rest = trace.tokens[word.first : place], trace.tokens[place + 1 : word.end]
    chosen = trace.tokens[place] if place < len(trace.tokens) else vocabulary.end
    so_far = label_of(vocabulary.text(before))
    (tokens, chances) = trace.steps[place]
    is_inside = place < word.end and bool(label_of(vocabulary.text([chosen])))
    for token, chance in zip(tokens.tolist(), chances.tolist(), strict=True):
        if token == chosen or chance < _LEAST_CHANCE:
            continue
        own = label_of(vocabulary.text([token]))
        if not own or (so_far and vocabulary.begins_word(token)):
            # Punctuation or the next word: it matters only if it would cut this one short.
            if so_far and is_inside:
                yield [so_far], chance
        elif not so_far and own == next_label != word.label:
            yield [""], chance
        elif so_far or vocabulary.begins_word(token) or not word.first:
            cut, whole = (label_of(vocabulary.text([*before, token, *end])) for end in ([], rest))
            yield list(dict.fromkeys([cut, whole])), chance
    if is_inside:
        yield [UNKNOWN], max(1 - float(chances.sum()), 0)


@cache
def word_test(language: str) -> Callable[[str], bool]:
    """Return the test of a finished branch. Without a dictionary, every spelling passes."""
    try:
        dictionary = load_dictionary(language)
    except LattiqError:
        dictionary = None

    @lru_cache(maxsize=1 << 16)
    def is_word(label: str) -> bool:
        stem = fold(label).partition("'")[0]
        return dictionary is None or stem.isdigit() or bool(dictionary.lemmas(stem))

    return is_word
