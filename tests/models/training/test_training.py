import csv
import os
import signal
import subprocess
import time

import numpy as np
import pytest
from helpers import ARCWISE, SAMPLE_TEST, SAMPLE_TRAIN, TINY, TINY_FLAGS, tiny

from arcwise.data import Evaluation, read_conllu
from arcwise.models import Config, Hardware, Parser, ParserModule, train
from arcwise.models.spec.loading import read_model
from arcwise.models.training.examples.loaders import LengthBuckets
from arcwise.models.training.run.checkpoint_callback import CheckpointCallback


def history(model):
    with open(f"{model}.log.csv") as file:
        return [
            {key: value for key, value in row.items() if key != "seconds"}
            for row in csv.DictReader(file)
        ]


def same_weights(one, other):
    one, other = read_model(one)[1], read_model(other)[1]
    return all(np.array_equal(one[name], other[name]) for name in one)


def command(output, *flags):
    return [
        "train",
        str(SAMPLE_TRAIN),
        "--dev",
        str(SAMPLE_TEST),
        "-o",
        str(output),
        *TINY_FLAGS[:-2],
        "--threads",
        "1",
        *flags,
    ]


def test_a_seed_repeats_a_run(cli, tmp_path):
    for name, seed in (("a", "5"), ("b", "5"), ("c", "6")):
        cli(*command(tmp_path / name, "--epochs", "2", "--seed", seed))
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert not same_weights(tmp_path / "a", tmp_path / "c")


def test_the_best_model_is_kept_and_training_stops_early(cli, tmp_path):
    flags = "--epochs", "200", "--set", "training.patience=2", "--set", "variants.share=0"
    cli(*command(model := tmp_path / "m", *flags))
    scores, test = [float(row["dev_LAS"]) for row in history(model)], list(read_conllu(SAMPLE_TEST))
    assert len(scores) < 200 and max(scores) > scores[-1]
    assert Evaluation(
        test, Parser.load(model, precision="fp32").parse(test)
    ).score() == pytest.approx(max(scores), abs=1e-3)
    cli(*command(model, *flags, "--resume"))
    assert len(history(model)) == len(scores)


def test_without_a_dev_file_a_share_is_held_out(cli, tmp_path):
    assert (
        "10 training sentences are held out"
        in cli("train", SAMPLE_TRAIN, "-o", tmp_path / "m", "--epochs", 2, "--held-out", "0.25").err
    )
    assert read_model(tmp_path / "m")[0].training["sentences"] == 30
    assert all(row["dev_LAS"] for row in history(tmp_path / "m"))


@pytest.mark.parametrize(
    ("has_dev_file", "scores", "kept"),
    [
        (True, [50, 80, 79, 78], 2),
        (False, [50, 80, 79, 78], 4),  # so few words cannot tell 78 from 80
        (False, [50, 80, 79, 60], 3),
        (False, [80, 76, 60, 56], 2),  # small steps down do not add up to a large one
    ],
)
def test_held_out_sentences_reject_only_an_epoch_that_is_clearly_worse(
    sample, monkeypatch, has_dev_file, scores, kept
):
    def log_scores(module, split):
        module.log("dev_LAS", float(scores[module.current_epoch]))

    monkeypatch.setattr(ParserModule, "_log_scores", log_scores)
    config = tiny(**{"training.epochs": 4, "training.held_out": 0.25})
    parser = train(sample, config, dev=SAMPLE_TEST if has_dev_file else None)
    assert parser.blueprint.training["epoch"] == kept


def test_a_resumed_run_equals_an_uninterrupted_one(cli, tmp_path, monkeypatch):
    flags = ("--epochs", "5", "--set", "training.exploration=0.9", "--accumulate", "2")
    cli(*command(tmp_path / "whole", *flags))

    def press_control_c(self, trainer, *_):
        if trainer.current_epoch == stop_at:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(CheckpointCallback, "on_train_batch_end", press_control_c)
        for stop_at in (0, 1, 3):  # noqa: B007
            log = cli(*command(tmp_path / "cut", *flags, "--resume"), status=130).err
            assert "interrupted" in log and "earlier run" not in log
    cli(*command(tmp_path / "cut", *flags, "--resume"))
    assert history(tmp_path / "cut") == history(tmp_path / "whole")
    assert same_weights(tmp_path / "cut", tmp_path / "whole")
    assert (
        "other settings (seed), namely 1;"
        in cli(*command(tmp_path / "cut", *flags, "--resume", "--seed", "9"), status=2).err
    )


def test_a_killed_run_leaves_a_model_and_resumes(cli, tmp_path):
    flags = ("--epochs", "24", "--set", "training.patience=99")  # the fewest that have variants
    with subprocess.Popen(
        [*ARCWISE, *command(tmp_path / "cut", *flags)], stderr=subprocess.PIPE
    ) as process:
        next(line for line in process.stderr if line.startswith(b"epoch 3/"))
        time.sleep(0.02)
        process.send_signal(signal.SIGKILL)
    assert len(history(tmp_path / "cut")) < 24
    assert next(Parser.load(tmp_path / "cut").parse(read_conllu(SAMPLE_TEST))).heads.count(0) == 1
    cli(*command(tmp_path / "cut", *flags, "--resume"))
    cli(*command(tmp_path / "whole", *flags))
    assert history(tmp_path / "cut") == history(tmp_path / "whole")


def test_mixed_precision(sample, bf16):
    parser = train(
        sample,
        Config().updated({**TINY, "training.epochs": 12}),
        dev=sample,
        hardware=Hardware("cpu", precision="bf16-mixed"),
    )
    assert Evaluation(sample, parser.parse(sample)).score() > 80


@pytest.mark.parametrize("ranks", [1, 2, 7, 200])
def test_every_rank_takes_the_same_number_of_steps(ranks):
    lengths = np.random.default_rng(0).integers(1, 90, 300).tolist()
    shards = [list(LengthBuckets(lengths, 200, 1, rank, ranks)) for rank in range(ranks)]
    assert {len(shard) for shard in shards} == {len(LengthBuckets(lengths, 200, 1, 0, ranks))}
    assert {k for shard in shards for batch in shard for k in batch} == set(range(300))


def test_two_processes_train_as_well_as_one(cli, tmp_path):
    flags = [
        "train",
        str(SAMPLE_TRAIN),
        "--dev",
        str(SAMPLE_TRAIN),
        *TINY_FLAGS[:-2],
        "--epochs",
        "40",
        "--accelerator",
        "cpu",
    ]
    loopback = {**os.environ, "MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"}
    run = subprocess.run(
        [*ARCWISE, *flags, "-o", tmp_path / "two", "--devices", "2"],
        env=loopback,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("epoch 1/40") == 1
    cli(*flags, "-o", tmp_path / "one")
    dev = list(read_conllu(SAMPLE_TRAIN))
    one, two = (
        Evaluation(dev, Parser.load(tmp_path / name, precision="fp32").parse(dev)).score()
        for name in ("one", "two")
    )
    assert two == pytest.approx(
        max(float(row["dev_LAS"]) for row in history(tmp_path / "two")), abs=1e-3
    )
    assert abs(one - two) < 1
