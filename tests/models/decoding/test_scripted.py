"""Decoding with a guide whose scores are written down, so that results are known in advance."""

from dataclasses import replace

import numpy as np
import pytest

from arcwise.data import Sentence
from arcwise.data.sentences.sentence import DEPREL, HEAD
from arcwise.models import Config, Parser
from arcwise.models.decoding.guide import Labeller, LateLabeller, ReadyGuide
from arcwise.models.decoding.states.batch import Arcs, Batch, by_length
from arcwise.models.decoding.states.choice import top_probability
from arcwise.models.decoding.states.lockstep import ArrayLockstep
from arcwise.models.decoding.states.word_inputs import given_kinds
from arcwise.models.spec.blueprint import Blueprint
from arcwise.parser import NONE
from arcwise.parser.features import Address

LABELS = ["root", "a", "b", "a\tb"]


class Script(LateLabeller):
    """Has the same odds in every state: for Left-Arc, Right-Arc, Reduce, Shift and Unshift."""

    def __init__(self, odds, label_odds, addresses):
        self.odds, self.label_odds, self.addresses = np.log(odds), np.log(label_odds), addresses

    def transitions(self, state, legal):
        state.nodes(self.addresses)
        return np.tile(self.odds, (len(legal), 1))

    def labels_after(self, heads, words):
        return np.tile(self.label_odds, (len(words), 1))


def scripted(odds, label_odds=(1, 6, 3, 1), constraints=None, addresses=("s0",)):
    treebank = [Sentence.from_words(["x"], heads=[0], labels=["root"])]
    blueprint = replace(
        Blueprint.build(Config(system="arc-eager"), treebank)[0],
        labels=LABELS,
        word_labels=[[1, 2, 3]],
        constraints=constraints or {},
    )
    addresses = [*map(Address.parse, addresses)]
    script = Script(odds, label_odds, addresses)
    return Parser(blueprint, [ReadyGuide(blueprint, 0, addresses, script)])


def words(tags, heads=None, labels=None):
    sentence = Sentence.from_words(list(tags), upos=list(tags))
    for column, cells in ((HEAD, heads), (DEPREL, labels)):
        sentence.set_column(column, list(cells or "_" * len(tags)))
    return sentence


RIGHTWARD, FLAT = [1, 8, 1, 2, 1], [1, 8, 16, 2, 1]


def test_a_confidence_is_of_the_label_and_the_transitions_until_the_word_is_attached():
    (parsed,) = scripted(RIGHTWARD).parse([words("NN")])
    # Both steps choose Right-Arc over Shift. At the second, word 1 has its head already.
    assert parsed.heads == [0, 1] and parsed.confidences == pytest.approx([0.8, 0.8 * 0.6])
    assert top_probability(np.log([[1, 3, 9]]), np.array([[True, True, False]])) == pytest.approx(
        0.75
    )


def test_a_label_that_gives_way_is_that_of_the_longer_arc_and_has_its_own_confidence():
    rules = {"labels": {"a": {"siblings": ["a"]}}}
    (free,), (valid,) = (scripted(FLAT, constraints=c).parse([words("VNN")]) for c in ({}, rules))
    assert (free.labels, valid.labels) == (["root", "a", "a"], ["root", "a", "b"])
    assert np.divide(valid.confidences, free.confidences) == pytest.approx([1, 1, 0.5])


@pytest.mark.parametrize("copies", [1, 8])
@pytest.mark.parametrize("search", [{}, {"beam": 2}])
def test_a_leaf_takes_only_leaves_and_given_dependents(copies, search):
    parser = scripted([1, 80, 9, 2, 1], constraints={"leaves": ["P"]})

    def heads(sentence, **options):
        return next(parser.parse([sentence] * copies, **search, **options)).heads

    assert heads(words("VNN")) == [0, 1, 2]
    assert heads(words("VPN")) == [0, 1, 1]
    assert heads(words("VPP")) == [0, 1, 2]
    assert heads(words("VPNN", "__2_"), keep_arcs=True) == [0, 1, 2, 3]
    assert heads(words("VPNN", "___2"), keep_arcs=True) == [0, 1, 2, 2]


