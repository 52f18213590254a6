"""`import arcwise`, and what a parser says about input that does not fit it."""

import hashlib
import json
import os
import pickle
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
from helpers import PROJECT, real

import arcwise
from arcwise.data import Word, read_conllu
from arcwise.models.spec.loading import read_model
from arcwise.parser import ArcwiseError

SMALL = PROJECT / "tests/formats/2/neural.arcwise"


@pytest.fixture(scope="module")
def parser():
    return arcwise.load("en")


def test_calling_a_parser(parser):
    first, second = parser("Snow fell. The buses stopped.")
    assert isinstance(parser, arcwise.Parser) and isinstance(first, arcwise.Sentence)
    assert [(word.text, word.deprel, word.head) for word in first][:2] == [
        ("Snow", "nsubj", first[1]),
        ("fell", "root", None),
    ]
    assert second.lemmas == ["the", "bus", "stop", "."]
    assert {"nsubj", "root"} <= set(parser.labels) and arcwise.__version__[0].isdigit()
    assert parser.config.system in repr(parser) and "lemma" in repr(parser)


def test_words_are_words_and_tuples(parser):
    (sentence,) = parser("Snow fell.")
    word = sentence.words[0]
    form, lemma, upos, xpos, feats = word
    assert isinstance(word, Word) and word.head == sentence[1] == sentence.words[1]
    assert word == (form, lemma, upos, xpos, feats) and word[0] == "Snow"
    assert {word: 1}[tuple(word)] and sentence.words == sentence.copy().words
    assert word._replace(form="Rain")[:2] == ("Rain", lemma)
    assert pickle.loads(pickle.dumps(word)).head.form == "fell"


def test_missing_texts(parser):
    texts = ["Go.", None, float("nan"), np.float32("nan"), pd.NA, "nan"]
    assert [len(each) for each in parser.parse_documents(texts, missing="empty")] == [
        1,
        0,
        0,
        0,
        0,
        1,
    ]
    with pytest.raises(ArcwiseError, match='item 2: .*missing="empty"'):
        list(parser.parse_documents(texts))
    with pytest.raises(ArcwiseError, match="item 1: expected a string"):
        list(parser.parse_documents([3.5], missing="empty"))


def test_moving_a_parser(sample):
    parser = arcwise.load(SMALL)
    before = [each.heads for each in parser(sample)]
    with pytest.raises(ArcwiseError, match="abacus"):
        parser.to("abacus")
    assert [each.heads for each in parser.to("cpu")(sample)] == before


def test_options_of_loading(cli, tmp_path):
    text, whole = "We saw rock/paper there.", "rock/paper"
    assert whole in arcwise.load(keep_whole=[whole])(text)[0].forms
    assert f"\t{whole}\t" in cli("parse", "--keep-whole", whole, stdin=text).out
    free = arcwise.load(constraints=False, batch_words=7)
    assert not free.guides[0].blueprint.constraints and free.guides[0].batch_words == 7
    free.save(tmp_path / "copy")
    assert read_model(tmp_path / "copy")[0].constraints == read_model("en")[0].constraints


def test_running_out_of_device_memory_names_the_flag(sample, monkeypatch):
    import torch

    def fail(*_):
        raise torch.OutOfMemoryError("tried to allocate 2 GiB")

    parser = arcwise.load(SMALL)
    monkeypatch.setattr(parser.guides[0], "scorer", fail)
    with pytest.raises(ArcwiseError, match="out of memory; lower --batch-words"):
        parser(sample)


def test_a_folder_and_a_wrong_name(tmp_path):
    with pytest.raises(ArcwiseError, match="no model here"):
        arcwise.load(tmp_path)
    shutil.copy(SMALL, tmp_path / "a.arcwise")
    assert arcwise.load(tmp_path).labels == arcwise.load(SMALL).labels
    shutil.copy(SMALL, tmp_path / "b.arcwise")
    with pytest.raises(ArcwiseError, match="a.arcwise, b.arcwise"):
        arcwise.load(tmp_path)
    with pytest.raises(ArcwiseError, match="hf://OWNER/NAME, or one of the bundled en"):
        arcwise.load("my-model")


class StandInHub(BaseHTTPRequestHandler):
    """The repository me/usual has model.arcwise, and me/other has small.arcwise."""

    def do_GET(self):
        path, status, body = self.path.partition("?")[0], 200, SMALL.read_bytes()
        if path.startswith("/api/models/me/other/tree"):
            body = json.dumps(
                [{"type": "file", "path": "small.arcwise", "size": 1, "oid": "0"}]
            ).encode()
        elif path not in (
            "/me/usual/resolve/main/model.arcwise",
            "/me/other/resolve/main/small.arcwise",
        ):
            status, body = 404, b""
        self.send_response(status)
        self.send_header("X-Repo-Commit", "a" * 40)
        self.send_header("ETag", hashlib.sha1(body).hexdigest())
        self.send_header("Content-Length", str(len(body)))
        if status == 404:
            self.send_header("X-Error-Code", "EntryNotFound" if "other" in path else "RepoNotFound")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET


