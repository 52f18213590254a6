"""A table holds what `scan` reads, or else it is not made."""

import random

import pytest
from helpers import CLEAN, SAMPLE_TEST, real

from arcwise.data.formats.byte_columns import ByteColumns
from arcwise.data.formats.chunks import Chunk, read_chunks
from arcwise.data.formats.conll import scan
from arcwise.data.sentences.columns import SentenceColumns
from arcwise.data.sentences.dialects import NAMES
from arcwise.data.sentences.sentence import Sentence

DAMAGE = [
    "",
    "\t",
    " ",
    "\n",
    "\n\n",
    "#",
    "0",
    "1",
    "-",
    ".",
    '""""',
    "é",
    "\x1a",
    "\x01",
    "\u2028",
]


def agrees(chunk):
    """Whether the chunk is a table. If so, it must be just what `scan` gives."""
    if not (table := ByteColumns.of(chunk)):
        return False
    sentences = list(scan(chunk, pytest.fail))
    assert all(isinstance(each, Sentence) and len(each) for each in sentences)
    theirs = SentenceColumns(sentences)
    assert table.lengths.tolist() == theirs.lengths.tolist()
    assert table.spans("FEATS") == theirs.spans("FEATS")
    assert all(table.column(name) == theirs.column(name) for name in NAMES[1:])
    last, expected = table.sentence(len(sentences) - 1), sentences[-1]
    assert (last.cells, last.extras, last.line) == (expected.cells, expected.extras, expected.line)
    for columns in (table, theirs):
        for name in ("MISC", "HEAD", "DEPREL", "LEMMA"):
            columns.put(name, [name[: k % 5] + "ő" for k in range(table.lengths.sum())])
    assert table.to_bytes().decode() == "".join(each.to_conllu() for each in sentences)
    return True


def test_damaged_text_is_read_alike_or_left_to_scan():
    rng, text = random.Random(1), CLEAN + SAMPLE_TEST.read_text()[:300].rpartition("\n")[0]
    assert agrees(Chunk(text, "file", 7))
    tables = 0
    for _ in range(3000):
        place = rng.randrange(len(text) + 1)
        damaged = text[:place] + rng.choice(DAMAGE) + text[place + rng.choice([0, 1, 1, 2, 30]) :]
        tables += agrees(Chunk(damaged, "file", 7))
    assert 500 < tables < 2500


@pytest.mark.parametrize("text", ["\n", "\n\n", "# only\n\n", "1", "1-2" + "\t_" * 9])
def test_text_without_words_is_no_table(text):
    assert ByteColumns.of(Chunk(text, "file", 1)) is None


def test_real_files():
    for name in ("en_ewt", "it_partut", "vi_vtb"):
        assert agrees(next(read_chunks(real(f"treebanks/{name}-ud-dev.conllu"), size=200_000)))
    for path in real("formats/ud-validator").glob("*/*.conllu"):
        agrees(Chunk(path.read_text(), str(path), 1))
