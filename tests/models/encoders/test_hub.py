"""Fetching an encoder, from a mock of the hub on loopback."""

import hashlib
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import safetensors.torch
import torch
from helpers import tiny
from huggingface_hub import constants

from arcwise.models.encoders.hub import find_encoder
from arcwise.models.neural.pretrained.hugging_face import fetch_encoder
from arcwise.parser import ArcwiseError

NAME, COMMIT = "me/encoder", "a" * 40
SILENCE = "silence"


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """Its `files`, the paths that were `asked` for, and the `faults` of the next requests."""
    files = {"config.json": b"{}", "vocab.txt": b"a", "model.safetensors": b"12", "code.py": b""}
    state, ended = SimpleNamespace(files=files, asked=[], faults={}), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            due = next((x for part, x in state.faults.items() if part in self.path and x), [None])
            if (fault := due.pop()) == SILENCE:
                return ended.wait(5)
            listing = {"id": NAME, "sha": COMMIT, "siblings": [{"rfilename": x} for x in files]}
            body = files.get(self.path.rpartition("/")[2], json.dumps(listing).encode())
            status, code = fault or (200 if NAME in self.path else 404, "")
            self.send_response(status)
            self.send_header("X-Error-Code", code)
            self.send_header("X-Repo-Commit", COMMIT)
            self.send_header("ETag", hashlib.sha1(body).hexdigest())
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body if self.command == "GET" else b"")

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    def only_loopback(host, *rest, look_up=socket.getaddrinfo, **options):
        assert host == "127.0.0.1"
        return look_up(host, *rest, **options)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        for name, value in {
            "ENDPOINT": address,
            "HUGGINGFACE_CO_URL_TEMPLATE": address + "/{repo_id}/resolve/{revision}/{filename}",
            "HF_HUB_CACHE": str(tmp_path / "hub"),
            "HF_HUB_OFFLINE": False,
            "HF_HUB_DISABLE_TELEMETRY": True,
            "HF_HUB_DISABLE_IMPLICIT_TOKEN": True,
        }.items():
            monkeypatch.setattr(constants, name, value)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
        monkeypatch.setattr("arcwise.data.cache.fetching.PAUSES", (0, 0))
        yield state
        ended.set()
        server.shutdown()


@pytest.mark.parametrize(
    ("where", "fault", "tries", "cause"),
    [
        ("/api/models", (401, "RepoNotFound"), 1, "no such repository; check its spelling"),
        ("/api/models", (404, "RevisionNotFound"), 1, "no such revision"),
        ("/resolve", (401, "GatedRepo"), 1, "gated; accept its terms"),
        ("/api/models", (503, ""), 3, "503, Service Unavailable; try again later"),
        ("/resolve", (429, ""), 3, "429, Too Many Requests"),
        ("/api/models", SILENCE, 3, "does not answer"),
        ("/resolve", SILENCE, 3, "does not answer"),
    ],
)
def test_a_failure_has_its_cause(hub, monkeypatch, where, fault, tries, cause):
    if fault == SILENCE:
        monkeypatch.setattr("arcwise.models.encoders.hub.HUB_TIMEOUT", 0.3)
    hub.faults[where] = left = [fault] * 9
    with pytest.raises(ArcwiseError, match=f"cannot fetch the encoder {NAME}: .*{cause}"):
        find_encoder(NAME)
    assert len(left) == 9 - tries


def test_a_busy_hub_is_asked_again_and_no_code_is_fetched(hub):
    hub.faults |= {"/api/models": [(503, "")] * 2, "safetensors": [(502, "")]}
    folder, revision = find_encoder(NAME)
    assert revision == COMMIT
    assert {path.name: path.read_bytes() for path in folder.iterdir()} | {
        "code.py": b""
    } == hub.files


@pytest.mark.parametrize("first", [COMMIT, ""])
def test_a_download_is_found_offline_with_or_without_its_commit(hub, monkeypatch, first):
    found = find_encoder(NAME, first)
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    assert find_encoder(NAME) == find_encoder(NAME, COMMIT) == found
    with pytest.raises(ArcwiseError, match="HF_HUB_OFFLINE is set"):
        find_encoder(NAME, "b" * 40)


def test_a_damaged_or_unfinished_download_is_fetched_again(hub):
    weights = find_encoder(NAME).folder / "model.safetensors"
    for damage in (lambda: weights.write_bytes(b"\0\0"), weights.unlink):
        damage()
        assert find_encoder(NAME).folder == weights.parent and weights.read_bytes() == b"12"


def test_weights_in_torchs_format_need_no_service_to_convert_them(hub, tiny_encoder, tmp_path):
    hub.files.clear()
    hub.files |= {path.name: path.read_bytes() for path in tiny_encoder.iterdir()}
    torch.save(safetensors.torch.load(hub.files.pop("model.safetensors")), tmp_path / "weights")
    hub.files["pytorch_model.bin"] = (tmp_path / "weights").read_bytes()
    with pytest.raises(ArcwiseError, match="pickles are never loaded"):
        fetch_encoder(tiny("large", **{"network.transformer": NAME}).network)
    assert not any("pytorch_model" in path for path in hub.asked)

    fetched, local = (
        fetch_encoder(tiny(**{"network.transformer": str(name)}).network).description
        for name in (NAME, tiny_encoder)
    )
    assert fetched.checksum == local.checksum
    assert not any("commits" in path or "discussions" in path for path in hub.asked)
