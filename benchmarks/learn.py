"""Accuracy of the trained text models, each on data that its training did not see.

Usage: learn.py [cart] [homographs] [sentences] [phrasing] [phones] [diacritics] [segmentation]
"""

import re
import sys
import zlib
from collections import Counter, defaultdict
from itertools import accumulate, pairwise

from common import DATA, print_table

import jiwer
import numpy as np

from lattiq.learn import grow_tree
from lattiq.text.segmentation import Segmenter
from lattiq.text.trained import Diacritics, Homographs, Phrasing, Realization, SentenceEnds, corpora
from lattiq.text.trained.diacritics import without_accents
from lattiq.text.trained.realization import DELETED, align_pairs, paired


def cart():
    """Ten-fold cross-validation on scikit-learn's data, with neither tree pruned."""
    from sklearn import datasets, model_selection, tree

    for load in (datasets.load_breast_cancer, datasets.load_wine, datasets.load_digits):
        x, y = load(return_X_y=True)
        ours = theirs = 0
        for seen, unseen in model_selection.KFold(10, shuffle=True, random_state=0).split(x):
            table = {str(i): column for i, column in enumerate(x.T)}
            grown = grow_tree({k: v[seen] for k, v in table.items()}, y[seen], folds=0)
            ours += (
                grown.predict({k: v[unseen] for k, v in table.items()}) == y[unseen].astype(str)
            ).sum()
            peers = (
                tree.DecisionTreeClassifier(criterion="entropy", random_state=s) for s in range(10)
            )
            theirs += np.mean(
                [(p.fit(x[seen], y[seen]).predict(x[unseen]) == y[unseen]).sum() for p in peers]
            )
        yield f"CART accuracy, {load.__name__[5:]}", ours / len(y), theirs / len(y), "scikit-learn"


def homographs():
    """Five-fold cross-validation."""
    rows = [
        each
        for file in sorted((DATA / "homographs/train").iterdir())
        for each in corpora.read_occurrences(file)
    ]
    folds = np.random.default_rng(0).integers(5, size=len(rows))
    right = commonest = 0
    for fold in range(5):
        seen, unseen = (
            [r for r, f in zip(rows, folds, strict=True) if (f == fold) == held]
            for held in (False, True)
        )
        model, counts = Homographs.train(seen), defaultdict(Counter)
        for each in seen:
            counts[each.homograph][each.reading] += 1
        right += sum(model.choose(*each[2:], each.homograph) == each.reading for each in unseen)
        commonest += sum(
            counts[each.homograph].most_common(1)[0][0] == each.reading for each in unseen
        )
    yield "Homograph accuracy", right / len(rows), commonest / len(rows), "the commonest reading"


def sentences():
    """The shipped model on the treebank's development part, paragraph by paragraph."""
    errors = Counter()
    for paragraph in corpora.read_paragraphs(DATA / "treebanks/en_ewt-ud-dev.conllu.gz"):
        text = " ".join(paragraph)
        ends = {offset - 1 for offset in accumulate(len(each) + 1 for each in paragraph[:-1])}
        marked = {match.end() for match in re.finditer(r"[.!?…][\"'”’)\]]*(?=\s)", text)}
        stops = {offset for offset in marked if text[offset - 1] == "."}
        rule = {match.end() for match in re.finditer(r"\.(?=\s+[A-Z])", text)}
        for name, found in (("ours", set(SentenceEnds.load().ends(text))), ("rule", rule)):
            for where, places in (
                ("full stops", stops),
                ("all marks", marked),
                ("all spaces", ends | found),
            ):
                errors[where, name] += len((found ^ ends) & places)
    for where in ("full stops", "all marks", "all spaces"):
        yield (
            f"Sentence-end errors at {where}",
            errors[where, "ours"],
            errors[where, "rule"],
            "a full stop before a capital",
        )


