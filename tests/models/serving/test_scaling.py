import subprocess
import time

import pytest
from distributed import Client
from helpers import ARCWISE, SAMPLE_TRAIN


@pytest.fixture
def corpus(tmp_path):
    (path := tmp_path / "corpus.conllu").write_text(SAMPLE_TRAIN.read_text() * 500)
    return path


def test_two_processes_write_what_one_does(cli, model, corpus):
    two = subprocess.run(
        [*ARCWISE, "parse", corpus, "-m", model, "--threads", "2"], capture_output=True, check=True
    )
    assert two.stdout.decode() == cli("parse", corpus, "-m", model, "--threads", 1).out


def test_a_cluster_survives_a_lost_worker_and_skips_finished_parts(
    cli, model, corpus, cluster, tmp_path, monkeypatch
):
    from concurrent.futures import ThreadPoolExecutor

    monkeypatch.setattr("arcwise.data.formats.chunks.CHUNK", 200_000)
    monkeypatch.setattr("arcwise.models.serving.jobs.SMALL", 1)
    (address, workers), out = cluster, tmp_path / "out"
    expected, parts = cli("parse", corpus, "-m", model, "--threads", 1).out, tmp_path / "out.parts"
    (tail := tmp_path / "tail.conllu").write_text("broken\n")

    def kill_midway():
        deadline = time.monotonic() + 120
        while len(done := list(parts.glob("*.json"))) < 3 and time.monotonic() < deadline:
            time.sleep(0.005)
        workers[0].kill()
        return len(done)

    command = ("parse", corpus, tail, "-m", model, "--scheduler", address, "-o", out)
    with ThreadPoolExecutor(1) as pool:
        killed_at = pool.submit(kill_midway)
        assert "tail.conllu:1:" in cli(*command, status=2).err
    finished = len(list(parts.glob("*.json")))
    assert killed_at.result() < finished and not out.exists()

    tail.write_text("")
    assert f"{finished} of {finished} parts were finished already" in cli(*command).err
    assert out.read_text() == expected and not parts.exists()


def test_a_worker_that_cannot_load_the_model_says_why_and_is_left_clean(
    cli, model, cluster, tmp_path
):
    address, _ = cluster
    command = ("parse", SAMPLE_TRAIN, "-m", model, "--scheduler", address, "-o", tmp_path / "out")
    error = cli(*command, "--device", "abacus", status=2).err
    assert "cannot load the model: cannot use the device 'abacus'" in error
    with Client(address, set_as_default=False) as client:
        plugins = client.run_on_scheduler(
            lambda dask_scheduler: list(dask_scheduler.worker_plugins)
        )
    assert not [name for name in plugins if name.startswith("arcwise")]

    (text := tmp_path / "text").write_text("The dog didn't bark. We left.")
    cli("parse", text, "--scheduler", address, "-o", tmp_path / "out")
    assert (tmp_path / "out").read_text() == cli("parse", text).out
