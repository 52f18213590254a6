"""CSV, TSV, JSON Lines and Parquet as input: each row is a document."""

import csv
import gzip
import io
import json

import pytest
from helpers import CLEAN, conll

from arcwise.data.formats.detection import opened
from arcwise.data.formats.rows import MAX_CELL, ReadOptions
from arcwise.parser import ArcwiseError, ArcwiseWarning

ROWS = [("k1", 'It rained; we said "no", and left.'), ("k2", ""), ("k3", "Café shut.\nWe slept.")]


def table(delimiter=",", header=("id", "mark", "text"), **options):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n", **options)
    writer.writerows([header, *((name, 4, cell) for name, cell in ROWS)])
    return text.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(data, name="in.csv", wanted="auto", **options):
        (path := tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        chunks = opened(path, wanted, None, ReadOptions(**options))[1]
        return [(chunk.document, chunk.text) for chunk in chunks]

    return read


RECORDS = "".join(json.dumps({"id": name, "Text": cell or None}) + "\n" for name, cell in ROWS)
SAVED = {
    "clean.csv": table(),
    "semicolons.csv": table(";"),
    "tabs.csv": table("\t"),
    "tabs.tsv": table("\t"),
    "all quoted.csv": table(quoting=csv.QUOTE_ALL),
    "mark.csv": "\ufeff" + table().replace("\n", "\r\n"),
    "unicode text.txt": table("\t").encode("utf-16"),
    "no name": table(),
    "title.csv": "Survey of May,,\nText,,\n,,\n" + table(),
    "separator line.csv": "sep=;\n" + table(";"),
    "empty rows.csv": "\n" + table().replace("\nk2", "\n\n,,\nk2") + ",,\n",
    "padded.csv": table(header=("ID", " Mark", " TEXT")).replace(",4,", ", 4, "),
    "packed.csv.gz": gzip.compress(table().encode()),
    "records.jsonl": RECORDS,
    "records": "\n" + RECORDS.replace(', "Text": null', ""),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_table_reads_as_the_clean_one(read, name):
    assert read(SAVED[name], name) == ROWS


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_parquet(read, pack):
    import pandas as pd

    data = pd.DataFrame({"id": [7.0, None], "text": ["We left.", None]}).to_parquet()
    assert read(pack(data), "any name") == [("7", "We left."), ("", "")]
    with pytest.raises(ArcwiseError, match="cannot read this as Parquet"):
        read(data[:-30], "cut.parquet")


def test_quotation_marks_in_plain_tsv_are_text(read):
    texts = ['"Go," she said.', '"Open', "plain", 'closed"', '"Never closed']
    data = "id\ttext\n" + "".join(f"r\t{text}\n" for text in texts)
    assert [text for _, text in read(data, "in.tsv")] == texts


def test_a_row_that_ends_early_is_empty_and_warns(read):
    with pytest.warns(ArcwiseWarning, match="in.csv:3: the row ends before the text column"):
        assert read(table().replace("4,\n", "4\n")) == ROWS


def test_one_column(read):
    assert read('text\nOne.\n""\n\nTwo.\n') == [("", "One."), ("", ""), ("", "Two.")]
    assert read("text\nOne, two.\nThree; four, five.\n")[0] == ("", "One, two.")


def test_the_flags_choose(read):
    assert read("key,body\nx,Hello.\n", text_column="Body", id_column="key") == [("x", "Hello.")]
    assert read("text,Text\na,b\n", text_column="Text") == [("", "b")]


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.csv", "id,kind,body\n1,text,Hi.\n", "are 'id', 'kind', 'body'; .* --text-column"),
        ("a.csv", "text,Text\na,b\n", "several columns are named 'text'"),
        ("a.tsv", "id\tbody\n1\tHi there.\n", "'id', 'body'; .* --text-column"),
        ("a.csv", "id,text\n1,Hi.\n2,Yes, sir.\n", ":3: the row has 3 cells"),
        ("a.csv", 'id,text\n1,"a\nb"\n2,"Hi\n3,Ho\n', ":4: a quotation mark is not closed"),
        ("a.csv", 'id,text\n1,"' + "long\n" * (MAX_CELL // 4), ":2: the row is longer"),
        ("a.jsonl", '{"text": "a"}\n{"text": ["b"]}\n', ":2: the text column: expected a string"),
        ("a.jsonl", '{"text": "\\ud800"}\n', ":1: .* lone surrogate"),
        ("a.jsonl", '{"text": ' + "[" * 100_000, ":1: this line is not a JSON object"),
        ("a.json", '[{"text": "a"}]', "makes that of an array"),
    ],
    ids=range(10),
)
def test_what_is_refused(read, name, data, message):
    with pytest.raises(ArcwiseError, match=message):
        read(data, name)


def test_a_bad_row_can_be_skipped(read):
    errors = []
    rows = read('id,text\n1,a,b\n2,"open\n3,fine\n', on_bad_row=errors.append)
    assert rows == [("3", "fine")] and len(errors) == 2


@pytest.mark.parametrize("text", [CLEAN, conll("1 text NOUN 0 root", ""), "# c\n" + CLEAN])
def test_a_treebank_named_tsv_is_a_treebank(tmp_path, text):
    (path := tmp_path / "in.tsv").write_text(text)
    assert opened(path, "auto", None)[0] == "conllu"


def test_a_table_with_many_columns_and_gaps_is_no_treebank(read):
    assert read("n\ttext" + "\tx" * 8 + "\n1\tHi." + "\t_" * 8 + "\n", "in.tsv") == [("", "Hi.")]


def test_prose_is_no_table_and_any_file_can_be_read_as_it_is(read):
    prose = "Pictures, text, and sound.\nOne, two, three.\n"
    assert read(prose, "in.txt") == [("", prose)]
    assert read(table(), wanted="text") == [("", table())]
