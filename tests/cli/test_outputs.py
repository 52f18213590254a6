"""Tables and pictures as output, bad files in a folder, and what a terminal is shown."""

import io
import json
import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from helpers import SAMPLE_TEST, conll

from arcwise.cli import main
from arcwise.data import read_conllu

TABLE = 'id,text\nk1,"It rained. We left."\nk2,\n"=cmd()",Dogs bark.\n'


def test_ids_reach_conllu_and_json(cli):
    out = cli("parse", stdin=TABLE).out
    assert re.findall(r"newdoc id = (.*)", out) == ["k1", "=cmd()"]
    assert re.findall(r"sent_id = (.*)", out) == ["1", "2", "3"]
    lines = cli("parse", "--output-format", "jsonl", stdin="n,text\n5,Go.\n6,Stop.\n").out
    records = [json.loads(line) for line in lines.splitlines()]
    assert [(each["document"], each["words"][0]["start"]) for each in records] == [
        ("1", 0),
        ("2", 0),
    ]


def test_a_row_for_each_word(cli, tmp_path):
    for name in ("w.csv", "w.parquet", "w.tsv"):
        cli("parse", "-o", tmp_path / name, stdin=TABLE)
    sentences = list(read_conllu(tmp_path / "w.tsv"))
    sheet, parquet = pd.read_csv(tmp_path / "w.csv"), pd.read_parquet(tmp_path / "w.parquet")
    assert (tmp_path / "w.csv").read_bytes().startswith(b"\xef\xbb\xbfdocument,sentence,id,form,")
    for table in (sheet, parquet):
        assert list(table.sentence) == [1] * 3 + [2] * 3 + [1] * 3
        assert list(table.form) == [form for each in sentences for form in each.forms]
        assert list(table["head"]) == [head for each in sentences for head in each.heads]
    assert (sheet.document[8], parquet.document[8]) == ("'=cmd()", "=cmd()")


def test_no_cell_is_a_formula_and_trees_of_one_sentence_share_its_number(cli):
    forms = ["=1+1", "@a", "-2+3", "+x", "'=b", "'s"]
    text = conll("# sent_id = -x", *(f"{k} {form} X _ _" for k, form in enumerate(forms, 1)), "")
    out = cli("parse", "--output-format", "tsv", "--k-best", 2, stdin=text * 2).out
    table = pd.read_csv(io.StringIO(out), sep="\t")
    assert list(table.form[:6]) == ["'=1+1", "'@a", "'-2+3", "'+x", "''=b", "'s"]
    assert list(zip(table.sentence, table["rank"], strict=True))[::6] == [
        (1, 1),
        (1, 2),
        (2, 1),
        (2, 2),
    ]
    assert table.sent_id[0] == "'-x"


@pytest.mark.parametrize(
    ("command", "name", "remedy"),
    [
        ("parse", "x.xlsx", ".csv"),
        ("parse", "x.HTML", "arcwise show"),
        ("parse", "x.rtf.gz", ".conllu"),
        ("show", "x.png", ".svg"),
        ("show", "x.conllu", "arcwise parse"),
    ],
)
def test_a_name_that_promises_another_format_is_refused(cli, tmp_path, command, name, remedy):
    assert remedy in cli(command, SAMPLE_TEST, "-o", tmp_path / name, status=2).err
    assert not os.listdir(tmp_path)


def test_a_folder_of_mixed_files(cli, tmp_path):
    (folder := tmp_path / "in").mkdir()
    files = {
        "a.txt": b"Dogs bark.",
        "a.html": b"<p>Cats sleep.",
        "late.txt": b"Fine so far.\n\n" * 30_000 + b"\x93",
        "metadata.csv": b"file,year\na.txt,2001\n",
        "rows.jsonl": b'{"text": "Go."}\nbroken\n',
    }
    for name, content in files.items():
        (folder / name).write_bytes(content)
    err = cli("parse", folder, "-o", f"{tmp_path}/out/", "--skip-bad").err
    assert sorted(os.listdir(tmp_path / "out")) == ["a.html.conllu", "a.txt.conllu", "rows.conllu"]
    assert all(name in err for name in ("late.txt:60001", "metadata.csv", "rows.jsonl:2"))


