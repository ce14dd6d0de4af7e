"""Random queries, each with its meaning spelled out as a plain scan of a list of words."""

import re
from collections.abc import Callable
from typing import NamedTuple

from lattiq.index import Searcher

PARADIGMS = [("mouse", "mice"), ("walk", "walked", "walks"), ("the",), ("wall",), ("house",)]
WORDS = [word for paradigm in PARADIGMS for word in paradigm]


class Part(NamedTuple):
    typed: str
    ends: Callable  # (words, start) -> where its matches from there end


def one_word(typed, accepts):
    return Part(typed, lambda words, i: {i + 1} if i < len(words) and accepts(words[i]) else set())


def distance(a, b):
    if not a or not b:
        return len(a) + len(b)
    if a[0] == b[0]:
        return distance(a[1:], b[1:])
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])]
    rests += [(a[2:], b[2:])] if len(a) > 1 and a[:2] == b[1::-1] else []
    return 1 + min(distance(*rest) for rest in rests)


def term(rng):
    paradigm = rng.choice(PARADIGMS)
    word, kind = rng.choice(paradigm), rng.randrange(9)
    if kind == 0:
        return one_word(f"={word}", word.__eq__)
    if kind == 1:
        return one_word(f"lemma:{paradigm[0]}", paradigm.__contains__)
    if kind == 2:
        stem = word[: rng.randint(1, 4)]
        return one_word(f"{stem}*", lambda other: other.startswith(stem))
    if kind == 3:
        regex = rng.choice([".ouse", "wal[kl]s?", "m(ic|ous)e", "[^w].*e", r"\w{4}", "w.+d|the"])
        return one_word(f"/{regex}/", re.compile(regex).fullmatch)
    if kind == 4:
        typo, edits = rng.choice(["wlak", "mose", "hte", "walke"]), rng.randint(1, 2)
        close = {other for other in WORDS if distance(typo, other) <= edits}
        return one_word(f"{typo}~{edits}", close.__contains__)
    if kind == 5:
        glob = rng.choice(["*se", "w*k*", "?ouse"])
        return one_word(glob, re.compile(glob.replace("*", ".*").replace("?", ".")).fullmatch)
    return one_word(rng.choice([word, word.upper()]), paradigm.__contains__)


def series(parts):
    def ends(words, start):
        places = {start}
        for part in parts:
            places = {end for place in places for end in part.ends(words, place)}
        return places

    return Part(" ".join(part.typed for part in parts), ends)


def either(typed, parts):
    return Part(typed, lambda words, i: {end for part in parts for end in part.ends(words, i)})


def repeated(typed, part, least, most):
    return either(typed, [series([part] * count) for count in range(least, most + 1)])


def piece(rng):
    kind, gap = rng.randrange(7), one_word("*", bool)
    if kind == 0:
        return repeated("*{0,2}", gap, 0, 2)
    if kind == 1:
        return gap
    if kind == 2:
        options = [term(rng), series([term(rng), term(rng)])]
        return either(f"({options[0].typed} | {options[1].typed})", options)
    if kind == 3:
        part = term(rng)
        return repeated(f"({part.typed})?", part, 0, 1)
    if kind == 4:
        part = term(rng)
        return repeated(f"({part.typed}){{1,3}}", part, 1, 3)
    return term(rng)


def phrase(rng, *, plain=False):
    parts = [term(rng) if plain else piece(rng) for _ in range(rng.randint(0, 2))]
    parts.insert(rng.randint(0, len(parts)), term(rng))
    whole = series(parts)
    return whole._replace(typed=f'"{whole.typed}"')


def outermost(spans):
    return {a for a in spans if not any(a != b and b[0] <= a[0] and a[1] <= b[1] for b in spans)}


def matches(part, words):
    return outermost({(i, end) for i in range(len(words)) for end in part.ends(words, i)})


def all_hits(searcher: Searcher, query, **options):
    return searcher.search(query, limit=0, **options).hits
