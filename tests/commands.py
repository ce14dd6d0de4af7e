"""Running the command line in this process."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from lattiq.cli import main

LATTIQ = [sys.executable, "-m", "lattiq"]


class Done(NamedTuple):
    out: str
    err: str


def lattiq(*arguments, status=0):
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(each) for each in arguments])
        except SystemExit as stop:
            assert (stop.code or 0) == status, err.getvalue()
    return Done(out.buffer.getvalue().decode(), err.getvalue())
