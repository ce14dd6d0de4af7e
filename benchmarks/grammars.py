"""Grammars: `grammars.py [rules] [normalizing]`."""

import random
import string

from common import books, cpu_seconds, print_table, run_sections

from lattiq.text import grammar
from lattiq.text.normalization import normalize


def rules():
    """Rules over letters, whose four parts are unions of random strings. Both sides are timed
    from finished parts to a rule."""
    import pynini

    rows, sigma = [], pynini.union(*string.ascii_letters).star.optimize()
    directions = {"left_to_right": "ltr", "right_to_left": "rtl", "simultaneous": "sim"}

    def parts(library, lists):
        source, target, left, right = (library.union(*each) for each in lists)
        return library.cross(source, target), left, right

    for strings in 1, 2, 5, 25:
        rng, ours, theirs = random.Random(strings), 0.0, 0.0
        for _ in range(10):
            lists = [
                [
                    "".join(rng.choices(string.ascii_letters, k=rng.randint(1, 4)))
                    for _ in range(strings)
                ]
                for _ in range(4)
            ]
            for name, short in directions.items():
                mine, peers = parts(grammar, lists), parts(pynini, lists)
                ours += cpu_seconds(lambda p=mine, d=name: grammar.rewrite(*p, direction=d), 2)
                theirs += cpu_seconds(lambda p=peers, d=short: pynini.cdrewrite(*p, sigma, d), 2)
        rows.append([strings, f"{ours / 0.03:.1f}", f"{theirs / 0.03:.1f}", f"{theirs / ours:.1f}"])
    print_table(["Strings in each part", "lattiq, ms", "Pynini, ms", "Times faster"], rows)


def normalizing():
    lines = [
        line
        for path in sorted(books().rglob("*.txt"))
        for line in path.read_text("utf-8").splitlines()
    ]
    normalize("1")
    seconds = cpu_seconds(lambda: [*map(normalize, lines)], 1)
    print(f"The books: {sum(len(line.split()) for line in lines) / seconds:,.0f} words a second")
    rng = random.Random(0)
    for length in 1_000, 10_000:
        line = " ".join(str(rng.randrange(10**6)) for _ in range(length))
        print(
            f"A line of {length:,} numbers: "
            f"{cpu_seconds(lambda text=line: normalize(text), 1):.2f} s"
        )


if __name__ == "__main__":
    run_sections(rules, normalizing)
