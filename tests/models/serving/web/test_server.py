"""`arcwise serve`, as its clients see it. Every server here listens on loopback."""

import asyncio
import contextlib
import csv
import gzip
import http.client
import io
import json
import logging
import shutil
import signal
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import httpx
import pytest
from helpers import ARCWISE, SAMPLE_TEST, tiny
from udapi.core.root import Root
from udapi.tool.udpipeonline import UDPipeOnline

import arcwise
from arcwise.data import Sentence, read_conllu
from arcwise.models import Parser, train
from arcwise.models.components.batches import ParseOptions
from arcwise.models.pipeline.chain import Chain
from arcwise.models.serving.web import api, app, batching, page, parsing
from arcwise.models.serving.web.catalogue import Catalogue
from arcwise.parser.errors import ArcwiseError

HOST = "127.0.0.1"
TEXT = "Maria's dog didn't bark at Zoë.  Snow fell!\n\nThe\u00a0buses stopped. "
GERMAN = "Der Hund hat gestern nicht gebellt, weil er müde war und den ganzen Tag schlief. " * 3
MARKUP = "<img src=x onerror=alert(1)> & </svg><script>alert(2)</script>"
ALL_STEPS = {"tokenizer": "", "tagger": "", "parser": ""}


@contextlib.contextmanager
def served(catalogue, origins=(), queue=64):
    with app.listen(HOST, 0) as listener:
        server = app.make_server(catalogue, listener, origins, queue)
        url = f"http://{HOST}:{(port := listener.getsockname()[1])}"
        (thread := threading.Thread(target=server.run, args=([listener],), daemon=True)).start()
        try:
            with httpx.Client(base_url=url, trust_env=False, timeout=120) as client:
                yield SimpleNamespace(url=url, port=port, get=client.get, post=client.post)
        finally:
            server.should_exit = True
            thread.join(60)


def mirrored(sentence):
    """The sentence in a made-up language, which is written in Hebrew letters."""
    letters = str.maketrans({chr(97 + k): chr(0x5D0 + k) for k in range(26)})
    forms = [form.lower().translate(letters) for form in sentence.forms]
    columns = {name: getattr(sentence, name) for name in ("upos", "heads", "labels")}
    return Sentence.from_words(forms, **columns)


@pytest.fixture(scope="module")
def two(tmp_path_factory, sample):
    """The file of a model of two treebanks, which stands in for `multi`."""
    path = tmp_path_factory.mktemp("served") / "multi.arcwise"
    treebanks = {"sv_one": sample[:20], "he_two": [mirrored(each) for each in sample[:20]]}
    train(treebanks, tiny(**{"network.predict": ["upos"], "training.epochs": 1}), output=path)
    return path


@pytest.fixture(scope="module")
def catalogue(two):
    return Catalogue(["en", str(two), "en-fast"], {}, 300)


@pytest.fixture(scope="module")
def server(catalogue):
    with served(catalogue) as server:
        yield server


@pytest.fixture(scope="module")
def en(catalogue):
    return asyncio.run(catalogue.models["en"].parser())


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", HOST)


def ok(response):
    assert response.status_code == 200, response.text
    return response.json()


def process(server, **fields):
    return ok(server.post("/process", data=fields))["result"]


def conllu(sentences):
    return "".join(sentence.to_conllu() for sentence in sentences)


def rows(text):
    return [line.split("\t") for line in text.splitlines() if line[:1].isdigit()]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


# /parse


@pytest.mark.parametrize(
    "options",
    [{}, {"until": "tokens"}, {"until": "lemmas"}, {"beam": 2, "k_best": 2}, {"enhanced": True}],
)
def test_parse_gives_what_python_gives(server, en, options):
    answer = ok(server.post("/parse", json={"text": TEXT, **options}))
    api.ParseResponse.model_validate(answer)
    expected = en(TEXT, **options)
    expected = [tree for trees in expected for tree in trees] if "k_best" in options else expected
    assert [(each["text"], each.get("rank")) for each in answer["sentences"]] == [
        (each.text, each.rank) for each in expected
    ]
    for got, sentence in zip(answer["sentences"], expected, strict=True):
        assert got["words"] == [pytest.approx(word, abs=1e-4) for word in sentence.to_dicts()]
    first = answer["sentences"][0]
    assert first["language"] == "en" and set(first["words"][0]) == set(api.ParsedWord.model_fields)
    assert first["multiword_tokens"][0] == {"form": "Maria's", "words": [1, 2]}


