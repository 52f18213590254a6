"""Cutting short sentences out of whole trees."""

import random

import pytest
from helpers import is_tree, real, tiny

from arcwise.data import Sentence, read_conllu
from arcwise.data.augmentation.fragments import FragmentCutter
from arcwise.models import TreebankDataModule, train
from arcwise.parser import TrainingWarning

PAST, COMMAND = "Mood=Ind|Tense=Past|VerbForm=Fin", "Mood=Imp|VerbForm=Fin"


def tree(text):
    """Each word is form/lemma/UPOS/head/label, and perhaps /features."""
    rows = [[*word.split("/"), "_"][:6] for word in text.split()]
    forms, lemmas, upos, heads, labels, feats = zip(*rows, strict=True)
    return Sentence.from_words(
        forms, lemmas=lemmas, upos=upos, feats=feats, heads=[*map(int, heads)], labels=labels
    )


STATEMENT = tree(
    f"Cooks/cook/NOUN/2/nsubj drained/drain/VERB/0/root/{PAST} the/the/DET/5/det/PronType=Art "
    "fresh/fresh/ADJ/5/amod pasta/pasta/NOUN/2/obj and/and/CCONJ/7/cc "
    f"left/leave/VERB/2/conj/{PAST} ././PUNCT/2/punct"
)
ORDER = tree(f"Wait/wait/VERB/0/root/{COMMAND} ././PUNCT/1/punct")
QUESTION = tree(
    f"Did/do/AUX/3/aux/{PAST} rest/rest/NOUN/3/nsubj help/help/VERB/0/root/VerbForm=Inf "
    "or/or/CCONJ/5/cc not/not/PART/3/conj ?/?/PUNCT/3/punct"
)


def arcs_by_text(treebank, sentences):
    cutter, generator = FragmentCutter(treebank), random.Random(0)
    cut = cutter.cut(sentences * 15, 1000, generator)
    return {" ".join(each.forms): (each.heads, each.labels) for each in cut}


def test_every_kind_keeps_the_arcs_of_its_tree():
    found = arcs_by_text([STATEMENT, ORDER, QUESTION], [STATEMENT, QUESTION])
    assert found["Cooks drained pasta ."] == ([2, 0, 2, 2], ["nsubj", "root", "obj", "punct"])
    assert found["Drain the pasta ."] == ([0, 3, 1, 1], ["root", "det", "obj", "punct"])
    assert found["Fresh pasta ."] == ([2, 0, 2], ["amod", "root", "punct"])
    assert found["Did rest help ?"] == ([3, 3, 0, 3], ["aux", "nsubj", "root", "punct"])
    assert not any("and" in text or "left" in text for text in found)


def test_a_command_needs_an_imperative_that_the_treebank_shows():
    irregular = tree(f"Warte/warten/VERB/0/root/{COMMAND} ././PUNCT/1/punct")
    assert not any("Drain" in text for text in arcs_by_text([irregular], [STATEMENT]))


def test_capitals_and_stops_follow_the_treebank():
    careless = tree(f"wait/wait/VERB/0/root/{COMMAND}")
    found = arcs_by_text([ORDER, careless], [STATEMENT])
    assert {"Drain pasta .", "drain pasta"} <= found.keys()
    assert "drain pasta" not in arcs_by_text([ORDER], [STATEMENT])


@pytest.mark.parametrize("name", ["hu_szeged", "tr_imst", "zh_gsdsimp", "en_ewt"])
def test_fragments_of_a_real_treebank_are_trees_with_its_labels(name):
    sentences = list(read_conllu(real(f"treebanks/{name}-ud-dev.conllu")))[:400]
    cut = FragmentCutter(sentences).cut(sentences, 2000, random.Random(0))
    assert 2000 <= sum(map(len, cut)) < 2030
    assert all(is_tree(each.tree().heads) for each in cut)
    known = {label for each in sentences for label in each.labels}
    assert {label for each in cut for label in each.labels} <= known


def test_an_epoch_has_as_many_words_of_fragments_as_the_setting_says(sample):
    def words(share):
        config = tiny(**{"variants.fragments": share, "training.held_out": 0})
        loader = TreebankDataModule(sample, config=config).train_dataloader()
        batches = list(loader)
        assert len(batches) == len(loader)
        return sum(batch.words for batch in batches)

    assert words(2) == pytest.approx(3 * words(0), abs=12)


def test_a_treebank_of_another_scheme_trains_with_a_warning():
    other = Sentence.from_words(["a", "b"], upos=["N", "V"], heads=[2, 0], labels=["SBJ", "ROOT"])
    with pytest.warns(TrainingWarning, match="labels and UPOS of UD"):
        train([other] * 3, tiny(**{"variants.fragments": 1, "training.epochs": 1}))
