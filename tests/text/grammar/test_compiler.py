import itertools
import re

import pytest

from lattiq.errors import InputError
from lattiq.text.grammar import load, save


def compiled(tmp_path, source, encoding="utf-8"):
    (tmp_path / "g.grammar").write_text(source, encoding)
    return load(tmp_path / "g.grammar")


@pytest.mark.parametrize(
    ("expression", "regex"),
    [
        ('"a"* ("b" | "ca")+ .?', "a*(b|ca)+.?"),
        ("[^a]^2..3", "[^a]{2,3}"),
        ('~(.* "ab" .*)', "(?!.*ab).*"),
        ('[a-c]+ - "b"* & .* "c"', "(?!b*$)[a-c]*c"),
        ('reverse("ab" [bc]*)', "[bc]*ba"),
        ('output("a"^2 @ ("a":[bc])*)', "[bc]{2}"),
    ],
)
def test_sets_agree_with_regular_expressions(tmp_path, expression, regex):
    pattern = compiled(tmp_path, f"export x = {expression};")["x"]
    for text in ("".join(each) for n in range(5) for each in itertools.product("abcé", repeat=n)):
        assert pattern.apply(text) == (text if re.fullmatch(regex, text) else None)


def test_functions_imports_word_lists_and_compiled_files(tmp_path):
    (tmp_path / "stems.tsv").write_text("mice\tmouse{pl}\t1,5\n\ncat\n")
    (tmp_path / "other.grammar").write_text('twice(x) = x "-" x;')
    source = (
        'import "other.grammar"; # two\r\nexport a = twice(words("stems.tsv"));\r\n'
        'export b = a >> rewrite({pl}:"s");'
    )
    save(compiled(tmp_path, source, "utf-16"), tmp_path / "g.bin")
    grammar = load(tmp_path / "g.bin")
    assert grammar["a"].alternatives("mice-cat") == [("mouse{pl}-cat", 1.5)]
    assert grammar["a"].inverted().apply("cat-mouse{pl}") == "cat-mice"
    assert grammar["b"].apply("mice-cat") == "mouses-cat"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ('a = "x";\nexport b = a c;', "line 2, column 14: 'c' is not defined"),
        ('export a = "x"\nexport b = a;', "line 2, column 1: expected ';'"),
        ('export a = ("x" | "y;', "line 1, column 19: this string has no closing quote"),
        ('export a = ~("x":"y");', "line 1, column 12: difference needs sets"),
        ("export a = [z-a];", "column 12: the range z-a runs backwards"),
        ('f(x) = f(x x);\nexport a = f("");', "calls itself"),
        ('import "g.grammar";', "the imports form a circle"),
        ('export a = rewrite("a", "", "", "b");', "column 33"),
        ('export a = "x"^99999;', "limit of 1,000 repetitions"),
        ('export a = classes { A B "x"; C; };', "the class B has no entries"),
        ("a = " + "(" * 5000, "nested too deeply"),
        ('a = "x";', "nothing is exported"),
    ],
)
def test_mistakes_are_placed(tmp_path, source, message):
    with pytest.raises(InputError, match=re.escape(message)):
        compiled(tmp_path, source)
