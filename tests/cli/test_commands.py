import json
import re
import subprocess
import sys

import pytest

from tests.commands import LATTIQ, lattiq
from tests.jobs.corpus import SAMPLE, write_inputs


def test_the_demo_shows_an_inflection_and_a_hit_that_only_the_lattice_has():
    transcripts, forms, missed = lattiq("demo").out.split("\n\n")[1:4]
    assert re.search(r"child +→ children +farm-1", forms)
    word, document = re.search(r"→ (\S+) +(\S+)", missed).groups()
    assert word not in re.search(rf"{document} +(.*)", transcripts)[1].split()


def test_the_main_job(tmp_path):
    text = (SAMPLE / "transcripts.txt").read_text()
    (tmp_path / "books").mkdir()
    (tmp_path / "books" / "a.txt").write_text(
        " ".join(line.split(" ", 1)[1].capitalize() + "." for line in text.splitlines())
    )
    lattiq("lm", "train", tmp_path / "books", "-o", tmp_path / "a.lm", "--order", 4)
    lattiq("run", SAMPLE / "audio", "-o", tmp_path / "talks", "--lm", tmp_path / "a.lm")
    rates = [
        float(rate)
        for rate in re.findall(
            r": WER (\S+)",
            lattiq("score", tmp_path / "talks", "--ref", SAMPLE / "transcripts.txt").out,
        )
    ]
    assert len(rates) == 3 and rates[2] < rates[0] / 2
    hit = json.loads(lattiq("search", tmp_path / "talks", '"take a walk"', "--json").out)
    assert (hit["doc"], hit["text"], hit["score"] > 0.5) == ("farm-3", "took a walk", True)
    assert (
        json.loads(lattiq("search", tmp_path / "talks", '"3 mice"', "--json").out)["text"]
        == "three mice"
    )
    assert [
        each["indexed"]
        for each in json.loads(lattiq("info", tmp_path / "talks", "--json").out)["passes"]
    ] == [0, 0, 8]


def test_operations_over_a_collection(tmp_path):
    inputs, _ = write_inputs(tmp_path)
    collection = tmp_path / "c"
    lattiq("import", inputs, "-o", collection)
    best, least_risky = (lattiq("export", collection, *more).out for more in ([], ["--mbr"]))
    lattiq("transform", collection, "--determinize", "--beam", 4, "--name", "small")
    assert (
        lattiq("export", collection).out
        == best
        != lattiq("export", collection, "--word-penalty", 9).out
    )
    lattiq("combine", collection, collection, "--pass", "first", "--other-pass", "first")
    assert lattiq("export", collection).out == best
    lattiq("transform", collection, "--mbr", "--pass", "first")
    assert lattiq("export", collection).out == least_risky
    assert (
        "its passes are: first, small, combined"
        in lattiq("export", collection, "--pass", "x", status=1).err
    )
    lattiq("export", collection, "--no-such-option", status=2)


@pytest.mark.parametrize("arguments", [["--help"], ["info", "."]])
def test_light_commands_import_nothing_heavy(arguments):
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *LATTIQ[1:], *arguments],
        capture_output=True,
        text=True,
        check=False,
    ).stderr
    assert "lattiq.cli" in imports and not re.search(
        r"\| +(numba|ray|pyarrow|scipy)$", imports, re.M
    )


def test_text_filters_read_standard_input(tmp_path):
    def filtered(text, *arguments):
        return subprocess.run(
            [*LATTIQ, "text", *arguments], input=text.encode(), capture_output=True, check=True
        ).stdout.decode()

    assert (
        filtered("с 5% скидкой\r\n\r\nok\n", "normalize", "--lang", "ru")
        == "с пяти-процентной скидкой\n\nok\n"
    )
    (tmp_path / "words").write_text("我 9 r\n解放 3\n大街 2\n放大 1\n", "utf-8")
    assert (
        filtered("我解放大街\n", "segment", "--dictionary", tmp_path / "words") == "我 解放 大街\n"
    )
    lattiq("text", "compile", "de", "-o", tmp_path / "de")
    assert (
        filtered("zwölf\n", "apply", tmp_path / "de", "--rule", "cardinal", "--inverse") == "12\n"
    )
