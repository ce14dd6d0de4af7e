"""What the benchmarks share: the data, one thread, clocks and tables. Import it before NumPy."""

import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
# An installed package has its bytecode, so no timed command should have to compile it.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

_ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("LATTIQ_DATA") or _ROOT.parent / "shared" / "data")
SPEECH = DATA / "speech"
TOOLS = DATA.parent / "tools"
# Inputs that are slow to make, kept between runs.
WORK = _ROOT / "build" / "benchmarks"
LATTIQ = (sys.executable, "-m", "lattiq")


class Usage(NamedTuple):
    cpu: float
    wall: float
    peak_bytes: int
    output: str
    private_bytes: int  # the most anonymous memory seen, which leaves out mapped files


def run(*command: object, allowed: tuple[int, ...] = (0,)) -> Usage:
    """Run a command that must succeed, and return what the whole process used and printed."""
    started = time.perf_counter()
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        assert process.stdout
        private = [0]
        threading.Thread(target=_watch, args=(process.pid, private), daemon=True).start()
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(status) not in allowed:
            errors.seek(0)
            raise SystemExit(f"failed: {command}\n{errors.read()}")
    wall = time.perf_counter() - started
    return Usage(usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss * 1024, output, private[0])


def _watch(process: int, peak: list[int]) -> None:
    with suppress(OSError, IndexError):
        while True:
            status = Path(f"/proc/{process}/status").read_text()
            peak[0] = max(peak[0], 1024 * int(status.partition("RssAnon:")[2].split()[0]))
            time.sleep(0.02)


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


def fresh(name: str) -> Path:
    """Return a path in the work folder with nothing at it."""
    WORK.mkdir(parents=True, exist_ok=True)
    shutil.rmtree(WORK / name, ignore_errors=True)
    return WORK / name


def pairs(path: Path) -> dict[str, str]:
    """Read lines of an id and the rest."""
    return dict(line.partition(" ")[::2] for line in path.read_text().splitlines())


def wer(references: dict[str, str], heard: dict[str, str]) -> float:
    import jiwer

    wanted = [text.lower() for text in references.values()]
    return 100 * jiwer.wer(wanted, [heard.get(name, "").lower() for name in references])


def transcripts(collection: Path, *options: object) -> dict[str, str]:
    lines = run(*LATTIQ, "export", collection, "--format", "text", *options).output.splitlines()
    return dict(line.partition(" ")[::2] for line in lines)


def manifest(name: str, ids: Iterable[str]) -> Path:
    """Write a manifest of some of the recordings."""
    rows = (f"{each},{SPEECH / 'audio' / each}.flac\n" for each in ids)
    WORK.mkdir(parents=True, exist_ok=True)
    (WORK / f"{name}.csv").write_text("".join(["id,path\n", *rows]))
    return WORK / f"{name}.csv"


def talks() -> Path:
    """Return all the speech, decoded, adapted, rescored and indexed. It resumes if unfinished."""
    options = ["--speakers", SPEECH / "utt2spk", "--lm", books_lm()]
    run(*LATTIQ, "run", SPEECH / "audio", "-o", WORK / "talks", *options)
    return WORK / "talks"


def repeated(pass_name: str, times: int) -> Path:
    """Return a new collection with the lattices of one pass of `talks`, many times over."""
    from lattiq import Collection
    from lattiq.storage.catalog import Pass, addition
    from lattiq.storage.documents import Description
    from lattiq.storage.shards import ShardWriter
    from lattiq.storage.writer import writing

    lattices = list(Collection(talks()).lattices(pass_name))
    with writing(fresh("repeated"), create=True) as writer:
        shards = ShardWriter(writer.store, Pass("first", None, ""))
        for copy in range(times):
            for name, lattice in lattices:
                shards.add(Description(f"{copy}-{name}", name, "copy"), lattice)
        writer.commit(map(addition, [Pass("first", None, ""), *shards.finish()]))
    return Path(writer.store.location)


def run_sections(*sections: Callable[[], None]) -> None:
    """Run those that the command line names, or all."""
    for section in sections:
        if section.__name__ in sys.argv[1:] or not any(a[0] != "-" for a in sys.argv[1:]):
            section()