def test_parse_takes_words_lines_and_treebanks(server):
    treebank = "\ufeff1\tDogs\t_\t_\t_\t_\t0\troot\t_\t_\r\n2\tbark\t_\t_\t_\t_\t_\t_\t_\t_\r\n"
    for asked, heads in [
        ({"words": [["Dogs", "bark"]]}, [[2, 0]]),
        ({"text": "Dogs bark\n\nGo!", "input_format": "lines"}, [[2, 0], [0, 1]]),
        ({"text": "Go!", "input_format": "tokens"}, [[0]]),
        ({"text": treebank, "input_format": "conllu", "keep_arcs": True}, [[0, 1]]),
        ({"text": " \n"}, []),
    ]:
        sentences = ok(server.post("/parse", json=asked))["sentences"]
        assert [[word["head"] for word in each["words"]] for each in sentences] == heads


def test_a_long_document_gets_the_trees_of_python(server, en, monkeypatch):
    monkeypatch.setattr(api, "SENT_AT_ONCE", 7)
    text = "\n\n".join(each.text for each in read_conllu(SAMPLE_TEST)) + "\n\n" + TEXT * 20
    assert len(text) > parsing.SHORT
    assert process(server, data=text, **ALL_STEPS) == conllu(expected := en(text))
    sentences = ok(server.post("/parse", json={"text": text}))["sentences"]
    assert [each["words"][-1]["end"] for each in sentences] == [each[-1].end for each in expected]


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"text": "a", "colour": 1}, "unknown option 'colour'"),
        ({}, "either text or words"),
        ({"text": "a", "beam": 1000}, "beam:"),
        ({"text": "a", "until": "tokens", "k_best": 2}, "need trees"),
        ({"text": "a", "language": "zzz"}, "zzz"),
        ({"text": "\ud800"}, "surrogate|text:"),
        ({"words": [["a\tb"]]}, "tab"),
        ({"words": [["a"], []]}, "item 2"),
        ({"words": [["a"] * 301], "max_words": 999}, "limit of 300"),
        ({"words": [["a"] * 41], "beam": 30}, "limit of 40"),
        ({"text": "a" * 50_001, "input_format": "lines"}, "input:1: the line"),
        ({"text": "1\ta\n", "input_format": "conllu"}, "input:1: expected 10"),
        *(({"text": "a", "model": name}, "unknown model") for name in ("en-large", "../en", "sv")),
        ([], "send a JSON object"),
    ],
)
def test_parse_says_what_is_wrong(server, asked, cause):
    headers = {"Content-Type": "application/json"}
    response = server.post("/parse", content=json.dumps(asked), headers=headers)
    assert response.status_code == 400
    assert any(each in response.json()["error"] for each in cause.split("|")), response.text


def test_a_model_is_named_only_by_its_offered_name(server, two):
    assert server.post("/parse", json={"text": "a", "model": str(two)}).status_code == 400
    assert server.post("/process", data={"data": "", "model": str(two)}).status_code == 400
    assert str(two.parent) not in server.get("/health").text + server.get("/models").text


def test_the_description_has_all_options(server):
    description = ok(server.get("/openapi.json"))
    assert set(description["paths"]) == {"/parse", "/health"}
    fields = description["components"]["schemas"]["ParseRequest"]["properties"]
    assert set(vars(ParseOptions())) - set(fields) == {"skip_bad"}
    assert all(field["description"] for field in fields.values())


