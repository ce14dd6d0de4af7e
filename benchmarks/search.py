"""Search: `search.py [lemmas] [names] [calibration] [text] [ranking] [commands] [--books=175]`."""

import gzip
import json
import random
import re
import sys
import time
from collections import defaultdict
from itertools import pairwise

from common import (
    DATA,
    LATTIQ,
    SPEECH,
    TOOLS,
    WORK,
    books,
    fresh,
    pairs,
    print_table,
    run,
    run_sections,
    talks,
)

import numpy as np
from scale import RELEASE, SETTINGS, latencies, python

from lattiq import Searcher

INDEXING = """
import json, sys, pathlib, tantivy
schema = tantivy.SchemaBuilder().add_text_field("text", stored=True).build()
pathlib.Path(sys.argv[2]).mkdir()
writer = tantivy.Index(schema, sys.argv[2]).writer(1_000_000_000, 1)
for line in open(sys.argv[1]):
    writer.add_document(tantivy.Document(text=json.loads(line)["text"]))
writer.commit()
writer.wait_merging_threads()
"""


def lemmas():
    rows, tool = [], (sys.executable, TOOLS / "lemma_search.py")
    for language in "en", "de", "ru", "es", "fi":
        [treebank] = DATA.glob(f"treebanks/{language}_*dev*")
        folder = fresh("lemmas")
        run(*tool, "prepare", treebank, folder)
        run(*LATTIQ, "run", folder / "docs.jsonl", "-o", folder / "c", "--lang", language)
        options = ["--queries", folder / "queries.txt", "--json", "--limit", 0]
        (folder / "hits").write_text(run(*LATTIQ, "search", folder / "c", *options).output)
        rows.append(
            [language, *run(*tool, "score", treebank, folder / "hits").output.split()[1::2]]
        )
    print_table(["Language", "Precision", "Recall", "F1"], rows)


def names():
    """A word counts as found if one of its first ten hits is in a recording that has it."""
    from lattiq import lm
    from lattiq.speech.sphinx import default_lm

    said = {name: set(text.lower().split()) for name, text in pairs(SPEECH / "text").items()}
    unknown = set().union(*said.values()) - set(lm.load(default_lm()).words)
    searcher = Searcher(talks())
    found = sum(
        any(word in said[hit.doc] for hit in searcher.search(word).hits) for word in unknown
    )
    print(f"Words outside the vocabulary: {found} of {len(unknown)} found", flush=True)


def calibration():
    """A hit is right if its middle lies within the same word of the force-aligned reference."""
    said = defaultdict(list)
    aligned = run(*LATTIQ, "align", SPEECH / "audio", "--text", SPEECH / "text", allowed=(0, 3))
    for name, _, start, length, word, *_ in map(str.split, aligned.output.splitlines()):
        said[name, word.lower()].append((float(start), float(start) + float(length)))
    # The terms come from other text, since a word of the references is known to occur.
    treebank = gzip.decompress((DATA / "treebanks/en_ewt-ud-train.conllu.gz").read_bytes())
    terms = sorted(set(re.findall(r"\t([a-z]+)\t", treebank.decode())))
    options = {"exact": True, "sound_alike": False, "limit": 0, "context": 0}
    scores, right = np.array(
        [
            (hit.score, any(a < (hit.start + hit.end) / 2 < b for a, b in said[hit.doc, hit.text]))
            for results in Searcher(talks(), **options).search_many(terms)
            for hit in results.hits
        ]
    ).T
    rows = []
    for low, high in pairwise([0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1]):
        own = (scores > low) & (scores <= high)
        rows.append([high, own.sum(), f"{scores[own].mean():.3f}", f"{right[own].mean():.3f}"])
    print_table(["Scores up to", "Hits", "Mean score", "Share that is right"], rows)


def phrases(texts, length, count=1000):
    """Draw runs of plain words from running text."""
    rng, drawn = random.Random(length), []
    pattern = re.compile(rf" ((?:[a-z]+ ){{{length - 1}}}[a-z]+) ")
    for text in rng.choices(texts, [*map(len, texts)], k=2 * count):
        if found := pattern.search(text, rng.randrange(len(text))):
            drawn.append(f'"{found[1]}"')
    return drawn[:count]


