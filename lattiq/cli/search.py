"""`lattiq search`, `lattiq serve` and `lattiq kws`."""

import json
import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from lattiq.base.locations import absolute, in_bucket
from lattiq.cli.flags import with_flags
from lattiq.cli.options import Address, CollectionPath, PassName, Workers
from lattiq.index.options import Matching, Paging, SearchOptions

if TYPE_CHECKING:
    from lattiq.index import Searcher

app = typer.Typer()

_MATCHING = "What matches"

Language = Annotated[
    str | None,
    Option(
        metavar="L", help="The morphology; by default the collection's.", rich_help_panel=_MATCHING
    ),
]
Lexicons = Annotated[
    list[Path] | None,
    Option(
        "--lexicon",
        metavar="FILE",
        help="Add a UniMorph table or a transducer to the morphology. May be repeated.",
        rich_help_panel=_MATCHING,
    ),
]


@app.command()
@with_flags(paging="Options", matching=_MATCHING)
def search(
    collection: CollectionPath,
    query: Annotated[
        str | None, Argument(metavar="QUERY", help="""Such as child, or '"take a walk"'.""")
    ] = None,
    *,
    queries: Annotated[Path | None, Option(metavar="FILE", help="One query a line.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object a line.")] = False,
    as_csv: Annotated[bool, Option("--csv", help="Print hits for a spreadsheet.")] = False,
    paging: Paging,
    sentences: Annotated[bool, Option(help="Keep the context within the sentence.")] = True,
    count: Annotated[bool, Option("--count", help="Print only the number of hits.")] = False,
    documents: Annotated[bool, Option("--documents", help="Rank documents, not hits.")] = False,
    explain: Annotated[bool, Option("--explain", help="Also show the forms searched.")] = False,
    matching: Matching,
    lang: Language = None,
    lexicons: Lexicons = None,
    grammar: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Keep the hits that this grammar allows.",
            rich_help_panel=_MATCHING,
        ),
    ] = None,
    pass_name: PassName = None,
    workers: Workers = None,
    address: Address = None,
) -> None:
    """Find words and phrases in all their forms."""
    from lattiq.base.textfile import read_lines
    from lattiq.cli.hits import Printer
    from lattiq.errors import BudgetExceeded
    from lattiq.index import QueryError

    if (query is None) == (queries is None):
        raise typer.BadParameter("give either a QUERY or --queries FILE")
    if as_csv and (as_json or count or documents):
        raise typer.BadParameter("--csv lists hits, so not with --json, --count or --documents")
    options = SearchOptions(
        pass_name=pass_name,
        lang=lang,
        lexicons=tuple(absolute(path) for path in lexicons or ()),
        grammar=absolute(grammar) if grammar else None,
        sentences=sentences,
        count_only=count,
        **asdict(paging),
        **asdict(matching),
    )
    lines = read_lines(queries) if queries else [(0, query or "")]
    batch = [(number, line) for number, line in lines if line.strip() or not queries]
    style = "json" if as_json else "csv" if as_csv else "table"
    refused = False
    with _searcher(collection, workers, address, options) as searcher:
        printer = Printer(searcher.snapshot, options, style, in_batch=bool(queries))
        printer.warnings()
        found = searcher.search_many(line for _, line in batch)
        for number, line in batch:
            try:
                if documents:
                    printer.ranking(ranking := searcher.rank(line))
                    is_empty = not ranking.total
                else:
                    printer.results(results := next(found))
                    is_empty = not (results.total or results.hits or paging.offset)
                if is_empty and not queries:
                    printer.advice(searcher.why_nothing(line))
                if explain:
                    printer.expansions(searcher.explain(line))
            except (QueryError, BudgetExceeded) as error:
                if not queries:
                    raise
                print(f"{queries}, line {number}: {error}", file=sys.stderr)
                refused = True
    if refused:
        raise typer.Exit(3)


