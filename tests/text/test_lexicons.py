import gzip
import random
from collections import defaultdict

import pytest

from lattiq import fst
from lattiq.errors import InputError
from lattiq.text.grammar.compiler import SHIPPED
from lattiq.text.lexicons import load_lexicon
from lattiq.text.morphology import Analysis


def test_a_table_holds_exactly_its_rows(tmp_path):
    rng = random.Random(0)
    words = ["".join(rng.choices("abéя", k=rng.randint(1, 4))) for _ in range(80)]
    rows = {(*rng.choices(words, k=2), rng.choice(["N;PL", "V", "PST;V"])) for _ in range(300)}
    path = tmp_path / "table.tsv"
    path.write_text("\r\n".join("\t".join(row).upper() for row in rows), "utf-16")
    table = load_lexicon(path)
    rows = {(lemma, form, frozenset(tags.split(";"))) for lemma, form, tags in rows}
    for word in [*words, "absent"]:
        assert set(table.analyse(word)) == {(a, tags) for a, b, tags in rows if b == word}
        assert set(table.generate(word)) == {(b, tags) for a, b, tags in rows if a == word}


def test_a_bad_row_is_named(tmp_path):
    (tmp_path / "table").write_text("go\twent\tV;PST\n\ngo gone V\n")
    with pytest.raises(InputError, match=r"table.*line 3.*tabs"):
        load_lexicon(tmp_path / "table")


def test_the_english_table(data):
    path, expected = data / "unimorph" / "eng.tsv.gz", defaultdict(set)
    for line in gzip.decompress(path.read_bytes()).decode().splitlines():
        if line.startswith(("go\t", "mouse\t")):
            expected[line.split("\t")[0]].add(line.split("\t")[1].lower())
    table = load_lexicon(path)
    assert "went" in expected["go"]
    for lemma, forms in expected.items():
        assert {form for form, _ in table.generate(lemma)} == {f for f in forms if " " not in f}


def test_a_grammar_analyses_and_generates_folded_words(tmp_path):
    analyser = load_lexicon(SHIPPED / "de-morphology.grammar")
    assert Analysis("gross", frozenset({"ADJ", "SG", "MASC", "DAT"})) in set(
        analyser.analyse("grossem")
    )
    forms = {form for form, _ in analyser.generate("dunkel")}
    assert forms == {"dunkle", "dunklem", "dunklen", "dunkler", "dunkles"}
    assert not list(analyser.analyse("haus")) + list(analyser.generate("haus"))


def test_an_openfst_transducer(tmp_path):
    symbols = fst.Symbols(["<eps>", "o", "x", "e", "n", "+Pl"])
    machine = fst.Fst.from_labels([1, 2, 3, 4]).replace(olabels=[1, 2, 5, 0])
    fst.write(machine, tmp_path / "ox.fst", isymbols=symbols, osymbols=symbols)
    analyser = load_lexicon(tmp_path / "ox.fst")
    assert list(analyser.analyse("oxen")) == [("ox", {"PL"})]
    assert list(analyser.generate("ox")) == [("oxen", {"PL"})]
