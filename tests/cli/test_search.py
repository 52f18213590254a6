"""arcwise search, and what a request may say."""

import csv
import io
import subprocess
import sys

import pytest
from helpers import SAMPLE_TRAIN

import arcwise
from arcwise.data import read_conllu, write_conllu
from arcwise.data.search import LimitError, Request, RequestError, count

OBJECTS = "pattern { V [upos=VERB]; e: V -[obj]-> O }"
PASSIVES = "pattern { V [upos=VERB]; V -[nsubj:pass]-> S } without { V -[obl:agent]-> A }"
TEXT = "The old gate was painted. It was opened by Kim.\n\nThe dogs weren't fed."


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def objects(sentences):
    """What `OBJECTS` asks for, by a loop."""
    return [
        (number, word.head.id, word.id)
        for number, sentence in enumerate(sentences, 1)
        for word in sorted(sentence, key=lambda word: word.head.id if word.head else 0)
        if word.label == "obj" and word.head.upos == "VERB"
    ]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_treebank_in_many_jobs_gives_what_a_loop_gives(
    cli, sample, tmp_path, monkeypatch, threads
):
    sentences = [each.copy() for each in sample]
    sentences[30].set_comment("newdoc id", "second")
    write_conllu(sentences, path := tmp_path / "trees.conllu")
    monkeypatch.setattr("arcwise.data.formats.chunks.CHUNK", 2000)
    monkeypatch.setattr("arcwise.models.serving.jobs.SMALL", 3000)
    flags = OBJECTS, path, "--threads", threads
    rows = rows_of(cli("search", *flags, "--output-format", "csv").out)
    assert [
        (int(x["sentence"]) + 30 * (x["document"] == "second"), int(x["V_id"]), int(x["O_id"]))
        for x in rows
    ] == objects(sample)
    assert cli("search", *flags, "--count").out == f"{len(rows)}\n"


def test_text_is_parsed_and_the_offsets_find_the_match(cli, tmp_path):
    (path := tmp_path / "story.txt").write_text(TEXT)
    cli("search", PASSIVES, path, "-o", table := tmp_path / "hits.csv")
    gate, dogs = rows_of(table.read_text())
    assert [gate[key] for key in ("left", "match", "right")] == ["The old", "gate was painted", "."]
    assert (gate["S_phrase"], gate["V_lemma"]) == ("The old gate", "paint")
    assert (dogs["sentence"], dogs["sent_id"]) == ("3", "3")
    assert TEXT[int(dogs["start"]) : int(dogs["end"])] == dogs["match"] == "dogs weren't fed"
    assert cli("search", PASSIVES, stdin=TEXT).out.splitlines() == [
        "<stdin>:1: The old [S gate] was [V painted].",
        "<stdin>:3: The [S dogs] weren't [V fed].",
    ]


def test_counts_by_several_keys_with_the_commonest_first(cli, sample):
    header, *rows = cli(
        "search", OBJECTS, SAMPLE_TRAIN, "--by", "O.upos", "--by", "e.label"
    ).out.splitlines()
    tags = [sample[number - 1][word - 1].upos for number, _, word in objects(sample)]
    assert header == "count\tO.upos\te.label"
    expected = sorted({(-tags.count(tag), tag) for tag in tags})
    assert rows == [f"{-number}\t{tag}\tobj" for number, tag in expected]


def test_conllu_keeps_each_matching_sentence_once(cli, sample, tmp_path):
    (request := tmp_path / "nouns.req").write_text("% every noun\npattern { N [upos=NOUN] }")
    cli("search", request, SAMPLE_TRAIN, "-o", path := tmp_path / "hits.conllu")
    assert [x.cells for x in read_conllu(path)] == [x.cells for x in sample if "NOUN" in x.upos]


