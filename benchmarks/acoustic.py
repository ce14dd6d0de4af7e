"""Acoustic models trained on 11 speakers and tested on the other 3, with the default trigram.

`acoustic.py dev` holds out 3 other speakers instead, and never reads the test speakers. Tune on it.
"""

import sys

from common import LATTIQ, SPEECH, WORK, fresh, manifest, pairs, print_table, run, transcripts, wer

from lattiq.speech.sphinx import default_dictionary

TEST, DEV = {"226", "3242", "6272"}, {"19", "118", "2416"}
ALONE = ("--workers", 1)  # so that one process has all the CPU time
KINDS = {
    "Monophones, diagonal mixtures": ["--monophones"],
    "Triphones, diagonal mixtures": [],
    "Triphones, full covariance": ["--distribution", "full"],
    "Triphones, tied mixtures": ["--distribution", "tied"],
    "Triphones, vector quantisation": ["--distribution", "vq"],
}


def main():
    is_dev, rows = sys.argv[1:] == ["dev"], []
    speakers = pairs(SPEECH / "utt2spk")
    texts = pairs(SPEECH / "text")
    held_out = DEV if is_dev else TEST
    references = {id: text for id, text in texts.items() if speakers[id] in held_out}
    for kind, options in list(KINDS.items())[: 2 if is_dev else None]:
        model, collection = WORK / "acoustic.model", fresh("acoustic")
        train = manifest("train", [id for id in texts if speakers[id] not in held_out | TEST])
        files = ["--text", SPEECH / "text", "--dictionary", default_dictionary(), "-o", model]
        usage = run(*LATTIQ, "train", "acoustic", train, *files, *options, *ALONE, allowed=(0, 3))
        test = manifest("test", references)
        run(*LATTIQ, "decode", test, "-o", collection, "--model", model, "--no-adapt", *ALONE)
        rows.append([kind, f"{wer(references, transcripts(collection)):.1f}", f"{usage.cpu:.0f}"])
    print_table(["Model", "WER", "CPU seconds to train"], rows)


if __name__ == "__main__":
    main()
