"""Training again under the name of an existing model."""

import errno
import os
import shutil

import pytest
from helpers import SAMPLE_TRAIN, TINY_FLAGS

from arcwise.models import Parser
from arcwise.models.spec.model_file import write_file
from arcwise.models.training.run.checkpoint_callback import CheckpointCallback
from arcwise.models.training.run.earlier_runs import MOST_KEPT, RunFiles
from arcwise.parser import ArcwiseError

ENDINGS = ("", ".log.csv", ".checkpoint")


def contents(model):
    return [model.with_name(model.name + ending).read_bytes() for ending in ENDINGS]


@pytest.fixture
def trained(model, tmp_path):
    for ending in ENDINGS:
        shutil.copy(f"{model}{ending}", tmp_path / f"m{ending}")
    return tmp_path / "m"


def test_model_log_and_checkpoint_are_kept_and_the_run_says_where(cli, trained, tmp_path):
    before = contents(trained)
    log = cli("train", SAMPLE_TRAIN, "-o", trained, *TINY_FLAGS, "--epochs", 1, "-q").err
    assert log.count("kept as") == 1 and f"kept as {trained}.earlier-1" in log
    assert contents(tmp_path / "m.earlier-1") == before != contents(trained)


def test_a_classical_model_leaves_no_log_of_another_beside_it(cli, trained, tmp_path):
    before = contents(trained)
    cli("train", SAMPLE_TRAIN, "-o", trained, "--guide", "grammar")
    assert contents(tmp_path / "m.earlier-1") == before
    assert Parser.load(trained).config.guide == "grammar" and not list(tmp_path.glob("m.[lc]*"))


def test_a_run_that_fails_in_its_first_epoch_changes_nothing(cli, trained, tmp_path, monkeypatch):
    def press_control_c(*_):
        raise KeyboardInterrupt

    before = contents(trained)
    monkeypatch.setattr(CheckpointCallback, "on_train_batch_end", press_control_c)
    cli("train", SAMPLE_TRAIN, "-o", trained, *TINY_FLAGS, status=130)
    assert contents(trained) == before and len(os.listdir(tmp_path)) == len(ENDINGS)


def test_training_a_finished_run_further_keeps_it_too(cli, trained, tmp_path):
    before = contents(trained)
    flags = *TINY_FLAGS, "--set", "training.epochs=26", "--resume"
    assert cli("train", SAMPLE_TRAIN, "-o", trained, *flags).err.count("epoch ") == 1
    assert contents(tmp_path / "m.earlier-1") == before


def pretend_run(model, name, epochs, unfinished=False, **options):
    facts = {"words": 100, "epoch": epochs}
    with (files := RunFiles(model, **options)).keeping_earlier_run():
        write_file(files.model, "model", {"blueprint": {"training": facts}, "name": name}, {})
    write_file(files.checkpoint, "checkpoint", {"unfinished": unfinished}, {})
    return files.model.read_bytes()


def test_a_first_write_that_fails_puts_everything_back(tmp_path):
    pretend_run(model := tmp_path / "m", "first", 1)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ArcwiseError), RunFiles(model).keeping_earlier_run():
        raise ArcwiseError("the disk is full")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def kept(folder):
    return {path.read_bytes() for path in folder.glob("m.earlier-*[0-9]")}


@pytest.mark.parametrize("has_links", [True, False])
def test_trials_and_failures_neither_fill_the_disk_nor_push_out_what_matters(
    tmp_path, monkeypatch, has_links
):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    (notes := tmp_path / "m.earlier-1.notes").write_text("mine")
    longest = pretend_run(model := tmp_path / "m", "long", 50)
    trials = [pretend_run(model, f"trial {k}", 1) for k in range(6)]
    failures = [pretend_run(model, f"failure {k}", 9, unfinished=True) for k in range(6)]
    assert kept(tmp_path) == {longest, trials[-1], failures[-2]}
    assert len(os.listdir(tmp_path)) == 2 * (MOST_KEPT + 1) + 1 and notes.exists()


def test_a_file_that_is_no_model_and_a_model_in_use_are_never_deleted(tmp_path):
    (model := tmp_path / "m").write_bytes(b"a thesis")
    base = pretend_run(model, "base", 1)
    for k in range(6):
        pretend_run(model, f"tuned {k}", 2, in_use=[tmp_path / "m.earlier-2"])
    assert {b"a thesis", base} <= kept(tmp_path)


def test_a_link_is_written_through_and_its_target_is_kept(tmp_path):
    first = pretend_run(target := tmp_path / "target", "first", 1)
    (tmp_path / "m").symlink_to(target)
    assert pretend_run(tmp_path / "m", "second", 1) == target.read_bytes()
    assert kept(tmp_path) == {first}
