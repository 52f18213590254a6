"""A table's other columns, each row's language, and outputs that stop early or go further."""

import io
import json
import re

import pandas as pd
import pytest
from helpers import SAMPLE_TRAIN, tiny

from arcwise.data import Sentence, read_conllu
from arcwise.models import train
from arcwise.models.spec.loading import BUNDLED

SURVEY = 'id,age,form,text,note\nr1,-34,A,It rained. We left.,"=x,\ny"\nr2,51,B,Go.,\n'


def table(cli, *flags, **options):
    out = cli("parse", *flags, "--output-format", "csv", **options).out
    return pd.read_csv(io.StringIO(out), keep_default_na=False)


def records(cli, *flags, **options):
    out = cli("parse", *flags, "--output-format", "jsonl", **options).out
    return [json.loads(line) for line in out.splitlines()]


def test_kept_columns_reach_every_format(cli):
    plain, words = table(cli, stdin=SURVEY), table(cli, "--keep-columns", stdin=SURVEY)
    assert list(plain)[-1] == "sent_id" and words[list(plain)].equals(plain)
    assert words.iloc[[0, 5, 6], len(list(plain)) :].to_dict("list") == {
        "age": [-34, -34, 51],
        "row_form": ["A", "A", "B"],
        "note": ["'=x,\ny", "'=x,\ny", ""],
    }
    last = records(cli, "--keep-columns", stdin=SURVEY)[-1]
    assert last["columns"] == {"age": "51", "form": "B", "note": ""} and "language" not in last
    assert "# meta::note = =x, y\n" in cli("parse", "--keep-columns", stdin=SURVEY).out


def test_several_tables_keep_all_their_columns_and_their_types(cli, tmp_path):
    (folder := tmp_path / "in").mkdir()
    day = pd.Timestamp("2020-01-02").date()
    pd.DataFrame({"text": ["Go"], "n": [1], "day": [day]}).to_parquet(folder / "a.parquet")
    late = {"text": "Stop", "n": 2, "by": {"tags": ["x"]}, "share": float("nan")}
    (folder / "b.jsonl").write_text('{"text": ""}\n' * 150 + json.dumps(late))
    (folder / "c.txt").write_text("Wait")
    cli("parse", folder, "--keep-columns", "-o", tmp_path / "w.parquet")
    import pyarrow.parquet

    words = pyarrow.parquet.read_table(tmp_path / "w.parquet").to_pydict()
    assert [words[name] for name in ("n", "day", "by.tags", "share")] == [
        [1, 2, None],
        ["2020-01-02", None, None],
        [None, '["x"]', None],
        [None] * 3,
    ]


def test_documents_with_one_name_warn_once(cli):
    assert not cli("parse", stdin=SURVEY).err
    for ids in (("a", "a", "a"), ("2", "", "3")):  # a row without an id is named by its number
        given = "id,text\n" + "".join(f"{name},Go.\n" for name in ids)
        err = cli("parse", "--output-format", "csv", stdin=given).err
        assert re.fullmatch(f".*<stdin>:3: an earlier document is named '{ids[0]}' too.*\n", err)


@pytest.mark.parametrize("until", ["tokens", "lemmas"])
def test_every_format_can_stop_before_the_trees(cli, tmp_path, until):
    for name in ("w.conllu", "w.csv", "w.parquet", "w.jsonl"):
        flags = "--until", until, "--offsets", "--confidence", "-o", tmp_path / name
        cli("parse", *flags, stdin="Dogs didn't bark.")
        (sentence,) = read_conllu(tmp_path / name)
        assert sentence.forms == ["Dogs", "did", "n't", "bark", "."]
        assert sentence.lemmas[0] == {"tokens": "_", "lemmas": "dog"}[until]
        assert {*sentence.column(6), *sentence.labels} == {"_"}
    words = pd.read_parquet(tmp_path / "w.parquet")
    assert words["head"].isna().all() and words.confidence.isna().all() and words.end[0] == 4
    assert list(words.iloc[2][["start", "word_start", "word_end"]]) == [5, 8, 11]


