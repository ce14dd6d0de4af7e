"""The options of the stages, which `run` shares with the commands that run one of them."""

from collections.abc import Callable, Mapping
from inspect import signature
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

_Options = TypeVar("_Options")


def _in(panel: str, help: str, *names: str, **settings: Any) -> Any:
    return Option(*names, help=help, rich_help_panel=panel, **settings)


Inputs = Annotated[
    list[Path],
    Argument(metavar="INPUT...", help="Files, folders, globs or manifests.", show_default=False),
]
Destination = Annotated[
    Path, Option("--output", "-o", metavar="COLLECTION", help="The collection to make or add to.")
]
Language = Annotated[
    str | None,
    Option(
        "--lang", metavar="CODE", help="The language that queries inflect in; English at first."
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

_DECODING = "Decoding"
DecodeLm = Annotated[
    Path | None, _in(_DECODING, "The language model of the search.", "--decode-lm", metavar="LM")
]
Grammar = Annotated[
    Path | None, _in(_DECODING, "Sentences or an automaton, in place of an LM.", metavar="FILE")
]
Dictionary = Annotated[
    Path | None, _in(_DECODING, "More words and pronunciations.", metavar="FILE")
]
Model = Annotated[
    Path | None, _in(_DECODING, "A trained acoustic model, or an ONNX CTC model.", metavar="FILE")
]
Preset = Annotated[str, _in(_DECODING, "fast, default or accurate.", metavar="NAME")]
Adapt = Annotated[
    bool, _in(_DECODING, "Decode again, adapted to each speaker.", "--adapt/--no-adapt")
]
Speakers = Annotated[
    Path | None, _in(_DECODING, "Lines of `recording speaker`.", metavar="UTT2SPK")
]
SeparateChannels = Annotated[
    bool, _in(_DECODING, "Make a document of each channel.", "--separate-channels")
]
Tokens = Annotated[Path | None, _in(_DECODING, "A CTC model's token list.", metavar="FILE")]
Blank = Annotated[
    int | None, _in(_DECODING, "The blank's column, if its name does not tell.", metavar="N")
]
FrameShift = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Of Kaldi lattices (0.01) or CTC emissions (0.02)."),
]

_IMPORTING = "Importing"
Words = Annotated[
    Path | None,
    _in(_IMPORTING, "The symbol table of Kaldi and OpenFst files.", metavar="WORDS.TXT"),
]
Format = Annotated[
    str | None,
    _in(_IMPORTING, "The files' format, if it is not detected.", "--format", metavar="NAME"),
]

_RESCORING = "Rescoring"
Lm = Annotated[
    Path | None, _in(_RESCORING, "The n-gram model to rescore with.", "--lm", metavar="LM")
]
Mix = Annotated[
    float | None,
    _in(
        _RESCORING,
        "Its share beside the lattice's LM; 1 replaces that.",
        metavar="SHARE",
        min=0,
        max=1,
    ),
]
OldLm = Annotated[
    Path | None, _in(_RESCORING, "The LM to subtract from Kaldi's graph costs.", metavar="LM")
]
Exact = Annotated[bool, _in(_RESCORING, "Keep every path, however large the result.", "--exact")]
Beam = Annotated[
    float | None, _in(_RESCORING, "Keep the paths within this LM cost of the best.", min=0)
]
Boost = Annotated[Path | None, _in(_RESCORING, "Phrases to favour, one a line.", metavar="FILE")]
BoostWeight = Annotated[float, _in(_RESCORING, "The bonus for each word of a whole phrase.")]
Neural = Annotated[
    Path | None, _in(_RESCORING, "An ONNX language model, for the n best.", metavar="MODEL")
]
NeuralVocabulary = Annotated[Path | None, _in(_RESCORING, "Its words, one a line.", metavar="FILE")]
NeuralWeight = Annotated[float, _in(_RESCORING, "Its share of the LM cost.", min=0, max=1)]
NBest = Annotated[int, _in(_RESCORING, "How many hypotheses it scores.", min=1)]


def gathered(
    kind: Callable[..., _Options], arguments: Mapping[str, Any], **renamed: Any
) -> _Options:
    """Make a stage's options from the arguments of a command that have their names."""
    given = {**arguments, **renamed}
    return kind(**{name: given[name] for name in signature(kind).parameters})
