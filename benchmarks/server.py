"""Sixteen clients search the decoded speech over loopback for 30 s, while a job commits texts."""

import asyncio
import random
import shutil
import subprocess
import time
from collections import Counter
from urllib.parse import quote, urlsplit

from common import LATTIQ, SPEECH, fresh, pairs, run, talks

CLIENTS, SECONDS = 16, 30


async def client(port, options, seed, deadline, statuses):
    """A bare HTTP client, so that the two cores go to the server and the job."""
    rng, texts = (
        random.Random(seed),
        [each.lower().split() for each in pairs(SPEECH / "text").values()],
    )
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    while time.monotonic() < deadline:
        words = rng.choice(texts)
        phrase = " ".join(words[rng.randrange(len(words)) :][: rng.randint(1, 3)])
        target = f"/v1/search?q=%22{quote(phrase)}%22{options}"
        writer.write(f"GET {target} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
        statuses[int(head.split()[1])] += 1
    writer.close()


def commit(collection, deadline):
    notes, commits = fresh("notes"), 0
    notes.mkdir()
    while time.monotonic() < deadline:
        (notes / f"{commits}.txt").write_text(f"Note {time.time()}: the children took a walk.")
        run(*LATTIQ, "run", notes, "-o", collection)
        commits += 1
    return commits


async def load(collection, port, options):
    deadline, statuses = time.monotonic() + SECONDS, Counter()
    clients = (client(port, options, seed, deadline, statuses) for seed in range(CLIENTS))
    commits, *_ = await asyncio.gather(asyncio.to_thread(commit, collection, deadline), *clients)
    print(
        f"{statuses.total() / SECONDS:.0f} queries a second, {commits} jobs; "
        f"statuses {dict(statuses)}"
    )


def main():
    collection = shutil.copytree(talks(), fresh("served"))
    command = [*LATTIQ, "serve", collection, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            port = urlsplit(server.stderr.readline().split()[-1]).port
            for options in "", "&sound_alike=false":
                print(options or "defaults", end=": ")
                asyncio.run(load(collection, port, options))
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