def test_a_given_head_is_not_lowered_whatever_mark_its_label_gets():
    parser = scripted(FLAT, label_odds=[1, 1, 1, 9])
    free, kept = parser.parse([words("VNN", h, "_b_") for h in ("01_", "011")], keep_arcs=True)
    assert (free.heads, kept.heads) == ([0, 1, 2], [0, 1, 1])
    assert free.labels == kept.labels == ["root", "b", "a"]


def test_a_beam_tracks_dependents_if_any_address_reads_them():
    parser = scripted(RIGHTWARD, addresses=["s0", "ld(s0)"])
    assert next(parser.parse([words("VN")], beam=2)).heads == [0, 1]


def test_each_label_and_side_of_a_given_arc_has_its_own_number():
    batch = Batch([words("NNNN")], scripted(FLAT).blueprint)
    arcs = Arcs(np.array([NONE, 2, NONE, 2, 2, NONE]), np.array([NONE, 1, NONE, 1, 0, NONE]))
    assert given_kinds(batch, arcs).tolist() == [0, 4, 0, 5, 3, 0]  # saved weights rely on these
    assert not given_kinds(batch, None).any()


def test_given_and_predicted_tags_may_share_a_sentence(monkeypatch):
    parser = scripted([1, 80, 9, 2, 1], constraints={"leaves": ["P"]})
    (guide,) = parser.guides
    guide.blueprint = replace(guide.blueprint, tags={"upos": ["N", "P"]})
    monkeypatch.setattr(guide.ready, "tags", lambda: {"upos": np.tile([0.0, 1.0], (5, 1))})
    (parsed,) = Parser(guide.blueprint, [guide]).parse([words("V_N")])
    assert (parsed.upos, parsed.heads) == (["V", "P", "N"], [0, 1, 1])


def test_heads_with_high_numbers():
    (parsed,) = scripted(RIGHTWARD).parse([words("N" * 300)])
    assert parsed.heads == list(range(300))


def test_batches_are_filled_counting_root_and_padding():
    assert list(by_length([1, 3, 3, 2, 9, 1, 1], 8, 3)) == [[4], [1, 2], [3, 0], [5, 6]]
    assert list(by_length([1] * 4, 100, 3)) == [[0, 1, 2], [3]]


def test_the_last_transition_is_remembered_in_arrays_too():
    batch = Batch([words("NN")] * 8, scripted(FLAT).blueprint)
    state = ArrayLockstep(batch, 0, None, False)
    state.apply(np.array([1, 3] * 4))
    assert state.last_actions().tolist() == [1, 3] * 4


class EarlyScript(Labeller):
    """Attaches each word to the one before, and notes the label that this one has by then."""

    def __init__(self):
        self.seen = []

    def transitions(self, state, legal):
        self.seen.append(state.labels_at(state.nodes([Address.parse("s0")])).item())
        return np.log([RIGHTWARD])

    def labels_now(self, rows, actions):
        return np.log([[1, 6, 3, 1]])


def test_later_features_read_the_labels_so_far_in_a_beam_too():
    blueprint, script = scripted(FLAT).blueprint, EarlyScript()
    parser = Parser(blueprint, [ReadyGuide(blueprint, 0, [], script)])
    list(parser.parse([words("VNNN", "__2_", "__b_")], keep_arcs=True, k_best=1))
    assert script.seen == [NONE, 0, 1, 2] * 2  # in the beam, and as its best plan is followed


def test_a_predicted_tag_gives_way_to_its_next_best_and_a_given_one_does_not(monkeypatch):
    rules = {"labels": {"a": {"tags": ["N"], "leaf_tags": ["N"]}}}
    (guide,) = scripted(FLAT, constraints=rules).guides
    guide.blueprint = replace(guide.blueprint, tags={"upos": ["N", "X", "Y"]})
    odds = [[4, 1, 1], [4, 1, 1], [4, 3, 1], [4, 1, 3], [4, 3, 3], [4, 1, 1]]  # by node
    monkeypatch.setattr(guide.ready, "tags", lambda: {"upos": np.log(odds)})
    (parsed,) = Parser(guide.blueprint, [guide]).parse([words("V__N")])
    assert (parsed.upos, parsed.labels) == (list("VXYN"), ["root", "a", "a", "b"])
