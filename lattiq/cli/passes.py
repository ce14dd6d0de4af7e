"""`rescore`, `transform`, `combine` and `index`: the commands that build on a pass."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from lattiq.cli import stages as o
from lattiq.cli.options import Address, CollectionPath, PassName, Workers
from lattiq.cli.reporting import conclude, opened

app = typer.Typer()


@app.command()
def rescore(
    collection: CollectionPath,
    lm: o.Lm = None,
    mix: o.Mix = None,
    old_lm: o.OldLm = None,
    exact: o.Exact = False,
    beam: o.Beam = None,
    boost: o.Boost = None,
    boost_weight: o.BoostWeight = 2.0,
    neural: o.Neural = None,
    neural_vocabulary: o.NeuralVocabulary = None,
    neural_weight: o.NeuralWeight = 0.5,
    n_best: o.NBest = 50,
    pass_name: PassName = None,
    name: o.NewName = None,
    report: o.ReportFile = None,
    workers: Workers = None,
    address: Address = None,
    task_timeout: o.TaskTimeout = None,
) -> None:
    """Make a new pass with a better language model."""
    from lattiq.lattice import RescoreOptions

    options = o.gathered(RescoreOptions, locals())
    target = opened(collection, workers, address, task_timeout)
    conclude(target.rescore(options, pass_name=pass_name, name=name), report)


@app.command()
def transform(
    collection: CollectionPath,
    lm_weight: o.LmWeight = None,
    word_penalty: o.WordPenalty = None,
    posterior_scale: Annotated[
        float | None, Option(help="Below 1, posteriors are flatter.")
    ] = None,
    beam: Annotated[float | None, Option(help="Prune to this LM cost from the best path.")] = None,
    min_posterior: Annotated[
        float | None, Option(help="Prune the arcs less likely than this.")
    ] = None,
    max_density: Annotated[float | None, Option(help="Prune to this many arcs a second.")] = None,
    determinize: Annotated[
        bool, Option("--determinize", help="Keep one path for each word sequence.")
    ] = False,
    max_states: Annotated[int, Option(help="The budget of determinization.")] = 100_000,
    n_best: Annotated[int | None, Option(help="Keep only so many word sequences.")] = None,
    consensus: Annotated[
        bool, Option("--consensus", help="Reduce to a confusion network.")
    ] = False,
    mbr: Annotated[
        bool, Option("--mbr", help="Keep the path with the fewest expected errors.")
    ] = False,
    pass_name: PassName = None,
    name: o.NewName = None,
    report: o.ReportFile = None,
    workers: Workers = None,
    address: Address = None,
    task_timeout: o.TaskTimeout = None,
) -> None:
    """Make a new pass by scaling, pruning, determinizing or reducing each lattice."""
    from lattiq.lattice import Transform

    steps = o.gathered(Transform, locals())
    target = opened(collection, workers, address, task_timeout)
    conclude(target.transform(steps, pass_name=pass_name, name=name), report)


@app.command()
def combine(
    collection: CollectionPath,
    other: Annotated[Path, Argument(help="The other system's collection; it may be the same.")],
    weight: Annotated[float, Option(min=0, max=1, help="The other system's share.")] = 0.5,
    pass_name: PassName = None,
    other_pass: Annotated[
        str | None, Option(metavar="NAME", help="The other system's pass.")
    ] = None,
    name: o.NewName = None,
    report: o.ReportFile = None,
    workers: Workers = None,
    address: Address = None,
    task_timeout: o.TaskTimeout = None,
) -> None:
    """Make a new pass that unites two systems' lattices."""
    target = opened(collection, workers, address, task_timeout)
    conclude(
        target.combine(other, weight=weight, pass_name=pass_name, other_pass=other_pass, name=name),
        report,
    )


@app.command()
def index(
    collection: CollectionPath,
    pass_name: PassName = None,
    lang: o.Language = None,
    segmentation: o.Segmentation = None,
    merge: Annotated[bool, Option("--merge", help="Also join the small segments.")] = False,
    report: o.ReportFile = None,
    workers: Workers = None,
    address: Address = None,
    task_timeout: o.TaskTimeout = None,
) -> None:
    """Index whatever is not yet searchable."""
    target = opened(collection, workers, address, task_timeout)
    conclude(
        target.index(pass_name=pass_name, lang=lang, segmentation=segmentation, merge=merge), report
    )
