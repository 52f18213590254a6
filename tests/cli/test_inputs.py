"""Prose, folders and JSON Lines on the command line."""

import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import SAMPLE_TEST, conll, real

from arcwise.data import read_conllu
from arcwise.data.formats.detection import looks_like_treebank

ROWS = conll("1 Dogs NOUN 2 nsubj", "2 bark VERB 0 root")


@pytest.mark.parametrize(
    "text",
    [
        "Go",
        "#winning at last",
        "1 in 10 of us ran 5 km on 3 days in May.",
        "1. Open the box.\n2. Plug it in.\n",
        "1\tOpen the box.\n2\tPlug it in.\n",
        "# A heading\n\nSome text.\n",
        "1,000 people, 20 dogs, 3 cats, a hen, a cow, a pig, a ram, a fox, a bee came.",
        "\tIndented, as in a book.\n\tAnd again.\n",
        "Sales rose.\nThey fell.\nSee the table.\n2020\t5\t6\n",
    ],
)
def test_prose_is_recognised(text):
    assert not looks_like_treebank(text)


@pytest.mark.parametrize(
    "text",
    [
        *(ROWS.replace("\t", other) for other in (" ", "   ", ",", ";", '"\t"')),
        "1\tDogs\n2\tbark\n",
        "1\tDogs\tdog\tNOUN\n",
        "Dogs\tNOUN\t2\nbark\tVERB\t0\n",
        "An export, with a title.\nAnd a second line.\nAnd a third.\n" + ROWS,
        "# sent_id = 1\nDogs bark.\n",
        "\t".join("ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC".split()) + "\n" + ROWS,
    ],
    ids=range(11),
)
def test_a_damaged_treebank_is_refused_with_its_line(cli, text):
    assert re.match(r"arcwise: error: <stdin>:\d: ", cli("parse", stdin=text, status=2).err)


def test_the_validators_broken_files_are_never_taken_for_prose():
    for path in real("formats/ud-validator").glob("*/*.conllu"):
        assert looks_like_treebank(path.read_text()), path


@pytest.fixture
def texts(tmp_path):
    (folder := tmp_path / "texts" / "deep").mkdir(parents=True)
    (folder / "b c.txt.gz").write_bytes(gzip.compress(b"The cat slept.\r\n\r\nIt didn't snore."))
    files = {
        "a.txt": "The dog barked. We left.\n",
        "empty.txt": "",
        ".hidden": "No.",
        "x.png": "\0",
    }
    for name, text in files.items():
        (folder.parent / name).write_text(text)
    return folder.parent


def test_a_folder_into_one_valid_file(cli, texts, tmp_path):
    assert "x.png" in cli("parse", texts, "--offsets", "-o", out := tmp_path / "all.conllu").err
    sentences = list(read_conllu(out))
    assert [each.comment("sent_id") for each in sentences] == ["1-1", "1-2", "2-1", "2-2"]
    names = [each.comment("newdoc id") for each in sentences]
    assert names == [str(texts / "a.txt"), None, str(texts / "deep/b c.txt.gz"), None]
    assert "didn't\t" + "_\t" * 7 + "TokenRange=19:25\n" in out.read_text()
    validator = [Path(sys.executable).with_name("udvalidate"), "--lang", "en", "--level", "2", out]
    assert (run := subprocess.run(validator, capture_output=True, text=True)).returncode == 0, (
        run.stderr
    )


def test_a_folder_into_a_new_folder_even_inside_it(cli, texts):
    for _ in range(2):
        cli("parse", texts, "-o", f"{texts}/new/")
    written = {str(path.relative_to(texts / "new")) for path in texts.glob("new/**/*.*")}
    assert written == {"a.conllu", "empty.conllu", "deep/b c.conllu.gz"}
    assert len(list(read_conllu(texts / "new/deep/b c.conllu.gz"))) == 2
    cli("parse", texts / "a.txt", "--input-format", "text", "-o", texts / "new")
    assert (texts / "new/a.txt").exists()


def test_numbers_run_on_over_chunks_and_workers(cli, tmp_path, monkeypatch):
    (path := tmp_path / "long.txt").write_text("It rained. We left.\n\n" * 60)
    expected = cli("parse", path, "--offsets").out
    assert re.findall(r"sent_id = (\d+)", expected) == [str(k) for k in range(1, 121)]
    for name, size in {
        "data.formats.passages.CHUNK": 200,
        "data.formats.passages.PASSAGE": 50,
        "models.serving.jobs.SMALL": 1,
    }.items():
        monkeypatch.setattr(f"arcwise.{name}", size)
    assert cli("parse", path, "--offsets", "--threads", 2).out == expected


@pytest.mark.parametrize("name", ["out.jsonl", "out.json"])
def test_json_lines_by_the_name(cli, texts, tmp_path, name):
    cli("parse", texts / "a.txt", SAMPLE_TEST, "-o", tmp_path / name)
    first, second, *rest = map(json.loads, (tmp_path / name).read_text().splitlines())
    assert (second["id"], second["text"], len(rest)) == (
        "1-2",
        "We left.",
        len(list(read_conllu(SAMPLE_TEST))),
    )
    text = (texts / "a.txt").read_text()
    assert all(text[word["start"] : word["end"]] == word["form"] for word in first["words"])
    assert [word["head"] for word in first["words"]] == [2, 3, 0, 3]


def test_lines_and_tokens(cli):
    lines = cli(
        "parse", "--input-format", "lines", stdin="It rained. We left.\n\nno stop\nhere\n"
    ).out
    assert re.findall(r"sent_id = (.*)\n# text = (.*)", lines) == [
        ("1", "It rained. We left."),
        ("3", "no stop"),
        ("4", "here"),
    ]
    assert (
        "\t25\u00a0000\t" in cli("parse", "--input-format", "tokens", stdin="25\u00a0000 men").out
    )


def test_a_label_without_a_head_is_kept(cli):
    assert (
        "\t2\tmine\t"
        in cli("parse", "--keep-arcs", stdin=conll("1 We _ _ mine", "2 go _ 0 root")).out
    )


def test_eval_says_which_file_ends_early(cli, tmp_path):
    (short := tmp_path / "short").write_text(ROWS)
    (long := tmp_path / "long").write_text(f"{ROWS}\n{ROWS}")
    for files in ((short, long), (long, short)):
        assert f"{short}:2: the file ends early" in cli("eval", *files, status=2).err


def test_gold_is_drawn_against_other_tokens_and_sentences(cli, tmp_path):
    gold = conll(
        "1 a X 2 p", "2 bc X 0 root", "", "1 d X 2 right", "2 e X 0 root", "", "1 f X 0 root"
    )
    (path := tmp_path / "gold").write_text(gold)
    system = conll("1 a X 2 p", "2 b X 0 root", "3 c X 2 p", "4 d X 5 wrong", "5 e X 2 p")
    lines = cli("show", "--gold", path, stdin=system).out.splitlines()
    assert "split otherwise" in lines[1] and "gold: right of e (5)" in lines[3]


def test_gold_arcs_are_dashed_only_if_they_cross(cli, tmp_path):
    (gold := tmp_path / "gold").write_text(conll("1 a X 3 p", "2 b X 3 p", "3 c X 0 root"))
    system = conll("1 a X 2 p", "2 b X 3 p", "3 c X 0 root")
    assert "dasharray" not in cli("show", "--gold", gold, "--format", "svg", stdin=system).out
