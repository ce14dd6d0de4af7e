"""The recogniser: `speech.py [quality] [speed] [beams] [long] [--all]`.

PocketSphinx takes a quarter of an hour on all the audio, so `speed` uses every fourth recording
unless given `--all`. Times are the CPU time of a whole process, with one thread and warm caches.
"""

import statistics
import sys
from pathlib import Path

from common import (
    LATTIQ,
    SPEECH,
    TOOLS,
    WORK,
    books_lm,
    fresh,
    manifest,
    pairs,
    print_table,
    run,
    run_sections,
    talks,
    transcripts,
    wer,
)

import numpy as np
import soundfile

REFERENCES = pairs(SPEECH / "text")
SPEAKERS = pairs(SPEECH / "utt2spk")
TUNING_SPEAKERS = {"19", "118", "1088", "1867", "2416", "4680", "6848"}
PEER = """
import sys, pocketsphinx, soundfile
decoder = pocketsphinx.Decoder(loglevel="FATAL")
for row in open(sys.argv[1]).read().split()[1:]:
    name, path = row.split(",")
    decoder.start_utt()
    decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
    decoder.end_utt()
    print(name, decoder.hyp().hypstr)
"""


def audio_of(name):
    return SPEECH / "audio" / f"{name}.flac"


def quality():
    from lattiq import Collection

    collection, rows = talks(), []
    (WORK / "terms").write_text(
        run(sys.executable, TOOLS / "score.py", "terms", SPEECH / "text").output
    )
    unseen = {
        name: text for name, text in REFERENCES.items() if SPEAKERS[name] not in TUNING_SPEAKERS
    }
    for name, tally in Collection(collection).score(SPEECH / "text").items():
        heard, mbr = (transcripts(collection, "--pass", name, *more) for more in ([], ["--mbr"]))
        run(*LATTIQ, "index", collection, "--pass", name)
        options = ["--pass", name, "--exact", "--json", "--limit", 0]
        (WORK / "hits").write_text(
            run(*LATTIQ, "search", collection, "--queries", WORK / "terms", *options).output
        )
        found = run(sys.executable, TOOLS / "score.py", "search", SPEECH / "text", WORK / "hits")
        errors = (
            wer(REFERENCES, heard),
            wer(unseen, heard),
            wer(REFERENCES, mbr),
            tally.oracle_wer,
        )
        rows.append(
            [
                name,
                *(f"{each:.1f}" for each in errors),
                f"{tally.density:.0f}",
                found.output.strip(),
            ]
        )
    print_table(["Pass", "WER", "Other speakers", "MBR", "Oracle", "Arcs a second", "Search"], rows)


def speed():
    references = dict(list(REFERENCES.items())[:: 1 if "--all" in sys.argv else 4])
    inputs = manifest("part", references)
    seconds = sum(soundfile.info(audio_of(n)).duration for n in references)
    peer = run(sys.executable, "-c", PEER, inputs)
    heard = dict(line.partition(" ")[::2] for line in peer.output.splitlines())
    points = {("PocketSphinx", ""): (peer.cpu, wer(references, heard))}
    commands = {
        "first pass": ["decode", "--no-adapt"],
        "whole run": ["run", "--speakers", SPEECH / "utt2spk", "--lm", books_lm()],
    }
    run(*LATTIQ, *commands["whole run"], manifest("one", [*references][:1]), "-o", fresh("timed"))
    for stage, command in commands.items():
        for preset in "fast", "default", "accurate":
            usage = run(
                *LATTIQ, *command, inputs, "-o", fresh("timed"), "--preset", preset, "--workers", 1
            )
            points[stage, preset] = usage.cpu, wer(references, transcripts(WORK / "timed"))
    rows = [
        [*key, f"{errors:.1f}", f"{cpu / seconds:.3f}", f"{cpu / peer.cpu:.2f}"]
        for key, (cpu, errors) in points.items()
    ]
    print_table(
        ["System", "Preset", "WER", "CPU for a second of audio", "Share of the peer's"], rows
    )
    plot({key: (cpu / seconds, errors) for key, (cpu, errors) in points.items()})


def plot(points):
    from matplotlib.figure import Figure

    axes = Figure((6.4, 3.6), layout="constrained").subplots()
    for stage in dict.fromkeys(stage for stage, _ in points):
        own = {preset: point for (name, preset), point in points.items() if name == stage}
        label = stage if "" in own else f"lattiq, {stage}"
        axes.plot(*zip(*own.values(), strict=True), "o-", label=label)
        for preset, point in own.items():
            axes.annotate(preset, point, xytext=(3, 5), textcoords="offset points", size=8)
    axes.margins(0.12)
    axes.set(xlabel="CPU seconds for a second of audio", ylabel="Word error rate (%)", xlim=0)
    axes.legend(loc="center right")
    axes.figure.savefig(Path(__file__).parents[1] / "docs" / "presets.png", dpi=110)


def beams():
    """The tutorial's table: the final lattices, pruned to each beam."""
    from lattiq import Collection
    from lattiq.lattice import oracle_errors, prune

    lattices, rows = dict(Collection(talks()).lattices("rescored")), []
    words = {name: text.lower().split() for name, text in REFERENCES.items()}
    for beam in 0, 2, 4, 6, 8, 10, 13:
        pruned = {name: prune(lattice, beam=beam) for name, lattice in lattices.items()}
        errors = sum(oracle_errors(lattice, words[name]) for name, lattice in pruned.items())
        arcs = statistics.median(lattice.num_arcs for lattice in pruned.values())
        rows.append([beam, f"{100 * errors / sum(map(len, words.values())):.1f}", f"{arcs:,.0f}"])
    print_table(["Beam", "Lattice error rate", "Median arcs"], rows)


def long():
    """Each speaker's recordings as one file, and all of them as one MP3."""
    folder, joined = fresh("joined"), {}
    folder.mkdir()
    everything = []
    for speaker in dict.fromkeys(SPEAKERS.values()):
        names = [name for name in REFERENCES if SPEAKERS[name] == speaker]
        everything.append(
            np.concatenate([soundfile.read(audio_of(n), dtype="int16")[0] for n in names])
        )
        soundfile.write(folder / f"{speaker}.flac", everything[-1], 16_000)
        joined[speaker] = " ".join(REFERENCES[name] for name in names)
    run(*LATTIQ, "run", folder, "-o", fresh("timed"), "--lm", books_lm(), "--workers", 1)
    apart = wer(REFERENCES, transcripts(talks(), "--pass", "rescored"))
    print(
        f"WER joined {wer(joined, transcripts(WORK / 'timed')):.1f}, apart {apart:.1f}", flush=True
    )
    with soundfile.SoundFile(WORK / "hour.mp3", "w", 16_000, 1) as file:
        for block in np.array_split(np.concatenate(everything), 1000):
            file.write(block)
    usage = run(
        *LATTIQ, "run", WORK / "hour.mp3", "-o", fresh("timed"), "--lm", books_lm(), "--workers", 1
    )
    errors = wer({"hour": " ".join(joined.values())}, transcripts(WORK / "timed"))
    seconds = sum(map(len, everything)) / 16_000
    print(
        f"{seconds / 60:.0f} minutes of MP3: "
        f"{usage.private_bytes / 1e6:.0f} MB private, WER {errors:.1f}"
    )


if __name__ == "__main__":
    run_sections(quality, speed, beams, long)
