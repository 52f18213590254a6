"""CSV, TSV, JSON Lines and Parquet as input: each row is a document."""

import csv
import gzip
import io
import json
import re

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
    "groups above the header.csv": "About,,Answer\n" + table(),
    "merged cells.tsv": "About\tAbout\tAnswer\n" + table("\t"),
    "a long header.csv": table(header=("id", "Why?\n" * 40_000, "text")),
    "a long header": table(header=("id", "m" * 200_000, "text")),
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
        ("a.csv", ",kind,body\nr,text,Hi.\ns,image,Ho.\n", "are '', 'kind', 'body'"),
        ("a.csv", "1,The soup was cold.\n2,Go.\n", "pass --no-header"),
        ("a.csv", b"id,text,Gr\xf6\xdfe\n1,Hi.,2\n", ":1: byte 0xf6"),
        ("a.csv", "text,Text\na,b\n", "several columns are named 'text'"),
        ("a.tsv", "id\tbody\n1\tHi there.\n", "'id', 'body'; .* --text-column"),
        ("a.csv", "id,text\n1,Hi.\n2,Yes, sir.\n", ":3: the row has 3 cells"),
        ("a.csv", 'id,text\n1,"a\nb"\n2,"Hi\n3,Ho\n', ":4: a quotation mark is not closed"),
        ("a.csv", 'id,text\n1,"' + "long\n" * (MAX_CELL // 4) + '"', ":2: the row is longer"),
        ("a.jsonl", '{"text": "a"}\n{"text": ["b"]}\n', ":2: the text column: expected a string"),
        ("a.jsonl", '{"text": "\\ud800"}\n', ":1: .* lone surrogate"),
        ("a.jsonl", '{"text": ' + "[" * 100_000, ":1: this line is not a JSON object"),
        ("a.json", '[{"text": "a"}]', "makes that of an array"),
    ],
    ids=range(13),
)
def test_what_is_refused(read, name, data, message):
    with pytest.raises(ArcwiseError, match=message):
        read(data, name)


BAD_ROWS = {
    "too many cells.csv": b"2,a,b",
    "a bad byte.csv": b"2,Caf\xe9",
    "a bad byte in a cell of two lines.csv": b'2,"Caf\xe9\n4,no row"',
    "zeros.csv": b"2," + bytes(60),
    "an open quote.csv": b'2,"Open',
    "a stray quote.csv": b'2,"One\nhe said "hi" to\nus, and left"',
    "a stray quote and a last line break.csv": b'2,"One "hi"\n"',
    "a long cell.csv": b'2,"' + b"4,no row\n" * 300 + b'"',
    "a line too long to hold.csv": b"2," + b"x" * 200_000,
    "a bad byte.tsv": b"2\t\xff",
    "a bad byte.jsonl": b'{"text": "\xe9"}',
    "a long field.jsonl": b'{"text": "Hi.", "image": "' + b"x" * 200_000 + b'"}',
    "cut.jsonl": b'{"text": "Hi',
    "no text.jsonl": b'{"text": {"a": 1}}',
}


@pytest.mark.parametrize("name", BAD_ROWS)
@pytest.mark.parametrize("before", [0, 1])
def test_one_bad_row_costs_one_row(tmp_path, monkeypatch, name, before):
    for limit, size in {"rows.MAX_CELL": 2000, "rows.MAX_HELD": 5000}.items():
        monkeypatch.setattr(f"arcwise.data.formats.{limit}", size)
    monkeypatch.setattr("arcwise.data.formats.tables.delimited.MAX_HELD", 5000)
    header, good = {
        "csv": (b"n,text\n", b"1,Fine.\n"),
        "tsv": (b"n\ttext\n", b"1\tFine.\n"),
        "jsonl": (b"", b'{"text": "Fine."}\n'),
    }[name.partition(".")[2]]
    (path := tmp_path / name).write_bytes(
        header + good * before + BAD_ROWS[name] + b"\n" + good * 700
    )
    errors = []
    chunks = list(opened(path, "auto", None, ReadOptions(on_bad_row=errors.append))[1])
    assert {chunk.text for chunk in chunks} == {"Fine."}
    assert [chunk.row for chunk in chunks] == [k + 1 for k in range(before + 701) if k != before]
    (error,) = errors
    assert f"{name}:{bool(header) + before + 1}: " in str(error)
    with pytest.raises(ArcwiseError, match=re.escape(str(error))):
        list(opened(path, "auto", None)[1])


def test_records_are_recognised_though_the_first_is_bad(read):
    assert read('{"text": "Cu\n{"text": "Go."}\n', "piped", on_bad_row=id) == [("", "Go.")]


def test_one_bad_cell_of_parquet_or_utf_16_costs_one_row(read):
    import pyarrow as pa
    import pyarrow.parquet as pq

    texts = pa.array([b"One.", b"Caf\xe9", b"Two."]).view(pa.string())
    pq.write_table(pa.table({"text": texts}), data := io.BytesIO())
    wide = "text\nOne.\n\ud83d\nTwo.\n".encode("utf-16", "surrogatepass")
    for content in (data.getvalue(), wide):
        errors = []
        assert read(content, on_bad_row=errors.append) == [("", "One."), ("", "Two.")]
        assert len(errors) == 1


@pytest.mark.parametrize(
    ("name", "delimiter"), [("a.csv", ","), ("a.csv", ";"), ("a.tsv", "\t"), ("piped", "\t")]
)
def test_a_table_without_a_header(read, name, delimiter):
    data = table(delimiter).partition("\n")[2]
    assert read(data, name, has_header=False, text_column="3", id_column="1") == ROWS
    with pytest.raises(ArcwiseError, match="the columns are '1', '2', '3'"):
        read(data, name, has_header=False, text_column="4")


def test_a_first_row_of_data_is_not_dropped_without_a_word(read):
    assert read("One.\nTwo.\n", has_header=False) == [("", "One."), ("", "Two.")]
    with pytest.warns(ArcwiseWarning, match="in.csv:1: this row is taken for the header"):
        read("1,One.\n2,Two.\n", text_column="One.")


def test_nested_records(read):
    import pandas as pd

    records = [{"meta": {"id": "a"}, "data": {"text": "Go.", "turns": [{"said": "Hi."}]}}]
    lines = json.dumps(records[0])
    for name, data in {"a.jsonl": lines, "a.parquet": pd.DataFrame(records).to_parquet()}.items():
        assert read(data, name, text_column="data.text", id_column="meta.id") == [("a", "Go.")]
        with pytest.raises(ArcwiseError, match="the columns are 'meta.id', 'data.text'"):
            read(data, name)
    assert read(lines, "a.jsonl", text_column="data.turns.0.said") == [("", "Hi.")]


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
