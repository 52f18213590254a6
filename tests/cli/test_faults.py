import errno
import json
import os
import pickle
import resource
import shutil
import signal
import stat
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import safetensors.numpy
from helpers import ARCWISE, PROJECT, SAMPLE_TEST, SAMPLE_TRAIN, TINY_FLAGS, trees

from arcwise.data import read_conllu
from arcwise.data.formats.chunks import CHUNK
from arcwise.models import Parser
from arcwise.models.spec.model_file import FORMAT, MAX_HEADER, read_file, write_file

FILES = PROJECT / "tests/formats"


class Trap:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_foreign_and_damaged_models_are_refused_by_name(cli, model, tmp_path):
    good, (header, arrays) = model.read_bytes(), read_file(model, "model")
    write_file(
        tmp_path / "short",
        "model",
        {"blueprint": header["blueprint"]},
        dict(list(arrays.items())[1:]),
    )
    cases = [
        (b"", "not an arcwise model"),
        (SAMPLE_TEST.read_bytes(), "not an arcwise model"),
        (pickle.dumps(Trap(tmp_path / "ran")), "pickle"),
        (good[:100], "truncated"),
        (good[:-10], "truncated"),
        (good[:-10] + b"0123456789", "checksum"),
        (safetensors.numpy.save({"a": np.ones(1)}), "some other safetensors file"),
        (
            safetensors.numpy.save(
                arrays, {"arcwise": json.dumps({**header, "format": FORMAT + 1})}
            ),
            "newer",
        ),
        ((MAX_HEADER + 1).to_bytes(8, "little") + b"{", "exceeds the limit"),
        ((tmp_path / "short").read_bytes(), "do not fit"),
        (model.with_name(model.name + ".checkpoint").read_bytes(), "it is a checkpoint"),
    ]
    for content, message in cases:
        (path := tmp_path / "bad.arcwise").write_bytes(content)
        error = cli("parse", SAMPLE_TEST, "-m", path, status=2).err
        assert str(path) in error and message in error and error.count("\n") == 1
    shutil.copy(model, tmp_path / "m")
    (tmp_path / "m.checkpoint").write_bytes(cases[2][0])
    assert (
        "pickle"
        in cli("train", SAMPLE_TRAIN, "-o", tmp_path / "m", *TINY_FLAGS, "--resume", status=2).err
    )
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "path", sorted(FILES.glob("*/*.arcwise")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_models_of_every_released_format_still_parse_as_they_did(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    parsed = Parser.load(path, precision="fp32").parse(read_conllu(SAMPLE_TEST))
    assert [list(tree) for tree in trees(parsed)][:3] == expected


@pytest.mark.parametrize(
    "folder", sorted(path.parent for path in FILES.glob("*/*.checkpoint")), ids=str
)
def test_checkpoints_of_every_released_format_still_resume(cli, tmp_path, folder):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    flags = ("--config", tmp_path / "neural.toml", "-o", tmp_path / "neural.arcwise")
    log = cli("train", SAMPLE_TRAIN, *flags, "--epochs", 21, "--resume").err
    assert "epoch 21/21" in log and "epoch 20/21" not in log
    log = cli("train", SAMPLE_TRAIN, *flags, "--epochs", 22, "--resume").err
    assert "epoch 22/22" in log and "epoch 21/22" not in log


@pytest.mark.parametrize("version", ["2", "3", "4"])
def test_a_pipeline_of_each_format_still_splits_and_lemmatises_as_it_did(version):
    expected = json.loads((FILES / version / "expected.json").read_text())["text"]
    parsed = Parser.load(FILES / version / "pipeline.arcwise").parse(
        "The dogs bark, and we run. Cats sleep."
    )
    assert [[[word.form, word.lemma] for word in each] for each in parsed] == expected


def test_a_bad_output_path_is_found_before_training(cli, tmp_path):
    for output in (tmp_path / "missing" / "m", tmp_path, SAMPLE_TRAIN):
        error = cli("train", SAMPLE_TRAIN, "-o", output, status=2).err
        assert str(output) in error and error.count("\n") == 1


def test_a_failure_leaves_the_old_output(cli, model, tmp_path, monkeypatch):
    (out := tmp_path / "out").write_text("precious")
    monkeypatch.setattr("arcwise.data.formats.chunks.CHUNK", 200)
    cli(
        "parse",
        "-m",
        model,
        "-o",
        out,
        "--threads",
        1,
        stdin=SAMPLE_TEST.read_text() + "oops\n",
        status=2,
    )

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    for command in (("parse", SAMPLE_TEST, "-m", model), ("train", SAMPLE_TRAIN, *TINY_FLAGS)):
        assert "out: cannot write: No space left" in cli(*command, "-o", out, status=2).err
    assert out.read_text() == "precious" and os.listdir(tmp_path) == ["out"]


def test_links_modes_and_devices_survive(cli, model, tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    cli("parse", SAMPLE_TEST, "-m", model, "-o", tmp_path / "link")
    assert (tmp_path / "link").is_symlink() and stat.S_IMODE(
        (tmp_path / "real").stat().st_mode
    ) == 0o600
    assert (
        "No space left" in cli("parse", SAMPLE_TEST, "-m", model, "-o", "/dev/full", status=2).err
    )


@pytest.fixture
def parse():
    return [*ARCWISE, "parse", "-m", FILES / "1/neural.arcwise"]


def chunks(count):
    return SAMPLE_TRAIN.read_bytes() * (count * CHUNK // SAMPLE_TRAIN.stat().st_size)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_the_old_output(parse, tmp_path, number):
    (out := tmp_path / "out").write_text("precious")
    with subprocess.Popen(
        [*parse, "-o", out, "--threads", "2"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # background jobs ignore SIGINT
    ) as process:
        process.stdin.write(chunks(6))
        process.stdin.flush()
        while not list(tmp_path.glob(".out.*")):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        assert process.wait(60) == 128 + number and b"Traceback" not in process.stderr.read()
    assert out.read_text() == "precious" and os.listdir(tmp_path) == ["out"]


@pytest.mark.skipif(sys.platform != "linux", reason="finds the workers in /proc")
def test_a_killed_worker_ends_the_run_with_a_message(parse, tmp_path):
    (out := tmp_path / "out").write_text("precious")
    text = chunks(6)
    with subprocess.Popen(
        [*parse, "-o", out, "--threads", "2"], stdin=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdin.write(text)
        process.stdin.flush()
        while not list(tmp_path.glob(".out.*")):
            assert process.poll() is None
            time.sleep(0.02)
        with open(f"/proc/{process.pid}/task/{process.pid}/children") as workers:
            for worker in workers.read().split():
                os.kill(int(worker), signal.SIGKILL)
        _, message = process.communicate(text, 60)
    assert process.returncode == 2 and b"a worker process died" in message
    assert out.read_text() == "precious" and os.listdir(tmp_path) == ["out"]


def test_an_interrupt_is_seen_while_the_input_is_silent(monkeypatch):
    """A signal that comes between two reads, or to another thread, breaks off no system call."""
    reader, writer = os.pipe()
    os.write(writer, b"# the rest never comes\n")
    interrupt = threading.Timer(0.2, lambda: signal.raise_signal(signal.SIGUSR1))
    giving_up = threading.Timer(30, os.write, [writer, bytes(1 << 16)])
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    with open(reader) as stdin, open(writer):
        monkeypatch.setattr(sys, "stdin", stdin)
        try:
            with pytest.raises(KeyboardInterrupt):
                interrupt.start()
                giving_up.start()
                list(read_conllu("-"))
            assert not giving_up.finished.wait(0.2)
        finally:
            giving_up.cancel()
            signal.signal(signal.SIGUSR1, before)


def test_a_closed_pipe_ends_quietly(parse, tmp_path):
    (path := tmp_path / "in").write_text(SAMPLE_TRAIN.read_text() * 50)
    with subprocess.Popen(
        [*parse, path], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize(
    "endless", ["yes x | tr -d '\\n'", "seq 1 999999999 | sed 's/$/\tx\t_\t_\t_\t_\t_\t_\t_\t_/'"]
)
def test_endless_input_is_refused_under_a_cap_on_memory_and_time(parse, endless):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    with subprocess.Popen(
        endless, shell=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as source:
        run = subprocess.run(
            [*parse, "--input-format", "conllu"],
            stdin=source.stdout,
            capture_output=True,
            text=True,
            preexec_fn=cap,
        )
    assert run.returncode == 2 and "<stdin>:1: " in run.stderr and "characters" in run.stderr
