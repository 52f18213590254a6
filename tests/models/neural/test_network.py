import numpy as np
import pytest
import torch
from helpers import tiny, trees

from arcwise.data import Evaluation, Sentence
from arcwise.models import Parser, train
from arcwise.models.decoding.states.choice import best
from arcwise.models.neural.torch_guide import NeuralGuide
from arcwise.models.pipeline.tracing import trace
from arcwise.parser import ArcwiseError


def test_padding_never_reaches_a_word(model, sample):
    network = Parser.load(model).network
    together = network(sample)
    for k, sentence in enumerate(sample[:10]):
        assert torch.allclose(together[k, : len(sentence)], network([sentence])[0], atol=1e-5)
        assert not together[k, len(sentence) :].any()


def test_bf16_parses_about_as_well(model, sample, bf16):
    assert Evaluation(sample, Parser.load(model, precision="bf16").parse(sample)).score() > 90


def test_no_score_beats_the_mask():
    scores = np.array([[np.nan, np.nan], [np.inf, -np.inf], [5, 1]])
    assert best(scores, np.array([[False, True]] * 3)).tolist() == [1, 1, 1]


def test_the_incremental_network_looks_three_words_ahead(sample):
    parser = train(sample, tiny("incremental"))
    tags = ["DET", "NOUN", "VERB", "DET", "ADJ", "NOUN"]

    def first_scores(changed):
        return trace(
            parser,
            Sentence.from_words("abcdef", upos=[*tags[:changed], "ADP", *tags[changed + 1 :]][:6]),
        ).scores[0]

    assert first_scores(4) == first_scores(5) != first_scores(3)


def test_exploration_learns(sample):
    parser = train(sample, tiny(**{"training.epochs": 15, "training.exploration": 0.9}))
    assert Evaluation(sample, parser.parse(sample)).score() > 85


def test_a_tagger_reads_words_only_and_fills_empty_columns(sample):
    parser = train(
        sample,
        tiny(**{"network.predict": ["upos", "feats"], "training.epochs": 25, "min_count": 1}),
    )
    bare = list(parser.parse(each.forms for each in sample))
    assert Evaluation(sample, bare).score("UPOS") > 90
    wrong = [Sentence.from_words(each.forms, upos=["X"] * len(each)) for each in sample]
    assert trees(kept := list(parser.parse(wrong))) == trees(bare)
    assert {tag for each in kept for tag in each.upos} == {"X"}
    assert [each.upos for each in parser.parse(wrong, retag=True)] == [each.upos for each in bare]


@pytest.mark.parametrize("preset", ["default", "incremental"])
def test_fine_tuning_keeps_old_weights_and_learns_new_words_and_labels(sample, tmp_path, preset):
    before = train(sample, tiny(preset, **{"training.epochs": 12}), output=tmp_path / "base")
    new = [
        Sentence.from_words(
            ["Qzx", "Zork", "qqz"],
            upos=["INTJ", "PROPN", "VERB"],
            heads=[3, 3, 0],
            labels=["discourse", "vocative", "root"],
        )
    ] * 40
    frozen = train(new, tiny(preset, **{"training.learning_rate": 0}), init=tmp_path / "base")
    assert [s.heads for s in frozen.parse(sample)] == [s.heads for s in before.parse(sample)]
    tuned = train(new, tiny(preset, **{"training.epochs": 15}), init=tmp_path / "base")
    assert trees(tuned.parse(new[:1])) == trees(new[:1])
    assert {"zork", "the"} <= set(tuned.blueprint.vocabulary.values["lower"])
    with pytest.raises(ArcwiseError, match="cannot change system"):
        train(new, tiny(preset, system="swap"), init=tmp_path / "base")


@pytest.mark.parametrize("header", ["4 2\n", ""])
def test_word_vectors_reach_words_that_training_never_saw(tmp_path, header):
    (vectors := tmp_path / "v.vec").write_text(header + "aa 1 0 \nbb 0 1\ncc 1 0.1\ndd 0.1 1\n")
    treebank = [
        Sentence.from_words([word, "go"], heads=[2, 0], labels=[label, "root"])
        for word, label in (("aa", "p"), ("bb", "q"))
    ]
    train(
        treebank * 60,
        tiny(
            **{
                "network.vectors": str(vectors),
                "network.attributes": ["shape"],
                "training.epochs": 10,
            }
        ),
        output=tmp_path / "m",
    )
    vectors.write_text("aa 1 0\nbb 0 oops\n")
    assert [
        each.labels[0] for each in Parser.load(tmp_path / "m").parse([["cc", "go"], ["dd", "go"]])
    ] == ["p", "q"]
    with pytest.raises(ArcwiseError, match="v.vec:2: expected a word and 2 numbers"):
        train(treebank, tiny(**{"network.vectors": str(vectors)}))


def test_an_ensemble_votes_and_holds_pretrained_vectors_once(sample, tmp_path):
    (vectors := tmp_path / "v.vec").write_text("the 1 0\ndog 0 1\n")
    settings = {"network.members": 3, "network.vectors": str(vectors), "network.predict": ["upos"]}
    train(sample, config := tiny(**settings), output=tmp_path / "m")
    parser = Parser.load(tmp_path / "m", precision="fp32")
    assert sum(name.endswith("vectors.table") for name in parser.guides[0].arrays()) == 1

    def first_scores(guide):
        return trace(Parser(parser.blueprint, [guide]), sample[0]).scores[0]

    votes = np.array(
        [first_scores(NeuralGuide(member)) for member in parser.network.members], float
    )
    assert not np.allclose(votes[0], votes[1])
    for guide in (parser.guides[0], NeuralGuide(parser.network)):
        assert np.allclose(first_scores(guide), votes.mean(0), atol=1e-4)
    frozen = train(sample, config.updated({"training.learning_rate": 0}), init=tmp_path / "m")
    assert torch.equal(frozen.network(sample), parser.network(sample))