def test_tables_and_json_carry_deps(cli):
    text = "We came and left with Ann."
    rows = [line.split("\t") for line in cli("parse", "--enhanced", stdin=text).out.splitlines()]
    deps = [row[8] for row in rows if len(row) == 10]
    assert "_" not in deps and list(table(cli, "--enhanced", stdin=text).deps) == deps
    assert [word["deps"] for word in records(cli, "--enhanced", stdin=text)[0]["words"]] == deps


@pytest.fixture(scope="module")
def two_languages(tmp_path_factory, sample):
    """A model of English, and of a "German" whose labels are its own."""
    german = [
        Sentence.from_words(
            [form[::-1] for form in each.forms],
            upos=each.upos,
            heads=each.heads,
            labels=[label if label == "root" else "de" for label in each.labels],
        )
        for each in sample
    ]
    path = tmp_path_factory.mktemp("two") / "two.arcwise"
    train({"en_sample": sample, "de_sample": german}, tiny(**{"training.epochs": 1}), output=path)
    return path


ANSWERS = "id,lang,text\na,en,The dog barked.\nb, DE ,The dog barked.\nc,,The dog barked.\n"


def test_each_row_is_parsed_in_its_language(cli, two_languages):
    flags = "-m", two_languages, "--language-column", "lang"
    words = table(cli, *flags, "--language", "de", stdin=ANSWERS)
    assert words.groupby("document").language.first().tolist() == ["en", "de", "de"]
    assert set(words[words.language == "de"].deprel) == {"root", "de"}
    assert "de" not in set(words[words.language == "en"].deprel)
    named, detected = (records(cli, *own, stdin=ANSWERS) for own in (flags, flags[:2]))
    assert [each["language"] for each in named[:2]] == ["en", "de"] and named[2] == detected[2]
    assert "no column is named 'x'" in cli("parse", *flags[:3], "x", stdin=ANSWERS, status=2).err


def test_an_unknown_language_costs_its_row(cli, two_languages):
    flags, given = ("-m", two_languages, "--language-column", "lang"), ANSWERS.replace("DE", "dx")
    assert "<stdin>:3: unknown language 'dx'" in cli("parse", *flags, stdin=given, status=2).err
    run = cli("parse", *flags, "--skip-bad", stdin=given)
    assert re.findall("newdoc id = (.*)", run.out) == ["a", "c"]
    assert "<stdin>:3: unknown language" in run.err and "1 bad rows were skipped" in run.err


def test_workers_and_a_cluster_know_the_languages(cli, two_languages, monkeypatch, tmp_path):
    from distributed import LocalCluster

    monkeypatch.setattr("arcwise.models.serving.jobs.SMALL", 1)
    monkeypatch.setitem(BUNDLED, "multi", two_languages)
    cases = [("de",), ("multi", "--language", "de"), ("multi", "--language-column", "lang")]

    def outputs(*engine):
        flags = *engine, "--keep-columns", "-o", (out := tmp_path / "w.parquet")
        return [
            cli("parse", "-m", *case, *flags, stdin=ANSWERS) and pd.read_parquet(out).to_json()
            for case in cases
        ]

    expected = outputs("--threads", 1)
    assert [json.loads(each)["language"]["0"] for each in expected] == ["de", "de", "en"]
    assert outputs("--threads", 2) == expected
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
        **local,
    ) as cluster:
        assert outputs("--scheduler", cluster.scheduler_address) == expected


def test_processes_that_are_started_afresh_for_a_device_give_the_same(cli, model, monkeypatch):
    """Those for a GPU cannot be forked, and `auto` may be one."""
    monkeypatch.setattr("arcwise.data.formats.chunks.CHUNK", 3000)
    monkeypatch.setattr("arcwise.models.serving.jobs.SMALL", 3000)
    flags = "parse", SAMPLE_TRAIN, "-m", model
    assert cli(*flags, "--device", "auto", "--threads", 2).out == cli(*flags, "--threads", 1).out
