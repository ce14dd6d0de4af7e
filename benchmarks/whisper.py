"""Whisper against faster-whisper: `whisper.py [SET...] [noise] [memory] [--every=N] [--fast]`.

The sets are speech, en, de, es, ru, meetings and joined. Each side is one whole process on one
thread. `--every=N` takes every Nth of the recordings that were not tuned on; without it, all are
used, which takes the peer an hour. `--fast` adds that preset. Models are in `$LATTIQ_WHISPER`.
"""

import os
import sys
from collections import defaultdict
from difflib import SequenceMatcher
from pathlib import Path

from common import DATA, LATTIQ, SPEECH, TOOLS, WORK, fresh, pairs, print_table, run, transcripts

import numpy as np
import soundfile

sys.path.insert(0, str(TOOLS))
import score

MODELS = Path(os.environ.get("LATTIQ_WHISPER") or Path.home() / ".cache" / "lattiq-whisper")
FOREIGN = ("de", "es", "ru")
SETS = ("speech", "en", *FOREIGN, "meetings", "joined")
EVERY = next((int(each[8:]) for each in sys.argv if each.startswith("--every=")), 0)
PEER = """
import sys, pathlib, faster_whisper
model = faster_whisper.WhisperModel(sys.argv[1], compute_type="int8", cpu_threads=1)
for path in sorted(pathlib.Path(sys.argv[3]).iterdir()):
    parts, _ = model.transcribe(str(path), language=sys.argv[2], beam_size=5, word_timestamps=True)
    print(path.stem, *"".join(part.text for part in parts).split())
"""


def recordings(name):
    """Return a folder of a set's audio, and its references. Every second speaker was tuned on."""
    source = SPEECH if name in ("speech", "joined") else DATA / "heard" / name
    texts = pairs(source / "text")
    paths = {p.stem: p for p in (source / "audio").iterdir()}
    speakers = pairs(source / "utt2spk") if (source / "utt2spk").exists() else {n: n for n in texts}
    tuned = set(sorted(set(speakers.values()))[::2] if EVERY else ())
    groups = defaultdict(list)
    for each in sorted(paths):
        if speakers[each] not in tuned:
            groups[speakers[each] if name == "joined" else each].append(each)
    folder, references = fresh(f"whisper-{name}"), {}
    folder.mkdir()
    for group, names in list(groups.items())[:: EVERY or 1]:
        references[group] = score.words_of(" ".join(texts[each] for each in names))
        if name == "joined":
            samples = [soundfile.read(paths[each], dtype="int16")[0] for each in names]
            soundfile.write(folder / f"{group}.flac", np.concatenate(samples), 16_000)
        else:
            (folder / paths[group].name).symlink_to(paths[group])
    return folder, references


def ours(name, folder, *options):
    language = ("--lang", name) if name in FOREIGN else ()
    collection = fresh(f"whisper-{name}-collection")
    command = ("run", folder, "-o", collection, "--model", model_for(name), "--workers", 1)
    return collection, run(*LATTIQ, *command, *language, *options)


def model_for(name):
    return MODELS / ("base" if name in FOREIGN else "tiny.en")


def hits_in(collection, terms):
    queries = Path(f"{collection}.terms")
    hits = Path(f"{collection}.hits")
    queries.write_text("\n".join(terms))
    options = ("--queries", queries, "--exact", "--json", "--limit", 0)
    hits.write_text(run(*LATTIQ, "search", collection, *options).output)
    return score.read_hits(hits)


def compare(name):
    folder, references = recordings(name)
    terms = score.terms(references)
    language = name if name in FOREIGN else "en"
    peer = run(sys.executable, "-c", PEER, model_for(name), language, folder)
    lines = (line.partition(" ") for line in peer.output.splitlines())
    heard = {each: score.words_of(text) for each, _, text in lines}
    results = {"faster-whisper": (heard, score.grep(terms, heard), peer.cpu)}
    notes = []
    for preset in ["fast"] * ("--fast" in sys.argv and name in SETS[:2]) + ["default"]:
        collection, usage = ours(name, folder, "--preset", preset)
        heard = {each: score.words_of(text) for each, text in transcripts(collection).items()}
        results[f"lattiq, {preset}"] = heard, hits_in(collection, terms), usage.cpu
        notes.append(f"{preset}: score, share right (hits): {calibration(collection, references)}")
    if name == "speech":
        notes.append(f"starts within 0.2 s of the forced alignment: {timing(collection, folder)}")
    rows = []
    for system, (heard, scores, cpu) in results.items():
        quality = (f"{each:.3f}" for each in score.search_quality(terms, scores))
        errors = f"{score.wer(references, heard):.1f}"
        rows.append([name, len(references), system, errors, *quality, f"{cpu / peer.cpu:.2f}"])
    print(*notes, sep="\n")
    print_table(["Data", "Recordings", "System", "WER", "MAP", "F1", "CPU"], rows)


