"""Language models straight from their definitions."""

import random
import re
from collections import Counter, defaultdict

from lattiq.base.textfile import read_text


def corpus(seed, sentences=300, words=12):
    chance, vocabulary = random.Random(seed), [f"w{i}" for i in range(words)]
    return [
        chance.choices(
            vocabulary, [1 / (i + 1) ** 1.5 for i in range(words)], k=chance.randint(1, 7)
        )
        for _ in range(sentences)
    ]


class NaiveArpa:
    def __init__(self, path):
        self.table, self.order = {}, 0
        for line in re.split(r"^\\data\\", read_text(path), flags=re.M)[-1].split("\n"):
            fields = re.findall(r"[^ \t]+", line)
            if heading := re.match(r"\\(\d+)-grams:", line):
                self.order = int(heading[1])
            elif self.order and len(fields) > self.order:
                self.table[tuple(fields[1 : self.order + 1])] = (
                    float(fields[0]),
                    float([*fields, 0][self.order + 1]),
                )
        self.words = [
            key[0]
            for key in self.table
            if len(key) == 1 and not re.fullmatch("<(/?s|unk|UNK)>", key[0])
        ]

    def word_scores(self, sentence):
        tokens = ("<s>", *sentence, "</s>")
        return [
            self._score(tokens[max(end - self.order, 0) : end]) for end in range(2, len(tokens) + 1)
        ]

    def _score(self, ngram):
        if ngram in self.table:
            return self.table[ngram][0]
        return self.table.get(ngram[:-1], (0, 0))[1] + self._score(ngram[1:])

    def sentences(self, count):
        """Chains of its own n-grams, so that the long ones are met."""
        chance, known = random.Random(0), set(self.words)
        pieces = [[word for word in key if word in known] for key in self.table]
        return [
            [word for piece in chance.choices(pieces, k=3) for word in piece] for _ in range(count)
        ]


def kneser_ney(sentences, order):
    """Return P(word | history) by Chen and Goodman's interpolated, modified Kneser-Ney."""
    raw = Counter(
        t[i : i + n]
        for s in sentences
        for t in [("<s>", *s, "</s>")]
        for n in range(1, order + 1)
        for i in range(len(t) - n + 1)
    )
    extensions = Counter(ngram[1:] for ngram in raw)
    counts = {
        g: c if len(g) == order or g[0] == "<s>" else extensions[g]
        for g, c in raw.items()
        if g != ("<s>",)
    }
    after, discounts = defaultdict(dict), {}
    for ngram, count in counts.items():
        after[ngram[:-1]][ngram[-1]] = count
    for n in range(1, order + 1):
        t = Counter(count for ngram, count in counts.items() if len(ngram) == n)
        discounts[n] = [
            0,
            *(k - (k + 1) * t[1] / (t[1] + 2 * t[2]) * t[k + 1] / t[k] for k in (1, 2, 3)),
        ]

    def probability(history, word):
        lower = probability(history[1:], word) if history else 1 / (len(after[()]) + 1)
        seen, taken = after.get(history), discounts[len(history) + 1]
        if not seen:
            return lower
        own, freed = seen.get(word, 0), sum(taken[min(count, 3)] for count in seen.values())
        return (own - taken[min(own, 3)] + freed * lower) / sum(seen.values())

    return probability
