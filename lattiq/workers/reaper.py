"""Outlives a driver to remove its Ray: `python reaper.py FOLDER PID...`, until its input closes.

After `kill -9` of the driver, Ray's agents linger for a minute and its folder for good.
"""

import shutil
import sys
from contextlib import suppress

import psutil


def sweep(folder: str, *numbers: str) -> None:
    processes = []
    for number in numbers:
        with suppress(psutil.Error):
            processes.append(psutil.Process(int(number)))
    sys.stdin.read()
    # Once stopped, a process starts no more children. The list grows as it is read.
    for process in processes:
        # psutil will not signal a later process that has been given the same number.
        with suppress(psutil.Error):
            process.suspend()
            processes += [child for child in process.children() if child not in processes]
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sweep(*sys.argv[1:])