def calibration(collection, references):
    """Seek every word of the lattices, since a word of the references is known to occur.

    A hit is right if its recording holds the word. Bins of under 50 hits are left out.
    """
    from lattiq import Collection, Searcher

    known = {word for _, each in Collection(collection).lattices() for word in each.vocabulary}
    words = sorted(word for word in known if word.isalpha() and len(word) > 4)
    found = Searcher(collection, exact=True, sound_alike=False, limit=0).search_many(words)
    hits = [hit for results in found for hit in results.hits]
    scores = np.array([hit.score for hit in hits])
    is_right = np.array([hit.query in references[hit.doc] for hit in hits])
    bins = [np.minimum(10 * scores, 9).astype(int) == each for each in range(10)]
    return "; ".join(
        f"{scores[own].mean():.2f}, {is_right[own].mean():.2f} ({own.sum()})"
        for own in bins
        if own.sum() >= 50
    )


def timing(collection, folder):
    def starts(ctm):
        words = defaultdict(list)
        for name, _, start, _, word, *_ in map(str.split, ctm.splitlines()):
            words[name].append((word.lower(), float(start)))
        return words

    aligning = ("align", folder, "--text", SPEECH / "text", "--workers", 1)
    aligned = starts(run(*LATTIQ, *aligning, allowed=(0, 3)).output)
    errors = []
    for name, heard in starts(run(*LATTIQ, "export", collection, "--format", "ctm").output).items():
        texts = ([word for word, _ in words] for words in (heard, aligned[name]))
        for i, j, size in SequenceMatcher(None, *texts, autojunk=False).get_matching_blocks():
            errors += [heard[i + k][1] - aligned[name][j + k][1] for k in range(size)]
    return f"{np.mean(np.abs(errors) <= 0.2):.1%} of {len(errors):,} right words"


def noise():
    from lattiq import Collection
    from lattiq.lattice import posteriors

    collection, _ = ours("noise", DATA / "heard" / "noise")
    lattices = [lattice for _, lattice in Collection(collection).lattices()]
    best = max(posteriors(each)[each.labels > 0].max(initial=0) for each in lattices)
    print(f"the highest score of a word in {len(lattices)} clips of noise: {best:.2f}")
    # Dither is what a real recording's silence holds, and the voice detector must look at it.
    minute = np.random.default_rng(0).integers(-3, 4, 60 * 16_000, np.int16)
    for kind, samples, hours in ("digital silence", 0 * minute, 10), ("dither", minute, 1):
        with soundfile.SoundFile(WORK / "silence.flac", "w", 16_000, 1) as file:
            for _ in range(60 * hours):
                file.write(samples)
        collection, usage = ours("silence", WORK / "silence.flac")
        words = "".join(transcripts(collection).values()).split()
        print(f"{hours} h of {kind}: {usage.cpu:.0f} s of CPU, {len(words)} words", flush=True)


def memory():
    paths = sorted((SPEECH / "audio").iterdir())[:: EVERY or 1]
    with soundfile.SoundFile(WORK / "hour.mp3", "w", 16_000, 1) as file:
        for path in paths:
            file.write(soundfile.read(path)[0])
        minutes = file.frames / 16_000 / 60
    options = ("-o", fresh("whisper-memory"), "--model", MODELS / "base", "--workers", 1)
    usage = run(*LATTIQ, "run", WORK / "hour.mp3", *options)
    print(f"{minutes:.0f} minutes of MP3 with base: {usage.peak_bytes / 1e6:.0f} MB at the peak")


if __name__ == "__main__":
    chosen = [each for each in sys.argv[1:] if each[0] != "-"] or [*SETS, "noise", "memory"]
    # Fill the caches.
    for name in {each if each in FOREIGN else "en" for each in chosen}:
        ours(name, next((SPEECH / "audio").iterdir()))
    for name in chosen:
        compare(name) if name in SETS else {"noise": noise, "memory": memory}[name]()
