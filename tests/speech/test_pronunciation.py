import random

import pytest

from lattiq.speech.dictionary import read_dictionary
from lattiq.speech.pronunciation import LetterToSound
from lattiq.speech.sphinx import default_dictionary


@pytest.fixture(scope="module")
def dictionary():
    return read_dictionary(default_dictionary())


@pytest.fixture(scope="module")
def held_out(dictionary):
    return set(random.Random(0).sample(sorted(dictionary), 2000))


@pytest.fixture(scope="module")
def transducer(dictionary, held_out):
    return LetterToSound.train({w: sounds for w, sounds in dictionary.items() if w not in held_out})


def test_most_unseen_words_get_the_dictionarys_pronunciation(dictionary, held_out, transducer):
    right = sum(
        sounds in dictionary[w] for w in held_out for sounds, _ in transducer.pronounce(w, 1)
    )
    assert right / len(held_out) > 0.7


def test_case_and_accents_do_not_matter_but_other_scripts_have_no_sound(transducer):
    assert transducer.pronounce("Zoë") == transducer.pronounce("zoe") != []
    assert transducer.pronounce("日本") == transducer.pronounce("") == []
