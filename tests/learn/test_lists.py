import random

from lattiq import fst
from lattiq.learn import DecisionList, Example, compile_list, spell_example
from lattiq.learn.lists import NEAR


def example(text):
    tokens = [tuple(word.replace("/", " /").split()) for word in text.split()]
    return Example(tokens, [token[0] for token in tokens].index("lead"))


def test_the_strongest_evidence_decides_and_redundant_evidence_goes():
    metal = (
        ["a lead levels/N"] * 8
        + ["some lead level/N"] * 6
        + ["zinc and lead", "lead or copper zinc"] * 9
    )
    verb = ["police they lead on", "they lead police", "they lead"] * 9
    arguments = [*map(example, metal + verb)], ["led"] * len(metal) + ["leed"] * len(verb)
    whole, pruned = DecisionList.train(*arguments, prune=False), DecisionList.train(*arguments)
    dropped = {rule.evidence for rule in whole.rules} - {rule.evidence for rule in pruned.rules}
    assert {((NEAR, "police"),), ((-1, "a"), (1, "/N"))} <= dropped
    assert pruned.decide(example("zinc they lead")) == "leed"
    assert pruned.decide(example("zinc is near the lead")) == "led"
    assert str(pruned).splitlines()[0].endswith("-1:they => leed")


def test_a_compiled_list_picks_the_same_rule():
    chance = random.Random(0)

    def sentence():
        words = [
            f"{chance.choice('abcdefghijklmnopqrstuvwxyz')}/{chance.choice('NVA')}"
            for _ in range(chance.randint(0, 16))
        ]
        words.insert(
            chance.randint(0, len(words)), f"lead/{chance.choice('NV')}/{chance.choice('xy')}"
        )
        return example(" ".join(words))

    whole = DecisionList.train(
        [sentence() for _ in range(30)], chance.choices("xyz", k=30), prune=False
    )
    decisions = DecisionList((*chance.sample(whole.rules[:-1], 25), whole.rules[-1]))
    machine, inputs, outputs = compile_list(DecisionList.from_json(decisions.to_json()))
    places = set()
    for each in (sentence() for _ in range(200)):
        [path] = fst.best_paths(fst.compose(spell_example(each, inputs), machine))
        assert (path.weight, outputs[path.olabels[0]]) == (
            decisions.match(each),
            decisions.decide(each),
        )
        places.add(path.weight)
    assert len(places) > 10
