import random

import numpy as np
import pytest
from helpers import SAMPLE_TRAIN, TINY_FLAGS, is_tree, random_tree, tiny

from arcwise.data import Evaluation, write_conllu
from arcwise.data.evaluation.scores import count_right
from arcwise.data.sentences.sentence import DEPREL, HEAD
from arcwise.models import Hardware, Parser, train
from arcwise.models.training.completion import complete, fill_heads
from arcwise.models.training.run.trainer import train_neural
from arcwise.parser import ArcwiseError


def without_some_heads(sentences, share, columns=(HEAD, DEPREL)):
    rng, partial = random.Random(0), [each.copy() for each in sentences]
    for sentence in partial:
        lost = [rng.random() < share for _ in sentence]
        for column in columns:
            cells = zip(sentence.column(column), lost, strict=True)
            sentence.set_column(column, ["_" if gone else cell for cell, gone in cells])
    return partial


@pytest.mark.parametrize("single_root", [True, False])
def test_any_scores_give_a_tree_with_the_known_heads(single_root):
    rng, generator = random.Random(1), np.random.default_rng(1)
    for _ in range(200):
        gold = random_tree(rng, rng.randint(1, 9), single_root)
        given = [rng.choice([head, -1]) for head in gold]
        noise = generator.normal(size=(len(gold), len(gold)))
        heads = fill_heads(given, noise, single_root, 2)
        assert is_tree(heads, single_root)
        assert all(known in (-1, head) for known, head in zip(given, heads, strict=True))
        assert fill_heads(given, noise + 50 * np.eye(len(gold))[gold], single_root, 2) == gold


@pytest.mark.parametrize("columns", [(HEAD,), (HEAD, DEPREL)])
def test_most_guesses_are_right(sample, columns):
    def fit(make_data, config, number):
        return train_neural(make_data, config, None, False, Hardware(), False, None)

    partial = without_some_heads(sample, 0.4, columns)
    filled = complete(partial, tiny(**{"training.epochs": 36}), fit)
    las, _, known = count_right(partial, filled)
    assert las == known  # what was annotated has stayed
    _, right, words = count_right(sample, filled)
    assert (right - known) / (words - known) > 0.6


def test_the_command_line(cli, tmp_path, sample):
    write_conllu(without_some_heads(sample, 0.4), path := tmp_path / "partial.conllu")
    common = *TINY_FLAGS, "-o", tmp_path / "model"
    assert "use --partial" in cli("train", path, *common, status=2).err
    assert "use --partial" in cli("train", SAMPLE_TRAIN, "--dev", path, *common, status=2).err
    cli("train", path, "--dev", path, "--partial", *common, "--set", "training.epochs=12")
    parser = Parser.load(tmp_path / "model")
    assert Evaluation(sample, parser.parse(sample)).score() > 50
    assert "_" not in parser.blueprint.labels
    with pytest.raises(ArcwiseError, match="no word has a head"):
        train(without_some_heads(sample, 1), tiny(), partial=True)
