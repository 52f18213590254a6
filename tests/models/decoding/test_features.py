"""The features that count or step sideways, against their definitions."""

import random

import pytest
from helpers import random_sentence, tiny

from arcwise.data import Evaluation
from arcwise.data.features.vocabulary import NO_TOKEN
from arcwise.data.sentences.sentence import FEATS, FORM
from arcwise.models import Config, Parser, train
from arcwise.models.decoding.states.derivations import Replay
from arcwise.models.decoding.states.extraction import Extractor
from arcwise.models.decoding.states.measures import BOUNDS
from arcwise.models.spec.blueprint import Blueprint
from arcwise.parser import NONE, ArcwiseError
from arcwise.parser.features import parse_feature

FEATURES = [
    *("distance(s0,b0)", "distance(b0,s1)", "valency(s0)", "lvalency(b0)", "rvalency(s1)"),
    *("punctuation(s1,b0)", "punctuation(b0)", "form(prev(s0))", "form(next(b1))"),
    "feats.Number[psor](b0)",
]


def by_definition(sentence, c):
    s0, s1, b0, b1 = c.stack[0], c.stack[1], c.buffer[0], c.buffer[1]
    forms = ["ROOT", *sentence.forms]

    def dependents(head):
        return [word for word, own in enumerate(c.head) if own == head]

    owner = dict(part.split("=") for part in sentence.feats[b0 - 1].split("|"))
    return [
        None if s0 == NONE else b0 - s0,
        None if s1 == NONE else s1 - b0,
        None if s0 == NONE else len(dependents(s0)),
        sum(word < b0 for word in dependents(b0)),
        None if s1 == NONE else sum(word > s1 for word in dependents(s1)),
        None if s1 == NONE else forms[s1 + 1 : b0].count(","),
        forms[:b0].count(","),
        None if s0 < 1 else forms[s0 - 1],
        None if b1 in (NONE, len(sentence)) else forms[b1 + 1],
        owner.get("Number[psor]", "_"),
    ]


@pytest.mark.parametrize("count", [3, 12], ids=["lists", "arrays"])
def test_the_values_along_a_derivation(tmp_path, count):
    rng = random.Random(0)
    sentences = [random_sentence(rng, rng.randint(2, 24)) for _ in range(count)]
    for each in sentences:
        each.set_column(FORM, [rng.choice("ab,") for _ in each])
        each.set_column(FEATS, [rng.choice(["Number=Sing", "A=b|Number[psor]=Plur"]) for _ in each])
    (path := tmp_path / "features").write_text("\n".join(FEATURES))
    config = Config.preset("maxent").updated({"features": str(path), "min_count": 1})
    blueprint, graphs = Blueprint.build(config, sentences)
    extractor, numbers = Extractor(blueprint, blueprint.features), blueprint.vocabulary.numbers

    def number(feature, value):
        if value in (None, "ROOT"):
            return NO_TOKEN + (value == "ROOT")
        if isinstance(value, str):
            return numbers[feature.partition("(")[0]][value]
        return extractor.first_count + sum(abs(value) >= BOUNDS) - 1 + len(BOUNDS) * (value < 0)

    own = [blueprint.system.start(len(each)) for each in sentences]
    for state, _, actions, *_ in Replay(blueprint, 0, sentences, graphs).steps(extractor.addresses):
        for k, values, action in zip(state.active, extractor(state), actions, strict=True):
            assert list(values) == list(map(number, FEATURES, by_definition(sentences[k], own[k])))
            blueprint.system.transitions[action].apply(own[k])


@pytest.mark.parametrize("config", [tiny("incremental"), Config.preset("maxent")])
def test_guides_learn_from_them_and_keep_them(sample, tmp_path, config):
    (path := tmp_path / "features").write_text("\n".join([*FEATURES, "upos(s0) + upos(b0)"]))
    train(sample, config.updated({"features": str(path)}), output=tmp_path / "model")
    path.unlink()
    assert Evaluation(sample, Parser.load(tmp_path / "model").parse(sample, beam=2)).score() > 50


@pytest.mark.parametrize("text", ["distance(s0)", "valency(s0,b0)", "upos(s0,b0)", "feats.(s0)"])
def test_a_wrong_feature_is_refused(text):
    with pytest.raises(ArcwiseError, match="takes|unknown attribute"):
        parse_feature(text)
