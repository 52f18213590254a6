import dataclasses
import random

import pytest
from helpers import ancestors, crossing, is_tree, random_tree

from arcwise.parser import NONE, Attardi, Tree, deprojectivize, nonprojective, projectivize
from arcwise.parser.pseudo_projective import lift_until_derivable
from arcwise.parser.restorer import Restorer
from arcwise.parser.storage import POSTPONED, STORED, ArcRule, LiftRule, partition, store
from arcwise.parser.tree import Attributes

CZECH = Tree.of(
    [5, 1, 0, 5, 3, 3, 6, 0], ["AuxP", "Atr", "Pred", "AuxZ", "Sb", "AuxP", "Adv", "AuxK"]
)
# "Vem har du bjudit", with Vem as the object of the main verb, in Talbanken's style.
WORDS = [
    Attributes("Vem", upos="PO"),
    Attributes("har", upos="V", feats="VerbForm=Fin"),
    Attributes("du"),
    Attributes("bjudit", upos="V"),
]
OBJECT = Tree.of([4, 0, 2, 2], ["OBJ", "ROOT", "SUB", "VG"])


def random_trees():
    rng = random.Random(3)
    for _ in range(400):
        heads = random_tree(rng, rng.randint(1, 12), rng.random() < 0.7)
        yield Tree(heads, ["", *(f"l{k}" for k in range(1, len(heads)))])


def test_nonprojective_against_the_definition():
    for tree in random_trees():
        assert sorted(nonprojective(tree.heads)) == crossing(tree.heads)


def test_the_czech_sentence_is_lifted_and_restored():
    lifted = projectivize(CZECH)
    assert (lifted.heads[1], lifted.labels[1]) == (3, "AuxP\tSb")
    assert deprojectivize(lifted) == CZECH
    assert projectivize(CZECH, mark=False).labels == CZECH.labels


def test_lifting_gives_projective_trees_by_moving_arcs_up():
    for tree in random_trees():
        lifted = projectivize(tree)
        assert not crossing(lifted.heads)
        assert lifted.heads.count(0) == 1 or tree.heads.count(0) > 1
        assert all(lifted.heads[k] in ancestors(tree.heads, k) for k in range(1, len(tree.heads)))
        lowered = deprojectivize(lifted)
        assert is_tree(lowered.heads, single_root=False)
        assert lowered.labels == tree.labels
        if sum(map(int.__ne__, tree.heads, lifted.heads)) == 1:  # labels are unique here
            assert lowered == tree


def test_a_mark_without_a_match_goes_and_never_matches_its_own_subtree():
    tree = Tree.of([2, 0, 1], ["a\tb", "root", "b"])
    assert deprojectivize(tree) == Tree.of([2, 0, 1], ["a", "root", "b"])


@pytest.mark.parametrize("label", ["a|b", "a↑b", "a%b", "a:b"])
def test_no_label_is_mistaken_for_a_mark(label):
    tree = Tree.of([2, 0, 2], [label, "root", "b"])
    assert deprojectivize(projectivize(tree)) == tree


def test_attardi_lifts_only_what_it_must():
    system = Attardi(2, extract=False)
    for tree in random_trees():
        lifted = lift_until_derivable(tree, system, mark=False)
        assert system.derive(lifted.heads, single_root=False)
        assert (lifted == tree) == system.derives(tree.heads)


FRONTED = [LiftRule(initial=True, side="left", head=("V",), to=("VerbForm=Fin",))]
# "Vem har bjudit dig", where Vem is the subject of the finite verb.
SUBJECT = Tree.of([2, 0, 2, 3], ["SUB", "ROOT", "VG", "OBJ"])
SUBJECT_WORDS = [*WORDS[:2], WORDS[3], Attributes("dig")]


def test_subject_and_object_get_one_temporary_analysis_and_are_told_apart_afterwards():
    treebank = [(OBJECT, WORDS), (SUBJECT, SUBJECT_WORDS)]
    stored = [store(tree, words, FRONTED) for tree, words in treebank]
    assert {(tree.heads[1], tree.labels[1]) for tree in stored} == {(2, f"{STORED}0")}
    restorer = Restorer.fit(FRONTED, treebank)
    for tree, (gold, words) in zip(stored, treebank, strict=True):
        unseen = [word._replace(form=word.form[::-1]) for word in words]
        assert restorer.restore(tree, unseen) == gold
    assert restorer.restore(stored[0], WORDS, fixed=[1]).heads[1] == 2


def test_a_rule_may_keep_the_label_and_mark_the_head():
    stored = store(OBJECT, WORDS, [dataclasses.replace(FRONTED[0], keep_label=True)])
    assert (stored.heads[1], stored.labels[1]) == (2, "OBJ\tVG")
    assert deprojectivize(stored) == OBJECT


def test_storing_composes_with_lifting():
    rules, words = [LiftRule(labels=("Adv", "AuxP"))], [Attributes(form) for form in "abcdefgh"]
    stored = store(CZECH, words, rules)
    assert stored.heads[7] == 3
    restorer = Restorer.fit(rules, [(CZECH, words)])
    assert restorer.restore(deprojectivize(projectivize(stored)), words) == CZECH


def test_an_arc_that_spans_a_postponed_word_is_postponed_too():
    subject = Tree.of([2, 0, 4, 2], ["SUB", "ROOT", "OBJ", "VG"])
    first, last = partition(
        subject, WORDS, [ArcRule(initial=True, side="left", head=("VerbForm=Fin",))]
    )
    assert first == Tree.of([NONE, NONE, 4, 2], [POSTPONED, POSTPONED, "OBJ", "VG"])
    assert last == subject


def test_lowering_takes_the_shallowest_match_and_then_the_leftmost():
    # Words 3 and 6 are a level deeper than words 4 and 5, and all four have the wanted label.
    labels = ["root", "x", "b", "b", "b", "b", "x", "a\tb"]
    assert deprojectivize(Tree.of([0, 1, 2, 1, 1, 7, 1, 1], labels)).heads[8] == 4
    labels[3:5] = "x", "x"
    assert deprojectivize(Tree.of([0, 1, 2, 1, 1, 7, 1, 1], labels)).heads[8] == 3


def test_a_lowered_word_is_found_at_its_new_place_only():
    # Word 2 goes below word 3. Word 5 then finds word 4 first, and without that one, word 2.
    labels = ["root", "a\tb", "b", "a", "c\ta"]
    assert deprojectivize(Tree.of([0, 1, 1, 1, 1], labels)).heads[1:] == [0, 3, 1, 1, 4]
    labels[3] = "x"
    assert deprojectivize(Tree.of([0, 1, 1, 1, 1], labels)).heads[1:] == [0, 3, 1, 1, 2]


def test_a_mark_on_a_word_without_a_head_just_goes():
    tree = Tree.of([NONE, 3, 0], ["a\tb", "b", "root"])
    assert deprojectivize(tree) == Tree.of([NONE, 3, 0], ["a", "b", "root"])
