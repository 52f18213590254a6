"""Several processes on loopback, and Slurm as its variables and a mock of `scontrol` show it."""

import json
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest
from helpers import ARCWISE, PROJECT, SAMPLE_TRAIN, TINY_FLAGS

from arcwise.models import Config
from arcwise.models.fitting.schedule import scale_for
from arcwise.models.training.run.checkpoint_callback import CheckpointCallback

LOOPBACK = {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo"}
SLURM = {
    **{"SLURM_JOB_NAME": "job", "SLURM_JOB_ID": "77", "SLURM_NODELIST": "127.0.0.1"},
    **{"SLURM_NTASKS": "1", "SLURM_PROCID": "0", "SLURM_LOCALID": "0", "SLURM_NODEID": "0"},
}
PROGRAM = """
import datetime, json, os, sys, time
import pytorch_lightning as pl
from torch.distributed.distributed_c10d import _set_pg_timeout
from helpers import SAMPLE_TEST, SAMPLE_TRAIN, quiet_trainer, tiny
from arcwise.data import Evaluation, read_conllu
from arcwise.models import Hardware, ParserModule, TreebankDataModule, train
from arcwise.models.training.run import trainer as run

def impatient(join=run._patient_group):  # a second stands for the usual 30 minutes
    group = join()
    _set_pg_timeout(datetime.timedelta(seconds=1))
    return group

run._patient_group = impatient
run._add_components = lambda *given, add=run._add_components: time.sleep(2) or add(*given)
sample, dev = list(read_conllu(SAMPLE_TRAIN)), list(read_conllu(SAMPLE_TEST))
config = tiny(**{"training.epochs": 60, "training.patience": 2})
parser = train(sample, config, dev=dev, hardware=Hardware("cpu", 2))
_set_pg_timeout(datetime.timedelta(minutes=30))
report = {"weights": float(parser.network.embedder.table.detach().sum()), "seen": []}

data = TreebankDataModule(sample, None, config, test=dev)
collate, numbers = data.collator.collate, {id(each): k for k, each in enumerate(data.examples)}
seen = report["seen"]
data.collator.collate = lambda own: seen.extend(numbers[id(x)] for x in own) or collate(own)
module, trainer = ParserModule(data), quiet_trainer(devices=2, max_epochs=1)
trainer.fit(module, data)
report["test_LAS"] = trainer.test(module, data, verbose=False)[0]["test_LAS"]
report["exact"] = Evaluation(dev, module.to_parser().parse(dev)).score()
json.dump(report, open(f"{trainer.global_rank}.json", "w"))
"""


def test_two_ranks_see_every_sentence_and_return_one_model(tmp_path, sample):
    (tmp_path / "program.py").write_text(PROGRAM)
    paths = os.pathsep.join([str(PROJECT / "tests"), os.environ.get("PYTHONPATH", "")])
    env = {**os.environ, **LOOPBACK, "PYTHONPATH": paths}
    run = subprocess.run(
        [sys.executable, "program.py"], cwd=tmp_path, env=env, capture_output=True, timeout=200
    )
    assert run.returncode == 0, run.stderr.decode()
    first, second = (json.loads((tmp_path / f"{rank}.json").read_text()) for rank in (0, 1))
    assert first["weights"] == second["weights"]
    assert set(first["seen"] + second["seen"]) == set(range(len(sample)))
    assert first["test_LAS"] == second["test_LAS"] == pytest.approx(first["exact"], abs=1e-4)


@pytest.mark.skipif(sys.platform != "linux", reason="finds the other rank in /proc")
def test_sigterm_ends_all_ranks_and_the_run_resumes(cli, tmp_path):
    command = [
        "train",
        SAMPLE_TRAIN,
        "-o",
        tmp_path / "m",
        *TINY_FLAGS[:-2],
        "--accelerator",
        "cpu",
    ]
    with subprocess.Popen(
        [*ARCWISE, *command, "--epochs", "9999", "--devices", "2", "--set", "variants.share=0"],
        env={**os.environ, **LOOPBACK},
        stderr=subprocess.PIPE,
    ) as process:
        try:
            next(line for line in process.stderr if line.startswith(b"epoch 2/"))
            process.terminate()
            # The other rank shares this pipe, so it has ended too when the pipe does.
            rest = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 143 and b"Traceback" not in rest
    done = len((tmp_path / "m.log.csv").read_text().splitlines()) - 1
    log = cli(*command, "--epochs", done + 1, "--set", "variants.share=0", "--resume").err
    assert log.count("epoch ") == 1


@pytest.fixture
def slurm(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name, value in (SLURM | LOOPBACK).items():
        monkeypatch.setenv(name, value)
    return ("train", SAMPLE_TRAIN, "-o", "m", *TINY_FLAGS, "--accelerator", "cpu", "-q")


def test_slurms_warning_requeues_the_job_and_touches_no_other(cli, slurm, tmp_path, monkeypatch):
    (tmp_path / "hpc_ckpt_1.ckpt").write_text("another job's")
    calls = []
    monkeypatch.setattr(subprocess, "run", lambda command, **_: calls.append(command))
    monkeypatch.setattr(
        CheckpointCallback, "on_train_start", lambda *_: signal.raise_signal(signal.SIGUSR1)
    )
    cli(*slurm)
    assert calls == [["scontrol", "requeue", "77"]]
    assert set(os.listdir()) == {"hpc_ckpt_1.ckpt", "m", "m.checkpoint", "m.log.csv"}


@pytest.mark.parametrize(
    ("variables", "devices"),
    [
        ({"SLURM_NTASKS": "1"}, 2),
        ({"SLURM_NTASKS": "2"}, 1),
        ({"SLURM_NTASKS": "2", "SLURM_NTASKS_PER_NODE": "2"}, 1),
        ({"SLURM_NTASKS": "4", "SLURM_NTASKS_PER_NODE": "2", "SLURM_NNODES": "2"}, 2),
    ],
)
def test_tasks_that_do_not_match_the_devices_get_one_message(
    cli, slurm, monkeypatch, variables, devices
):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    error = cli(*slurm, "--devices", devices, status=2).err
    assert "tasks" in error and error.count("\n") == 1 and not os.listdir()


@pytest.mark.parametrize(
    ("words", "ranks", "settings", "scale"),
    [
        (200_000, 1, {}, 1),
        (200_000, 4, {}, 4),
        (200_000, 64, {}, 8),
        (200_000, 8, {"training.batch_words": 4800}, 1),
        (3_000, 8, {}, 1),
    ],
)
def test_updates_grow_with_the_devices_while_enough_are_left(words, ranks, settings, scale):
    blueprint = SimpleNamespace(config=Config().updated(settings), training={"words": words})
    assert scale_for(blueprint, ranks) == scale
