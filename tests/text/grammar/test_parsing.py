import random
import re

import pytest

from lattiq.text.grammar import (
    ANY,
    LocalGrammar,
    constrain,
    cross,
    insert,
    one_of,
    parse_top_down,
    string,
    string_map,
    text_automaton,
    union,
)


def strings(pattern):
    return {text for text, _ in pattern.strings(2000)}


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_local_grammars_agree_with_a_scan(seed, positive):
    chance = random.Random(seed)
    words = ["".join(chance.choices("abc", k=chance.randint(2, 3))) for _ in range(2)]
    sequences = union(*words) | "a" + string("b").repeated(1) + ANY + "c"
    texts = one_of("abcx").repeated(0, 5)
    regex = "|".join([*words, "ab+.c"])
    expected = {text for text in strings(texts) if bool(re.search(regex, text)) == positive}
    assert strings(LocalGrammar(sequences, positive=positive).constrain(texts)) == expected


def test_constraints_narrow_a_texts_analyses():
    entries = {"the": ["DT"], "cans": ["NN", "VB"], "hold": ["NN", "VB"], "tuna": ["NN"]}
    lexicon = string_map(
        (word, f"{word}{{{tag}}}", 0) for word, tags in entries.items() for tag in tags
    )
    text = text_automaton(["the", "cans", "hold", "tuna"], lexicon, "@")
    assert len(strings(text)) == 4
    word = one_of("abcdefghijklmnopqrstuvwxyz").repeated(1)
    no_verb_after_article, has_a_verb = (
        LocalGrammar("{DT}@" + word + "{VB}"),
        ANY.repeated() + "{VB}" + ANY.repeated(),
    )
    assert len(strings(constrain(text, [no_verb_after_article]))) == 2
    assert strings(constrain(text, [no_verb_after_article, has_a_verb])) == {
        "the{DT}@cans{NN}@hold{VB}@tuna{NN}"
    }


def test_the_tutorials_top_down_parse():
    words = (" " + one_of("abcdefghijklmnopqrstuvwxyz").repeated(1)).repeated()

    def phrase(name, inside):
        return cross(f"[{name}", f"({name}") + inside + cross(f" {name}]", f" {name})")

    def opened(name):
        return insert(f" [{name}") + words + insert(f" {name}]")

    rules = (
        phrase("S", opened("NP") + opened("VP"))
        | phrase("NP", union(" the cans", " tuna"))
        | phrase("VP", " hold" + opened("NP"))
    )
    expansion = (rules | ANY - "[").repeated()
    sentence = "[S the cans hold tuna S]"
    first, second = (parse_top_down(sentence, expansion, max_depth=depth) for depth in (1, 2))
    assert not first.is_complete and strings(first.analyses) == {
        "(S [NP NP] [VP the cans hold tuna VP] S)",
        "(S [NP the NP] [VP cans hold tuna VP] S)",
        "(S [NP the cans NP] [VP hold tuna VP] S)",
        "(S [NP the cans hold NP] [VP tuna VP] S)",
        "(S [NP the cans hold tuna NP] [VP VP] S)",
    }
    assert strings(second.analyses) == {"(S (NP the cans NP) (VP hold [NP tuna NP] VP) S)"}
    whole = parse_top_down(sentence, expansion)
    assert (strings(whole.analyses), whole.depth, whole.is_complete) == (
        {"(S (NP the cans NP) (VP hold (NP tuna NP) VP) S)"},
        3,
        True,
    )
