"""Our own tables of words, read back as treebanks."""

import csv
import io
import json

import pandas as pd
import pytest
from helpers import SAMPLE_TEST, TINY_FLAGS

from arcwise.cli import main
from arcwise.data import read_conllu
from arcwise.data.formats.tables.writing import as_text_cell, from_text_cell
from arcwise.parser import ArcwiseError, ArcwiseWarning

TEXTS = (
    'id,text\na,"We didn\'t, but ""Maria\'s"" café cost 1,000 - or -2. Go @home"\na,It rained.\n'
)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("words")).joinpath("in.csv").write_text(TEXTS)
    for name in ("w.conllu", "w.csv", "w.parquet", "w.jsonl"):
        assert main(["parse", str(folder / "in.csv"), "-q", "-o", str(folder / name)]) == 0
    return folder


def content(path):
    return [(s.text, s.tokens(), [s.column(k) for k in range(9)]) for s in read_conllu(path)]


def saved(table, **options):
    return table.to_csv(**{"index": False, **options}).encode()


ROUND_TRIPS = {
    "a German spreadsheet": lambda table: saved(table, sep=";", decimal=",", lineterminator="\r\n"),
    "Unicode text": lambda table: saved(table, sep="\t").decode().encode("utf-16"),
    "all quoted, with an index": lambda table: saved(table, quoting=csv.QUOTE_ALL, index=True),
    "a tag as typed": lambda table: saved(table).replace(b",PRON,", b",pron,", 1),
    "floats": lambda table: saved(table.astype({"id": float, "head": float})),
    "other columns": lambda table: saved(table.assign(text="Hm.").iloc[:, ::-1]),
    "a title": lambda table: b"Corrected,,\n\n" + saved(table.rename(columns=str.upper)) + b",,\n",
    "no apostrophes": lambda table: saved(table).replace(b",'-", b",-").replace(b",'@", b",@"),
}


@pytest.mark.parametrize("name", ["w.csv", "w.parquet", "w.jsonl"])
def test_each_output_reads_as_the_conllu_does(written, name):
    assert content(written / name) == content(written / "w.conllu")


@pytest.mark.parametrize("trip", ROUND_TRIPS)
def test_after_a_round_trip(written, tmp_path, trip):
    table = pd.read_csv(written / "w.csv", keep_default_na=False)
    (path := tmp_path / "again").write_bytes(ROUND_TRIPS[trip](table))
    assert content(path) == content(written / "w.conllu")


def test_what_a_spreadsheet_broke_is_named_with_its_line(written, tmp_path):
    table, path = pd.read_csv(written / "w.csv", keep_default_na=False), tmp_path / "w.csv"
    for broken, message in [
        (table.drop(index=2), "w.csv:2: the head|w.csv:4: expected the id 3"),
        (table.sort_values("id", kind="stable"), "w.csv:2: .*sorted by document"),
        (table.assign(head=table["head"].mask(table.index == 4, 99)), "w.csv:6: the head '99'"),
        (table.assign(form=table.form.mask(table.index == 1)), "w.csv:3: the form is empty"),
    ]:
        path.write_bytes(saved(broken))
        with pytest.raises(ArcwiseError, match=message):
            content(path)
    path.write_bytes(saved(table.replace("1,000", "1000")))
    with pytest.warns(ArcwiseWarning, match="'1000' is not as long as its offsets say"):
        content(path)


def test_the_commands_read_it(cli, tmp_path):
    cli("parse", SAMPLE_TEST, "--keep-arcs", "-o", words := tmp_path / "words.csv")
    assert json.loads(cli("eval", SAMPLE_TEST, words, "--json").out)["LAS"] == 100
    assert cli("show", words).out == cli("show", SAMPLE_TEST).out
    cli("train", words, *TINY_FLAGS, "--epochs", 1, "-o", model := tmp_path / "m.arcwise")
    again = pd.read_csv(io.StringIO(cli("parse", words, "-m", model, "--output-format", "csv").out))
    assert list(again.form) == list(pd.read_csv(words).form)


def test_only_a_lone_sign_needs_no_apostrophe_and_each_can_be_taken_off():
    plain, guarded = ["-", "+", "=", "@", "'s", "'", "a-b"], ["--", "-1", "=A1", " =A1", "'-", "\t"]
    assert [as_text_cell(cell) for cell in plain + guarded] == plain + [f"'{x}" for x in guarded]
    assert [from_text_cell(as_text_cell(cell)) for cell in plain + guarded] == plain + guarded
