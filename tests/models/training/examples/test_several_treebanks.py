"""Several treebanks in one model, and a treebank in several files."""

import csv
from collections import Counter
from pathlib import Path

import pytest
from helpers import SAMPLE_TEST, TINY_FLAGS, tiny

from arcwise.data import Evaluation, read_conllu, write_conllu
from arcwise.data.ud.releases import find_splits, treebank_name
from arcwise.models import Parser, TreebankDataModule
from arcwise.models.training.examples.loaders import LengthBuckets, Quota
from arcwise.models.training.examples.treebanks import smoothed_counts


def log_of(model):
    with open(f"{model}.log.csv") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def folders(tmp_path, sample, monkeypatch):
    """The treebank `aa_big`, whose training file is in parts, and `bb_small`."""
    monkeypatch.chdir(tmp_path)
    dev = list(read_conllu(SAMPLE_TEST))
    for name, sentences in {
        "big/aa_big-ud-train-a-1.conllu": sample[:10],
        "big/aa_big-ud-train-a-2.conllu": sample[10:20],
        "big/aa_big-ud-train-b-1.conllu.gz": sample[20:30],
        "big/aa_big-ud-dev.conllu": dev[:5],
        "small/bb_small-ud-train.conllu": sample[30:],
        "small/bb_small-ud-dev.conllu": dev[5:],
    }.items():
        Path(name).parent.mkdir(exist_ok=True)
        write_conllu(sentences, name)
    return {"aa_big": dev[:5], "bb_small": dev[5:]}


@pytest.mark.parametrize("flags", [[], ["--dev", "big/aa_big-ud-dev.conllu", "--dev", "small"]])
def test_each_dev_set_has_a_column_and_their_mean_chooses(cli, folders, flags):
    report = cli("train", "big", "small/bb_small", *flags, "-o", "m", *TINY_FLAGS).err
    parser, rows = Parser.load("m", precision="fp32"), log_of("m")
    best = max(reversed(rows), key=lambda row: float(row["dev_LAS"]))
    scores = {name: Evaluation(dev, parser.parse(dev)).score() for name, dev in folders.items()}
    for name, score in scores.items():
        assert float(best[f"dev_LAS_{name}"]) == pytest.approx(score, abs=1e-3)
        assert f"{name} {score:.2f}" in report
    assert float(best["dev_LAS"]) == pytest.approx(sum(scores.values()) / 2, abs=1e-3)
    assert parser.blueprint.training["sentences"] == 40


def test_without_dev_files_each_treebank_holds_some_out(cli, folders):
    flags = *TINY_FLAGS, "--set", "training.held_out=0.2", "--held-out", 0.2
    cli("train", "big", "small/bb_small-ud-train.conllu", "-o", "m", *flags)
    assert {"dev_LAS_aa_big", "dev_LAS_bb_small"} <= set(log_of("m")[0])
    assert Parser.load("m").blueprint.training["sentences"] == 24 + 8


@pytest.mark.parametrize(("smoothing", "counts"), [(1, [90, 10]), (0.5, [75, 25]), (0, [50, 50])])
def test_shares_go_with_size_to_the_power_of_smoothing(smoothing, counts):
    assert smoothed_counts({"big": ["abc"] * 90, "small": ["abc"] * 10}, smoothing) == counts
    buckets = LengthBuckets([3] * 100, 20, 1, quotas=list(map(Quota, (90, 10), counts)))
    epochs = []
    for epoch in range(20):
        buckets.set_epoch(epoch)
        epochs.append(Counter(k for batch in buckets for k in batch))
    small = [epochs[0][k] for k in range(90, 100)]
    assert sum(small) == counts[1] and max(small) - min(small) <= 1 and epochs[0].total() == 100
    assert set().union(*epochs) == set(range(100))


def test_variants_take_no_words_from_another_treebank(sample):
    shouted = [each.copy() for each in sample]
    for sentence in shouted:
        sentence.set_column(1, [f"{form}!!" for form in sentence.forms])
    data = TreebankDataModule({"plain": sample, "shouted": shouted}, None, tiny())
    data._vary(24)
    assert len(data.examples) == 5 * 80
    for k, example in enumerate(data.examples):
        assert {form.endswith("!!") for form in example.sentence.forms} == {k % 80 >= 40}


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("de_hdt", ["-a-1", "-a-2", "-b-1"]),
        ("cs_pdt", ["-ca", "-ct", "-la"]),
        ("xx_test", ["", "-b"]),
        ("my-dev", ["_01", "_02"]),
        ("xx_yy", [".part1", ".part2"]),
        ("xx_yy", ["-news", "-wiki"]),
    ],
)
def test_all_parts_are_found_and_nothing_else(tmp_path, name, parts):
    train = [tmp_path / f"{name}-ud-train{part}.conllu" for part in parts]
    dev, test = (tmp_path / f"{name}-ud-{split}.conllu" for split in ("dev", "test"))
    others = [f"{train[0]}.bak", f"{dev}~", tmp_path / f"{name}-ud-test-parsed.conllu"]
    for path in (*train, dev, test, *others):
        Path(path).touch()
    assert find_splits(tmp_path) == find_splits(tmp_path / name) == (sorted(train), [dev], [test])
    assert set(map(treebank_name, (*train, dev, test))) == {name}
