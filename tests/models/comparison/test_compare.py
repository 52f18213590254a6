import csv
import hashlib
import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import SAMPLE_TEST, SAMPLE_TRAIN, TINY_FLAGS
from scipy import stats

from arcwise.data import Evaluation, read_conllu
from arcwise.models import Config, Hardware, Parser, train
from arcwise.models.comparison import cells, plots
from arcwise.models.comparison.cell_process import Task
from arcwise.models.comparison.findings import overtakings
from arcwise.models.comparison.significance import Counts, bootstrap, seeded_t
from arcwise.models.comparison.treebank import Treebank


@pytest.fixture(autouse=True)
def no_slow_plots(monkeypatch):
    """Another test draws those that every comparison has."""
    plot = plots._plot
    monkeypatch.setattr(plots, "_plot", lambda *x: x[2].name in ("curve", "gain") and plot(*x))


def test_a_grid_is_reported_and_resumed(cli, tmp_path, monkeypatch):
    shutil.copy(SAMPLE_TRAIN, copied := tmp_path / "=1+$x|y-train.conllu")
    command = (
        "compare",
        f"{copied},{SAMPLE_TEST}",
        "--nivre2008",
        "--guides",
        "svm",
        "grammar,grammar.policy=baseline",
        "-o",
        tmp_path,
    )
    trained, real_train = [], cells.train

    def failing_once(*arguments, **options):
        trained.append(arguments[1])
        if len(trained) == 4:
            raise KeyboardInterrupt
        return real_train(*arguments, **options)

    monkeypatch.setattr(cells, "train", failing_once)
    monkeypatch.setattr(cells, "_warm_up", lambda *_: None)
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
    assert r"=1+\$x\textbar{}y & " in (tmp_path / "results.tex").read_text()
    with (tmp_path / "results.csv").open() as file:
        assert {each["treebank"] for each in csv.DictReader(file)} == {"'=1+$x|y"}


def test_like_is_compared_with_like_and_named_so(cli, tmp_path):
    (tmp_path / "own").write_text('guide = "mcle"\npseudo_projective = "baseline"')  # as `fast` has
    guides = str(tmp_path / "own"), "mcle"
    grid = "--guides", *guides, "--systems", "arc-eager", "swap"
    treebanks = (f"{SAMPLE_TEST},{test}" for test in (SAMPLE_TEST, SAMPLE_TRAIN))
    cli("compare", *treebanks, *grid, "--jobs", 1, "-o", tmp_path)
    parsers = json.loads((tmp_path / "record.json").read_text())["parsers"]
    encodings = {(each["system"], each["settings"]["pseudo_projective"]) for each in parsers[::2]}
    assert encodings == {("arc-eager:head", "head")}
    assert [(row["system"], row["guide"], row["over"]) for row in report_of(tmp_path)["gains"]] == [
        ("swap", guide, {"system": "arc-eager:head", "guide": guide}) for guide in guides
    ]
    assert (tmp_path / "gain.pdf").exists()

    cli("compare", SAMPLE_TRAIN.parent, "--guides", *guides, "-o", tmp_path)
    names = [row["system"] for row in report_of(tmp_path)["summary"]]
    assert names == ["arc-eager:baseline", "arc-eager:head"]
    assert not (tmp_path / "gain.pdf").exists()


def test_a_damaged_cell_is_run_again(cli, tmp_path):
    cli(*(command := ("compare", SAMPLE_TRAIN.parent, "--guides", "mcle", "-o", tmp_path)))
    (parsed,) = tmp_path.glob("cells/*/parsed.conllu")
    parsed.write_text((sound := parsed.read_text()).replace("nsubj", "csubj"))
    assert parsed.read_text() != sound
    cli(*command)
    assert parsed.read_text() == sound


def test_a_cell_is_timed_after_its_libraries_are_loaded_and_leaves_standard_input_alone(tmp_path):
    program = """if True:
        import os, sys
        from arcwise.models.comparison import cell_process, cells

        def train(*arguments, train=cells.train, **options):
            before = set(sys.modules)
            parser = train(*arguments, **options)
            if "output" in options:
                assert not {"sklearn", "scipy"} & (set(sys.modules) - before)
                assert os.path.samestat(os.fstat(0), os.stat(os.devnull))
            return parser

        cells.train = train
        cell_process.serve()
    """
    cell = cells.Cell(Treebank.read(str(SAMPLE_TRAIN.parent)), Config.preset("svm-linear"), "")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as process:
        pickle.dump(Task(cell, tmp_path, Hardware(), []), process.stdin)
        process.stdin.flush()
        assert json.loads(process.stdout.read()) == [""]