def test_the_hub_without_torch(tmp_path):
    code = """if True:
        import sys, arcwise, huggingface_hub.constants
        for offline in (False, True):
            huggingface_hub.constants.HF_HUB_OFFLINE = offline
            for name in ("usual", "other", "absent"):
                try:
                    print(len(arcwise.load(f"hf://me/{name}")([["Dogs", "bark"]])[0].heads))
                except arcwise.ArcwiseError as error:
                    print(str(error).partition(" this model")[0])
        assert "torch" not in sys.modules
    """
    with HTTPServer(("127.0.0.1", 0), StandInHub) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        settings = {
            "HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "HF_HOME": str(tmp_path),
            "HF_HUB_CACHE": str(tmp_path / "hub"),
            "HF_HUB_OFFLINE": "0",
            "HF_HUB_DISABLE_TELEMETRY": "1",
            "HF_HUB_DISABLE_IMPLICIT_TOKEN": "1",
            "no_proxy": "127.0.0.1",
        }
        command = [sys.executable, "-c", code]
        run = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
        server.shutdown()
    assert run.stdout.splitlines() == ["2", "2", "hf://me/absent: cannot download"] * 2, run.stderr
    assert run.returncode == 0


def warnings_of(parser, given, **options):
    parser(given, on_warning=(told := []).append, **options)
    return told


@pytest.mark.parametrize(
    "text",
    [
        "Mein Bruder wohnt seit zwei Jahren dort und arbeitet jeden Tag lange für eine Zeitung.",
        "Mañana vamos a comer con mis abuelos porque hace mucho tiempo que ellos quieren vernos.",
        "Nous avons marché jusqu'au village avant que la pluie ne tombe sur les champs.",
        "Вчера мы долго гуляли по городу.",
        "我们昨天在公园里走了很长时间然后回家吃饭。",
    ],
    ids=range(5),
)
def test_another_language_gets_one_warning(parser, text):
    (told,) = warnings_of(parser, text)
    assert "language" in told


@pytest.mark.parametrize(
    "text",
    [
        "lol idk tbh u gotta be kidding me bruh smh ngl that was sus af",
        "Phosphorylated kinases ubiquitinate cytosolic chaperones in hepatocytes and astrocytes.",
        "quinoa, tahini, sriracha, gochujang, edamame, radicchio, mascarpone, cardamom, harissa",
        "Nguyen Anh, Oluwaseun Adeyemi, Siobhan O'Rourke, Wojciech Szczesny, Joris van der Berg",
        "WARNING: KEEP VALVE SHUT WHILE PURGING",
        "Twas grimble, and the frappy snoves did whirp and glomble in the murb.",
        "She said спасибо and ordered the crème brûlée à la carte.",
    ],
    ids=range(7),
)
def test_odd_english_gets_none(parser, text):
    assert not warnings_of(parser, text)


def test_a_foreign_document_among_others_is_named_once(cli, tmp_path):
    foreign = "Wij hebben gisteren lang door de stad gelopen en zijn toen naar huis gegaan. " * 9
    texts = ["We walked through the town for a long time, and then we went home. " * 60, foreign]
    for name, text in zip("abc", [*texts, foreign], strict=True):
        (tmp_path / f"{name}.txt").write_text(text)
    err = cli("parse", tmp_path).err
    assert err.count("language that") == 1 and "b.txt: " in err


@pytest.mark.parametrize("token", ["shouldn't", "Maria’s", "they've", "cannot"])
def test_a_contraction_that_is_not_split(parser, cli, token):
    assert repr(token) in warnings_of(parser, [["Well", token, "go"]])[0]
    assert repr(token) in cli("parse", "--input-format", "tokens", stdin=f"Well {token} go").err


def test_words_that_are_split_as_in_the_treebank_get_no_warning(parser):
    words = "O'Neill does n't like Maria 's e-mail at 5 o'clock , Dr. Kims said of its U.S. arm"
    assert not warnings_of(parser, [words.split()])


def test_real_treebanks_fit_the_model_of_their_language_only(parser):
    for name, fits in {"en_gum": True, "it_partut": False, "nl_alpino": False}.items():
        sentences = read_conllu(real(f"treebanks/{name}-ud-dev.conllu"))
        words = [next(sentences).forms for _ in range(20)]
        assert bool(warnings_of(parser, words)) != fits


def test_decomposed_text_warns_and_can_be_composed(parser, cli):
    text = "The cafe\u0301 closed."
    assert "NFC" in warnings_of(parser, text)[0] and not warnings_of(parser, text, normalize=True)
    (sentence,) = parser(text, normalize=True)
    assert sentence.text == "The café closed." and text[sentence[2].start :] == "closed."
    decomposed = cli("parse", stdin=text)
    assert "--normalize" in decomposed.err and "\u0301" in decomposed.out
    composed = cli("parse", "--normalize", stdin=decomposed.out)
    assert not composed.err and "\u0301" not in composed.out
