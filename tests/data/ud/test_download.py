import io
import re
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from helpers import SAMPLE_TEST, SAMPLE_TRAIN, TINY_FLAGS

LISTING = "/docs-automation/raw/master/codes_and_flags.yaml"
LANGUAGES = (
    b"# codes\nAncient Greek:\n  flag: GR\n  lcode: grc\nNorwegian:\n  flag: 'NO'\n  lcode: 'no'\n"
)
ARCHIVE = "/UD_Ancient_Greek-Perseus/archive/refs/tags/r2.17.tar.gz".lower()


def archive(files):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as tar:
        for name, content in files.items():
            (member := tarfile.TarInfo(name)).size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return data.getvalue()


GOOD = archive(
    {
        "UD-r2.17/grc_perseus-ud-test.conllu": SAMPLE_TEST.read_bytes(),
        "UD-r2.17/README.md": b"# Summary\nLicense: CC BY-NC-SA 2.5\n",
        "UD-r2.17/../../outside.conllu": b"x",
        "UD-r2.17/tool.sh": b"x",
    }
)


@pytest.fixture
def server(cli, tmp_path, monkeypatch):
    """Pages by lower-cased path, as (status, body, declared length), and a download command."""
    pages = {LISTING: (200, LANGUAGES, None)}
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("arcwise.data.cache.fetching.PAUSES", (0, 0))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            page = pages.get(self.path.lower(), (404, b"", None))
            status, body, length = page.pop(0) if isinstance(page, list) else page
            self.send_response(status)
            self.send_header("Content-Length", str(length or len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        flags = ("--server", f"http://127.0.0.1:{http.server_port}", "--cache", tmp_path / "cache")
        yield (
            pages,
            lambda name, status=0, command=("download",): cli(
                *command, name, *flags, status=status
            ),
        )
        http.shutdown()


@pytest.mark.parametrize("name", ["grc_perseus", "UD_Ancient_Greek-Perseus"])
def test_a_treebank_is_fetched_once_with_its_licence(server, tmp_path, name):
    pages, download = server
    pages[ARCHIVE] = 200, GOOD, None
    first = download(name)
    assert "CC BY-NC-SA 2.5" in first.err and first.out == f"{tmp_path}/cache/ud-2.17/{name}\n"
    assert sorted(path.name for path in tmp_path.rglob("[!.]*") if path.is_file()) == [
        "README.md",
        "grc_perseus-ud-test.conllu",
    ]
    pages.clear()
    assert download(name).out == first.out


@pytest.mark.parametrize(
    ("page", "message"),
    [
        ((404, b"", None), "release 2.17 has no treebank grc_perseus"),
        ((500, b"", None), "500"),
        ((200, GOOD[:200], len(GOOD)), "closed early"),
        ((200, b"<html>", None), "cannot unpack"),
        ((200, GOOD[:300], None), "cannot unpack"),
        ((200, archive({"UD/README.md": b""}), None), "no CoNLL-U file"),
    ],
    ids=range(6),
)
def test_a_failure_leaves_nothing_behind(server, tmp_path, page, message):
    pages, download = server
    pages[ARCHIVE] = page
    assert message in download("grc_perseus", 2).err
    assert not list((tmp_path / "cache/ud-2.17").iterdir())


def test_a_busy_server_is_asked_again_and_a_changed_treebank_is_fetched_again(server, tmp_path):
    pages, download = server
    pages[ARCHIVE] = [(503, b"", None), (200, GOOD, None), (200, GOOD, None)]
    file = Path(download("grc_perseus").out.strip(), "grc_perseus-ud-test.conllu")
    file.write_bytes(changed := file.read_bytes().replace(b"nsubj", b"csubj"))
    kept = re.search("that copy is (.*)", download("grc_perseus").err)[1]
    assert file.read_bytes() == SAMPLE_TEST.read_bytes()
    assert Path(kept, file.name).read_bytes() == changed


def test_bad_names(server):
    assert "not a treebank's name" in server[1]("../x", 2).err
    assert "unknown language code 'zz'" in server[1]("zz_top", 2).err
    assert "UD_Norwegian-bokmaal" in server[1]("no_bokmaal", 2).err


def test_a_treebank_without_its_words_gets_a_warning(server):
    pages, download = server
    files = {
        "UD/a-ud-test.conllu": SAMPLE_TEST.read_bytes(),
        "UD/README.md": b"Includes text: no\n",
    }
    pages[ARCHIVE] = (200, archive(files), None)
    assert "comes without its text" in (first := download("grc_perseus")).err
    (filled := Path(first.out.strip(), "a-ud-test.conllu")).write_text("with the user's words")
    assert "without its text" in download("grc_perseus").err and "user's" in filled.read_text()


def test_train_takes_a_name_a_folder_or_a_prefix(server, cli, tmp_path):
    pages, download = server
    parts = {"train": SAMPLE_TRAIN, "dev": SAMPLE_TEST}
    files = {f"UD/grc_perseus-ud-{part}.conllu": path.read_bytes() for part, path in parts.items()}
    pages[ARCHIVE] = (200, archive(files), None)
    command = ("train", *TINY_FLAGS, "-o", model := tmp_path / "m")
    assert "dev LAS" in download("grc_perseus", command=command).err
    expected, folder = model.read_bytes(), tmp_path / "cache/ud-2.17/grc_perseus"
    for given in (folder, folder / "grc_perseus"):
        cli(*command, given)
        assert model.read_bytes() == expected
    (folder / "other-ud-train.conllu").touch()
    assert "several treebanks" in cli(*command, folder, status=2).err
    assert "no -train.conllu" in cli(*command, tmp_path, status=2).err