def test_a_language_chooses_its_model_and_profile(server, two, sample):
    parser = arcwise.load(two)
    for language, words in (("sv", sample[0].forms), ("he", mirrored(sample[0]).forms)):
        for asked in ({"language": language}, {"model": "multi"}):
            answer = ok(server.post("/parse", json={"words": [words], **asked}))
            (expected,), (got,) = (
                parser([words], language=asked.get("language")),
                answer["sentences"],
            )
            assert (answer["model"], got["language"]) == ("multi", expected.language)
            assert [word["label"] for word in got["words"]] == expected.labels

    text = "\n".join(each.text for each in (sample[0], mirrored(sample[0]), sample[1]))
    answer = ok(
        server.post("/parse", json={"text": text, "input_format": "tokens", "model": "multi"})
    )
    assert [each["language"] for each in answer["sentences"]] == ["sv", "he", "sv"]


# UDPipe's API


def test_udapi_works_unchanged(server, en):
    client = UDPipeOnline("en", server=server.url)
    assert client.list_models() == ["en", "multi", "multi-he", "multi-sv", "en-fast"]
    assert client.segment_text("Snow fell.  It didn't\nstop.") == ["Snow fell.", "It didn't stop."]
    (root := Root()).text = TEXT
    trees = client.tokenize_tag_parse_tree(root, resegment=True)
    expected = [[(w.form, w.lemma, w.label) for w in sentence] for sentence in en(TEXT)]
    assert [[(n.form, n.lemma, n.deprel) for n in tree.descendants] for tree in trees] == expected
    root = Root()
    for form in ("Dogs", "barked"):
        root.create_child(form=form)
    client.tag_parse_tree(root)
    assert [(node.upos, node.parent.ord) for node in root.descendants] == [("NOUN", 2), ("VERB", 0)]
    assert client.perform_request({"data": "Zoë left.", **ALL_STEPS}) == conllu(en("Zoë left."))


def test_fields_come_in_the_query_in_a_form_or_as_a_file(server, en):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    unescaped = "tokenizer&tagger=&parser&data=Zoë left.".encode()  # as `curl --data` sends it
    for response in (
        server.get("/process", params={"data": "Zoë left.", **ALL_STEPS}),
        server.post("/process", content=unescaped, headers=form),
        server.post("/process?tagger", data=ALL_STEPS, files={"data": ("a.txt", "Zoë left.")}),
    ):
        assert ok(response)["result"] == conllu(en("Zoë left."))
        assert list(ok(response)) == ["model", "acknowledgements", "result"]
    cut_off = b'--a\r\nContent-Disposition: form-data; name="parser"\r\n\r\n'
    multipart = {"Content-Type": "multipart/form-data; boundary=a"}
    assert "malformed" in server.post("/process?data", content=cut_off, headers=multipart).text


def test_only_the_steps_that_are_asked_for_are_taken(server):
    def filled(**fields):
        first = rows(process(server, **fields))[0]
        return [cell != "_" for cell in (first[2], first[3], first[6])]

    assert filled(data="Dogs bark.", tokenizer="") == [False, False, False]
    assert filled(data="Dogs bark.", tokenizer="", tagger="") == [True, True, False]
    assert filled(data="Dogs bark.", tokenizer="", parser="") == [False, False, True]
    given = "# note\n1\tGo\tx\tX\t_\t_\t0\tdep\t_\tA=b\n\n"
    assert process(server, data=given) == given
    assert rows(process(server, data=given, tagger=""))[0][2:8:5] == ["go", "dep"]
    assert rows(process(server, data=given, parser=""))[0][2:8:5] == ["x", "root"]


@pytest.mark.parametrize(
    ("fields", "result"),
    [
        ({"data": " " + TEXT, "tokenizer": "", "output": "plaintext"}, " " + TEXT),
        ({"data": "A. B\r\nGo", "tokenizer": "presegmented", "output": "horizontal"}, "A. B\nGo\n"),
        (
            {"data": "Hi.\n\nGo!", "tokenizer": "", "output": "horizontal=paragraphs"},
            "Hi .\n\nGo !\n",
        ),
        (
            {"data": "a\u00a0b  c\n\nd", "input": "horizontal", "output": "vertical"},
            "a b\nc\n\nd\n\n",
        ),
        (
            {"data": "a b\tX\r\nc\r\n\r\nd", "input": "vertical", "output": "horizontal"},
            "a\u00a0b c\nd\n",
        ),
        ({"data": "", "tokenizer": ""}, ""),
    ],
)
def test_formats(server, fields, result):
    assert process(server, **fields) == result


