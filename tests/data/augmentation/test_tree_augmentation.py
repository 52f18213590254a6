import random
from collections import Counter

import numpy as np
import pytest
from helpers import SYSTEMS, TINY, crossing, is_tree, random_sentence

from arcwise.data import Evaluation, Sentence
from arcwise.data.augmentation.trees import TreeAugmenter
from arcwise.models import Config, train
from arcwise.models.training.data_module import TreebankDataModule
from arcwise.models.training.examples.loaders import LengthBuckets


def tagged(text, heads, labels):
    forms, upos = zip(*(word.split("/") for word in text.split()), strict=True)
    return Sentence.from_words(forms, upos=upos, heads=heads, labels=labels.split())


def arcs(sentence):
    forms = ["ROOT", *sentence.forms]
    return Counter(zip([forms[h] for h in sentence.heads], sentence.labels, forms[1:], strict=True))


def drawn(sentences, **rates):
    variants, generator = TreeAugmenter(sentences, **rates), random.Random(0)
    return [variants.draw(generator) for _ in range(300)]


DOGS = tagged("big/ADJ dogs/NOUN bark/VERB ./PUNCT", [2, 3, 0, 3], "amod nsubj root punct")
CATS = tagged("cats/NOUN eat/VERB fish/NOUN", [2, 0, 2], "nsubj root obj")


@pytest.mark.parametrize("single_root", [True, False])
def test_variants_are_trees_and_leave_the_treebank_alone(single_root):
    generator = random.Random(1)
    treebank = [random_sentence(generator, n, single_root) for n in [*range(1, 20)] * 3]
    before = [each.to_conllu() for each in treebank]
    variants = TreeAugmenter(treebank, 0.3, 0.3, 2)
    for _ in range(10):
        for old, new in zip(treebank, variants.draw(generator), strict=True):
            assert is_tree([-1, *new.heads], single_root)
            assert new.heads.count(0) == old.heads.count(0)
    assert [each.to_conllu() for each in treebank] == before


def test_cropping_leaves_out_whole_phrases_and_keeps_function_words():
    found = {" ".join(one.forms) for (one,) in drawn([DOGS], crop=0.5, graft=0, move=0)}
    assert found == {"big dogs bark .", "dogs bark .", "bark ."}


def test_grafting_takes_a_phrase_with_the_same_label():
    pairs = drawn([DOGS, CATS], crop=0, graft=0.5, move=0)
    assert {" ".join(one.forms) for one, _ in pairs} == {"big dogs bark .", "cats bark ."}
    assert {(*two.forms, *two.heads) for _, two in pairs} == {
        ("cats", "eat", "fish", 2, 0, 2),
        ("big", "dogs", "eat", "fish", 2, 3, 0, 3),
    }


def test_words_move_only_where_arcs_cross_and_keep_their_arcs():
    assert all(one.cells == DOGS.cells for (one,) in drawn([DOGS], crop=0, graft=0, move=9))
    verse = tagged("magna/ADJ venit/VERB navis/NOUN ./PUNCT", [3, 0, 2, 2], "amod root nsubj punct")
    assert crossing([-1, *verse.heads])
    moved = [one for one, _ in drawn([verse, CATS], crop=0, graft=0, move=9)]
    assert all(arcs(one) == arcs(verse) for one in moved)
    # Subjects stand on both sides of the verb, but adjectives only before the noun.
    assert {" ".join(one.forms) for one in moved} == {
        "magna venit navis .",
        "venit magna navis .",
        "magna navis venit .",
    }


def test_an_epoch_has_each_sentence_once_and_mostly_as_a_variant():
    lengths = np.random.default_rng(0).integers(1, 50, (5, 1000))
    chosen = np.concatenate(list(LengthBuckets(lengths, 200, 1, share=0.8)))
    assert sorted(chosen % 1000) == list(range(1000))
    assert set(chosen // 1000) == set(range(5)) and 0.75 < np.mean(chosen >= 1000) < 0.85


@pytest.mark.parametrize(
    "settings",
    [
        *({"system": system} for system in SYSTEMS),
        {"later": [{"labels": ["p"]}]},
        {"root": "multi"},
    ],
    ids=str,
)
def test_every_variant_can_be_derived(settings):
    generator = random.Random(2)
    treebank = [random_sentence(generator, n) for n in range(1, 15)]
    data = TreebankDataModule(treebank, None, Config().updated({**TINY, **settings}))
    data._vary(23)
    assert len(data.examples) == len(treebank)
    data._vary(24)
    lessons = data.collate(list(range(5 * len(treebank)))).lessons
    for (targets,) in (lesson.targets for lesson in lessons):
        assert (targets.legal & targets.correct).any(1).all()


def test_variants_alone_teach_the_treebank(sample):
    config = Config().updated({**TINY, "training.epochs": 24, "variants.share": 1})
    assert Evaluation(sample, train(sample, config).parse(sample)).score() > 90
