"""The script that cuts commands and noun phrases out of trees, for the English students."""

import random
import runpy

from helpers import PROJECT

from arcwise.data import Sentence

fragments = runpy.run_path(str(PROJECT / "scripts/english_fragments.py"))["fragments"]


def test_a_clause_gives_a_command_and_a_noun_phrase():
    clause = Sentence.from_words(
        "She drained the cooked pasta in a sieve".split(),
        lemmas="she drain the cooked pasta in a sieve".split(),
        upos="PRON VERB DET ADJ NOUN ADP DET NOUN".split(),
        heads=[2, 0, 5, 5, 2, 8, 8, 2],
        labels="nsubj root det amod obj case det obl".split(),
    )
    command, phrase = fragments([clause], random.Random(1))
    assert command.forms == "Drain cooked pasta in sieve .".split()
    assert command.heads == [0, 3, 1, 5, 1, 1]
    assert command.labels == "root amod obj case obl punct".split()
    assert command[0].feats == "Mood=Imp|VerbForm=Fin"
    assert (phrase.forms, phrase.heads) == (["Cooked", "pasta"], [2, 0])


def test_every_fragment_of_the_sample_is_one_tree(sample):
    found = list(fragments(sample, random.Random(0)))
    assert found and all(each.tree().heads.count(0) == 1 for each in found)
