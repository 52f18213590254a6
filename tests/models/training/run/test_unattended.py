"""What a run must survive, refuse or report when it is left alone."""

import multiprocessing
import os
import re
import sys
import tracemalloc
import warnings

import numpy as np
import pytest
import safetensors.numpy
import torch
from helpers import PROJECT, SAMPLE_TEST, SAMPLE_TRAIN, TINY_FLAGS, tiny

from arcwise.data import Sentence
from arcwise.models import Config, Hardware, ParserModule, TreebankDataModule, train
from arcwise.models.fitting.checkpoints import SafeCheckpointIO
from arcwise.models.spec.model_file import write_file
from arcwise.models.training.run.hardware import check_rereadable
from arcwise.models.training.run.summary import duration
from arcwise.parser import ArcwiseError, ArcwiseWarning


@pytest.mark.skipif(sys.platform != "linux", reason="counts the open files in /proc")
def test_batches_from_workers_are_the_same_and_hold_no_files_open(sample):
    config = tiny(**{"training.batch_words": 10})
    expected = list(TreebankDataModule(sample, None, config).train_dataloader())
    batches = iter(TreebankDataModule(sample, None, config, num_workers=1).train_dataloader())
    held = [next(batches)]
    files = len(os.listdir("/proc/self/fd"))
    held += batches
    assert len(os.listdir("/proc/self/fd")) <= files + 2 and len(held) > 30
    torch.testing.assert_close(
        [batch.passes[0].targets for batch in held], [batch.passes[0].targets for batch in expected]
    )


def test_spawned_workers_have_the_plugins(cli, tmp_path):
    plugin = "--plugin", PROJECT / "examples/arc_hybrid.py", "--system", "arc-hybrid"
    command = "train", SAMPLE_TRAIN, "-o", tmp_path / "m", *TINY_FLAGS, *plugin, "--workers", 1
    usual = multiprocessing.get_start_method()
    multiprocessing.set_start_method("spawn", force=True)
    try:
        assert "epoch 3/3" in cli(*command).err
    finally:
        multiprocessing.set_start_method(usual, force=True)


def test_a_pipe_is_refused_at_once_if_several_processes_would_read_it(cli, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")  # to open it would wait for ever
    for inputs in (["-"], [pipe], [SAMPLE_TRAIN, "--dev", pipe], [SAMPLE_TRAIN, "--vectors", pipe]):
        error = cli("train", *inputs, "-o", tmp_path / "m", "--devices", 2, status=2).err
        assert "save it to a file" in error and error.count("\n") == 1
    for hardware in (Hardware(devices="0,2"), Hardware(num_nodes=2)):
        with pytest.raises(ArcwiseError, match="a pipe can be read only once"):
            train({"piped": [pipe]}, hardware=hardware)
    for hardware in (Hardware(), Hardware(devices="3,"), Hardware("cpu", "auto")):
        check_rereadable([pipe], hardware)


@pytest.mark.parametrize(
    ("where", "error"),
    [
        ("training_step", torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2 GiB")),
        ("training_step", RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED")),
        ("_build", RuntimeError("DefaultCPUAllocator: can't allocate memory")),
    ],
)
def test_running_out_of_memory_names_the_setting(cli, tmp_path, monkeypatch, where, error):
    def fail(self, batch, *_):
        raise error

    monkeypatch.setattr(ParserModule, where, fail)
    message = cli("train", SAMPLE_TRAIN, "-o", tmp_path / "m", *TINY_FLAGS, "-q", status=2).err
    assert "training.batch_words (now 100)" in message and message.count("\n") == 1


def test_a_checkpoint_is_written_without_a_copy(tmp_path):
    state = {"weights": [torch.rand(1 << 20) for _ in range(4)]}  # 16 MB
    tracemalloc.start()
    try:
        SafeCheckpointIO().save_checkpoint(state, tmp_path / "c")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1 << 20
    torch.testing.assert_close(SafeCheckpointIO().load_checkpoint(tmp_path / "c"), state)


def test_the_safetensors_library_reads_what_we_write(tmp_path):
    types = "? u1 i1 u2 i2 f2 u4 i4 f4 u8 i8 f8".split()
    arrays = {name: np.arange(15).reshape(3, 5).T.astype(name) for name in types}
    arrays |= {"scalar": np.array(2.5), "empty ∅": np.zeros((0, 3), "f4")}
    write_file(tmp_path / "m", "model", {}, arrays)
    read = safetensors.numpy.load_file(tmp_path / "m")
    assert read.keys() == arrays.keys()
    for name, array in arrays.items():
        np.testing.assert_array_equal(read[name], array, strict=True)


def test_dev_sentences_among_the_training_files_get_a_warning(cli, sample, tmp_path):
    flags = "--dev", SAMPLE_TEST, "-o", tmp_path / "m", "--guide", "grammar"
    log = cli("train", SAMPLE_TRAIN, SAMPLE_TEST, *flags).err
    assert f"warning: {SAMPLE_TEST}: 100% of the dev sentences" in log
    with pytest.warns(ArcwiseWarning, match=r"25% of the dev sentences \(5 of 20\)"):
        TreebankDataModule(sample[:25], sample[20:], tiny())


def test_a_few_short_sentences_in_both_get_none(sample):
    thanks = [Sentence.from_words(["Thanks"], upos=["NOUN"], heads=[0], labels=["root"])] * 5
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = TreebankDataModule(sample[:20] + thanks, sample[20:] + thanks, tiny())
    assert len(data.dev) == 25


def test_time_left_and_a_summary_are_for_a_terminal_only(cli, tmp_path, monkeypatch):
    command = "train", SAMPLE_TRAIN, "--dev", SAMPLE_TEST, "-o", tmp_path / "m", *TINY_FLAGS
    assert not re.search(" left|trained on|\r", cli(*command).err)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    log = cli(*command).err
    assert re.search(r"epoch 2/3.*\d s left", log)
    assert re.search(
        r"trained on 40 sentences in .*; the best dev LAS was [\d.]+, after epoch", log
    )
    assert not re.search(" left|trained on", cli(*command, "-q").err)
    assert [*map(duration, (41.6, 185, 7800))] == ["42 s", "3 min 5 s", "2 h 10 min"]


def test_settings_may_be_numpy_numbers():
    settings = {"seed": np.int64(3), "network.dropout": np.float32(0.5), "extract": np.False_}
    config = Config().updated(settings)
    assert [type(config.flat()[key]) for key in settings] == [int, float, bool]
    assert (config.seed, config.network.dropout, config.extract) == (3, 0.5, False)