def test_a_tables_columns_are_kept_and_can_be_counted_by_and_its_text_stays_text(cli, tmp_path):
    (path := tmp_path / "rows.csv").write_text(
        "id,stars,text\n=a,4,Kim left. The cake was eaten.\nb,1,\nc,2,<b>Tea</b> was served.\n"
    )
    flags = PASSIVES, path, "--keep-columns"
    rows = rows_of(cli("search", *flags, "--output-format", "csv").out)
    assert [(x["document"], x["sentence"], x["stars"]) for x in rows[:1]] == [("'=a", "2", "4")]
    assert "1\t4" in cli("search", *flags, "--by", "meta.stars").out.splitlines()
    page = cli("search", "pattern { V [lemma=serve] }", path, "--output-format", "html").out
    assert "1 hit" in page and "&lt;b&gt;" in page and "<b>" not in page


def test_only_sentences_without_trees_are_parsed(cli, tmp_path):
    odd = arcwise.Sentence.from_words(["Dogs", "ran"], heads=[0, 1], labels=["root", "nsubj"])
    write_conllu([odd, arcwise.Sentence.from_words(["Kim", "left"])], path := tmp_path / "x.conllu")
    out = cli("search", "pattern { V -[nsubj]-> S }", path, "--by", "S.form").out
    assert out.split() == "count S.form 1 Kim 1 ran".split()


def test_enhanced_arcs_are_made_if_they_are_missing(cli):
    flags = "search", "pattern { V -[1=nsubj]-> S }", "--count"
    assert cli(*flags, stdin="She wants to sing and dance.").out == "1\n"
    assert cli(*flags, "--enhanced", stdin="She wants to sing and dance.").out == "3\n"


def test_a_bad_sentence_stops_the_search_or_is_left_out(cli, sample, tmp_path):
    (path := tmp_path / "bad.conllu").write_text(SAMPLE_TRAIN.read_text() + "1\tcut\n\n")
    assert "bad.conllu:" in cli("search", OBJECTS, path, "--count", status=2).err
    skipping = cli("search", OBJECTS, path, "--count", "--skip-bad")
    assert int(skipping.out) == len(objects(sample)) and "1 bad sentences" in skipping.err


def test_a_treebank_is_searched_without_a_model():
    code = (
        "import sys; from arcwise.cli import main; main(sys.argv[1:]); "
        "print({'torch', 'onnxruntime', 'arcwise.models.pipeline.parser'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", code, "search", OBJECTS, SAMPLE_TRAIN, "--count"]
    assert subprocess.check_output(command, text=True).split()[1] == "set()"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["objects.req"], "is no request and no file"),
        ([OBJECTS, "--by", "X.lemma"], "`X` is no node or edge"),
        ([OBJECTS, "-o", "hits.xlsx"], "does not write .xlsx"),
        ([OBJECTS, "-o", "hits/"], "one file"),
        ([OBJECTS, "--count", "-o", "hits.html"], "counts are written as text or as a table"),
        (["pattern { A []; B []; C [] }", SAMPLE_TRAIN, "--max-hits", 50], "limit of 50 hits"),
    ],
)
def test_what_the_command_refuses(cli, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    assert message in cli("search", *flags, status=2).err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("pattern { V -[obj> O }", (1, 18), "found `>`"),
        ("pattern {\n  V [upos=VERB\n}", (3, 1), "found `}`"),
        ("pattern { V [deprel=obj] }", (1, 14), "`deprel` is not supported"),
        ("pattern { V [] } commands { del_node V }", (1, 18), "`commands` is not supported"),
        ("pattern { V [lemma=__import__('os')] }", (1, 20), "is not supported"),
        ("global { is_projectiv }", (1, 10), "is_projective"),
    ],
)
def test_a_mistake_is_shown_in_its_place(text, place, cause):
    with pytest.raises(RequestError, match=cause) as caught:
        Request(text)
    assert (caught.value.line, caught.value.column) == place


def test_work_that_explodes_is_stopped():
    sentence = arcwise.Sentence.from_words(["a"] * 200, heads=[*range(200)], labels=["dep"] * 200)
    with pytest.raises(LimitError, match="limit of"):
        count("pattern { A []; B []; C []; D []; A.form <> D.form }", [sentence])
