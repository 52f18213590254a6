"""Rows that `compare` does not train, the error analysis, and the graph-based example."""

import json
import os
import random
import re
import runpy

import numpy as np
import pytest
from helpers import (
    PROJECT,
    SAMPLE_TEST,
    SAMPLE_TRAIN,
    TINY_FLAGS,
    all_trees,
    ancestors,
    random_sentence,
    random_tree,
)

from arcwise.data import Evaluation, Sentence, read_conllu, write_conllu
from arcwise.models import Parser
from arcwise.models.comparison import analysis, cells


@pytest.fixture(autouse=True)
def no_training(monkeypatch):
    monkeypatch.setattr(cells, "train", pytest.fail)


@pytest.fixture
def compare(cli, tmp_path, monkeypatch):
    """Runs the command without its plots, and gives its report too."""
    monkeypatch.setattr("arcwise.cli.compare.write_plots", lambda *_: None)

    def run(*arguments, status=0):
        done = cli("compare", *arguments, "-o", tmp_path, status=status)
        done.report = None if status else json.loads((tmp_path / "results.json").read_text())
        return done

    return run


def spoilt(source, every, path):
    """Write a file's trees with a wrong label on every so-manieth word, and return their LAS."""
    sentences, words = list(read_conllu(source)), 0
    for sentence in sentences:
        labels = ["x" if k % every == 0 else x for k, x in enumerate(sentence.labels, words)]
        sentence.set_column(7, labels)
        words += len(sentence)
    write_conllu(sentences, path)
    return 100 - 100 * len(range(0, words, every)) / words


def test_predictions_and_a_model_are_rows_with_tables_and_plots(cli, model, tmp_path):
    one, two = (spoilt(SAMPLE_TEST, k, tmp_path / f"{k}.conllu") for k in (3, 4))
    given = f"_a$b={tmp_path}/3.conllu", f"_a$b={tmp_path}/4.conllu", "--models", f"mine={model}"
    table = cli("compare", SAMPLE_TEST, "--predictions", *given, "-o", tmp_path).out
    assert f"{np.mean([one, two]):.2f} ± {np.std([one, two], ddof=1):.2f}" in table
    report, gold = json.loads((tmp_path / "results.json").read_text()), [*read_conllu(SAMPLE_TEST)]
    theirs, mine = report["summary"]
    assert mine["LAS"] == pytest.approx(Evaluation(gold, Parser.load(model).parse(gold)).score())
    assert (theirs["UAS"], theirs["seeds"], theirs["words_per_second"]) == (100, [1, 2], None)
    assert mine["words_per_second"] > 0 and len(report["pairs"]) == 1
    assert str(model) in json.loads((tmp_path / "record.json").read_text())["sha256"]
    assert r"Errors by tag: sample, \_a\$b" in (tmp_path / "errors.md").read_text()
    assert (tmp_path / "analysis.tex").read_text().count(r"\begin{tabular}") == 5
    for name in ("speed", "length", "depth", "siblings", "degree", "sentence-length"):
        assert (tmp_path / f"{name}.png").read_bytes()[1:4] == b"PNG"
        assert (pdf := (tmp_path / f"{name}.pdf").read_bytes())[:4] == b"%PDF"
        assert b"/Type3" not in pdf


def test_each_file_finds_its_treebank_and_wrong_ones_are_refused(compare, model, tmp_path):
    scores = [spoilt(SAMPLE_TEST, 2, tmp_path / "a"), spoilt(SAMPLE_TRAIN, 5, tmp_path / "b")]
    a, b, both = f"x={tmp_path}/a", f"x={tmp_path}/b", (SAMPLE_TEST, SAMPLE_TRAIN)
    report = compare(*both, "--predictions", b, a).report
    assert [row["LAS"] for row in report["summary"]] == pytest.approx(scores)
    for arguments, message in {
        (*both, "--predictions", a): "as many files for each treebank",
        (SAMPLE_TEST, "--predictions", b): f"{tmp_path}/b:\\d+: the text differs",
        (SAMPLE_TEST, "--predictions", a, a): "given twice",
        (SAMPLE_TEST, "--predictions", "x=none"): "none: No such file",
        (SAMPLE_TEST, "--predictions", "x="): "expected NAME=FILE",
        (SAMPLE_TEST, "--predictions", a, "--folds", 2): "--folds is for training",
        (*both, "--models", f"x={model}", "x=en"): "several models",
        (SAMPLE_TRAIN.parent, "--guides", model): "this is a trained model; add it with --models",
    }.items():
        assert re.search(message, compare(*arguments, status=2).err)


