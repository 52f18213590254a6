"""Lightning's tuners and command line, and a search over settings."""

import json
import os
import runpy

import pytest
import pytorch_lightning as pl
import torch
from helpers import PROJECT, SAMPLE_TEST, SAMPLE_TRAIN, TINY, quiet_trainer, tiny
from pytorch_lightning.callbacks import BatchSizeFinder, LearningRateFinder
from pytorch_lightning.cli import LightningCLI
from pytorch_lightning.tuner import Tuner

from arcwise.models import Parser, ParserModule, TreebankDataModule

SEARCH = {"min_lr": 1e-4, "max_lr": 0.1}


class Updates(pl.Callback):
    def on_train_start(self, trainer, module):
        self.rates, self.words = [], []

    def on_train_batch_start(self, trainer, module, batch, index):
        self.rates.append(trainer.optimizers[0].param_groups[0]["lr"])
        self.words.append(batch.words)


@pytest.fixture
def data(sample, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a tuner leaves a checkpoint there while it works
    torch.manual_seed(0)
    return TreebankDataModule(sample, SAMPLE_TEST, tiny(**{"training.batch_words": 40}))


@pytest.mark.parametrize("as_callback", [False, True])
def test_the_rate_found_is_the_rate_used(data, as_callback):
    module, updates = ParserModule(data), Updates()
    if as_callback:
        finder = LearningRateFinder(**SEARCH, num_training_steps=20)
        quiet_trainer(max_epochs=3, callbacks=[finder, updates]).fit(module, data)
        found = finder.optimal_lr.suggestion()
    else:
        trainer = quiet_trainer(max_epochs=3, callbacks=[updates])
        found = Tuner(trainer).lr_find(module, data, **SEARCH, num_training=20).suggestion()
        trainer.fit(module, data)
    assert found != pytest.approx(TINY["training.learning_rate"], rel=0.1)
    assert max(updates.rates) == pytest.approx(found, rel=0.1)
    assert 0 < updates.rates[-1] < found / 10
    assert module.to_parser().config.training.learning_rate == found


@pytest.mark.parametrize("as_callback", [False, True])
def test_the_batch_size_found_is_the_size_used(data, monkeypatch, as_callback):
    module, updates, forward = ParserModule(data), Updates(), ParserModule.forward

    def on_a_small_device(self, batch):
        if batch.words > 120:
            raise torch.OutOfMemoryError("CUDA out of memory.")
        return forward(self, batch)

    monkeypatch.setattr(ParserModule, "forward", on_a_small_device)
    monkeypatch.setattr("gc.collect", lambda: 0)  # after each trial, it takes most of the time
    finders = [BatchSizeFinder(init_val=30)] if as_callback else []
    trainer = quiet_trainer(max_epochs=3, callbacks=[*finders, updates])
    if not as_callback:
        assert Tuner(trainer).scale_batch_size(module, datamodule=data, init_val=30) == 120
    trainer.fit(module, data)
    assert 60 < max(updates.words) <= 120
    assert sum(updates.words) == 3 * sum(map(len, data.train))
    assert 0 < updates.rates[-1] < max(updates.rates) / 5
    assert module.to_parser().config.training.batch_words == 120


def test_lightnings_command_line_needs_only_a_yaml_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["main.py"])
    monkeypatch.setattr(os, "environ", dict(os.environ))
    quiet = {"accelerator": "cpu", "logger": False, "enable_progress_bar": False}
    files = {"train": str(SAMPLE_TRAIN), "dev": str(SAMPLE_TEST)}
    config = {**TINY, "network": {"lstm": 24}}
    settings = {"trainer": {"max_epochs": 3, **quiet}, "data": {**files, "config": config}}
    (tmp_path / "fit.yaml").write_text(json.dumps(settings))  # JSON is YAML
    fit = LightningCLI(ParserModule, TreebankDataModule, args=["fit", "--config", "fit.yaml"])
    assert fit.model.to_parser().config.network.lstm == 24
    score = float(fit.trainer.callback_metrics["dev_LAS"])

    arguments = [f"--trainer.{key}={value}" for key, value in quiet.items()]
    arguments += [f"--ckpt_path={fit.trainer.checkpoint_callback.best_model_path}"]
    arguments = ["test", f"--data.test={SAMPLE_TEST}", *arguments]
    test = LightningCLI(ParserModule, TreebankDataModule, save_config_callback=None, args=arguments)
    assert float(test.trainer.callback_metrics["test_LAS"]) == score > 0


def test_the_search_over_settings_saves_its_best_model(tmp_path, monkeypatch):
    program, model = PROJECT / "examples/search_settings.py", tmp_path / "best.arcwise"
    arguments = SAMPLE_TRAIN, SAMPLE_TEST, model, "--trials", 3, "--epochs", 2
    monkeypatch.setattr("sys.argv", [*map(str, (program, *arguments))])
    study = runpy.run_path(str(program), run_name="__main__")["study"]
    settings = Parser.load(model).config.flat()
    assert study.best_params.items() <= settings.items()
    assert len({trial.value for trial in study.trials}) > 1
