import pytest
from helpers import SAMPLE_TRAIN, TINY_FLAGS, conll, tiny

from arcwise.data import Evaluation, Sentence
from arcwise.data.sentences.sentence import DEPREL, UPOS
from arcwise.models import train

GUIDES = [
    "default",
    "incremental",
    "svm",
    "svm-linear",
    "mbl",
    "mcle",
    "maxent",
    "perceptron",
    "winnow",
    "grammar",
]


def blanked(sample, column):
    """Each sentence once as it is, and twice without this column."""
    copies = [each.copy() for each in sample * 2]
    for each in copies:
        each.set_column(column, ["_"] * len(each))
    return sample + copies


@pytest.mark.parametrize(
    ("preset", "separate"), [*((each, False) for each in GUIDES), ("maxent", True)]
)
def test_a_missing_label_is_counted_and_never_predicted(sample, preset, separate):
    parser = train(blanked(sample, DEPREL), tiny(preset, **{"classifier.separate": separate}))
    parsed = list(parser.parse(sample))
    assert {label for each in parsed for label in each.labels} <= {
        label for each in sample for label in each.labels
    } | {"dep"}
    assert parser.blueprint.training["missing_deprel"] == 2 * sum(map(len, sample))
    assert Evaluation(sample, parsed).score("UAS") > 55


def test_a_missing_tag_is_never_predicted_but_no_features_are(sample):
    parser = train(blanked(sample, UPOS), tiny(**{"network.predict": ["upos", "feats"]}))
    parsed = list(parser.parse(each.forms for each in sample))
    assert all("_" not in each.upos for each in parsed) and any(
        "_" in each.feats for each in parsed
    )


def test_a_column_that_is_empty_throughout_stays_so():
    treebank = [Sentence.from_words(["a", "b"], heads=[2, 0])] * 9
    (parsed,) = train(treebank, tiny(**{"network.predict": ["upos"]})).parse([["a", "b"]])
    assert (parsed.labels, parsed.upos) == (["dep", "_"], ["_", "_"])


def test_an_untagged_dev_file_gets_the_warning(cli, tmp_path):
    (dev := tmp_path / "dev").write_text(conll("1 Cats _ 2 nsubj", "2 purr _ 0 root"))
    log = cli("train", SAMPLE_TRAIN, "--dev", dev, "-o", tmp_path / "m", *TINY_FLAGS).err
    assert f"{dev}: the model reads UPOS, but the input lacks it" in log


@pytest.mark.parametrize("missing", ["upos", "xpos"])
def test_a_word_with_a_missing_tag_still_teaches_its_features(missing):
    tags = {"upos": ["NOUN", "VERB"], "xpos": ["N", "V"]}
    full = Sentence.from_words(["a", "b"], heads=[2, 0], feats=["Case=Nom", "_"], **tags)
    del tags[missing]
    partial = Sentence.from_words(["c", "d"], heads=[2, 0], feats=["Case=Ine", "Mood=Pot"], **tags)
    config = tiny(**{"network.predict": ["upos", "xpos", "feats"]})
    (parsed,) = train([full, partial] * 100, config).parse([["c", "d"]])
    assert parsed.feats == ["Case=Ine", "Mood=Pot"]
    assert (parsed.upos, parsed.xpos) == (["NOUN", "VERB"], ["N", "V"])
