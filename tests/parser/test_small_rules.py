"""Thresholds, notations and features, each at the point where it starts to matter."""

import random

import pytest
from helpers import random_tree

from arcwise.parser import NONE, ArcwiseError, Attardi, Gold, ListNonProjective, Tree
from arcwise.parser.constraints import Constraints
from arcwise.parser.features import read_feature_model
from arcwise.parser.grammar import Grammar, Rule, read_rules
from arcwise.parser.restorer import _Case, _choices, _perceptron
from arcwise.parser.storage import STORED, LiftRule
from arcwise.parser.tree import Attributes


def test_attardi_is_projective_only_without_all_its_extensions():
    options = [(degree, extract) for degree in (1, 2, 3) for extract in (False, True)]
    assert [each for each in options if Attardi(*each).projective] == [(1, False)]


def test_a_feature_may_be_for_some_systems_only():
    text = "upos(s0)\nupos(t0) if attardi, swap\n"
    for system, count in (("arc-eager", 1), ("swap", 2), (None, 2)):
        assert read_feature_model(text, "file", system) == ["upos(s0)", "upos(t0)"][:count]


def test_reading_a_grammar():
    rules = read_rules("V -> N obj\nD ← N\n", "file")
    assert rules == [Rule("V", "->", "N", "obj"), Rule("D", "<-", "N", "dep")]
    assert Grammar(rules, "baseline").label(["V"], "->", ["N"]) == "obj"
    for wrong in ("V ->", "V => N", "V -> N obj more"):
        with pytest.raises(ArcwiseError, match="file:1: expected"):
            read_rules(wrong, "file")


def stars(*kinds):
    """A treebank from counts and dependents: `aX bY` is two leaves, with labels and tags."""
    for count, leaves in kinds:
        labels, tags = ([each[k] for each in leaves.split()] for k in (0, 1))
        yield from [(Tree.of([0] + [1] * len(labels), ["top", *labels]), ["", "V", *tags])] * count


@pytest.mark.parametrize(("count", "learned"), [(99, False), (100, True)])
def test_a_label_needs_a_hundred_uses(count, learned):
    rules = Constraints.learn(stars((count, "aX"), (1000, "bY"))).of("a")
    assert ("Y" in rules.tags) == ("a" in rules.siblings) == ("b" in rules.dependents) == learned


@pytest.mark.parametrize(("count", "learned"), [(29, False), (30, True)])
def test_chance_must_have_brought_a_pair_together_three_times(count, learned):
    treebank = stars((200, "aX"), (count, "bY"), (800 - count, "cZ"))
    assert ("Y" in Constraints.learn(treebank).of("a").tags) == learned


@pytest.mark.parametrize(("count", "learned"), [(100, False), (300, True)])
def test_two_labels_exclude_each_other_only_if_they_had_occasion_to_meet(count, learned):
    treebank = stars((100, "aX"), (count, "bX"), (5000, "cX"))
    assert ("b" in Constraints.learn(treebank).of("a").siblings) == learned


@pytest.mark.parametrize(("leaves", "learned"), [(99, False), (100, True)])
def test_a_label_that_is_mostly_on_leaves_has_tags_that_need_dependents(leaves, learned):
    phrase = Tree.of([0, 1, 2], ["top", "a", "b"]), ["", "V", "Y", "Y"]
    treebank = [*stars((leaves, "aX"), (1000, "cZ")), *[phrase] * (200 - leaves)]
    rules = Constraints.learn(treebank).of("a")
    assert "Y" not in rules.tags and ("Y" in rules.leaf_tags) == learned


def test_the_features_of_a_stored_word_stay_those_that_saved_weights_know():
    words = [Attributes(form, form + "l", form.upper(), feats=f"F={form}") for form in "abcd"]
    tree = Tree.of([3, 1, 0, 3], [f"{STORED}0", "det", "root", "vg"])
    assert list(_choices(tree, words, 1, LiftRule())) == [3, 4]
    assert list(_choices(tree, words, 1, LiftRule(side="right"))) == [3]  # none fits, so it stays
    ((head, features),) = _choices(tree, words, 1, LiftRule(head=("D",), side="left")).items()
    own = ["upos A", "lemma al", "form a", "feature F=a", "child det b"]
    place = ["path /vg", "rank 0", "distance 2", "head D", "head lemma dl", "head feature F=d"]
    place += ["path /vg top has vg False"]
    both = [f"A {each}" for each in place] + [f"/vg {each}" for each in own]
    assert (head, features) == (4, own + place + both)


def test_the_restorers_weights_are_averaged_over_its_steps():
    # The only mistake is at the first step, so it counts in full.
    case = _Case(0, {1: ["one"], 2: ["two"]}, 2, "b")
    assert _perceptron([case], [["a", "b"]]) == {"two": {"": 1, "b": 1}, "one": {"": -1, "a": -1}}
    # Nothing tells these two apart, so the last mistake is undone again and again.
    twins = [_Case(0, {1: ["one"]}, 1, label) for label in "abb"]
    weights = _perceptron(twins, [["a", "b"]])["one"]
    assert 0 < weights["b"] == -weights["a"] < 1
    assert weights["b"] * 24 == pytest.approx(round(weights["b"] * 24), abs=0.013)


def test_attardis_oracle_extracts_only_where_it_must():
    rng, plain, full = random.Random(0), Attardi(2, extract=False), Attardi(2)
    for heads in (random_tree(rng, 7) for _ in range(150)):
        if plain.derives(heads):
            assert "Extract" not in [each.name for each in full.derive(heads)]


@pytest.mark.parametrize(("exceptions", "learned"), [(1, True), (2, False)])
def test_a_leaf_may_have_dependents_once_in_a_thousand(exceptions, learned):
    phrase = Tree.of([0, 1, 2], ["top", "a", "b"]), ["", "V", "X", "Y"]
    treebank = [*stars((1000 - exceptions, "aX")), *[phrase] * exceptions]
    assert ("X" in Constraints.learn(treebank).leaves) == learned


def test_a_list_system_shifts_its_last_word_in_single_root_mode_too():
    assert [each.short for each in ListNonProjective().derive([NONE, 0])] == ["RA", "SH"]


def test_the_list_oracle_gets_past_long_ways_into_cycles():
    rng, system = random.Random(1), ListNonProjective()
    for _ in range(40):
        c, gold = system.start(12, single_root=False), Gold(random_tree(rng, 12))
        while not system.terminal(c):
            costs, legal = system.costs(c, gold), system.legal(c)
            assert min(costs[system.transitions.index(each)] for each in legal) == 0
            rng.choice(legal).apply(c)


def test_attardis_oracle_tries_fewer_extracts_first():
    plan = Attardi(1).derive([NONE, 4, 6, 4, 7, 4, 4, 0])  # there is also a way with two
    assert [each.name for each in plan].count("Extract") == 1
