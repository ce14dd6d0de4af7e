"""`lattiq fst`: OpenFst's tools under their own names, on its binary files, usable in a pipe."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import typer
from typer import Argument, Option

from lattiq import fst
from lattiq.base.files import replacing
from lattiq.errors import printable
from lattiq.fst import Fst, Labelled, Symbols
from lattiq.fst.binary import to_bytes
from lattiq.fst.core import DEFAULT_MAX_STATES

# As in OpenFst, an option may be spelled with underscores.
app = typer.Typer(
    help="Operate on OpenFst binary files. - or no file is standard input or output.",
    context_settings={"token_normalize_func": lambda name: name.replace("_", "-")},
)

In = Annotated[str, Argument(metavar="[IN]", show_default=False)]
Operand = Annotated[str, Argument(metavar="IN", show_default=False)]
Out = Annotated[str, Argument(metavar="[OUT]", show_default=False)]
Table = Annotated[Path | None, Option(metavar="FILE", help="A symbol table.")]
Acceptor = Annotated[bool, Option("--acceptor", help="One label on each arc.")]
Budget = Annotated[int, Option(min=1, help="Stop with an error past this many states.")]
FileKind = Annotated[Literal["vector", "const"], Option("--fst-type")]


def _emit(data: bytes, machine: Fst, out: str) -> None:
    if out != "-":
        with replacing(out) as temporary:
            temporary.write_bytes(data)
        size = f"{machine.num_states:,} states, {machine.num_arcs:,} arcs"
        print(printable(f"wrote {out}: {size}"), file=sys.stderr)
    elif sys.stdout.isatty() and b"\0" in data:
        raise typer.BadParameter("binary output would go to the terminal: name a file, or pipe it")
    else:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()


def _save(labelled: Labelled, out: str, kind: Literal["vector", "const"] = "vector") -> None:
    _emit(to_bytes(labelled, kind), labelled.fst, out)


def _apply(operation: Callable[[Fst], Fst], source: str, out: str) -> None:
    labelled = fst.read(source)
    _save(labelled._replace(fst=operation(labelled.fst)), out)


def _table(path: Path | None, carried: Symbols | None = None) -> Symbols | None:
    return Symbols.read(path) if path else carried


def _add_unary(name: str, operation: Callable[[Fst], Fst]) -> None:
    def command(source: In = "-", out: Out = "-") -> None:
        _apply(operation, source, out)

    app.command(name, help=(operation.__doc__ or "").partition("\n")[0])(command)


def _add_binary(name: str, operation: Callable[[Fst, Fst], Fst]) -> None:
    def command(first: Operand, second: Operand, out: Out = "-") -> None:
        one, other = fst.read(first), fst.read(second)
        meeting = (one.osymbols, other.isymbols if name == "compose" else other.osymbols)
        if None not in meeting and meeting[0] != meeting[1]:
            raise fst.FstError(f"the symbol tables of {first} and {second} differ")
        _save(Labelled(operation(one.fst, other.fst), one.isymbols, other.osymbols), out)

    app.command(name, help=(operation.__doc__ or "").partition("\n")[0])(command)


for _name in ("connect", "minimize", "reverse", "rmepsilon", "topsort", "optimize"):
    _add_unary(_name, getattr(fst, _name))
for _name in ("compose", "intersect", "difference", "union", "concat"):
    _add_binary(_name, getattr(fst, _name))


@app.command("compile")
def compile_(
    source: In = "-",
    out: Out = "-",
    isymbols: Table = None,
    osymbols: Table = None,
    keep_isymbols: Annotated[bool, Option("--keep-isymbols")] = False,
    keep_osymbols: Annotated[bool, Option("--keep-osymbols")] = False,
    acceptor: Acceptor = False,
    arc_type: Literal["standard", "log"] = "standard",
    kind: FileKind = "vector",
) -> None:
    """Turn text into a binary file."""
    inputs = _table(isymbols)
    outputs = _table(isymbols if acceptor else osymbols)
    semiring = fst.Semiring.LOG if arc_type == "log" else fst.Semiring.TROPICAL
    machine = fst.read_text(
        source, isymbols=inputs, osymbols=outputs, acceptor=acceptor, semiring=semiring
    )
    keeps_outputs = keep_osymbols or (acceptor and keep_isymbols)
    kept = inputs if keep_isymbols else None, outputs if keeps_outputs else None
    _save(Labelled(machine, *kept), out, kind)


@app.command("print")
def print_(
    source: In = "-",
    out: Out = "-",
    isymbols: Table = None,
    osymbols: Table = None,
    acceptor: Acceptor = False,
) -> None:
    """Turn a binary file into text."""
    machine, inputs, outputs = fst.read(source)
    inputs, outputs = _table(isymbols, inputs), _table(osymbols, outputs)
    text = fst.to_text(machine, isymbols=inputs, osymbols=outputs, acceptor=acceptor)
    _emit(text.encode(), machine, out)


@app.command()
def draw(source: In = "-", out: Out = "-", isymbols: Table = None, osymbols: Table = None) -> None:
    """Write a Graphviz drawing."""
    machine, inputs, outputs = fst.read(source)
    inputs, outputs = _table(isymbols, inputs), _table(osymbols, outputs)
    _emit(fst.to_dot(machine, isymbols=inputs, osymbols=outputs).encode(), machine, out)


@app.command()
def info(source: In = "-") -> None:
    """Print a machine's size and properties."""
    from lattiq.fst.connectivity import depth_first_search

    machine = fst.read(source).fst
    _, is_useful, is_acyclic = depth_first_search(machine)
    facts: dict[str, Any] = {
        "semiring": machine.semiring,
        "states": machine.num_states,
        "arcs": machine.num_arcs,
        "start": machine.start,
        "final states": np.isfinite(machine.finals).sum(),
        "connected states": is_useful.sum(),
        "epsilon arcs": ((machine.ilabels | machine.olabels) == 0).sum(),
        "acceptor": machine.is_acceptor,
        "deterministic": fst.is_deterministic(machine),
        "acyclic": is_acyclic,
    }
    for name, value in facts.items():
        print(f"{name:18}{value}")


