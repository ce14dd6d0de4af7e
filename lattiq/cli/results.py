"""`export` and `score`: the commands that read a pass."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from lattiq.cli import stages as o
from lattiq.cli.options import Address, CollectionPath, PassName, Workers
from lattiq.cli.reporting import opened, quantity
from lattiq.errors import printable
from lattiq.lattice.formats import format_for

app = typer.Typer()

_FORMATS = (
    "text, ctm, nbest, confusion, srt, vtt, slf, kaldi, kaldi-text, openfst, parquet or dot. "
    "By default it follows the output's ending."
)


@app.command()
def export(
    collection: CollectionPath,
    ids: Annotated[
        list[str] | None, Argument(metavar="[ID...]", help="By default, every document.")
    ] = None,
    format: Annotated[str | None, Option("--format", metavar="NAME", help=_FORMATS)] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A file or folder; by default standard output.")
    ] = None,
    pass_name: PassName = None,
    lm_weight: o.LmWeight = None,
    word_penalty: o.WordPenalty = None,
    mbr: Annotated[
        bool, Option("--mbr", help="Transcripts with the fewest expected errors.")
    ] = False,
    n_best: Annotated[int, Option(min=1, help="The length of n-best lists.")] = 10,
    frame_shift: Annotated[float, Option(metavar="SECONDS", help="Of Kaldi lattices.")] = 0.01,
    workers: Workers = None,
    address: Address = None,
) -> None:
    """Write transcripts or lattices."""
    count = opened(collection, workers, address).export(
        format or format_for(output),
        output,
        ids=ids or None,
        pass_name=pass_name,
        lm_weight=lm_weight,
        word_penalty=word_penalty,
        mbr=mbr,
        n_best=n_best,
        frame_shift=frame_shift,
    )
    if output:
        print(printable(f"wrote {output}: {quantity(count, 'document')}"), file=sys.stderr)


@app.command()
def score(
    collection: CollectionPath,
    ref: Annotated[
        Path,
        Option(metavar="FILE", help="Lines of `id words`, a table, or transcripts named by id."),
    ],
    pass_name: Annotated[
        str | None, Option("--pass", metavar="NAME", help="By default, every pass.")
    ] = None,
    tune: Annotated[
        bool, Option("--tune", help="Also find the best LM weight and word penalty.")
    ] = False,
    lm_weight: o.LmWeight = None,
    word_penalty: o.WordPenalty = None,
    workers: Workers = None,
    address: Address = None,
) -> None:
    """Measure word errors against references."""
    target = opened(collection, workers, address)
    tallies = target.score(
        ref, pass_name=pass_name, tune=tune, lm_weight=lm_weight, word_penalty=word_penalty
    )
    for name, each in tallies.items():
        kinds = f"{each.substitutions} substituted, {each.insertions} inserted"
        print(
            f"{name}: WER {each.wer:.2f} ({kinds}, {each.deletions} deleted "
            f"of {each.words} words), oracle WER {each.oracle_wer:.2f}, "
            f"{each.density:.0f} arcs a second"
        )
        if tune:
            print(
                "  with --lm-weight {:g} --word-penalty {:g}: WER {:.2f}".format(
                    *each.best_setting()
                )
            )
