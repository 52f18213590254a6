import json
import random

import pytest
from helpers import conll, random_tree, real
from udtools import udeval

from arcwise.data import Evaluation, Sentence, read_conllu, write_conllu
from arcwise.data.sentences.sentence import DEPS
from arcwise.models.comparison.significance import mcnemar, paired_t


def assert_official(cli, gold, predicted):
    ours = json.loads(cli("eval", gold, predicted, "--json").out)
    theirs = udeval.evaluate(
        udeval.load_conllu_file(str(gold)), udeval.load_conllu_file(str(predicted))
    )
    for metric in ("UAS", "LAS", "UPOS", "Words", "ELAS", "EULAS"):
        assert ours[metric] == pytest.approx(100 * theirs[metric].f1)
    return ours


def test_equal_to_udeval_on_a_parse_of_english(cli, model, tmp_path):
    gold = real("treebanks/en_ewt-ud-dev.conllu")
    cli("parse", gold, "-m", model, "-o", tmp_path / "out")
    assert 10 < assert_official(cli, gold, tmp_path / "out")["LAS"] < 90


def test_equal_to_udeval_on_another_tokenisation(cli):
    folder = real("formats/ud-scorer")
    scores = assert_official(cli, folder / "cs_pud-gold.conllu", next(folder.glob("*udpipe*")))
    assert (round(scores["UAS"], 2), round(scores["LAS"], 2)) == (92.27, 89.10)


def tokenised(rng, text):
    while text:
        cut, forms, extras = rng.randint(1, 12), [], []
        rest, text = text[:cut], text[cut:]
        while rest:
            size = rng.randint(1, 3)
            token, rest = rest[:size], rest[size:]
            if len(token) > 1 and rng.random() < 0.4:
                extras.append(
                    (len(forms), f"{len(forms) + 1}-{len(forms) + len(token)}\t{token}" + "\t_" * 8)
                )
                forms += token
            else:
                forms.append(token)
        labels = [rng.choice(["obl", "obl:tmod", "obj"]) for _ in forms]
        sentence = Sentence.from_words(forms, heads=random_tree(rng, len(forms))[1:], labels=labels)
        sentence.extras = extras
        heads, labels = (
            [*range(len(forms) + 1), "1.1"],
            ["obl", "obl:in", "conj:and>obl", "conj>obl"],
        )
        arcs = [f"{head}:{label}" for head in heads for label in labels]
        cells = ["|".join(rng.sample(arcs, rng.randint(0, 3))) or "_" for _ in forms]
        sentence.set_column(DEPS, cells)
        yield sentence


def test_equal_to_udeval_on_random_tokenisations(cli, tmp_path):
    rng = random.Random(5)
    text = "".join(rng.choices("abA", k=6000))
    for name in ("gold", "out"):
        write_conllu(tokenised(rng, text), tmp_path / name)
    scores = assert_official(cli, tmp_path / "gold", tmp_path / "out")
    assert scores["LAS"] > 0 and 0 < scores["ELAS"] < scores["EULAS"]


def test_enhanced_scores_are_printed_if_both_files_have_deps(cli, tmp_path):
    cells = {"none": ["_", "_"], "gold": ["0:root", "1:obl:in"], "odd": ["0:root", "1:obl|9:obl|?"]}
    for name, own in (cells | {"stale": cells["gold"]}).items():
        labels = ["root", "obj" if name == "stale" else "obl"]
        sentence = Sentence.from_words("ab", heads=[0, 1], labels=labels)
        sentence.set_column(DEPS, own)
        write_conllu([sentence], tmp_path / name)
    none, odd, stale = (
        cli("eval", tmp_path / "gold", tmp_path / name).out for name in ("none", "odd", "stale")
    )
    assert "ELAS" not in none
    assert "ELAS 50.00" in " ".join(odd.split())
    assert "--enhanced" in stale and "--enhanced" not in odd


def test_the_schemes_on_a_worked_example(tmp_path):
    (tmp_path / "gold").write_text(
        conll(
            "1 a X 3 obl:tmod", "2 b X 0 root", "3 c X 2 obj", "4 … X 2 punct", "", "1 d X 0 root"
        )
    )
    (tmp_path / "out").write_text(
        conll("1 a X 3 obl", "2 b X 0 root", "3 c X 2 new", "4 … X 3 punct", "", "1 d X 0 root")
    )
    gold, out = (list(read_conllu(tmp_path / name)) for name in ("gold", "out"))
    ud, x, sud = (Evaluation(gold, out, name).to_json() for name in ("conll18", "conllx", "sud"))
    assert [ud[name] for name in ("UAS", "LAS", "LA")] == [80, 60, 80]
    assert [x[name] for name in ("UAS", "LAS", "LA")] == [100, 50, 50]
    assert [sud[name] for name in ("UAS", "LAS", "LA")] == [80, 40, 60]
    assert ud["per_sentence"]["LAS"] == 75
    assert ud["nonprojective"] == {"gold": 1, "predicted": 1, "precision": 100, "recall": 100}
    assert ud["labels"]["obj"]["recall"] == ud["labels"]["new"]["precision"] == 0


def test_other_text_is_an_error_with_its_line(cli, tmp_path):
    (tmp_path / "gold").write_text(conll("1 a X 0 root", "2 b X 1 dep"))
    (tmp_path / "out").write_text(conll("1 a X 0 root", "2 c X 1 dep"))
    assert (
        "out:2: the text differs" in cli("eval", tmp_path / "gold", tmp_path / "out", status=2).err
    )


def test_significance_against_textbook_values():
    assert mcnemar([True] * 9 + [False] + [True] * 5, [False] * 9 + [True] * 6) == pytest.approx(
        22 / 1024
    )
    assert paired_t([2, 4, 6], [1, 2, 3]) == pytest.approx(
        1 - (12 / 14) ** 0.5
    )  # t² = 12, two degrees
    assert mcnemar([True], [True]) == paired_t([1, 2], [1, 2]) == 1
