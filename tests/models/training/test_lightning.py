"""`ParserModule` and `TreebankDataModule` in a user's own Trainer."""

import csv
import os
import subprocess

import pytest
import pytorch_lightning as pl
import torch
from helpers import (
    ARCWISE,
    PROJECT,
    SAMPLE_TEST,
    SAMPLE_TRAIN,
    TINY_FLAGS,
    conll,
    quiet_trainer,
    tiny,
    trees,
)

from arcwise.data import Evaluation, Sentence
from arcwise.models import Config, Parser, ParserModule, TreebankDataModule, train
from arcwise.models.fitting.checkpoints import SafeCheckpointIO
from arcwise.models.neural.devices import check_bf16
from arcwise.parser import ArcwiseError, ArcwiseWarning

FORMAT_1 = PROJECT / "tests/formats/1"


class StopAfter(pl.Callback):
    def on_train_epoch_end(self, trainer, module):
        trainer.should_stop = trainer.current_epoch == 11


def fitted(sample, config=None, **options):
    torch.manual_seed(0)
    data = TreebankDataModule(sample, sample[:5], config or tiny())
    (trainer := quiet_trainer(**options)).fit(module := ParserModule(data), data)
    return trainer, module


@pytest.mark.parametrize(
    "options",
    [
        {"max_time": "00:01:00:00"},
        {"max_epochs": -1},
        {"max_epochs": 100_000, "max_time": "00:01:00:00"},
        {"max_steps": 60},
        {"max_epochs": 12, "precision": "bf16-mixed", "gradient_clip_val": 1.0},
        {"max_epochs": 12, "precision": "bf16-true"},
        {"max_epochs": 12, "precision": "64-true"},
    ],
    ids=str,
)
def test_it_learns_under_any_trainer(sample, options, request):
    if options.get("precision", "").startswith("bf16"):
        request.getfixturevalue("bf16")
    _, module = fitted(sample, tiny(**{"variants.share": 0}), callbacks=[StopAfter()], **options)
    assert Evaluation(sample, module.to_parser().parse(sample)).score() > 75


@pytest.mark.parametrize("amount", [1, 0.3])
def test_overfitting_repeats_its_batches(sample, amount):
    class Seen(pl.Callback, list):
        def on_train_batch_start(self, trainer, module, batch, index):
            self.append(batch.passes[0].inputs.values.tolist())

    fitted(sample, max_epochs=3, overfit_batches=amount, callbacks=[seen := Seen()])
    assert seen == [seen[0]] * 3


def test_a_precision_that_cannot_work_gets_one_message(cli, sample, tmp_path):
    with pytest.raises(ArcwiseError, match="16-true"):
        fitted(sample, precision="16-true")
    command = ["train", SAMPLE_TRAIN, "-o", tmp_path / "m", *TINY_FLAGS, "-q"]
    command += ["--precision", "bf16-mixed"]
    if torch.backends.cpu.get_cpu_capability() == "AVX2":  # no need for a process that pretends
        try:
            check_bf16(torch.device("cpu"))
        except ArcwiseError:
            assert cli(*command, status=2).err.count("\n") == 1
            return
    run = subprocess.run(
        [*ARCWISE, *command],
        env={**os.environ, "ONEDNN_MAX_CPU_ISA": "AVX2"},
        capture_output=True,
        text=True,
    )
    assert (run.returncode, run.stderr.count("\n")) in ((2, 1), (0, 0)), run.stderr


def test_a_checkpoint_alone_serves_test_and_predict(sample, tmp_path, monkeypatch):
    trainer, module = fitted(sample, max_epochs=4)
    trainer.save_checkpoint(tmp_path / "own.ckpt")
    loaded, test = ParserModule.load_from_checkpoint(tmp_path / "own.ckpt"), sample[::-1]
    expected = list(module.to_parser().parse(test))
    assert loaded.hparams["network.lstm"] == 32

    monkeypatch.setattr("arcwise.models.training.data_module.WINDOW", 100)
    (scores,) = quiet_trainer().test(loaded, TreebankDataModule(test=test), verbose=False)
    assert scores["test_LAS"] == pytest.approx(Evaluation(test, expected).score(), abs=1e-4)
    batches = quiet_trainer().predict(loaded, TreebankDataModule(sample, test=test))
    assert len(batches) > 1 and all(isinstance(batch, list) for batch in batches)
    assert trees(each for batch in batches for each in batch) == trees(expected)
    with pytest.raises(ArcwiseError, match="test=sentences"):
        quiet_trainer().test(loaded, TreebankDataModule(sample))
    with pytest.raises(ArcwiseError, match="another treebank"):
        quiet_trainer().fit(loaded, TreebankDataModule(sample[:9], None, tiny()))


@pytest.mark.parametrize("old", [False, True])
def test_the_checkpoints_of_arcwise_train_load_too(model, sample, old):
    path = FORMAT_1 / "neural.arcwise" if old else model
    module = ParserModule.load_from_checkpoint(f"{path}.checkpoint")
    expected = Parser.load(path, precision="fp32").parse(sample)
    assert trees(module.to_parser().parse(sample)) == trees(expected)


