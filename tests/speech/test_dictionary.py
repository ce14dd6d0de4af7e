import pytest

from lattiq.errors import InputError
from lattiq.speech.dictionary import read_dictionary
from lattiq.speech.transcripts import transcript_words

PHONES = ["R", "IY", "EH", "D", "OW", "N", "T"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_usual_layouts(tmp_path, encoding):
    lines = [
        ";;; a comment",
        "READ  R IY1 D",
        "",
        "READ(2)\tr eh d # past",
        "don’t 0.5 D OW N T",
        "x",
    ]
    (tmp_path / "d").write_text("\r\n".join(lines), encoding)
    assert read_dictionary(tmp_path / "d", PHONES) == {
        "read": [("R", "IY", "D"), ("R", "EH", "D")],
        "don't": [("D", "OW", "N", "T")],
        "x": [],
    }


def test_an_unknown_phone_is_named_with_its_line(tmp_path):
    (tmp_path / "d").write_text("red R EH D\nrod R AA D\n")
    with pytest.raises(InputError, match="line 2: the model has no phone 'AA'"):
        read_dictionary(tmp_path / "d", PHONES)


def test_transcripts_lose_punctuation_and_marks():
    text = "“Well—I don’t [laughs] know,” said <unk> Mary-Jane... (twice)"
    assert transcript_words(text) == ["well", "i", "don't", "know", "said", "mary-jane", "twice"]
