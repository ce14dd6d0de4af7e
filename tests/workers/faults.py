"""Work that misbehaves on request. Workers import it."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from lattiq.lattice.formats import ReadOptions
from lattiq.workers.stages import Importing


@dataclass(frozen=True)
class Unreliable(Importing):
    """A file's name says what reading it does. `gate-*` waits until the test opens the gate."""

    options: ReadOptions

    def make(self, item, counts):
        path = Path(item.description.path)
        if path.name.startswith("fatal"):
            os._exit(1)
        if path.name.startswith("buggy"):
            raise ZeroDivisionError("a bug")
        gate = path.parents[1] / "gate"
        if path.name.startswith(("gate", "hung")) and not gate.exists():
            (path.parents[1] / f"waiting-{os.getpid()}-{os.getppid()}").touch()
            for _ in range(1200):
                time.sleep(0 if gate.exists() else 0.1)
        return super().make(item, counts)
