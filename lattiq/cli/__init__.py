"""The command line."""

import gc
import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from lattiq import __version__
from lattiq.cli.help import hide_python_types
from lattiq.errors import InputWarning, LattiqError, printable

# Modules of this package, each with a Typer `app`.
_TOP_LEVEL = ("demo", "ingest", "passes", "search", "results", "maintenance", "speech")
_SLOW_TO_IMPORT = ("ingest", "passes")
_GROUPS = ("lm", "fst", "text", "train")


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command and exit: 0 done, 1 failed, 2 wrong usage, 3 done except for some inputs."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # Workers are processes, and BLAS's idle threads would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # Imports make many objects and no garbage.
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        # Files and pipes get UTF-8 whatever the locale, since that is how they are read back.
        sys.stdout.reconfigure(encoding="utf-8")
    if sys.stderr.isatty():
        _explain_waits()
    try:
        with _unwinding_on_sigterm(), warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            _application(arguments[0] if arguments else "")(arguments, prog_name="lattiq")
    except LattiqError as error:
        _fail(str(error))
    except OSError as error:
        cause = error.strerror or str(error)
        _fail(f"{error.filename}: {cause}" if error.filename else cause)
    except MemoryError:
        _fail("out of memory")
    raise SystemExit(0)


def _application(command: str) -> typer.Typer:
    """Mount the commands, stopping at the module that has `command`, to start quickly."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    hide_python_types()
    app.callback()(_root)
    if command == "--version":
        return app
    is_group = command in _GROUPS
    for name in () if is_group else sorted(_TOP_LEVEL, key=_SLOW_TO_IMPORT.__contains__):
        for entry in _commands_of(name).registered_commands:
            if entry.callback and command == (entry.name or entry.callback.__name__):
                app.registered_commands = [entry]
                return app
    for name in () if is_group else _TOP_LEVEL:
        app.registered_commands += _commands_of(name).registered_commands
        app.registered_groups += _commands_of(name).registered_groups
    for name in (command,) if is_group else _GROUPS:
        app.add_typer(
            _commands_of(name), name=name, no_args_is_help=True, rich_help_panel="Toolkits"
        )
    return app


def _commands_of(module: str) -> typer.Typer:
    commands: typer.Typer = import_module(f"{__name__}.{module}").app
    return commands


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lattiq {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Make speech and text searchable. Start with `lattiq demo`."""


def _explain_waits() -> None:
    handler = logging.StreamHandler()
    logger = logging.getLogger("lattiq")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Unwind as on Ctrl-C, so that workers are stopped and temporary files removed."""
    stops: list[SystemExit] = []

    def stop(number: int, _: object) -> NoReturn:
        stops.append(SystemExit(128 + number))
        raise stops[0]

    previous_handler = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous_handler)
        # Raised inside a call to Ray, it comes out with another status.
        if stops:
            raise stops[0]


def _fail(message: str) -> NoReturn:
    print(f"error: {printable(message)}", file=sys.stderr)
    raise SystemExit(1)
