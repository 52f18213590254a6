import io
import os
import sys
from types import SimpleNamespace

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["HF_HUB_OFFLINE"] = "1"

from helpers import SAMPLE_TRAIN, TINY  # noqa: E402

from arcwise.cli import main  # noqa: E402
from arcwise.data import read_conllu  # noqa: E402
from arcwise.models import Config, train  # noqa: E402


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
