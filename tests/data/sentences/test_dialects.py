"""CoNLL-U Plus, CoNLL-2009 and eight columns give the trees that CoNLL-U does."""

import json

import pytest
from helpers import SAMPLE_TEST, SAMPLE_TRAIN, TINY_FLAGS, conll, trees

from arcwise.data import read_conllu, write_conllu
from arcwise.data.sentences.dialects import NAMES
from arcwise.parser import ArcwiseError

LAYOUTS = {
    "ten others": "ID FORM LEMMA UPOS XPOS FEATS NER HEAD DEPREL MISC",
    "eleven": "ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC NER",
    "shuffled": "DEPREL NER FEATS FORM HEAD XPOS ID UPOS LEMMA",
    "no ids": "FORM LEMMA UPOS XPOS FEATS HEAD DEPREL",
    "eight": "ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL",
    "2009": "ID FORM LEMMA LEMMA UPOS UPOS FEATS FEATS HEAD NONE DEPREL NER NONE NONE NER",
}


def converted(text, name):
    names, lines = LAYOUTS[name].split(), []
    for line in text.split("\n"):
        if "\t" in line:
            cells = dict(zip(NAMES, line.split("\t"), strict=True), NONE="_")
            line = "\t".join(cells.get(each, f"B-{cells['ID']}") for each in names)
        lines.append(line)
    header = "" if name in ("eight", "2009") else f"# global.columns = {LAYOUTS[name]}\n"
    return header + "\n".join(lines)


@pytest.mark.parametrize("name", LAYOUTS)
def test_it_is_parsed_scored_and_trained_on_with_its_columns_kept(
    cli, model, tmp_path, name, monkeypatch
):
    (gold := tmp_path / "gold").write_text(converted(SAMPLE_TEST.read_text(), name))
    expected = converted(cli("parse", SAMPLE_TEST, "-m", model).out, name)
    assert cli("parse", gold, "-m", model).out == expected
    monkeypatch.setattr("arcwise.data.formats.chunks.CHUNK", 500)
    assert cli("parse", gold, "-m", model, "--threads", 1).out == expected

    assert json.loads(cli("eval", gold, SAMPLE_TEST, "--json").out)["LAS"] == 100
    write_conllu(list(read_conllu(gold))[2:], tmp_path / "part")
    assert trees(read_conllu(tmp_path / "part")) == trees(read_conllu(SAMPLE_TEST))[2:]
    assert gold.read_text().endswith((tmp_path / "part").read_text().partition("\n")[2])
    cli("train", gold, "-o", tmp_path / "m", *TINY_FLAGS, "--epochs", 1)


def test_missing_columns_are_added_and_others_reach_json(cli):
    text = "# global.columns = FORM NER\nDogs\tB\n#\tO\n\n"
    lines = cli("parse", "--confidence", stdin=text).out.split("\n")
    assert lines[0] == "# global.columns = FORM NER MISC HEAD DEPREL"
    assert [line.split("\t")[:2] for line in lines[1:3]] == [["Dogs", "B"], ["#", "O"]]
    record = json.loads(cli("parse", "--output-format", "jsonl", stdin=text).out)
    assert [word["NER"] for word in record["words"]] == ["B", "O"]


def test_ranges_keep_their_own_columns(cli):
    text = "# global.columns = NER ID FORM HEAD DEPREL\n"
    text += "x\t1-2\tab\t_\t_\ny\t1\ta\t_\t_\nz\t2\tb\t_\t_\n\n"
    assert cli("parse", stdin=text).out.split("\n")[:2] == text.split("\n")[:2]


def test_conll_2009_falls_back_on_its_predicted_columns(tmp_path):
    (path := tmp_path / "in").write_text("1\tGo\t_\tgo\t_\tVB\t_\t_\t0\t_\tROOT\t_\t_\t_\n\n")
    (sentence,) = read_conllu(path)
    assert (sentence[0].lemma, sentence[0].upos, sentence.to_conllu()) == (
        "go",
        "VB",
        path.read_text(),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# global.columns = ID UPOS\n1\tX\n", ":1: global.columns has no FORM"),
        ("# global.columns = ID FORM ID\n", ":1: global.columns has ID twice"),
        (
            "# global.columns = ID FORM\n1\ta\n2\tb\tc\n",
            ":3: expected 2 tab-separated columns, found 3",
        ),
        (
            conll("1 a X 0 root", "") + converted(conll("1 a X 0 root"), "ten others"),
            ":3: the columns change",
        ),
        (
            "1\ta\t_\t_\t_\t_\t0\tx\n" + conll("2 b X 1 p", "3 c X 1 p"),
            ":1: expected 10 .* found 8",
        ),
    ],
    ids=range(5),
)
def test_what_is_refused(tmp_path, text, message):
    (path := tmp_path / "in").write_text(text)
    with pytest.raises(ArcwiseError, match=message):
        list(read_conllu(path))


def test_formats_are_not_mixed_in_one_file(cli, tmp_path):
    (plus := tmp_path / "plus").write_text(converted(SAMPLE_TEST.read_text(), "eleven"))
    assert "other columns" in cli("parse", SAMPLE_TRAIN, plus, status=2).err
    with pytest.raises(ArcwiseError, match="other columns"):
        write_conllu([*read_conllu(plus), *read_conllu(SAMPLE_TEST)], tmp_path / "out")
