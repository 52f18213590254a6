import io
import os
import subprocess
import sys
import tempfile
from types import SimpleNamespace

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["HF_HUB_OFFLINE"] = "1"
CACHE = tempfile.TemporaryDirectory(prefix="arcwise-cache-")  # so that the user's is left alone
os.environ["ARCWISE_CACHE"] = CACHE.name

from helpers import SAMPLE_TRAIN, TINY, save_encoder  # noqa: E402

from arcwise.cli import main  # noqa: E402
from arcwise.data import read_conllu  # noqa: E402
from arcwise.models import Config, train  # noqa: E402
from arcwise.parser.plugins import LOADED  # noqa: E402
from arcwise.parser.systems import SYSTEMS  # noqa: E402


@pytest.fixture
def cli(capsysbinary, monkeypatch):
    """Runs a command line in this process."""

    def run(*arguments, stdin=b"", status=0):
        data = stdin.encode() if isinstance(stdin, str) else stdin
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        monkeypatch.setattr(os, "environ", dict(os.environ))
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = (stream.decode() for stream in capsysbinary.readouterr())
        assert code == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture(scope="session")
def sample():
    return list(read_conllu(SAMPLE_TRAIN))


@pytest.fixture(scope="session")
def model(tmp_path_factory, sample):
    """The path of a small neural model that knows the sample treebank well."""
    path = tmp_path_factory.mktemp("model") / "sample.arcwise"
    train(sample, Config().updated({**TINY, "training.epochs": 25}), output=path)
    return path


@pytest.fixture(scope="session")
def tiny_encoder(tmp_path_factory, sample):
    """The folder of a BERT with four layers of width 16, which reads 14 subwords at a time."""
    return save_encoder(tmp_path_factory.mktemp("encoder"), sample)


@pytest.fixture(scope="session")
def bf16():
    """Skips on a CPU that has no LSTM in bf16. It asks torch, so a wrong refusal still fails."""
    import torch

    try:
        with torch.autocast("cpu", torch.bfloat16):
            torch.nn.LSTM(4, 4)(torch.ones(3, 2, 4))
    except RuntimeError:
        pytest.skip("this CPU has no LSTM in bf16")


@pytest.fixture(autouse=True)
def no_system_stays_registered():
    before = set(SYSTEMS)
    yield
    LOADED.clear()
    for name in set(SYSTEMS) - before:
        del SYSTEMS[name]


@pytest.fixture
def cluster(tmp_path_factory):
    """A real scheduler and two worker processes, on loopback."""
    from distributed import Client, LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=0, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        flags = [
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--no-nanny",
            "--local-directory",
            tmp_path_factory.mktemp("workers"),
        ]
        workers = [
            subprocess.Popen([*command, *flags], stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        try:
            client.wait_for_workers(2, timeout=90)
            yield cluster.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