def test_the_tokenizers_options(server):
    tokens = rows(process(server, data=TEXT, tokenizer="normalized_spaces;ranges"))
    spans = [(row[1], row[9].partition("TokenRange=")[2]) for row in tokens if row[9] != "_"]
    assert all(TEXT[slice(*map(int, span.split(":")))] == form for form, span in spans)
    assert len(spans) > 10 and not any("Spaces" in row[9] for row in tokens)


@pytest.mark.parametrize(
    ("name", "used"),
    [
        *((name, "en") for name in ("", "en", "eng", "english", "english-ewt-ud-2.15-241121")),
        *((name, "multi-sv") for name in ("sv", "swe", "swedish-talbanken", "sv_one", "multi-sv")),
        ("en-f", "en-fast"),
        ("mult", "multi"),
        *((name, None) for name in ("mu", "de", "en-large", "multi-de", "english/../en")),
    ],
)
def test_a_model_is_found_by_its_name_a_prefix_or_a_language(server, name, used):
    response = server.post("/process", data={"data": "", "model": name})
    assert ok(response)["model"] == used if used else response.status_code == 400


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        (b"tokenizer", "'data' is missing"),
        (b"data=a&tokenizer=joint_with_parsing", "'joint_with_parsing'"),
        (b"data=&parser=beam_search=5", "'beam_search'"),
        (b"data=&output=matxin", "'matxin'"),
        (b"data=&output=conllu=v1", "'v1'"),
        (b"data=&input=generic_tokenizer", "'generic_tokenizer'"),
        (b"data=&taggr", "'taggr'; did you mean 'tagger'"),
        (b"data=caf%E9&tokenizer", "byte 4 is not valid UTF-8"),
        (b"data=Just+prose.", "input:1:"),
    ],
)
def test_process_refuses_by_name_in_plain_text(server, form, cause):
    response = server.post("/process", content=form)
    assert response.status_code == 400 and cause in response.text
    assert response.headers["content-type"].startswith("text/plain")


# Batches and turns


def together(parser, texts, short=True, options=ParseOptions(max_words=30)):  # noqa: B008
    async def run():
        batcher = batching.Batcher()
        inputs = (parsing.text_input(text, "text") for text in texts)
        works = (parsing.parse(parser, each, options, write, 10**6) for each in inputs)
        futures = [batcher.submit(work, short) for work in works]
        return await asyncio.gather(*futures, return_exceptions=True)

    def write(_, tree):
        return tree.to_conllu()

    return [
        str(each) if isinstance(each, Exception) else (each.trees, each.warnings)
        for each in asyncio.run(run())
    ]


def test_requests_in_a_batch_get_what_they_get_alone(en, two, sample, monkeypatch):
    batches, trees = [], Chain.trees
    monkeypatch.setattr(Chain, "trees", lambda *all: batches.append(len(all[1])) or trees(*all))
    texts = [each.text for each in sample[:6]] + [GERMAN, "and so " * 20, "Zoe\u0308 left.", ""]
    found = together(en, texts)
    assert len(batches) == 1 and batches[0] >= 10
    assert found == [together(en, [text])[0] for text in texts]
    assert [list(each[1]) for each in found[:7]] == [[]] * 6 + [["LanguageWarning"]]
    assert "limit of 30" in found[7] and list(found[8][1]) == ["NormalizationWarning"]

    parser, texts = arcwise.load(two), [sample[0].text, mirrored(sample[1]).text, sample[2].text]
    for text, (written, warnings) in zip(texts, together(parser, texts), strict=True):
        assert "".join(written) == conllu(parser(text, on_warning=(alone := []).append))
        assert len(warnings) == len(alone)


