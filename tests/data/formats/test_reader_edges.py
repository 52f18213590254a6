"""Cases at the very edge of each rule of the readers, where a small slip would go unnoticed."""

import json
import random

import pytest
import regex
from helpers import conll

from arcwise.data import read_conllu
from arcwise.data.formats.chunks import Chunk, read_chunks
from arcwise.data.formats.conll import scan
from arcwise.data.formats.detection import looks_like_treebank, opened
from arcwise.data.formats.files import atomic_writer, byte_blocks, read_text, write_text
from arcwise.data.formats.json_lines import holds_trees
from arcwise.data.formats.markup import html
from arcwise.data.formats.passages import CLUSTER
from arcwise.data.formats.rows import MAX_CELL, ReadOptions, Row, Table, row_chunks
from arcwise.parser import ArcwiseError


@pytest.fixture
def saved(tmp_path):
    def save(data, name="in"):
        (path := tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return path

    return save


def texts(path, wanted="auto", encoding=None, **options):
    return [chunk.text for chunk in opened(path, wanted, encoding, ReadOptions(**options))[1]]


def scanned(text):
    return list(scan(Chunk(text, "in", 1), lambda message: None))


def lines_with(ids):
    return conll(*(f"{each} w X _ _" for each in ids.split()))


@pytest.mark.parametrize("ids", ["2-3 1 2 3", "1 2-1 2", "1-2 1 2-3 2 3", "1-3 1 2-3 2 3"])
def test_a_range_that_is_early_reversed_or_overlapping_is_refused(ids):
    (bad,) = scanned(lines_with(ids))
    assert "is reversed, overlaps another" in str(bad.error)


def test_ranges_may_touch_and_may_hold_one_word():
    (sentence,) = scanned(lines_with("1-2 1 2 3-4 3 4 5-5 5"))
    assert [list(words) for _, words in sentence.tokens()] == [[1, 2], [3, 4], [5]]


def test_a_sentence_knows_its_first_line_and_a_bad_one_its_own_lines_and_first_error():
    broken = lines_with("1-2 1") + "oops\n"
    first, bad = scanned(conll("# a", "# b", "1 w X 0 root", "") + broken)
    assert (first.line, first.line_of(1)) == (1, 3)
    assert bad.text == broken + "\n" and str(bad.error).startswith("in:7: expected 10")


def test_a_second_word_1_starts_a_sentence_unless_it_hangs_on_the_first():
    assert [len(each) for each in scanned(conll("1 a X 0 root", "1 b X 0 root"))] == [1, 1]
    assert "occurs twice" in str(scanned(conll("1 a X 0 root", "1 b X 1 dep"))[0].error)


def test_only_a_quoted_comment_is_a_comment():
    assert "in:1: " in str(scanned('"no comment"\n' + lines_with("1"))[0].error)


def test_other_columns_keep_their_comments_and_may_be_declared_again(saved):
    part = "# global.columns = FORM NER\n# a\tb\tc\nDogs\tB\n\n"
    assert [each.forms for each in read_conllu(saved(part))] == [["Dogs"]]
    assert len(list(read_chunks(saved(part * 3), size=10))) == 3


def test_a_byte_order_mark_or_the_users_word_outranks_a_guess(saved):
    assert read_text(saved("a\u0100\u0200\u0300".encode("utf-16-le")), "utf-16-le")[0] == "a"
    page = "<meta charset=cp1252><p>Да".encode("cp1251")
    assert texts(saved(page, "a.html"), encoding="cp1251") == ["Да\n"]


def test_why_a_file_cannot_be_read(saved, tmp_path):
    with pytest.raises(ArcwiseError, match="absent: No such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(ArcwiseError, match="a PDF file"):
        texts(saved(b"%PDF-1.4\n\xe2"), "text")


def test_standard_input_has_no_size_even_beside_a_file_named_dash(saved, monkeypatch):
    monkeypatch.chdir(saved("other", "-").parent)
    with open(saved("piped")) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        assert list(byte_blocks("-", lambda share: pytest.fail("no size"))) == [b"piped"]


def test_spaces_and_code_between_inline_elements():
    page = "<p><b>One</b> <i>two</i> <code>three</code></p>"
    assert html.prose(page, "in") == "One two three\n"


@pytest.mark.parametrize(
    ("text", "is_treebank"),
    [
        ("Name\tand then some words\n", False),
        ("Dogs\tNOUN\n", True),
        ("1 Dogs _ NOUN\n", True),
        ("1 is _\n", False),
        ("1 in 10 US homes has no car\n", False),
        ("# one\n# two\n# three\nDogs\tNOUN\n", True),
        ("# source = web\n", True),
    ],
)
def test_what_passes_for_a_treebank(text, is_treebank):
    assert looks_like_treebank(text) == is_treebank


def test_the_name_and_the_flags_decide_where_the_content_cannot(saved):
    assert opened(saved("Dogs bark.", "a.conllu"), "auto", None)[0] == "conllu"
    assert texts(saved("")) == []
    assert texts(saved("text\nDogs bark.\n")) == ["text\nDogs bark.\n"]
    assert texts(saved("body\n Dogs bark.\n", "a.txt"), text_column="body") == [" Dogs bark."]


def test_a_table_is_recognised_by_one_row_that_is_longer_than_the_sample(saved):
    cell = "word " * 20_000
    assert texts(saved(f"id,text\n1,{cell}\n")) == [cell]


def test_a_number_is_a_text_and_a_cell_may_reach_the_limit():
    cells = 42, "a" * MAX_CELL, "a" * (MAX_CELL + 1)
    rows = [Row(line, {"text": cell}) for line, cell in enumerate(cells, 1)]
    chunks = row_chunks(Table("in", ["text"], rows), ReadOptions())
    assert next(chunks).text == "42" and len(next(chunks).text) == MAX_CELL
    with pytest.raises(ArcwiseError, match="in:3: the cell is longer"):
        next(chunks)


def test_only_our_own_records_hold_trees_and_only_on_request(saved):
    assert not holds_trees(json.dumps({"document": "a", "text": "Go."}))
    assert texts(saved(json.dumps({"document": "a", "text": "Go.", "words": []}))) == ["Go."]


def test_a_later_run_removes_what_a_killed_one_left_and_nothing_else(tmp_path):
    names = [".out.csv.0123abcd.tmp", ".out.csv.mine.tmp", ".other.csv.0123abcd.tmp"]
    for name in names:
        (tmp_path / name).write_text("half")
    with atomic_writer(tmp_path / "out.csv") as still_running:
        write_text(tmp_path / "out.csv", "first")
        still_running.write(b"second")
    assert {path.name for path in tmp_path.iterdir()} == {"out.csv", *names[1:]}
    assert (tmp_path / "out.csv").read_text() == "second"


def test_the_quick_pattern_for_flags_finds_unicodes_own_clusters():
    generator = random.Random(0)
    for _ in range(300):
        text = "".join(generator.choices("🇩🇪🇫🇷🇮a\u0301\u200d\u0600👩", k=12))
        assert regex.findall(CLUSTER, text) == regex.findall(r"\X", text)