def test_show_draws_the_trees_in_its_own_json_lines(cli):
    given = conll("# sent_id = s<1>", "1 a X 2 mine", "2 b X 0 root", "")
    records = cli("parse", "--keep-arcs", "--output-format", "jsonl", stdin=given * 2).out
    assert cli("show", stdin=records).out == cli("show", stdin=given * 2).out
    page = cli("show", "--format", "html", stdin=records).out
    assert re.findall(r' id="(.*?)"', page) == ["s&lt;1&gt;", "s&lt;1&gt;-2"]


def test_latex_prints_any_word(cli, tmp_path):
    forms = ["R&D", "\\input{x}", "50%", "$_#", "[a]", "^^41~", "--", "café", "猫"]
    rows = [f"{k} {form} X {k - 1} a&b_c" for k, form in enumerate(forms, 1)]
    (gold := tmp_path / "gold").write_text(conll(*rows[:-1], "9 猫 X 1 other"))
    cli("show", "--gold", gold, "-o", tmp_path / "tree.tex", stdin=conll(*rows))
    source = (tmp_path / "tree.tex").read_text()
    assert source.count("\\depedge") == 9 and "\\input" not in source
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("needs pdflatex with tikz-dependency, and pdftotext")
    for command in ("pdflatex -halt-on-error tree.tex", "pdftotext -layout tree.pdf"):
        subprocess.run(command.split(), cwd=tmp_path, check=True, stdin=subprocess.DEVNULL)
    printed = (tmp_path / "tree.txt").read_text().split()
    assert {*forms[:-1], "[U+732B]", "a&b_c", "other"} <= set(printed)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_hint_and_progress_and_needs_one_ctrl_d(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("arcwise.cli.progress.DELAY", 0)
    assert "words/s" not in cli("parse", "-o", tmp_path / "out", stdin="Go.").err

    class Screen(io.StringIO):
        def isatty(self):
            return True

    keyboard, terminal = os.openpty()
    with open(terminal) as stdin, open(keyboard, "wb", 0) as keys:
        keys.write(b"Dogs bark.\n\x04Not read.\n\x04\x04\x04")
        monkeypatch.setattr(sys, "stdin", stdin)
        monkeypatch.setattr(sys, "stderr", screen := Screen())
        assert main(["parse", "-o", str(tmp_path / "out")]) == 0
    assert [each.text for each in read_conllu(tmp_path / "out")] == ["Dogs bark."]
    assert main(["parse", str(SAMPLE_TEST), "-o", str(tmp_path / "out")]) == 0
    assert "Ctrl-D" in screen.getvalue()
    assert re.search(r"100%.* words/s, 00:00 left", screen.getvalue())


@pytest.mark.parametrize("kind", ["text", "lines", "conllu", "csv"])
def test_long_k_best_lists_are_made_in_parts_with_the_same_result(cli, monkeypatch, kind):
    prose = "It rained. We left.\n\nOne two three four five six.\nDogs bark.\n"
    given = {"conllu": SAMPLE_TEST.read_text(), "csv": f'text\n"{prose}"\n'}.get(kind, prose)
    flags = "--input-format", kind, "--k-best", 3, "--offsets", "--skip-bad", "--max-words", 6
    whole = cli("parse", *flags, stdin=given).out
    monkeypatch.setattr("arcwise.models.pipeline.runner.MAX_BEAM_WORDS", 12)
    assert cli("parse", *flags, stdin=given).out == whole
    monkeypatch.setattr("arcwise.models.serving.jobs.FEW_TREES", 1)
    monkeypatch.setattr("arcwise.models.serving.jobs.SMALL", 60)
    assert cli("parse", *flags, "--threads", 1, stdin=given).out == whole


def test_a_sentence_too_long_for_the_beam_is_refused(cli):
    given = conll(*(f"{k} a X _ _" for k in range(1, 202)), "")
    assert "for a beam of 1,000" in cli("parse", "--beam", 1000, stdin=given, status=2).err


def test_compare_counts_its_cells_on_a_terminal_only(monkeypatch, caplog, tmp_path):
    from arcwise.models.comparison import runners
    from arcwise.models.comparison.cells import Cell

    monkeypatch.setattr(runners, "run_cell", lambda *_: None)
    caplog.set_level("INFO", "arcwise")
    for on_terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda answer=on_terminal: answer)
        cells = {tmp_path / name: Cell(None, None, name) for name in "ab"}
        runners.run_cells(cells, None, 1, None, False)
    assert caplog.messages == ["a", "b", "cell 1 of 2: a", "cell 2 of 2: b"]
