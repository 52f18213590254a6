import bz2
import gzip
import lzma
import random
import warnings

import pytest
from helpers import CLEAN, ODD, SAMPLE_TRAIN, conll, real

from arcwise.data import read_conllu, write_conllu
from arcwise.data.formats.chunks import read_chunks
from arcwise.data.formats.conll import sentences_of
from arcwise.data.formats.treebanks import read_treebank
from arcwise.parser import ArcwiseError, ArcwiseWarning


@pytest.fixture
def read(tmp_path):
    def read(data, encoding=None):
        (path := tmp_path / "in.conllu").write_bytes(
            data.encode() if isinstance(data, str) else data
        )
        return "".join(sentence.to_conllu() for sentence in read_conllu(path, encoding))

    return read


VARIANTS = {
    "clean": CLEAN,
    "mark": "\ufeff" + CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")
    },
    "cat of marked files": "\ufeff" + ODD + "\ufeff" + CLEAN[len(ODD) :],
    "no final blank line": CLEAN[:-1],
    "no final line end": CLEAN[:-2],
    "extra blank lines": "\n\n" + CLEAN.replace("\n\n", "\n\n\n \n"),
    "dos end of file": CLEAN + "\x1a",
    "spreadsheet": "".join(
        line + "\t" * (9 - line.count("\t")) + "\r\n" for line in CLEAN.split("\n")
    ).replace('\t"', '\t""""'),
    "trailing tabs": CLEAN.replace("_\n", "_\t\n"),
    "padded cells": CLEAN.replace("\tNOUN\t", "\t NOUN \t").replace("\t_\tX", "\t\tX"),
    "trailing spaces": CLEAN.replace("\t_\n", "\t_  \n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip twice over": gzip.compress(ODD.encode()) + gzip.compress(CLEAN[len(ODD) :].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz of utf-16": lzma.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_reads_as_the_clean_one(read, name):
    assert read(VARIANTS[name]) == CLEAN


@pytest.mark.parametrize("name", ["mark", "crlf", "utf-16", "gzip"])
def test_standard_input_too(cli, model, name):
    assert (
        cli("parse", "-m", model, stdin=VARIANTS[name]).out
        == cli("parse", "-m", model, stdin=CLEAN).out
    )


@pytest.mark.parametrize("name", ["crlf", "crcrlf", "utf-16", "cat of marked files"])
def test_a_block_may_end_anywhere(read, monkeypatch, name):
    for size in range(4, 12):
        monkeypatch.setattr("arcwise.data.formats.files.BLOCK", size)
        assert read(VARIANTS[name]) == CLEAN


def test_a_missing_blank_line_starts_a_sentence_with_a_warning(read):
    with pytest.warns(ArcwiseWarning, match=r"in.conllu:12: no blank line"):
        assert read(CLEAN.replace("\n\n", "\n")) == CLEAN


def test_a_legacy_encoding_names_the_flag(read):
    text = conll("1 a X 0 root", "", "1 café X 0 root", "")
    with pytest.raises(ArcwiseError, match=r"in.conllu:3: byte 0xe9 .* --encoding"):
        read(text.encode("cp1252"))
    assert read(text.encode("cp1252"), "cp1252") == text
    with pytest.raises(ArcwiseError, match="unknown encoding"):
        read(text, "rot13")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (conll("1 a X 0 root", "3 b X 1 dep"), ":2: expected word ID 2, found '3'"),
        (conll("1 a X 2 dep", "1 b X 0 root"), ":2: word ID '1' occurs twice"),
        (conll("# c", "1 a X 0 root") + "2\tb\n", ":3: expected 10 tab-separated columns, found 2"),
        (conll("1 a X 0 root").replace("\t", "  "), ":1: columns are separated by spaces"),
        (conll("1 a X 0 root").replace("\t", ";"), ":1: columns are separated by commas or semi"),
        (conll("1-3 ab _ _ _", "1 a X 0 root"), ":2: a multiword token reaches word 3"),
        (conll("1 a X 0 root", "2-Jan ab _ _ _"), ":2: expected word ID 2"),
        ("Dogs bark.\n", ":1: .* --input-format text"),
        (b"PK\x03\x04...", ": this is a zip archive"),
        (gzip.compress(CLEAN.encode())[:-20], ": the compressed data is damaged"),
        ("# c\n" + "x" * 1_100_000, ":2: the line is longer than the limit"),
        ("# a comment, and then\n\0", ":2: a zero byte"),
    ],
    ids=range(12),
)
def test_what_is_refused(read, data, message):
    with pytest.raises(ArcwiseError, match="in.conllu" + message):
        read(data)