def phrasing():
    """Every fourth speaker is held out."""
    listed = list(corpora.read_prosody(DATA / "prosody/dev.txt.gz"))
    unseen = sorted({each.speaker for each in listed})[::4]
    model = Phrasing.train(each for each in listed if each.speaker not in unseen)
    rows = []
    for each in (each for each in listed if each.speaker in unseen):
        at_marks = ["2" if following is None else "0" for following in [*each.boundaries[1:], None]]
        rows += [
            row
            for row in zip(each.boundaries, model.boundaries(each.words), at_marks, strict=True)
            if row[0]
        ]
    truth, ours, rule = np.array(rows, str).T
    yield (
        "Phrasing accuracy, three strengths",
        np.mean(ours == truth),
        np.mean(rule == truth),
        "breaks at punctuation",
    )
    majors = [np.mean((each == "2") == (truth == "2")) for each in (ours, rule)]
    yield "Phrasing accuracy, major breaks", *majors, "breaks at punctuation"


def phones():
    """Phone error rate on a tenth of the words."""
    for name in ("spa_latn_ca", "deu_latn", "eng_latn_us"):
        words = paired(
            *(
                corpora.read_transcriptions(DATA / f"pronunciations/{name}_{kind}.tsv.gz")
                for kind in ("broad", "narrow")
            )
        )
        seen, unseen = (
            [
                p
                for w, pairs in words.items()
                if (zlib.crc32(w.encode()) % 10 == 0) == held
                for p in pairs
            ]
            for held in (False, True)
        )
        seen, counts = seen[:: len(seen) // 25_000 + 1], defaultdict(Counter)
        for (broad, _), realised in zip(seen, align_pairs(seen), strict=True):
            for phoneme, each in zip(broad, realised or (), strict=False):
                counts[phoneme][each] += 1
        usual = {
            phoneme: each.most_common(1)[0][0].replace(DELETED, "")
            for phoneme, each in counts.items()
        }
        model = Realization.train(seen)
        references = [" ".join(narrow) for _, narrow in unseen]
        ours = jiwer.wer(references, [" ".join(model.realize(broad)) for broad, _ in unseen])
        rule = jiwer.wer(
            references, [" ".join(usual.get(p, p) for p in broad) for broad, _ in unseen]
        )
        yield f"Phone error rate, {name[:3]}", ours, rule, "each phoneme's commonest phone"


def diacritics():
    """Words restored rightly in every fifth sentence of the Spanish treebank."""
    texts = [
        each.text for each in corpora.read_treebank(DATA / "treebanks/es_gsd-ud-dev.conllu.gz")
    ]
    model = Diacritics.train(text for i, text in enumerate(texts) if i % 5)
    unseen = texts[::5]
    bare = list(map(without_accents, unseen))
    yield (
        "Words with the right accents",
        1 - jiwer.wer(unseen, [*map(model.restore, bare)]),
        1 - jiwer.wer(unseen, bare),
        "no accents",
    )


def segmentation():
    """Word F1 on the Chinese treebank, with jieba's dictionary."""
    import jieba

    def spans(words):
        return set(pairwise(accumulate((len(word) for word in words if word.strip()), initial=0)))

    treebank = list(corpora.read_treebank(DATA / "treebanks/zh_gsdsimp-ud-dev.conllu.gz"))
    scores = []
    for cut in (
        Segmenter.from_file(jieba.get_dict_file().name).segment,
        lambda text: jieba.cut(text, HMM=False),
    ):
        pairs = [
            (spans(cut(each.text)), spans(word.replace(" ", "") for word in each.words))
            for each in treebank
        ]
        scores.append(
            2 * sum(len(a & b) for a, b in pairs) / sum(len(a) + len(b) for a, b in pairs)
        )
    yield "Chinese segmentation F1", *scores, "jieba without its HMM"


if __name__ == "__main__":
    parts = [cart, homographs, sentences, phrasing, phones, diacritics, segmentation]
    rows = [
        row for part in parts if part.__name__ in sys.argv[1:] or not sys.argv[1:] for row in part()
    ]
    print_table(
        ["Measure", "lattiq", "Baseline", "Which is"],
        [(a, f"{b:.4g}", f"{c:.4g}", d) for a, b, c, d in rows],
    )