def test_each_weight_of_format_1_keeps_its_own_optimizer_state(sample, tmp_path):
    """Also from a user's own Trainer, which saves in torch's format."""
    old = SafeCheckpointIO().load_checkpoint(FORMAT_1 / "neural.arcwise.checkpoint")
    torch.save(old, tmp_path / "old.ckpt")
    moments = [state["exp_avg"] for _, state in sorted(old["optimizer_states"][0]["state"].items())]
    data = TreebankDataModule(sample, None, Config().with_file(FORMAT_1 / "neural.toml"))
    (trainer := quiet_trainer(max_epochs=20)).fit(
        ParserModule(data), data, ckpt_path=tmp_path / "old.ckpt"
    )
    for weight, moment in zip(old["state_dict"].values(), moments, strict=True):
        (state,) = [s for p, s in trainer.optimizers[0].state.items() if torch.equal(p, weight)]
        assert torch.equal(state["exp_avg"], moment)


def test_the_bundled_model_is_fine_tuned_in_ones_own_trainer(sample):
    new = [Sentence.from_words(["Zork", "qqz"], heads=[2, 0], labels=["zorker", "root"])] * 8
    parser = Parser.load("en", precision="fp32")
    module = ParserModule(data := TreebankDataModule(new, base=parser))
    assert [s.heads for s in module.to_parser().parse(sample)] == [
        s.heads for s in parser.parse(sample)
    ]
    quiet_trainer(max_epochs=8).fit(module, data)
    assert trees(module.to_parser().parse(new[:1])) == trees(new[:1])
    with pytest.warns(ArcwiseWarning, match="starts from random"):
        TreebankDataModule(new, base=parser.blueprint, config=tiny(**{"network.predict": ["upos"]}))


@pytest.mark.parametrize("precision", ["fp32", "int8"])
def test_parsing_follows_changes_to_the_network(model, sample, precision, tmp_path):
    parser = Parser.load(model, precision=precision)
    before, network = trees(parser.parse(sample)), parser.network.train()
    assert trees(parser.parse(sample)) == before and network.training
    for weight in network.lstm.parameters():
        weight.data.neg_()
    parser.save(tmp_path / "changed")
    changed = Parser.load(tmp_path / "changed", precision=precision)
    assert trees(parser.parse(sample)) == trees(changed.parse(sample)) != before


def test_a_network_in_eval_mode_lets_cudnn_go_backward(model, sample, monkeypatch):
    modes, lstm = [], torch.lstm
    monkeypatch.setattr(torch, "lstm", lambda *a, **k: modes.append(k["train"]) or lstm(*a, **k))
    network = Parser.load(model).network
    network(sample).sum().backward()
    assert not network.training and set(modes) == {True} and network.embedder.table.grad.any()


def test_running_out_of_memory_is_told_as_it_is(model, monkeypatch):
    def full(*_):
        raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 MiB")

    monkeypatch.setattr(torch.nn.Module, "to", full)
    with pytest.raises(ArcwiseError, match="cannot move the model to meta: CUDA out of memory"):
        Parser.load(model, device="meta")


def test_auto_chooses_no_untried_accelerator(sample, monkeypatch):
    monkeypatch.setattr(pl.accelerators.MPSAccelerator, "is_available", lambda: True)
    assert train(sample, tiny(**{"training.epochs": 1})).network.device.type == "cpu"


def test_resuming_on_other_data_is_refused(cli, tmp_path):
    (path := tmp_path / "t.conllu").write_text(conll("1 Go VERB 0 root", ""))
    cli("train", path, "-o", tmp_path / "m", *TINY_FLAGS)
    error = cli(
        "train", SAMPLE_TEST, "-o", tmp_path / "m", *TINY_FLAGS, "--resume", "-q", status=2
    ).err
    assert "the data changed" in error and error.count("\n") == 1


def test_loggers_get_scores_rates_and_settings(cli, tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    command = ("train", SAMPLE_TRAIN, "--dev", SAMPLE_TEST, "-o", tmp_path / "m", *TINY_FLAGS)
    wanted = {"loss", "dev_LAS", "learning_rate", "words_per_second"}
    cli(*command, "--logger", "tensorboard")
    events = EventAccumulator(str(folder := tmp_path / "m.logs/version_0")).Reload()
    assert wanted <= set(events.Tags()["scalars"]) and len(events.Scalars("dev_LAS")) == 3
    assert "network.lstm: 32" in (folder / "hparams.yaml").read_text()
    cli(*command, "--logger", "csv,version=mine")
    with (tmp_path / "m.logs/mine/metrics.csv").open() as file:
        assert wanted <= set(csv.DictReader(file).fieldnames)
    for logger, message in {"tensorbord": "did you mean", "csv,x=1": "cannot start"}.items():
        assert message in cli(*command, "--logger", logger, status=2).err
