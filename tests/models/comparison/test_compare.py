import csv
import json
import shutil

import pytest
from helpers import SAMPLE_TEST, SAMPLE_TRAIN, TINY_FLAGS

from arcwise.data import Evaluation, read_conllu
from arcwise.models import Parser
from arcwise.models.comparison import grid


def test_a_grid_is_reported_and_resumed(cli, tmp_path, monkeypatch):
    shutil.copy(SAMPLE_TRAIN, train := tmp_path / "=1+$x|y-train.conllu")
    command = (
        "compare",
        f"{train},{SAMPLE_TEST}",
        "--nivre2008",
        "--guides",
        "svm",
        "grammar,grammar.policy=baseline",
        "-o",
        tmp_path,
    )
    trained, real_train = [], grid.train

    def failing_once(*arguments, **options):
        trained.append(arguments[1])
        if len(trained) == 4:
            raise KeyboardInterrupt
        return real_train(*arguments, **options)

    monkeypatch.setattr(grid, "train", failing_once)
    cli(*command, status=130)
    table = cli(*command).out
    assert len(trained) == 7 + 2 + 1
    report = json.loads((tmp_path / "results.json").read_text())
    assert len(report["results"]) == 9 and len(report["pairs"]) == 36

    gold, row = list(read_conllu(SAMPLE_TEST)), report["results"][0]
    assert row["LAS"] == pytest.approx(
        Evaluation(gold, Parser.load(row["model"]).parse(gold)).score()
    )
    assert 50 < row["transition_accuracy"] <= 100
    assert table.count("**") == 2 and "=1+\\$x\\|y" in table
    with (tmp_path / "results.csv").open() as file:
        assert {each["treebank"] for each in csv.DictReader(file)} == {"'=1+$x|y"}
    assert all(
        (tmp_path / f"{name}.png").read_bytes()[1:4] == b"PNG" for name in ("speed", "length")
    )


def test_a_clear_difference_is_marked(cli, tmp_path):
    weak = "neural,training.learning_rate=0"
    table = cli(
        "compare", SAMPLE_TRAIN.parent, "--guides", "svm", weak, *TINY_FLAGS, "-o", tmp_path
    ).out
    assert "*†" in next(line for line in table.split("\n") if "neural" in line)
