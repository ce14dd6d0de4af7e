"""`run`, `decode` and `import`: the commands that bring documents into a collection."""

import typer

from lattiq.cli import stages as o
from lattiq.cli.options import Address, Workers
from lattiq.cli.reporting import conclude, opened

app = typer.Typer()


@app.command()
def run(
    inputs: o.Inputs,
    output: o.Destination,
    lang: o.Language = None,
    segmentation: o.Segmentation = None,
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
    decode_lm: o.DecodeLm = None,
    grammar: o.Grammar = None,
    dictionary: o.Dictionary = None,
    model: o.Model = None,
    preset: o.Preset = "default",
    adapt: o.Adapt = True,
    speakers: o.Speakers = None,
    separate_channels: o.SeparateChannels = False,
    tokens: o.Tokens = None,
    blank: o.Blank = None,
    frame_shift: o.FrameShift = None,
    words: o.Words = None,
    format: o.Format = None,
    lm_weight: o.LmWeight = None,
    word_penalty: o.WordPenalty = None,
    report: o.ReportFile = None,
    workers: Workers = None,
    address: Address = None,
    task_timeout: o.TaskTimeout = None,
) -> None:
    """Make audio, lattices and text searchable: decode or import, adapt, rescore and index."""
    from lattiq.jobs import DecodeOptions
    from lattiq.lattice import RescoreOptions
    from lattiq.lattice.formats import ReadOptions

    rescore = o.gathered(RescoreOptions, locals())
    done = opened(output, workers, address, task_timeout).run(
        inputs,
        lang=lang,
        segmentation=segmentation,
        decode=o.gathered(DecodeOptions, locals(), lm=decode_lm),
        read=o.gathered(ReadOptions, locals()),
        rescore=None if rescore == RescoreOptions() else rescore,
    )
    conclude(done, report)


@app.command()
def decode(
    inputs: o.Inputs,
    output: o.Destination,
    decode_lm: o.DecodeLm = None,
    grammar: o.Grammar = None,
    dictionary: o.Dictionary = None,
    model: o.Model = None,
    preset: o.Preset = "default",
    adapt: o.Adapt = True,
    speakers: o.Speakers = None,
    separate_channels: o.SeparateChannels = False,
    tokens: o.Tokens = None,
    blank: o.Blank = None,
    frame_shift: o.FrameShift = None,
    report: o.ReportFile = None,
    workers: Workers = None,
    address: Address = None,
    task_timeout: o.TaskTimeout = None,
) -> None:
    """Decode audio or CTC emissions into lattices."""
    from lattiq.jobs import DecodeOptions

    options = o.gathered(DecodeOptions, locals(), lm=decode_lm)
    conclude(opened(output, workers, address, task_timeout).decode(inputs, options), report)


@app.command("import")
def import_(
    inputs: o.Inputs,
    output: o.Destination,
    words: o.Words = None,
    format: o.Format = None,
    frame_shift: o.FrameShift = None,
    lm_weight: o.LmWeight = None,
    word_penalty: o.WordPenalty = None,
    report: o.ReportFile = None,
    workers: Workers = None,
    address: Address = None,
    task_timeout: o.TaskTimeout = None,
) -> None:
    """Read Kaldi, HTK, Sphinx or OpenFst lattices, n-best lists, or timed transcripts."""
    from lattiq.lattice.formats import ReadOptions

    options = o.gathered(ReadOptions, locals())
    conclude(
        opened(output, workers, address, task_timeout).import_lattices(inputs, options), report
    )
