"""Jobs: `jobs.py [workers] [planning] [demo] [--inputs=N]`. Workers are timed with Ray's start."""

import os
import sys

from common import LATTIQ, SPEECH, WORK, fresh, print_table, run, run_sections

# The real planner, shard writer and commits, of two passes, with a decoder that takes no time.
PLANNING = """
import sys
from lattiq import Collection
from lattiq.lattice import Lattice, Word
from lattiq.workers.decoding import Adapting, Decoding
lattice = Lattice.from_words([Word("a", 0.0, 1.0)])
for work in Decoding, Adapting:
    work.warm_up = lambda self: None
    work.ahead_of = lambda self, items: self
    work.make = lambda self, item, counts: [(item.description, lattice)]
report = Collection(sys.argv[2], workers=1).decode(sys.argv[1])
assert not report.failures
"""


def workers():
    command = [*LATTIQ, "decode", SPEECH / "audio", "--speakers", SPEECH / "utt2spk", "-o"]
    run(*LATTIQ, "demo")
    one, two = (run(*command, fresh("timed"), "--workers", count).wall for count in (1, 2))
    again = run(*command, WORK / "timed", "--workers", 2).wall
    print(
        f"One worker {one:.0f} s, two {two:.0f} s: {one / two:.2f} times as fast; "
        f"again {again:.1f} s"
    )


def planning():
    rows, files = [], sorted((SPEECH / "audio").iterdir())
    asked = [int(each[9:]) for each in sys.argv if each.startswith("--inputs=")]
    for count in asked or [100_000]:
        lines = (f"clip-{n},{files[n % len(files)]},0,1,{n // 20}\n" for n in range(count))
        (WORK / "many.csv").write_text("".join(["id,path,start,end,speaker\n", *lines]))
        command = [sys.executable, "-c", PLANNING, WORK / "many.csv"]
        first = run(*command, fresh("many"))
        again = run(*command, WORK / "many")
        figures = (count, first.cpu, first.peak_bytes / 1e6, again.cpu, again.peak_bytes / 1e6)
        rows.append([f"{each:,.0f}" for each in figures])
    print_table(["Inputs", "CPU seconds", "Peak MB", "Again, seconds", "Peak MB"], rows)


def demo():
    os.environ["LATTIQ_CACHE"] = str(fresh("cache"))
    print(
        "Demo: cold {:.0f} s, warm {:.1f} s".format(*(run(*LATTIQ, "demo").wall for _ in range(2)))
    )
    del os.environ["LATTIQ_CACHE"]


if __name__ == "__main__":
    run_sections(workers, planning, demo)