def test_an_error_or_a_warning_in_a_batch_reaches_only_its_own_request():
    def inverses(numbers, on_warning):
        if min(numbers) < 0:
            on_warning("negative")
        return [1 / number for number in numbers]

    def work(number):
        warnings = []
        return (yield batching.Call(inverses, (), [number], [1], warnings.append)), warnings

    async def run(numbers):
        batcher = batching.Batcher()
        futures = [batcher.submit(work(number), True) for number in numbers]
        return await asyncio.gather(*futures, return_exceptions=True)

    assert asyncio.run(run([2, -1])) == [([0.5], []), ([-1], ["negative"])]
    failed, other = asyncio.run(run([0, 2]))
    assert isinstance(failed, ZeroDivisionError) and other == ([0.5], [])


def test_a_long_request_lets_others_pass_and_stops_when_it_is_cancelled(monkeypatch):
    monkeypatch.setattr(batching, "TURN", 0.002)
    seen = []

    def slowly(items, _):
        time.sleep(0.002 * len(items))
        return seen.extend(items) or items

    def work(items):
        return (yield batching.Call(slowly, (), items, [50] * len(items), print))

    async def run():
        batcher = batching.Batcher()
        long = batcher.submit(work(list(range(1000))), False)
        while not seen:
            await asyncio.sleep(0.001)
        assert await batcher.submit(work(["short"]), True) == ["short"] and not long.done()
        long.cancel()
        assert await batcher.submit(work([-1, -2, -3]), False) == [-1, -2, -3]

    asyncio.run(run())
    assert seen[-3:] == [-1, -2, -3] and len(seen) < 1000


# Limits


@pytest.mark.parametrize("in_chunks", [False, True])
def test_a_large_body_is_refused_before_its_end(server, in_chunks):
    size = (4 << 20) + 1
    framing = "Transfer-Encoding: chunked" if in_chunks else f"Content-Length: {size}"
    with socket.create_connection((HOST, server.port), 60) as connection:
        connection.sendall(f"POST /process HTTP/1.1\r\nHost: {HOST}\r\n{framing}\r\n\r\n".encode())
        connection.sendall(b"%x\r\n%b\r\n" % (size, b"a" * size) if in_chunks else b"data=")
        (response := http.client.HTTPResponse(connection)).begin()
        assert response.status == 413 and b"4 MB" in response.read()


def test_a_client_that_sends_it_all_sees_the_refusal(server):
    assert "4 MB" in server.post("/parse", json={"text": "a" * 9_000_000}).json()["error"]
    assert process(server, data=" " * 1_100_000, input="horizontal") == ""


def test_an_answer_has_a_limit(server, monkeypatch):
    monkeypatch.setattr(api, "MAX_ANSWER", 3000)
    monkeypatch.setattr(page, "ROOM", 3000)
    assert server.post("/parse", json={"text": "Dogs bark. " * 9}).status_code == 413
    answer = ok(server.post("/page/parse", json={"text": "Dogs bark. " * 9}))
    assert f"first {len(answer['sentences'])} sentences" in answer["warnings"][0]["message"]


def test_while_a_model_loads_health_says_so_and_a_full_queue_answers_503(en, monkeypatch):
    may_go_on, attempts = threading.Event(), []

    def load(source):
        logging.getLogger("arcwise").warning("fetching the encoder: 5 MB")
        assert may_go_on.wait(60)
        if not attempts.append(source) and len(attempts) == 1:
            raise ArcwiseError("no network")
        return en

    monkeypatch.setattr(Parser, "load", load)
    with served(Catalogue(["en"], {}, 300), queue=1) as server, ThreadPoolExecutor() as pool:

        def state():
            return ok(server.get("/health"))["models"]["en"]

        assert state()["state"] == "unloaded"
        first = pool.submit(server.post, "/parse", json={"text": "Go."})
        wait_until(lambda: state()["state"] == "downloading")
        assert state()["note"] == "fetching the encoder: 5 MB"
        refused = server.post("/process", data={"data": ""})
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
        may_go_on.set()
        assert first.result().json() == {"error": "the server cannot load en: no network"}
        assert state()["state"] == "failed"
        assert ok(server.post("/parse", json={"text": "Go."})) and state()["state"] == "ready"


