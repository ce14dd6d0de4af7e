"""Search in made-up lattices, in 20 segments or more, beside the first release in the same run.

    scale.py [sizes] [actors] [server] [real] [--hours=1000] [--cache=FOLDER] [--talks=COLLECTION]

`sizes` compares a tenth of the hours with all of them. The collections are made in the cache the
first time, which takes about a second for each hour.
"""

import asyncio
import json
import os
import random
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from urllib.parse import quote, urlsplit

from common import (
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

from lattiq.storage import Snapshot

SETTINGS = dict(each[2:].split("=") for each in sys.argv[1:] if "=" in each)
HOURS = int(SETTINGS.get("hours", 1000))
CACHE = Path(SETTINGS.get("cache", WORK)).absolute()
RELEASE, ROOT = "e7fcc3b", Path(__file__).resolve().parents[1]
WORDS_AN_HOUR, ARCS_AN_HOUR, SEGMENTS = 10_000, 47_000, 20
CLIENTS, SERVING_SECONDS = 16, min(HOURS // 2, 20)

# These run under either release. A small limit keeps the segments many, and unmerged.
COMMAND = """
import sys, lattiq.cli, lattiq.jobs.indexing, lattiq.storage.shards
lattiq.jobs.indexing.LATTICE_SEGMENT_ARCS = int(sys.argv.pop(1))
lattiq.storage.shards.SHARD_SIZE = lattiq.jobs.indexing.LATTICE_SEGMENT_ARCS // 5
lattiq.cli.main()
"""
TIMING = """
import json, sys, time, lattiq
collection, options, warm_up, batches = json.loads(open(sys.argv[1]).read())
searcher, times = lattiq.Searcher(collection, **options), []
for queries in warm_up, *batches:
    times.append([])
    for query in queries:
        started = time.thread_time()
        searcher.search(query)
        times[-1].append(1000 * (time.thread_time() - started))
print(json.dumps(times[1:]))
"""


def python(is_old, script):
    """Return a command that runs a script under the first release, or under this checkout."""
    folder = CACHE / RELEASE
    if is_old and not folder.is_dir():
        CACHE.mkdir(parents=True, exist_ok=True)
        run("git", "-C", ROOT, "archive", RELEASE, "lattiq", "-o", CACHE / "release.zip")
        shutil.unpack_archive(CACHE / "release.zip", folder)
    return "env", f"PYTHONPATH={folder if is_old else ROOT}", sys.executable, "-P", "-c", script


def lattiq(is_old, hours, *arguments, arcs_an_hour=ARCS_AN_HOUR):
    limit = hours * arcs_an_hour // SEGMENTS
    return run(*python(is_old, COMMAND), limit, *arguments, "--workers", 1)


def made_up(hours, is_old):
    """The first release imports the lattices, and this one indexes a copy again."""
    folder = CACHE / f"made-up-{hours}-{'old' if is_old else 'new'}"
    making = CACHE / "making"
    if not folder.is_dir():
        source = None if is_old else made_up(hours, True)
        shutil.rmtree(making, ignore_errors=True)
        if source:
            lattiq(False, hours, "index", shutil.copytree(source, making / "c"))
        else:
            run(sys.executable, TOOLS / "made_up_lattices.py", books(), hours, making)
            options = "--words", making / "words.txt", "--frame-shift", 0.12
            lattiq(True, hours, "run", making / "lattices", "-o", making / "c", *options)
        (making / "c").rename(folder)
        shutil.rmtree(making)
    return folder


def running_words(hours):
    words = []
    for path in sorted(books().rglob("*.txt")):
        words += re.findall(r"[a-z]+(?:'[a-z]+)?", path.read_text(errors="replace").lower())
        if len(words) >= hours * WORDS_AN_HOUR:
            break
    return words[: hours * WORDS_AN_HOUR]


def queries_from(words, phrases=500):
    """Return distinct queries: some to warm up with, the commonest words, and pairs of words."""
    rng = random.Random(1)
    common = [word for word, _ in Counter(words).most_common(200)]
    places = rng.sample(range(len(words) - 1), min(3 * phrases, len(words) - 1))
    drawn = list(dict.fromkeys(f'"{words[at]} {words[at + 1]}"' for at in places))
    rng.shuffle(common)
    return ["101", *drawn[phrases : phrases + 100]], common, drawn[:phrases]


def latencies(collection, is_old, queries, **options):
    """Each query is timed once, in CPU time, by a process that has seen none of them."""
    task = fresh("timing.json")
    task.write_text(json.dumps([str(collection), options, queries[0], queries[1:]]))
    return [np.array(each) for each in json.loads(run(*python(is_old, TIMING), task).output)]


def compare(label, old, new, queries):
    """Print a table, and return the mean times without totals."""
    sides = {
        RELEASE: latencies(old, True, queries),
        "with the total": latencies(new, False, queries),
        "count=False": latencies(new, False, queries, count=False),
    }
    rows = []
    for kind, name in enumerate(["a common word", "two inflected words"]):
        figures = {s: [t[kind].mean(), *np.percentile(t[kind], [50, 99])] for s, t in sides.items()}
        for side, own in figures.items():
            ratios = zip(own, figures[RELEASE], strict=True)
            rows.append([name, side, *(f"{ms:.2f} ({theirs / ms:.1f}x)" for ms, theirs in ratios)])
    segments = len(Snapshot.open(new).segments())
    print_table([f"{label}, {segments} segments", "", "Mean ms", "Median", "99th percentile"], rows)
    return [each.mean() for each in sides["count=False"]]


def sizes():
    queries = queries_from(running_words(HOURS // 10))
    small, large = (
        compare(f"{hours:,} hours", made_up(hours, True), made_up(hours, False), queries)
        for hours in (HOURS // 10, HOURS)
    )
    print("Ten times the hours take", *(f"{b / a:.2f}" for a, b in zip(small, large, strict=True)))
    for is_old in True, False:
        size = sum(each.bytes for each in Snapshot.open(made_up(HOURS, is_old)).segments())
        print(f"{RELEASE if is_old else 'now'}: {size / 1e6 / HOURS:.2f} MB of index an hour")


def real():
    """The rescored lattices of `speech`, repeated for a fiftieth of the hours."""
    hours, old, new = max(HOURS // 50, 1), *(CACHE / f"real-{HOURS}-{n}" for n in ("old", "new"))
    if not new.is_dir():
        source = Path(SETTINGS["talks"]) if "talks" in SETTINGS else talks()
        (folder := fresh("real-lattices")).mkdir()
        run(*LATTIQ, "export", source, "--format", "parquet", "-o", folder / "all")
        repeat(folder, hours)
        for is_old, collection in (True, old), (False, new):
            lattiq(is_old, hours, "run", folder, "-o", collection, arcs_an_hour=600_000)
    words = [word for text in pairs(SPEECH / "text").values() for word in text.lower().split()]
    compare(f"{hours} hours of real lattices", old, new, queries_from(words))


def repeat(folder, times):
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pq.read_table(folder / "all")
    (folder / "all").unlink()
    for copy in range(times):
        ids = pa.array([f"{copy:03}-{name}" for name in table["id"].to_pylist()], table["id"].type)
        renamed = table.set_column(table.schema.get_field_index("id"), "id", ids)
        pq.write_table(renamed, folder / f"{copy}.parquet")


def actors():
    from lattiq.jobs.searching import open_searcher

    warm_up, common, phrases = queries_from(running_words(HOURS // 10))
    rows, answers = [], []
    for workers in 1, 2:
        with open_searcher(made_up(HOURS, False), workers, None) as searcher:
            list(searcher.search_many(warm_up))
            answers.append([])
            for count in False, True:
                times = []
                for query in common + phrases:
                    started = time.perf_counter()
                    answers[-1].append(searcher.search(query, count=count))
                    times.append(1000 * (time.perf_counter() - started))
                rows.append([workers, count, f"{np.median(times):.2f}", f"{np.mean(times):.2f}"])
    print_table(["Processes that search", "Totals", "Median ms", "Mean"], rows)
    print("The answers are", "the same" if answers[0] == answers[1] else "DIFFERENT", flush=True)


async def client(port, queries, deadline, statuses):
    """A bare HTTP client, so that the two cores go to the server and the job."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    while time.monotonic() < deadline:
        target = f"/v1/search?q={quote(next(queries))}&count=false"
        writer.write(f"GET {target} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
        statuses[int(head.split()[1])] += 1
    writer.close()


def commit(collection, deadline):
    """Add a recording's words at a time, so that each commit brings a segment of speech."""
    commits = 0
    while time.monotonic() < deadline:
        (note := fresh("note.ctm")).write_text(f"note-{commits} 1 0.0 0.5 children\n")
        named = note.rename(note.with_stem(f"note-{commits}"))
        lattiq(False, HOURS, "run", named, "-o", collection)
        named.unlink()
        commits += 1
    return commits


async def load(collection, port, queries):
    deadline, statuses = time.monotonic() + SERVING_SECONDS, Counter()
    clients = (client(port, queries, deadline, statuses) for _ in range(CLIENTS))
    commits, *_ = await asyncio.gather(asyncio.to_thread(commit, collection, deadline), *clients)
    rate = statuses.total() / SERVING_SECONDS
    print(f"{rate:.0f} queries a second, {commits} jobs; statuses {dict(statuses)}", flush=True)


def server():
    """Sixteen clients ask for common words and for distinct pairs in turn, while a job commits."""
    _, common, phrases = queries_from(running_words(HOURS // 10), 30_000)
    queries = (q for _ in range(9) for n, p in enumerate(phrases) for q in (common[n % 200], p))
    # Files that are written once can be shared with the copy.
    collection = shutil.copytree(made_up(HOURS, False), CACHE / "served", copy_function=os.link)
    command = [*LATTIQ, "serve", collection, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            port = urlsplit(process.stderr.readline().split()[-1]).port
            asyncio.run(load(collection, port, queries))
        finally:
            process.terminate()
            shutil.rmtree(collection)


if __name__ == "__main__":
    run_sections(sizes, actors, server, real)
