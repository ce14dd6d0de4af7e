"""Which of a folder's entries are worth a look."""

# Paths are strings here: they may be addresses in a bucket, and a million objects are slow.
# ruff: noqa: PTH114, PTH119

from os.path import basename, islink, realpath

_SYSTEM_FILES = (".", "__MACOSX", "~$", "Thumbs.db", "desktop.ini", "Desktop.ini", "ehthumbs.db")


def is_system_file(path: str) -> bool:
    """Tell the files that systems and editors leave behind, and hide."""
    return basename(path).startswith(_SYSTEM_FILES)


def leads_back(path: str, folder: str) -> bool:
    """Tell a link to the folder that it is in, or to one above."""
    return islink(path) and f"{realpath(folder)}/".startswith(f"{realpath(path).rstrip('/')}/")
