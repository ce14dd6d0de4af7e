import math
import random

import pytest

from lattiq.text.normalization import normalize, spoken_forms
from lattiq.text.segmentation import Segmenter


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("St. Louis is near Main St. now", "saint Louis is near Main street now"),
        ("In St. Paul, Dr. Smith", "In saint Paul, doctor Smith"),
        ("the 21st, 2nd and 100th", "the twenty first, second and one hundredth"),
        (
            "in 1984, 1905 or the 1920s",
            "in nineteen eighty four, nineteen oh five or the nineteen twenties",
        ),
        (
            "(3.14) -7 1,200,000",
            "(three point one four) minus seven one million two hundred thousand",
        ),
        ("$1 $3.50 £0.02", "one dollar three dollars and fifty cents two pence"),
        ("$2.5 million, or 12%", "two point five million dollars, or twelve percent"),
        ("at 3:05 pm or 12:00", "at three oh five p m or twelve o'clock"),
        ("R2D2 é 日本語 {x} 7 \0 a_b", "R2D2 é 日本語 {x} seven \0 a_b"),
        ("9" * 500 + " 9", "9" * 500 + " nine"),
    ],
)
def test_english(written, spoken):
    assert normalize(written) == spoken


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("20% скидка", "двадцати-процентная скидка"),
        ("с 20% раствором", "с двадцати-процентным раствором"),
        ("21%", "двадцать один процент"),
        ("23%", "двадцать три процента"),
        ("20%", "двадцать процентов"),
        ("с 20%", "с двадцатью процентами"),
        ("с 5% скидкой", "с пяти-процентной скидкой"),
        ("11% и 112%", "одиннадцать процентов и сто двенадцать процентов"),
        ("к 342%", "к трёмстам сорока двум процентам"),
        ("с 1000%", "с одной тысячей процентов"),
        ("о 40% скидках", "о сорока-процентных скидках"),
        ("на 12,5%", "на двенадцать целых пять десятых процента"),
    ],
)
def test_russian_percentages(written, spoken):
    assert normalize(written, "ru") == spoken


def test_a_long_line_loses_and_repeats_nothing():
    chance, names = random.Random(0), {"7": "seven", "8": "eight", "x": "x", "y" * 200: "y" * 200}
    for weights in ([1, 1, 3, 0.3], [50, 50, 1, 1], [1, 0, 1, 0]):
        tokens = chance.choices([*names], weights, k=2000)
        assert normalize(" ".join(tokens)).split() == [names[token] for token in tokens]


def test_alternatives_are_weighted():
    forms = dict(spoken_forms("1803"))
    assert forms["eighteen oh three"] > forms["one thousand eight hundred and three"] > 0


def test_the_tutorials_chinese_sentence():
    costs = {
        "了": 4.68,
        "了解": 8.11,
        "大": 5.56,
        "大街": 11.45,
        "不": 4.58,
        "在": 4.45,
        "忘": 11.77,
        "忘不了": 12.23,
    }
    costs |= {
        "我": 4.88,
        "放": 8.05,
        "放大": 10.70,
        "哪裡": 11.02,
        "街": 10.35,
        "解放": 10.92,
        "解放大": 42.23,
        "的": 0.05,
    }
    segmenter = Segmenter({word: math.exp(-cost) for word, cost in costs.items()})
    assert segmenter.segment("我忘不了解放大街在哪裡。") == [
        "我",
        "忘不了",
        "解放",
        "大街",
        "在",
        "哪裡",
        "。",
    ]
    assert segmenter.segment(" 我在MIT2.5 龘\0") == ["我", "在", "MIT2.5", "龘", "\0"]