@app.command()
def convert(source: In = "-", out: Out = "-", kind: FileKind = "vector") -> None:
    """Write a vector file as a const file, or the reverse."""
    _save(fst.read(source), out, kind)


@app.command()
def arcsort(
    source: In = "-", out: Out = "-", sort_type: Literal["ilabel", "olabel"] = "ilabel"
) -> None:
    """Sort each state's arcs."""
    _apply(
        lambda each: fst.arcsort(each, "input" if sort_type == "ilabel" else "output"), source, out
    )


@app.command()
def closure(
    source: In = "-", out: Out = "-", closure_type: Literal["star", "plus"] = "star"
) -> None:
    """Repeat a machine."""
    _apply(lambda each: fst.closure(each, plus=closure_type == "plus"), source, out)


@app.command()
def determinize(source: In = "-", out: Out = "-", max_states: Budget = DEFAULT_MAX_STATES) -> None:
    """Leave at most one arc for each input label at each state."""
    _apply(lambda each: fst.determinize(each, max_states=max_states), source, out)


@app.command()
def invert(source: In = "-", out: Out = "-") -> None:
    """Swap the inputs and the outputs."""
    machine, inputs, outputs = fst.read(source)
    _save(Labelled(fst.invert(machine), outputs, inputs), out)


@app.command()
def project(
    source: In = "-", out: Out = "-", project_type: Literal["input", "output"] = "input"
) -> None:
    """Keep only the inputs, or only the outputs."""
    machine, inputs, outputs = fst.read(source)
    symbols = inputs if project_type == "input" else outputs
    _save(Labelled(fst.project(machine, project_type), symbols, symbols), out)


@app.command()
def prune(
    weight: Annotated[float, Option(min=0, help="The beam.")], source: In = "-", out: Out = "-"
) -> None:
    """Keep the paths within a beam of the best."""
    _apply(lambda each: fst.prune(each, weight), source, out)


@app.command()
def push(
    source: In = "-",
    out: Out = "-",
    push_weights: Annotated[
        bool, Option("--push-weights", help="The default, without --push-labels.")
    ] = False,
    push_labels: Annotated[
        bool, Option("--push-labels", help="Write outputs as early as possible.")
    ] = False,
    reweight_type: Literal["to_initial", "to_final"] = "to_initial",
    remove_total_weight: Annotated[bool, Option("--remove-total-weight")] = False,
) -> None:
    """Move weights or outputs along their paths."""

    def pushed(machine: Fst) -> Fst:
        if push_weights or not push_labels:
            machine = fst.push_weights(
                machine,
                "end" if "final" in reweight_type else "start",
                remove_total=remove_total_weight,
            )
        return fst.push_labels(machine) if push_labels else machine

    _apply(pushed, source, out)


@app.command()
def shortestpath(
    source: In = "-",
    out: Out = "-",
    nshortest: Annotated[int, Option(min=1)] = 1,
    unique: Annotated[bool, Option("--unique", help="Distinct strings only.")] = False,
) -> None:
    """Keep the best paths."""
    _apply(
        lambda each: fst.from_paths(each, fst.best_paths(each, nshortest, unique=unique)),
        source,
        out,
    )


@app.command()
def randgen(
    source: In = "-",
    out: Out = "-",
    npath: int = 1,
    seed: Annotated[int | None, Option(min=0)] = None,
    select: Literal["uniform", "log_prob"] = "uniform",
) -> None:
    """Draw random paths."""
    _apply(
        lambda each: fst.from_paths(
            each, fst.random_paths(each, npath, seed=seed, uniform=select == "uniform")
        ),
        source,
        out,
    )


@app.command()
def shortestdistance(
    source: In = "-", reverse: Annotated[bool, Option("--reverse")] = False
) -> None:
    """Print each state's distance from the start, or to the end."""
    for state, distance in enumerate(
        fst.shortest_distance(fst.read(source).fst, reverse=reverse).tolist()
    ):
        print(state, f"{distance:.9g}".replace("inf", "Infinity"), sep="\t")


@app.command()
def equivalent(first: Operand, second: Operand) -> None:
    """Exit with 0 if two machines are equivalent, and with 1 if not."""
    if not fst.equivalent(fst.read(first).fst, fst.read(second).fst):
        raise fst.FstError(f"{first} and {second} are not equivalent")
    print(printable(f"{first} and {second} are equivalent"), file=sys.stderr)
