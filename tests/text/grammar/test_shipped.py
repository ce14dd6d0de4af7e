"""The shipped grammars: the tutorial's examples, and input beyond them."""

import random

import pytest
from num2words import num2words

from lattiq.text.grammar import load


def plain(words, language):
    """Spacing aside, the variants of style are English "and", and German "eins" before a power."""
    words = words.lower().replace(",", "").replace("-", " ")
    if language == "de":
        words = (
            words.replace("einstausend", "eintausend")
            .replace("eins m", "eine m")
            .replace("eins b", "eine b")
        )
    return "".join(word for word in words.split() if word != "and")


@pytest.mark.parametrize("language", ["en", "de", "ru"])
def test_cardinals_agree_with_num2words(language):
    cardinal, chance = load(language)["cardinal"], random.Random(0)
    inverse = cardinal.inverted()
    digits = (
        "".join(chance.choices("000111223456789", k=chance.randint(1, 12))) for _ in range(10_000)
    )
    for i, number in enumerate([10**12, *map(int, digits)]):
        words = cardinal.apply(str(number))
        assert plain(words, language) == plain(num2words(number, lang=language), language)
        assert i % 10 or inverse.apply(words) == str(number)


def test_the_steps_of_a_german_numeral():
    numbers = load("numbers")
    assert numbers["factorization"].apply("234") == "2{H}3{T}4"
    assert numbers["decade_flop"].apply("2{H}3{T}4") == "2{H}4{+}3{T}"
    assert load("de")["cardinal"].apply("234") == "zweihundertvierunddreißig"


def test_german_morphology():
    grammar = load("de-morphology")
    analyse, generate = grammar["morphology"], grammar["morphology"].inverted()
    assert grammar["adjectives"].apply("m'ein{adj}{++}em{sg}{neut}{dat}")
    assert {text for text, _ in analyse.alternatives("deiner")} == {
        "dein{adj}{sg}{femi}{gen}",
        "dein{adj}{sg}{femi}{dat}",
        "dein{adj}{pl}{gen}",
    }
    assert {text for text, _ in generate.alternatives("dunkel{adj}{sg}{masc}{nom}")} == {
        "dunkler",
        "dunkle",
    }
    assert generate.apply("euer{adj}{pl}{dat}") == "euren"
    assert analyse.apply("aalglattes").startswith("aalglatt{adj}{sg}{neut}")
    expected = "\"un{++}\"an{++}st'änd{++}ig{++}keit{++}s{++}unter{++}st'ell{++}ung"
    assert grammar["compound"].apply("Unanständigkeitsunterstellung") == expected
    assert grammar["compound"].apply("Kindergarten") == "k'ind{++}er{++}g'arten"


def test_spanish_syllables_and_voicing():
    grammar = load("es-phonology")
    words = {
        "estreya": "es$tre$ya$",
        "atlas": "at$las$",
        "transporte": "trans$por$te$",
        "ablar": "a$blar$",
        "isla": "is$la$",
    }
    assert {word: grammar["syllabify"].apply(word) for word in words} == words
    assert grammar["voicing"].apply("mis$mo$") == "miz$mo$"
    assert grammar["pronounce"].apply("los#dedos#tristes") == "loz$#de$dos$#tris$tes$"


def test_the_russian_cascade():
    grammar = load("ru-pronunciation")
    assert grammar["analyze"].apply("костра") == "кост'Ёр{noun}{masc}{inan}+'а{sg}{gen}"
    assert grammar["annotate"].apply("костра") == "костр'а"
    words = {
        "костра": "kʌstr'a",
        "костер": "kʌstʲ'or",
        "завод": "zʌv'ot",
        "топора": "təpʌr'a",
        "скидкой": "skʲ'itkəj",
    }
    assert {word: grammar["pronounce"].apply(word) for word in words} == words
