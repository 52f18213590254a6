"""Every guide with every system, through train, save, load and parse."""

import random

import pytest
from helpers import SAMPLE_TEST, SYSTEMS, TINY, is_tree, random_sentence, real, trees

from arcwise.data import Evaluation, Sentence, read_conllu
from arcwise.data.sentences.sentence import DEPREL, HEAD
from arcwise.models import Config, Parser, train

CLASSIFIERS = ["svm", "svm-linear", "maxent", "perceptron", "winnow", "mbl", "mbl-overlap", "mcle"]
pytestmark = pytest.mark.filterwarnings("ignore::arcwise.parser.ArcwiseWarning")


def fit(sentences, preset, **settings):
    return train(
        sentences, Config.preset(preset).updated({**TINY, "training.epochs": 12, **settings})
    )


def assert_well_formed(parsed):
    for sentence in parsed:
        assert is_tree([-1, *sentence.heads])
        assert [label == "root" for label in sentence.labels] == [
            head == 0 for head in sentence.heads
        ]
        assert all(label and label.isprintable() for label in sentence.labels)
        assert all(0 <= confidence <= 1 for confidence in sentence.confidences)


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("preset", ["default", "incremental", *CLASSIFIERS])
def test_a_guide_learns_and_survives_its_file(sample, tmp_path, preset, system):
    parser = fit(sample, preset, system=system)
    parser.save(tmp_path / "m")
    test, rng = list(read_conllu(SAMPLE_TEST)), random.Random(8)
    noise = [random_sentence(rng, rng.randint(1, 15)) for _ in range(12)]
    parsed = list(Parser.load(tmp_path / "m").parse(test + noise))
    assert trees(parsed) == trees(parser.parse(test + noise))
    assert trees(parsed[:3]) == [trees(parser.parse([each]))[0] for each in test[:3]]
    assert_well_formed(parsed)
    assert Evaluation(test, parsed[: len(test)]).score("UAS") > 55


@pytest.mark.parametrize("preset", ["maxent", "perceptron", "winnow", "svm"])
@pytest.mark.parametrize("division", ["separate", "separate shift_first", "shift_first", "relabel"])
def test_divided_decisions_and_stems(sample, preset, division):
    settings = {f"classifier.{name}": True for name in division.split()}
    parser = fit(sample, preset, stemmer="english", **settings)
    assert_well_formed(parser.parse([["a", "b", "c"], ["d"]]))
    assert Evaluation(sample, parser.parse(sample)).score() > 80
    values = parser.blueprint.vocabulary.values["lemma"]
    assert "letter" in values and "letters" not in values


@pytest.mark.parametrize("preset", ["default", "incremental", "svm", "mcle", "grammar"])
def test_a_treebank_of_one_word(preset):
    parser = fit(
        [Sentence.from_words(["Go"], heads=[0], labels=["root"])], preset, **{"training.epochs": 1}
    )
    assert_well_formed(parser.parse([["Go", "on", "now"], ["Stop"]]))


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("preset", ["default", "svm"])
def test_multi_pass_parsing_with_stored_arcs(sample, tmp_path, preset, system):
    later = [{"initial": True, "side": "left", "head": ["VERB"]}, {"labels": ["punct"]}]
    fit(
        sample,
        preset,
        system=system,
        later=later,
        lift=[{"labels": ["amod"]}],
        **{"training.epochs": 20},
    ).save(tmp_path / "m")
    parser = Parser.load(tmp_path / "m")
    assert len(parser.guides) == 3
    assert_well_formed(parsed := list(parser.parse(sample)))
    assert Evaluation(sample, parsed).score() > 70


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("preset", ["default", "svm"])
def test_given_arcs_are_kept(sample, preset, system):
    parser, rng = fit(sample, preset, system=system, **{"training.epochs": 2}), random.Random(9)
    partial = [random_sentence(rng, rng.randint(1, 12)) for _ in range(60)]
    for sentence in partial:
        kept = [rng.random() < 0.5 for _ in sentence.heads]
        for column in (HEAD, DEPREL):
            sentence.set_column(
                column,
                [cell if k else "_" for cell, k in zip(sentence.column(column), kept, strict=True)],
            )
    assert_well_formed(parsed := list(parser.parse(partial, keep_arcs=True)))
    for before, after in zip(partial, parsed, strict=True):
        for k, head in enumerate(before.heads):
            assert head < 0 or (after.heads[k], after.labels[k]) == (head, before.labels[k])


@pytest.mark.parametrize("preset", ["default", "svm"])
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_training_data_decides_the_root_mode(preset, system):
    prague = [
        Sentence.from_words(
            ["a", "b", "."], upos="NVZ", heads=[2, 0, 0], labels=["Sb", "Pred", "AuxK"]
        )
    ] * 30
    assert trees(fit(prague, preset, system=system).parse(prague[:1])) == trees(prague[:1])
    (forced,) = fit(prague, preset, system=system, root="single").parse(prague[:1])
    assert forced.heads == [2, 0, 2]


def test_conllx_goes_in_and_out(cli, tmp_path):
    folder = real("formats/conllx")
    cli("train", folder / "talbanken05_train.conll", "--guide", "svm", "-o", tmp_path / "m")
    out = cli(
        "parse", folder / "talbanken05_test.conll", "-m", tmp_path / "m", "-o", tmp_path / "out"
    )
    gold, parsed = (
        list(read_conllu(path)) for path in (folder / "talbanken05_test.conll", tmp_path / "out")
    )
    assert Evaluation(gold, parsed, "conllx").score("UAS") > 50, out.err
    assert [each.words for each in gold] == [each.words for each in parsed]


@pytest.mark.parametrize(("limit", "tag"), [(2, "upos"), (1000, "xpos")])
def test_coarse_tags_stand_in_for_very_many_fine_ones(sample, limit, tag):
    spelled_out = [
        Sentence.from_words(s.forms, upos=s.upos, xpos=s.forms, heads=s.heads, labels=s.labels)
        for s in sample
    ]
    parser = train(spelled_out, Config.preset("svm").updated({"classifier.max_xpos": limit}))
    assert f"{tag}(b2)" in parser.blueprint.features
    assert parser.blueprint.config.classifier.split == f"{tag}(b0)"
