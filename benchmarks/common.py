"""What the benchmarks share: the data, one thread, clocks and tables. Import it before NumPy."""

import os
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

_ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("LATTIQ_DATA") or _ROOT.parent / "shared" / "data")
TOOLS = DATA.parent / "tools"
# Inputs that are slow to make, kept between runs.
WORK = _ROOT / "build" / "benchmarks"
LATTIQ = (sys.executable, "-m", "lattiq")


class Usage(NamedTuple):
    cpu: float
    wall: float
    peak_bytes: int
    output: str


def run(*command: object) -> Usage:
    """Run a command that must succeed, and return what the whole process used and printed."""
    started = time.perf_counter()
    with subprocess.Popen([str(word) for word in command], stdout=subprocess.PIPE) as process:
        assert process.stdout
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {command}")
    wall = time.perf_counter() - started
    return Usage(usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss * 1024, output)


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the least CPU time of several calls."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def books() -> Path:
    """Return the folder of books, unpacking it the first time."""
    folder = WORK / "books"
    if not folder.is_dir():
        with tarfile.open(DATA / "text" / "books.tar.xz") as archive:
            archive.extractall(WORK / "unpacking", filter="data")
        (WORK / "unpacking").rename(folder)
    return folder


def books_lm() -> Path:
    """Return the books' 4-gram, training it the first time."""
    model = WORK / "books.lm"
    if not model.exists():
        run(*LATTIQ, "lm", "train", books(), "-o", model, "--order", 4)
    return model


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)
