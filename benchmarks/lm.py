"""A 4-gram of the books, and batch scoring beside the `kenlm` module, which has no `lmplz`."""

import gzip
import re
import sys
from itertools import product

from common import DATA, LATTIQ, SPEECH, TOOLS, WORK, books, pairs, print_table, run

from lattiq import lm

SCORING = """
import sys, time
sentences = open(sys.argv[1]).read().splitlines()
before = int(open("/proc/self/statm").read().split()[1])
{load}
score(sentences[:9])
started = time.process_time()
total = sum(score(sentences))
seconds, after = time.process_time() - started, int(open("/proc/self/statm").read().split()[1])
print(sum(each.count(" ") + 2 for each in sentences) / seconds, 4096 * (after - before), total)
"""
LOADERS = {
    "lattiq": "from lattiq import lm; score = lm.load(sys.argv[2] + '.lm').score",
    "kenlm, probing": "import kenlm; model = kenlm.Model(sys.argv[2] + '.arpa'); "
    "score = lambda batch: list(map(model.score, batch))",
}


def main():
    text, path = WORK / "plain.txt", WORK / "plain.lm"
    text.write_text(
        run(sys.executable, TOOLS / "plain_sentences.py", *books().rglob("*.txt")).output
    )
    options = ["-o", path, "--order", 4, "--tokenized", "--workers", 1]
    run(*LATTIQ, "lm", "train", SPEECH / "text", *options)
    usage = run(*LATTIQ, "lm", "train", text, *options)
    model = lm.load(path)
    print(f"{model}: {usage.cpu:.1f} s of CPU, {usage.peak_bytes / 1e6:,.0f} MB at most")
    print(f"{path.stat().st_size / 1e6:.0f} MB on disk")
    print(model.perplexity(each.lower() for each in pairs(SPEECH / "text").values()))
    model.save_arpa(path.with_suffix(".arpa"))
    treebank = gzip.decompress((DATA / "treebanks/en_ewt-ud-train.conllu.gz").read_bytes()).decode()
    lines = re.findall("# text = (.*)", treebank.lower())
    (WORK / "unseen.txt").write_text(
        "\n".join(" ".join(re.findall("[a-z']+", each)) for each in lines)
    )
    (WORK / "seen.txt").write_text("\n".join(text.read_text().splitlines()[::4]))
    rows = []
    for kind, (name, load) in product(("seen", "unseen"), LOADERS.items()):
        files = WORK / f"{kind}.txt", path.with_suffix("")
        printed = run(sys.executable, "-c", SCORING.format(load=load), *files)
        rate, size, total = map(float, printed.output.split())
        rows.append([kind, name, f"{rate / 1e6:.1f}", f"{size / 1e6:.0f}", f"{total:,.0f}"])
    print_table(["Text", "Library", "Million words a second", "Resident MB", "Total log10"], rows)
    path.with_suffix(".arpa").unlink()


if __name__ == "__main__":
    main()