def test_a_clear_difference_is_marked(cli, tmp_path):
    weak = "neural,training.learning_rate=0"
    table = cli(
        "compare", SAMPLE_TRAIN.parent, "--guides", "svm", weak, *TINY_FLAGS, "-o", tmp_path
    ).out
    assert "*†" in next(line for line in table.split("\n") if "neural" in line)


def report_of(folder):
    return json.loads((folder / "results.json").read_text())


def test_seeds_are_one_row_and_baselines_keep_their_epochs(cli, tmp_path):
    guides = "--guides", "neural,seed=1", "neural,seed=3", "perceptron", "mcle"
    other = f"{SAMPLE_TEST},{SAMPLE_TRAIN}"
    flags = *guides, "--seeds", 2, "--set", "network.lstm=8", "--epochs", 1, "-o", tmp_path
    table = cli("compare", SAMPLE_TRAIN.parent, other, *flags).out
    report, record = report_of(tmp_path), json.loads((tmp_path / "record.json").read_text())
    rows = report["summary"][:3]
    assert [(row["guide"], row["seeds"]) for row in rows] == [
        ("neural", [1, 2, 3, 4]),
        ("perceptron", [1, 2]),
        ("mcle", [1]),
    ]
    scores = [row["LAS"] for row in report["results"][:4]]
    assert f"{np.mean(scores):.2f} ± {np.std(scores, ddof=1):.2f}" in table
    assert [each["settings"]["classifier"]["epochs"] for each in record["parsers"][:2]] == [10, 10]
    checksum = hashlib.sha256(SAMPLE_TRAIN.read_bytes()).hexdigest()
    assert record["sha256"][str(SAMPLE_TRAIN)] == checksum

    both = [row["LAS"] for row in report["summary"] if row["guide"] == "mcle"]
    words = [sum(map(len, read_conllu(path))) for path in (SAMPLE_TEST, SAMPLE_TRAIN)]
    assert report["across"][2]["mean_LAS"] == pytest.approx(np.mean(both))
    assert report["across"][2]["LAS"] == pytest.approx(np.average(both, weights=words))
    assert not report["gains"]  # these would be of one guide over another


def test_folds_curves_and_errors(cli, tmp_path, sample):
    cli(
        "compare",
        SAMPLE_TRAIN,
        "--guides",
        "mcle",
        "--folds",
        2,
        "--sizes",
        5,
        "50%",
        "-o",
        tmp_path,
    )
    first, second = sample[:20], sample[20:]
    parsed = [
        *train(second, Config.preset("mcle")).parse(first),
        *train(first, Config.preset("mcle")).parse(second),
    ]
    report = report_of(tmp_path)
    (curve,), (errors,) = report["curves"], report["errors"]
    assert len(curve["words"]) == 3 and (tmp_path / "curve.png").exists()
    assert curve["LAS"][0] < curve["LAS"][2] == pytest.approx(Evaluation(sample, parsed).score())
    pairs = [pair for own in zip(sample, parsed, strict=True) for pair in zip(*own, strict=True)]
    wrong = [(a, b) for a, b in pairs if a.label.split(":")[0] != b.label.split(":")[0]]
    assert errors["tags"]["NOUN"]["label"] == sum(a.upos == "NOUN" for a, _ in wrong)
    top = errors["confusions"][0]
    assert top["count"] == sum(
        (a.label, b.label) == (top["gold"], top["predicted"]) for a, b in wrong
    )


def test_the_network_passes_where_the_lines_last_cross():
    def curve(neural, *scores):
        names = dict.fromkeys(("treebank", "system", "guide"), "")
        return {**names, "neural": neural, "words": [10, 100, 10_000], "LAS": scores}

    others = curve(False, 10, 52, 58), curve(False, 1, 2, 3), curve(False, 1, 2, 70)
    found = overtakings([curve(True, 20, 50, 60), *others])
    assert [row["words"] for row in found] == [1000, 0, None]


def test_the_tests_that_know_of_seeds():
    rng, words = np.random.default_rng(0), np.full(300, 20)

    def network(seeds, gain=0):
        """Seeds differ by two points, far more than the choice of sentences explains."""
        chances = 0.8 + gain + rng.normal(0, 0.02, (seeds, 1))
        return Counts(rng.binomial(20, chances, (seeds, 300)), words)

    assert np.mean([seeded_t(network(3), network(3)) < 0.05 for _ in range(300)]) < 0.07
    assert np.mean([seeded_t(network(3, 0.1), network(3)) < 0.05 for _ in range(50)]) > 0.8
    one, other = network(1), network(1)
    assert seeded_t(one, other) == pytest.approx(stats.ttest_rel(one.right[0], other.right[0])[1])
    theirs = stats.bootstrap([5 * one.right[0]], np.mean, method="percentile", rng=rng)
    assert bootstrap(one) == pytest.approx(tuple(theirs.confidence_interval), abs=0.1)
