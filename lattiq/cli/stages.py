"""Arguments and options that the commands which run stages share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _in(panel: str, help: str, *names: str, **settings: Any) -> Any:
    return Option(*names, help=help, rich_help_panel=panel, **settings)


Inputs = Annotated[
    list[Path],
    Argument(metavar="INPUT", help="Files, folders, globs or manifests.", show_default=False),
]
Destination = Annotated[
    Path, Option("--output", "-o", metavar="COLLECTION", help="The collection to make or add to.")
]
Language = Annotated[
    str | None,
    Option(
        "--lang",
        metavar="CODE",
        help="The language spoken and written. By default English, or what Whisper detects.",
    ),
]
Segmentation = Annotated[
    Path | None,
    Option(metavar="FILE", help="Cut unspaced text into words, by lines of `word count`."),
]
NewName = Annotated[str | None, Option("--name", metavar="NAME", help="What to call the new pass.")]
ReportFile = Annotated[
    Path | None, Option("--report", metavar="FILE", help="Also write the report as JSON.")
]
TaskTimeout = Annotated[
    float | None,
    _in(
        "Where it runs",
        "Give up on a task on Ray after this long.",
        "--task-timeout",
        metavar="SECONDS",
        min=1,
    ),
]
LmWeight = Annotated[
    float | None, Option("--lm-weight", metavar="W", min=0, help="In place of the lattices' own.")
]
WordPenalty = Annotated[
    float | None, Option("--word-penalty", metavar="P", help="In place of the lattices' own.")
]

Dictionary = Annotated[Path | None, Option(metavar="FILE", help="More words and pronunciations.")]
Model = Annotated[Path | None, Option(metavar="FILE", help="A trained acoustic model.")]