def test_other_origins_need_the_flag(server, catalogue):
    def status(server, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        return server.get("/models", headers=headers).status_code

    friend = "https://friend.test"
    assert status(server, origin=server.url) == status(server, host="localhost:1") == 200
    assert status(server, sec_fetch_site="cross-site", sec_fetch_dest="document") == 200
    assert status(server, sec_fetch_site="cross-site", sec_fetch_dest="image") == 403
    assert {status(server, origin=each) for each in (friend, "null", f"http://{HOST}:1")} == {403}
    assert status(server, host="other.test", origin="http://other.test") == 403
    with served(catalogue, [friend]) as shared:
        response = shared.post("/parse", json={"text": ""}, headers={"origin": friend})
        assert ok(response) and response.headers["access-control-allow-origin"] == friend
        assert (status(shared, host="friend.test"), status(shared, origin="null")) == (200, 403)


def test_a_fault_is_logged_without_the_users_text(server, monkeypatch, caplog):
    monkeypatch.setattr(api, "record", lambda tree: {}[tree.text])
    response = server.post("/parse", json={"text": "confidential"})
    assert response.status_code == 500 and "error" in response.json()
    wait_until(lambda: "KeyError" in caplog.text)
    assert "confidential" not in caplog.text


def test_sigterm_finishes_the_request_under_way():
    command = [*ARCWISE, "serve", "--port", "0", "-m", "en-fast"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as child:
        try:
            opening, _, port = child.stdout.readline().rpartition(":")
            assert opening == f"Serving en-fast at http://{HOST}"
            with socket.create_connection((HOST, int(port.strip("/\n"))), 60) as connection:
                head = "POST /process?tokenizer&parser&model=en HTTP/1.1\r\nHost: localhost\r\n"
                connection.sendall(
                    f"{head}Content-Length: 11\r\nExpect: 100-continue\r\n\r\n".encode()
                )
                assert b"100" in connection.recv(100)
                child.send_signal(signal.SIGTERM)
                time.sleep(0.2)  # uvicorn looks for signals ten times a second
                connection.sendall(b"data=secret")
                (response := http.client.HTTPResponse(connection)).begin()
                assert rows(json.load(response)["result"])[0][1::6] == ["secret", "root"]
            assert child.communicate(timeout=60) == ("", "") and child.returncode == 0
        finally:
            child.kill()


def test_the_command_explains_a_bad_start(cli, server):
    assert "already in use" in cli("serve", "--port", server.port, status=2).err
    assert "No such file" in cli("serve", "--port", 0, "-m", "absent.arcwise", status=2).err
    assert "named en too" in cli("serve", "--port", 0, "-m", "en", "en", status=2).err
    assert "https://example.org" in cli("serve", "--allow-origin", "example.org", status=2).err


# The page


def test_the_steps_build_the_tree_that_is_shown(server):
    answer = ok(server.post("/page/parse", json={"text": "What did Maria's dog eat in the park?"}))
    (sentence,) = answer["sentences"]
    asked = {"conllu": [sentence["conllu"]], "model": "en"}
    steps = ok(server.post("/page/steps", json=asked))["steps"]
    arcs = {step["arc"]["word"]: step["arc"] for step in steps if step["arc"]}
    for word in sentence["words"]:
        if "↑" not in (arc := arcs[word["id"]])["label"]:
            assert (arc["head"], arc["label"]) == (word["head"], word["label"])
    for step in steps[:-1]:
        shares = [choice.get("probability", 0) for choice in step["choices"]]
        assert (
            sum(shares) == pytest.approx(1) and step["choices"][shares.index(max(shares))]["taken"]
        )


def test_a_search_has_a_time_limit(server, en, monkeypatch):
    asked = {"conllu": [conllu(en(TEXT))], "request": "pattern { X -> Y }"}
    assert ok(server.post("/page/search", json=asked))["hits"] == sum(map(len, en(TEXT)))
    monkeypatch.setattr(page, "SEARCH_SECONDS", -1)
    response = server.post("/page/search", json=asked)
    assert response.status_code == 400 and "time" in response.json()["error"]


def test_a_file_is_read_as_the_command_line_reads_it(server):
    def read(name, data):
        return server.post("/page/read", params={"name": name}, content=data).json()

    assert read("a.txt", "Zoë".encode("utf-16"))["text"] == "Zoë"
    assert read("../a.csv.gz", gzip.compress(b"id,text\n1,One\n2,Two\n"))["text"] == "One\n\nTwo"
    assert read("a.html", b"<p>One<script>two</script>")["text"].strip() == "One"
    assert read("old.txt", b"caf\xe9 au lait")["error"].startswith("old.txt:1: byte 0xe9")
    assert "over 4 MB" in read("a.html.gz", gzip.compress(b"a" * 5_000_000))["error"]


def test_the_page_in_a_browser(server, tmp_path):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    from playwright.sync_api import expect, sync_playwright

    flags = ["gpu", "quic", "background-networking", "component-update", "sync"]
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=[f"--disable-{flag}" for flag in flags]
        )
        tab, faults, fetched = browser.new_page(viewport={"width": 360, "height": 700}), [], []
        for event in ("pageerror", "dialog"):
            tab.on(event, lambda fault: faults.append(fault))
        tab.on("request", lambda request: fetched.append(request.url))
        tab.goto(server.url)
        tab.wait_for_selector("#examples button")
        tab.keyboard.insert_text(f"Dogs chase cats.\n\n=1+1 {MARKUP}")
        tab.keyboard.press("Control+Enter")
        expect(tab.locator("h2").first).to_have_text("Dogs chase cats.")
        assert MARKUP in " ".join(tab.locator("h2").all_inner_texts())
        assert tab.evaluate("document.documentElement.scrollWidth") <= 360

        tab.locator(".word").first.focus()
        tab.keyboard.press("End")
        tab.keyboard.press("ArrowLeft")
        expect(tab.locator("#tip")).to_contain_text("LemmacatUPOSNOUN")
        tab.locator("[value=table]").first.press("Enter")
        expect(tab.locator("tbody tr").first).to_contain_text("Number=Plur2nsubj")
        tab.locator("[value=steps]").first.press("Enter")
        tab.get_by_role("slider").press("End")
        expect(tab.locator(".story")).to_contain_text("complete")
        expect(tab.locator(".unbuilt")).to_have_count(0)
        tab.get_by_role("slider").press("Home")
        expect(tab.locator(".buffer bdi")).to_contain_text(["Dogs", "chase", "cats", "."])

        with tab.expect_download() as download:
            tab.locator("[value=csv]").press("Enter")
        table = list(csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig"))))
        assert [table[2][key] for key in ("form", "head", "start")] == ["cats", "2", "11"]
        assert not any(row["form"].startswith("=1") for row in table)

        tab.fill("#request", "pattern { V [lemma=chase]; V -[obj]-> O }")
        tab.press("#request", "Enter")
        expect(tab.locator(".word.marked")).to_contain_text(["chaseVERBV", "catsNOUNO"])
        tab.fill("#request", "")
        tab.fill("#text", "Dogs run and bark.")
        tab.click("#parse")
        expect(tab.locator("h2").first).to_have_text("Dogs run and bark.")
        tab.check("#enhanced")
        expect(tab.locator(".label.enhanced")).to_contain_text(["nsubj"])
        tab.select_option("#language", "he")
        expect(tab.locator("#model")).to_have_value("multi")
        (file := tmp_path / "a.txt").write_text("הכלב רדף אחרי החתול", "utf-8")
        tab.set_input_files("#file", file)
        expect(tab.locator("h2").first).to_have_attribute("dir", "rtl")
        first, second = (tab.locator(".word").nth(k).bounding_box()["x"] for k in (0, 1))
        assert first > second and not tab.locator("main img, main script").count()
        assert not faults and all(
            url.removeprefix("blob:").startswith(server.url) for url in fetched
        )
