"""The page in Chromium, on a long recording and on many documents, both made by repetition.

page.py [listening] [browsing] [--hours=3] [--documents=100000]
"""

import math
import random
import statistics
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from common import LATTIQ, SPEECH, WORK, fresh, print_table, run_sections

import soundfile

from lattiq import Collection
from lattiq.lattice.joining import concatenate

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.api.browser import Page, chromium
from tests.storage.collections import make_collection

FLAGS = dict(each[2:].split("=") for each in sys.argv[1:] if each.startswith("--"))
HOURS = float(FLAGS.get("hours", 3))
DOCUMENTS = int(FLAGS.get("documents", 100_000))
ONE = SPEECH / "audio" / "19-198-0001.flac"

# Each returns milliseconds, by the browser's own clock.
SEEK = """
const [audio, line] = ["#player", ".timeline input"].map((each) => document.querySelector(each));
const [began, place] = [performance.now(), arguments[0]];
line.value = place; line.onchange();
await audio.play();
while (audio.seeking || audio.currentTime <= place + 0.01)
  await new Promise((go) => setTimeout(go, 5));
return performance.now() - began;"""
FRAMES = """
let [last, gaps] = [await new Promise(requestAnimationFrame), []];
while (gaps.length < 240) {
  scrollBy(0, 40);
  const now = await new Promise(requestAnimationFrame);
  gaps.push(now - last); last = now;
}
return gaps;"""
LOADED = """
while (!document.querySelector("[aria-busy=false]")) await new Promise((go) => setTimeout(go, 5));
return performance.now();"""


@contextmanager
def opened(collection):
    command = [*LATTIQ, "serve", collection, "--port", "0", "--timeout", "60"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            with chromium() as browser:
                yield Page(browser, server.stderr.readline().split()[-1], WORK)
        finally:
            server.terminate()


def loading(page, address):
    page.browser.get(page.url + address)
    took = page.run(LOADED)
    assert not page.run("return document.getElementById('error').textContent")
    return round(took)


def long_recording(ending, copies):
    """Encode once, and repeat the packets."""
    import av

    short, path = WORK / f"short.{ending}", WORK / f"long-{copies}.{ending}"
    samples, rate = soundfile.read(ONE, dtype="float32")
    codec = {"mp3": "libmp3lame", "m4a": "aac", "wav": "pcm_s16le"}[ending]
    with av.open(short, "w") as file:
        stream = file.add_stream(codec, 44_100 if ending != "wav" else rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
        frame.sample_rate = rate
        file.mux([*stream.encode(frame), *stream.encode(None)])
    with av.open(short) as source, av.open(path, "w") as file:
        own = source.streams.audio[0]
        stream, time = file.add_stream_from_template(own), 0
        packets = [(bytes(each), each.duration) for each in source.demux(own) if each.size]
        for content, length in packets * copies:
            packet = av.Packet(content)
            packet.stream, packet.time_base, packet.duration = stream, own.time_base, length
            packet.pts = packet.dts = time
            file.mux(packet)
            time += length
    return path


def listening():
    (one := Collection(fresh("page-one"), workers=1)).decode([ONE])
    [(_, lattice)] = one.lattices()
    seconds = soundfile.info(ONE).duration
    copies = math.ceil(3600 * HOURS / seconds)
    long = concatenate(replace(lattice, times=lattice.times + n * seconds) for n in range(copies))
    audio = {ending: long_recording(ending, copies) for ending in ("wav", "mp3", "m4a")}
    make_collection(path := fresh("page-long"), dict.fromkeys(audio, long), audio=audio)
    rng, rows = random.Random(0), []
    with opened(path) as page:
        for name, file in audio.items():
            opening = loading(page, f"?q=year&doc={name}")
            page.all("h1")[0].click()  # A browser plays only for someone who has touched the page.
            seeks = [page.run(SEEK, rng.uniform(0, 3600 * HOURS - 30)) for _ in range(10)]
            gaps = sorted(page.run(FRAMES))
            figures = statistics.median(seeks), max(seeks), gaps[len(gaps) * 95 // 100]
            rows.append([name, opening, *map(round, figures)])
            file.unlink()
    header = ["Whole page, ms", "Seek to sound, median", "Slowest", "Frame while scrolling, p95"]
    print_table([f"{HOURS:g} hours", *header], rows)


def browsing():
    rng = random.Random(0)
    lines = [line.partition(" ")[2].lower() for line in (SPEECH / "text").read_text().splitlines()]
    texts = {f"tape-{number}": lines[number % len(lines)] for number in range(DOCUMENTS)}
    metadata = {
        name: {
            "title": f"Interview {rng.random()}",
            "speaker": f"Speaker {rng.randrange(2000)}",
            "date": f"{rng.randint(1950, 2020)}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}",
            "place": rng.choice(["Hull", "Whitby", "Staithes"]),
        }
        for name in texts
    }
    make_collection(path := fresh("page-many"), texts, metadata)
    views = "?", f"?page={DOCUMENTS // 20}", "?sort=title:desc", "?q=place:Hull", "?q=the&group=1"
    with opened(path) as page:
        rows = [[view, loading(page, view), loading(page, view)] for view in views]
    print_table([f"{DOCUMENTS:,} documents", "First time, ms", "Again"], rows)


if __name__ == "__main__":
    run_sections(listening, browsing)
