"""`info`, `verify`, `repair`, `delete` and `clean`."""

import json
import sys
from typing import Annotated, Any

import typer
from typer import Argument, Option

from lattiq.cli.options import Address, CollectionPath, Workers
from lattiq.cli.progress import clock
from lattiq.cli.reporting import conclude, opened, quantity
from lattiq.cli.stages import ReportFile

app = typer.Typer()


@app.command()
def info(
    collection: CollectionPath,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show what a collection holds."""
    from lattiq.storage import Snapshot

    summary: dict[str, Any] = Snapshot.open(collection).summary()
    if as_json:
        print(json.dumps(summary))
        return
    print(
        f"format {summary['version']}, language {summary['language']}, "
        f"{summary['bytes'] / 1e6:,.1f} MB"
    )
    for part in summary["passes"]:
        amount = (
            f"{part['size']:,} characters"
            if part["name"] == "text"
            else f"{clock(part['seconds'])}, {part['size']:,} arcs"
        )
        origin = f", from {part['parent']}" if part["parent"] else ""
        print(
            f"{part['name']}: {part['documents']:,} documents, {amount}{origin}; "
            f"{part['indexed']:,} indexed in {part['segments']} segments"
        )
    if summary["lost"]:
        print(f"{len(summary['lost']):,} documents were lost to damage: `lattiq verify` names them")


@app.command()
def verify(collection: CollectionPath) -> None:
    """Check every file's checksum, and name the documents that were lost."""
    if errors := opened(collection).verify():
        print(*(f"damaged: {error}" for error in errors), sep="\n", file=sys.stderr)
        raise typer.Exit(1)
    print("every file is intact")


@app.command()
def repair(
    collection: CollectionPath,
    report: ReportFile = None,
    workers: Workers = None,
    address: Address = None,
) -> None:
    """Rebuild what is damaged from what is whole, and name what could not be saved."""
    done = opened(collection, workers, address).repair()
    conclude(done, report)
    print("every file is intact")


@app.command()
def delete(
    collection: CollectionPath,
    ids: Annotated[list[str], Argument(metavar="ID", help="The documents.")],
    forever: Annotated[
        bool, Option("--forever", help="Also keep later jobs from bringing them back.")
    ] = False,
) -> None:
    """Delete documents from every pass and from the index. `clean` then erases them."""
    opened(collection).delete(ids, forever=forever)
    count = quantity(len(set(ids)), "document")
    print(
        f"deleted {count}{' for ever' * forever}; `lattiq clean` erases the content",
        file=sys.stderr,
    )


@app.command()
def clean(
    collection: CollectionPath,
    drop_pass: Annotated[
        list[str] | None, Option(metavar="NAME", help="A pass to remove; may be repeated.")
    ] = None,
    grace: Annotated[
        float,
        Option(
            min=0,
            metavar="SECONDS",
            help="Spare open readers: a file goes once it has been marked unused this long.",
        ),
    ] = 600,
) -> None:
    """Remove unwanted passes, deleted documents, and the files that are no longer used."""
    removed, size, waiting = opened(collection).clean(
        drop_passes=drop_pass or (), grace_seconds=grace
    )
    print(f"removed {removed:,} files, {size / 1e6:,.1f} MB")
    if waiting:
        print(f"{waiting:,} more go when you clean again in {grace:g} s, or now with --grace 0")