def test_other_words_are_scored_by_f1(compare, tmp_path):
    def sentence(forms, heads):
        return Sentence.from_words(forms.split(), heads=heads, labels=["dep"] * len(heads))

    write_conllu([sentence("a b c d", [0, 1, 1, 1])], tmp_path / "gold")
    write_conllu([sentence("a b cd", [0, 1, 1])], tmp_path / "theirs")
    done = compare(tmp_path / "gold", "--predictions", f"x={tmp_path}/theirs")
    assert done.report["summary"][0]["LAS"] == pytest.approx(100 * 2 * 2 / (4 + 3))
    assert "its scores are F1" in done.err
    assert done.report["analysis"][0]["factors"]["depth"]["2"] == pytest.approx(
        {"gold": 3, "precision": 50, "recall": 100 / 3}
    )


def degree(heads, word):
    """Nivre's own definition: the components under the arc that its head does not dominate."""
    under = set(range(min(word, heads[word]) + 1, max(word, heads[word])))
    tops = set()
    for node in under:
        while heads[node] in under:
            node = heads[node]
        tops.add(node)
    return sum(heads[word] not in ancestors(heads, top) for top in tops)


def test_the_factors_follow_their_definitions():
    generator = random.Random(0)
    for _ in range(200):
        heads = random_tree(generator, generator.randint(1, 12), single_root=False)
        words = range(1, len(heads))
        assert analysis.degrees(heads) == [degree(heads, word) for word in words]
        assert analysis.depths(heads) == [len(ancestors(heads, word)) for word in words]
        assert analysis.siblings(heads) == [heads.count(heads[word]) - 1 for word in words]


@pytest.mark.parametrize("scheme", ["conll18", "conllx"])
def test_recall_goes_by_the_gold_tree_and_precision_by_the_parsers(scheme):
    generator = random.Random(0)
    gold, parsed = ([random_sentence(generator, 1 + k % 14) for k in range(80)] for _ in "ab")
    for ours, theirs in zip(gold, parsed, strict=True):
        for each in (ours, theirs):
            each.set_column(1, [form.replace("a", ",") for form in ours.forms])
    heads = {id(each): [-1, *each.heads] for each in (*gold, *parsed)}
    arcs = [
        (len(ancestors(heads[id(a)], x.id)), len(ancestors(heads[id(b)], y.id)), len(a))
        + ((a.heads[x.id - 1], x.deprel) == (b.heads[y.id - 1], y.deprel),)
        for a, b in zip(gold, parsed, strict=True)
        for x, y in zip(a, b, strict=True)
        if scheme == "conll18" or x.form != ","
    ]
    found = analysis.analyse(gold, [parsed, parsed], scheme)
    for depth in (2, 3):
        recalled = [right for own, _, _, right in arcs if own == depth]
        precise = [right for _, own, _, right in arcs if own == depth]
        assert found["depth"][str(depth)] == pytest.approx(
            {
                "gold": len(recalled),
                "precision": 100 * np.mean(precise),
                "recall": 100 * np.mean(recalled),
            }
        )
    long = [right for *_, length, right in arcs if length > 10]
    assert found["sentence-length"]["11-20"]["LAS"] == pytest.approx(100 * np.mean(long))
    assert found["sentence-length"]["21-30"] == {"gold": 0, "LAS": None}
    theirs = Evaluation(gold, parsed, scheme).to_json()["lengths"]
    for length in ("root", "1", "2"):
        assert found["length"][length].items() <= theirs[length].items()


@pytest.mark.parametrize("single_root", [True, False])
def test_the_biaffine_decoder_finds_the_best_tree(single_root):
    best_tree = runpy.run_path(str(PROJECT / "examples/biaffine.py"))["best_tree"]
    generator = np.random.default_rng(0)
    for length in (1, 2, 3, 4):
        trees = [heads[1:] for heads in all_trees(length, single_root)]
        for scores in generator.normal(size=(20, length + 1, length + 1)):
            best = max(trees, key=lambda heads: scores[range(1, length + 1), heads].sum())  # noqa: B023
            assert best_tree(scores, single_root) == best


def test_the_biaffine_parser_learns_and_resumes(monkeypatch, capsys, tmp_path):
    program, files = PROJECT / "examples/biaffine.py", (SAMPLE_TRAIN, SAMPLE_TRAIN)
    flags = "--dev", SAMPLE_TEST, "--checkpoints", tmp_path, "-o", tmp_path / "parsed.conllu"
    monkeypatch.setattr("os.environ", dict(os.environ))
    for epochs in (3, 8):
        arguments = program, *files, *flags, *TINY_FLAGS, "--set", f"training.epochs={epochs}"
        monkeypatch.setattr("sys.argv", list(map(str, arguments)))
        runpy.run_path(str(program), run_name="__main__")
        printed = capsys.readouterr().out
    assert "Epoch 7" in printed and "Epoch 2" not in printed
    parsed = list(read_conllu(tmp_path / "parsed.conllu"))
    assert Evaluation(read_conllu(SAMPLE_TRAIN), parsed).score() > 80
