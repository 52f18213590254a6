"""A small search over settings with Optuna, which stops hopeless trials early.

python examples/search_settings.py TRAIN.conllu DEV.conllu BEST.arcwise --trials 20 --epochs 10
"""

import argparse

import optuna
import pytorch_lightning as pl
import torch

from arcwise.data import read_conllu
from arcwise.models import Config, ParserModule, TreebankDataModule

command_line = argparse.ArgumentParser(description=__doc__)
for name in ("train", "dev", "output"):
    command_line.add_argument(name)
command_line.add_argument("--trials", type=int, default=20)
command_line.add_argument("--epochs", type=int, default=10)
arguments = command_line.parse_args()
train, dev = list(read_conllu(arguments.train)), list(read_conllu(arguments.dev))


class Pruning(pl.Callback):
    """Tells Optuna each epoch's score, and ends a trial that is behind the others."""

    def __init__(self, trial: optuna.Trial) -> None:
        self.trial = trial

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        self.trial.report(float(trainer.callback_metrics["dev_LAS"]), trainer.current_epoch)
        if self.trial.should_prune():
            raise optuna.TrialPruned


def dev_las(trial: optuna.Trial) -> float:
    """Train with the settings that Optuna suggests, and save the model if it is the best so far."""
    trial.suggest_float("training.learning_rate", 2e-3, 3e-2, log=True)
    trial.suggest_float("network.dropout", 0.1, 0.6)
    trial.suggest_int("network.lstm", 32, 128, step=32)
    config = Config.preset("fast").updated(trial.params)  # they are named as our settings are

    torch.manual_seed(config.seed)
    data = TreebankDataModule(train, dev, config)
    module = ParserModule(data)
    trainer = pl.Trainer(
        devices=1,
        max_epochs=arguments.epochs,
        callbacks=[Pruning(trial)],
        logger=False,
        enable_checkpointing=False,
        enable_model_summary=False,
    )
    trainer.fit(module, data)
    score = float(trainer.callback_metrics["dev_LAS"])
    finished = trial.study.get_trials(states=[optuna.trial.TrialState.COMPLETE])
    if not finished or score > trial.study.best_value:
        module.to_parser().save(arguments.output)
    return score


study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=1))
study.optimize(dev_las, n_trials=arguments.trials)
print(f"dev LAS {study.best_value:.2f} with {study.best_params}")