@pytest.mark.parametrize(
    ("heads", "message"),
    [
        ("0 3 2", ":3: word 2 is its own ancestor"),
        ("0 1 9", ":4: HEAD '9'"),
        ("0 _ 1", ":3: HEAD is '_'"),
        ("0 -1 1", ":3: HEAD '-1'"),
    ],
)
def test_broken_heads_matter_in_gold_files_only(cli, model, tmp_path, heads, message):
    path = tmp_path / "gold.conllu"
    path.write_text(
        conll("# c", *(f"{k} w X {head} dep" for k, head in enumerate(heads.split(), 1)))
    )
    for command in (("eval", path, path), ("train", path, "-o", tmp_path / "m"), ("oracle", path)):
        assert f"gold.conllu{message}" in cli(*command, status=2).err
    assert cli("parse", path, "-m", model).out.count("\troot\t") == 1


def test_any_input_gives_sentences_or_our_own_error(read):
    rng, outcomes = random.Random(4), set()
    scraps = [
        b"\t",
        b"\n",
        b"\r",
        b"#",
        b"1",
        b"-",
        b".",
        b" ",
        b'"',
        b"\xff",
        b"\0",
        b"\xc2\xb2",
        b"1-2\t",
        b"\n\n",
        b"9" * 5000,
    ]
    for _ in range(1500):
        data = bytearray(
            rng.choice(
                [
                    CLEAN.encode(),
                    CLEAN.encode(),
                    VARIANTS["gzip"],
                    VARIANTS["utf-16"],
                    VARIANTS["bzip2"],
                ]
            )
        )
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 0, 1, 3, 40])] = rng.choice(
                [*scraps, b"", rng.randbytes(2)]
            )
        with warnings.catch_warnings(action="ignore"):
            try:
                text = read(bytes(data))
            except ArcwiseError as error:
                assert "in.conllu" in str(error)
                outcomes.add("refused")
            else:
                assert read(text) == text
                outcomes.add("read")
    assert outcomes == {"read", "refused"}


@pytest.mark.filterwarnings("ignore:.*no blank line")
@pytest.mark.parametrize("separator", ["\n\n", "\n"])
def test_chunks_keep_sentences_and_line_numbers(tmp_path, separator):
    (path := tmp_path / "in.conllu").write_text(SAMPLE_TRAIN.read_text().replace("\n\n", separator))
    chunks = list(read_chunks(path, size=300))
    found = [(s.line, s.to_conllu()) for chunk in chunks for s in sentences_of(chunk)]
    assert len(chunks) > 10
    assert found == [(s.line, s.to_conllu()) for s in read_conllu(path)]


@pytest.mark.parametrize(
    "name",
    [
        "treebanks/en_ewt-ud-dev.conllu",
        "treebanks/vi_vtb-ud-test.conllu",
        "formats/conllx/talbanken05_train.conll",
    ],
)
def test_real_files_are_copied_exactly(tmp_path, name):
    write_conllu(read_conllu(real(name)), tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes().rstrip() == real(name).read_bytes().rstrip()


UNCLEAR = """columns-format misplaced-empty-node empty-field extra-field id-starting-from-2
id-with-extra-0 invalid-line invalid-range invalid-range-format invalid-word-id
invalid-word-interval misindexed-empty-node misordered-multiword misplaced-range
misplaced-word-interval nan-id nonsequential-id out-of-bounds-range overlapping-multiword
overlapping-range overlapping-word-interval reversed-word-interval tanl-broken word-id-sequence
word-id-sequence-2"""


@pytest.mark.filterwarnings("ignore:.*no blank line")
def test_the_validators_files():
    refused = set()
    for path in real("formats/ud-validator").glob("*/*.conllu"):
        try:
            sentences = list(read_conllu(path))
        except ArcwiseError as error:
            assert str(error).split(":")[1].isdigit()
            refused.add(path.stem)
        else:
            lines = path.read_text(encoding="utf-8").split("\n")
            assert sum(map(len, sentences)) == sum(line.split("\t")[0].isdigit() for line in lines)
    assert refused == set(UNCLEAR.split())
    for name in ("invalid-head", "self-cycle-head"):
        with pytest.raises(ArcwiseError):
            read_treebank([real(f"formats/ud-validator/invalid-level2/{name}.conllu")])