def timed(search, queries):
    """Each query is timed once, after a warm-up on a tenth of them."""
    milliseconds = []
    for query in queries:
        started = time.thread_time()
        search(query)
        milliseconds.append(1000 * (time.thread_time() - started))
    timed = milliseconds[len(queries) // 10 :]
    return [f"{each:.2f}" for each in (np.mean(timed), *np.percentile(timed, [50, 99]))]


def megabytes(folder):
    return f"{sum(path.stat().st_size for path in folder.rglob('*') if path.is_file()) / 1e6:.0f}"


def chosen_books():
    return sorted(books().rglob("*.txt"))[: int(SETTINGS.get("books", 175))]


def text():
    """Both releases store and index the books, and find exact phrases in them."""
    texts = [path.read_text("utf-8") for path in chosen_books()]
    rows = []
    queries = phrases(texts, 4, 100), phrases(texts, 2), phrases(texts, 3)
    for is_old, name in (True, RELEASE), (False, "now"):
        command = *python(is_old, "import lattiq.cli; lattiq.cli.main()"), "run"
        run(*command, chosen_books()[0], "-o", fresh("library"))
        usage = run(*command, *chosen_books(), "-o", fresh("library"), "--workers", 1)
        times = latencies(WORK / "library", is_old, queries, exact=True)
        searching = (*command[:-1], "search", WORK / "library", '"take a walk"')
        wall = min(run(*searching).wall for _ in range(5))
        means = [f"{each.mean():.3f}" for each in times]
        rows.append([name, f"{usage.cpu:.1f}", megabytes(WORK / "library"), *means, f"{wall:.2f}"])
    print_table(["Books", "CPU s", "MB", "2 words, ms", "3 words", "A whole command, s"], rows)


def ranking():
    """Both sides rank paragraphs by BM25, count them, and fetch the text of the best ten."""
    import tantivy

    texts = [p.read_text("utf-8") for p in chosen_books()]
    source = WORK / "p.jsonl"
    collection, index = (WORK / f"{name}-{len(texts)}" for name in ("paragraphs", "tantivy"))
    if not collection.is_dir():
        paragraphs = (p for text in texts for p in re.split(r"\n\s*\n", text) if p.strip())
        lines = (json.dumps({"id": f"{n:07}", "text": p}) + "\n" for n, p in enumerate(paragraphs))
        source.write_text("".join(lines))
        theirs = run(sys.executable, "-c", INDEXING, source, fresh(index.name))
        print(f"Tantivy: {theirs.cpu:.1f} s of CPU and {megabytes(index)} MB")
        run(*LATTIQ, "run", source, "-o", collection, "--workers", 1)
    searcher = Searcher(collection, exact=True)
    peer = (index := tantivy.Index.open(str(index))).searcher()

    def addresses(query):
        return peer.search(index.parse_query(query, ["text"]), 10, count=True).hits

    engines = {
        "lattiq": searcher.rank,
        "Tantivy": lambda query: [peer.doc(address)["text"] for _, address in addresses(query)],
        "Tantivy, fetching no text": addresses,
    }
    rows = [
        [f"{n} words", name, *timed(search, phrases(texts, n))]
        for n in (2, 3)
        for name, search in engines.items()
    ]
    print_table(["Phrases", "Engine", "Mean ms", "Median", "99th percentile"], rows)


def commands():
    """The size of the decoded speech, and whole commands on it."""
    size = megabytes(talks() / "segments"), megabytes(talks())
    print("{} MB of index, and {} MB in all".format(*size))
    for query in "child", '"he said"', "20", "zorblet":
        wall = min(run(*LATTIQ, "search", talks(), query).wall for _ in range(3))
        print(f"lattiq search talks {query}: {wall:.2f} s", flush=True)


if __name__ == "__main__":
    run_sections(lemmas, names, calibration, text, ranking, commands)