def _searcher(
    collection: Path, workers: int | None, address: str | None, options: SearchOptions
) -> "AbstractContextManager[Searcher]":
    if address or (workers or 1) > 1:
        # Importing the jobs would take longer than a search.
        from lattiq.jobs.searching import open_searcher

        return open_searcher(collection, workers, address, **asdict(options))
    from lattiq.index import Searcher

    return nullcontext(Searcher(collection, **asdict(options)))


@app.command()
def serve(
    collection: CollectionPath,
    host: Annotated[str, Option(help="Any address but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    token: Annotated[
        str | None, Option(envvar="LATTIQ_TOKEN", help="The secret that clients must send.")
    ] = None,
    allow_host: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Another name for this server. May be repeated."),
    ] = None,
    timeout: Annotated[float, Option(min=0.001, metavar="SECONDS", help="For one request.")] = 10,
    lang: Language = None,
    lexicons: Lexicons = None,
    pass_name: PassName = None,
    workers: Annotated[
        int | None, Option(min=1, metavar="N", help="Share the index out among Ray actors.")
    ] = None,
    address: Address = None,
) -> None:
    """Serve the search page and the JSON API."""
    from lattiq.api.server import serve

    name = in_bucket(collection) or collection
    serve(
        collection,
        host=host,
        port=port,
        announce=lambda url: print(f"Serving {name} at {url}", file=sys.stderr, flush=True),
        token=token,
        allowed_hosts=allow_host or (),
        timeout=timeout,
        lang=lang,
        workers=workers,
        address=address,
        lexicons=tuple(absolute(path) for path in lexicons or ()),
        pass_name=pass_name,
    )


kws = typer.Typer(help="Evaluate keyword search with NIST's files.", no_args_is_help=True)
app.add_typer(kws, name="kws", rich_help_panel="Toolkits")

Kwlist = Annotated[Path, Option(metavar="FILE", help="The terms.")]


@kws.command("search")
def search_terms(
    collection: CollectionPath,
    kwlist: Kwlist,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The kwslist to write.")],
    ecf: Annotated[Path | None, Option(metavar="FILE", help="Search only this audio.")] = None,
    pass_name: PassName = None,
) -> None:
    """Search for the terms of a kwlist, and write a kwslist."""
    from lattiq.index import Searcher
    from lattiq.index.kws import detect, read_ecf, read_kwlist, write_kwslist

    terms = read_kwlist(kwlist)
    found = detect(Searcher(collection, pass_name=pass_name), terms, read_ecf(ecf) if ecf else None)
    write_kwslist(output, found, kwlist, terms.language)
    count = sum(len(term.detections) for term in found.values())
    print(f"wrote {output}: {count:,} detections of {len(found):,} terms", file=sys.stderr)


@kws.command("score")
def score_terms(
    kwslist: Annotated[Path, Argument(metavar="KWSLIST", help="Any system's detections.")],
    kwlist: Kwlist,
    ecf: Annotated[Path, Option(metavar="FILE", help="The audio that is scored.")],
    rttm: Annotated[Path, Option(metavar="FILE", help="The timed reference.")],
    segments: Annotated[bool, Option("--segments", help="Score turns, not occurrences.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON, with every term.")] = False,
) -> None:
    """Compute the actual and the maximum term-weighted value."""
    from lattiq.index.kws import read_ecf, read_kwlist, read_kwslist, read_rttm, score

    files = read_kwlist(kwlist), read_ecf(ecf), read_rttm(rttm), read_kwslist(kwslist)
    report = score(*files, by_segment=segments)
    if as_json:
        print(json.dumps(report._asdict() | {"terms": [term._asdict() for term in report.terms]}))
        return
    targets, correct, false = (
        sum(column) for column in zip(*(t[2:5] for t in report.terms), strict=True)
    )
    print(f"ATWV {report.atwv:.4f}")
    print(f"MTWV {report.mtwv:.4f}" + f" at {report.threshold}" * (report.threshold is not None))
    print(f"{len(report.terms)} terms, {targets} targets, {correct} found, {false} false alarms")
