"""The scorer's tables and messages, on examples that were worked out on paper."""

import pytest

from arcwise.data import Evaluation, Sentence
from arcwise.data.evaluation.alignment import align, gold_for
from arcwise.data.evaluation.scores import count_right
from arcwise.data.sentences.sentence import DEPREL, HEAD
from arcwise.parser import ArcwiseError


def sentence(forms, heads=None, labels=None, upos=None):
    forms = forms.split()
    heads = heads or [0] + [1] * (len(forms) - 1)
    return Sentence.from_words(
        forms, heads=heads, labels=list(labels or "d" * len(forms)), upos=upos
    )


def test_arcs_fall_into_classes_by_length():
    fans = [sentence("w " * 9), sentence("w " * 9, [9] * 8 + [0])]  # lengths 1 to 8, each way
    lengths = Evaluation(fans, fans).to_json()["lengths"]
    expected = {"1": 2, "2": 2, "3-6": 8, "7+": 4, "root": 2}
    assert {name: row["gold"] for name, row in lengths.items()} == expected


GOLD = [sentence("a b c .", [2, 0, 2, 2], "srop", list("NVNP")), sentence("d", [0], "r", ["V"])]
FOUND = [sentence("a b c .", [3, 0, 2, 2], "srsp", list("NVVP")), sentence("d", [0], "r", ["V"])]


def test_scores_by_word_sentence_tag_and_label():
    scores = Evaluation(GOLD, FOUND)
    assert scores.by_word() == [False, True, False, True, True]
    assert scores.by_word("UPOS") == [True, True, False, True, True]
    assert scores.counts() == ([2, 1], [4, 1]) and scores.by_sentence("UAS") == [75, 100]
    assert scores.confusions() == {("o", "s"): 1}
    assert scores.errors_by_tag()["N"] == {"words": 2, "head": 1, "label": 1, "either": 2}
    assert scores.errors_by_tag()["V"] == {"words": 2, "head": 0, "label": 0, "either": 0}
    report = scores.to_json()
    assert report["labels"]["s"] == {"gold": 1, "predicted": 2, "precision": 0, "recall": 0}
    assert report["nonprojective"] == {"gold": 0, "predicted": 1, "precision": 0, "recall": 0}
    assert set(Evaluation(GOLD, GOLD).to_json()["nonprojective"].values()) == {0}
    assert "P" not in Evaluation(GOLD, FOUND, "conllx").errors_by_tag()


def test_nothing_to_count():
    stop = [sentence(".")]
    report = Evaluation(stop, stop, "conllx").to_json()
    assert report["LAS"] == report["per_sentence"]["LAS"] == report["gold_words"] == 0
    for gold, found in ((stop, []), ([], stop)):
        with pytest.raises(ArcwiseError, match="no sentences"):
            Evaluation(gold, found)


@pytest.mark.parametrize("method", ["score", "by_word", "by_sentence", "counts"])
def test_an_unknown_metric(method):
    with pytest.raises(ArcwiseError, match="unknown metric 'las'"):
        getattr(Evaluation(GOLD, FOUND), method)("las")


def test_only_words_with_a_gold_head_count_in_a_partial_tree():
    partial = [each.copy() for each in GOLD]
    partial[0].set_column(HEAD, ["2", "_", "2", "_"])
    assert count_right(partial, FOUND) == (1, 2, 3)


def test_gold_arcs_on_another_tokenisation():
    gold = [sentence("a b", [0, 1], "rx"), sentence("c d e f", [2, 0, 2, 3], "srop"), sentence("g")]
    mapped = gold_for(gold, [sentence("a b c"), sentence("d ef")])
    assert [each.column(HEAD) for each in mapped] == [["0", "1", "_"], ["0", "_"]]
    assert [each.column(DEPREL) for each in mapped] == [["r", "x", "s"], ["r", "_"]]
    assert gold_for(gold, gold)[1].heads == gold[1].heads


def test_texts_that_differ_are_quoted_from_where_they_do():
    whole, short = [sentence("ab"), sentence("cd ef")], [sentence("ab"), sentence("cd")]
    for pair in ((whole, short), (short, whole)):
        with pytest.raises(ArcwiseError, match="ends early: .* goes on with 'ef'"):
            align(*pair)
    with pytest.raises(ArcwiseError, match="'xef' instead of 'def'"):
        align(whole, [sentence("ab cx ef")])


def test_spaces_inside_a_word_do_not_count():
    gold = [Sentence.from_words(["é", "1\N{NO-BREAK SPACE}000", "a b"])]
    assert align(gold, [sentence("e\N{COMBINING ACUTE ACCENT} 1000 ab")]) == {0: 0, 1: 1, 2: 2}


def test_words_pair_from_the_first_on_and_along_the_longest_run_inside_a_multiword_token():
    assert align([sentence("a bc")], [sentence("a b c")]) == {0: 0}
    gold, found = sentence("c a b a"), sentence("a b a c")
    for each in (gold, found):
        each.extras = [(0, "1-4\tword" + "\t_" * 8)]
    assert align([gold], [found]) == {1: 0, 2: 1, 3: 2}
