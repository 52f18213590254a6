"""The batched path against the pure-Python machines, and systems that users write."""

import random

import numpy as np
import pytest
from helpers import SYSTEMS, TINY, is_tree, random_sentence

from arcwise.data import Evaluation
from arcwise.data.sentences.sentence import HEAD
from arcwise.models import Config, Parser, train
from arcwise.models.decoding.guide import Guide, LateLabeller
from arcwise.models.decoding.states.batch import Batch
from arcwise.models.decoding.states.lockstep import ArrayLockstep, Lockstep
from arcwise.models.spec.blueprint import Blueprint
from arcwise.parser import NONE, ArcStandard, ArcwiseError, Transition, register_system
from arcwise.parser.features import Address

ADDRESSES = [
    Address.parse(text)
    for text in "s0 s2 b0 b1 t0 tlast hd(s0) ld(b0) ld2(s0) rd(s0) rd2(hd(s0))".split()
]


@pytest.mark.parametrize("with_given", [False, True])
@pytest.mark.parametrize("root", ["single", "multi"])
@pytest.mark.parametrize("system", SYSTEMS)
def test_arrays_and_plain_python_take_the_same_transitions(system, root, with_given):
    rng, generator = random.Random(6), np.random.default_rng(6)
    sentences = [random_sentence(rng, rng.randint(1, 10), root == "single") for _ in range(40)]
    blueprint, graphs = Blueprint.build(Config(system=system, root=root), sentences)
    batch = Batch(sentences, blueprint)
    gold, given = batch.arcs([each[0] for each in graphs]), None
    if with_given:
        given = batch.arcs([each.tree() for each in sentences])
        given.heads[generator.random(batch.size) < 0.6] = NONE
    plain, fast = (kind(batch, 0, given, True) for kind in (Lockstep, ArrayLockstep))
    costs = [state.oracle(gold.heads) for state in (plain, fast)]
    while len(plain.active):
        assert np.array_equal(plain.active, fast.active)
        assert np.array_equal(legal := plain.legal(), fast.legal())
        assert np.array_equal(plain.nodes(ADDRESSES), fast.nodes(ADDRESSES))
        if blueprint.system.has_dynamic_oracle:
            assert np.array_equal(costs[0]() * legal, costs[1]() * legal)
        actions = (generator.random(legal.shape) + legal).argmax(1)
        assert np.array_equal(attached := plain.apply(actions), fast.apply(actions))
        attached = attached[attached != NONE]
        assert np.array_equal(plain.at_root(attached), fast.at_root(attached))
    assert not len(fast.active)
    assert np.array_equal(plain.heads(), fast.heads())


def test_addresses_of_dependents_against_a_scan_of_the_arcs():
    rng, system = random.Random(7), Config(system="list-nonprojective").make_system()
    for _ in range(50):
        c = system.start(12)
        c.track_dependents()
        while not system.terminal(c):
            top = c.stack[0]
            below = [k for k, head in enumerate(c.head[:-1]) if head == top != NONE]
            left, right = [k for k in below if k < top], [k for k in below if k > top][::-1]
            found = [Address.parse(f"{step}(s0)")(c) for step in ("ld", "ld2", "rd", "rd2")]
            assert found == (left + [NONE] * 2)[:2] + (right + [NONE] * 2)[:2]
            rng.choice(system.legal(c)).apply(c)


class PlainShift(Transition):
    name, short = "Shift", "SH"

    def allowed(self, c):
        if c.single_root and len(c.buffer.nodes()) == 1:
            return c.buffer[0] == 0
        return True

    def move(self, c):
        c.stack.push(c.buffer.pop())


@register_system
class Plain(ArcStandard):
    name = "plain"
    transitions = (*ArcStandard.transitions[:2], PlainShift())
    vectorised = keeps_arcs = False


@pytest.mark.parametrize("preset", ["default", "svm"])
def test_a_system_in_plain_python_trains_and_parses(sample, tmp_path, preset):
    config = Config.preset(preset).updated({**TINY, "system": "plain", "training.epochs": 15})
    train(sample, config, output=tmp_path / "m")
    parser = Parser.load(tmp_path / "m")
    parsed = list(parser.parse(sample))
    assert all(is_tree([NONE, *each.heads]) for each in parsed)
    assert Evaluation(sample, parsed).score() > 70
    with pytest.raises(ArcwiseError, match="plain cannot guarantee"):
        list(parser.parse(sample, keep_arcs=True))


class Dice(LateLabeller):
    def __init__(self, blueprint, seed):
        self.labels, self.random = len(blueprint.labels), np.random.default_rng(seed)
        self.actions = len(blueprint.system.transitions)

    def transitions(self, state, legal):
        return self.random.random(np.shape(legal))

    def labels_after(self, heads, words):
        return self.random.random((len(words), self.labels))


class RandomGuide(Guide):
    addresses = ()

    def scorer(self, batch, given):
        return Dice(self.blueprint, self.step)

    def arrays(self):
        return {}


@pytest.mark.parametrize("keep_arcs", [False, True])
@pytest.mark.parametrize("system", SYSTEMS)
def test_whatever_the_passes_pick_they_end_in_one_tree(sample, system, keep_arcs):
    later = [{"labels": ["det"]}, {"labels": ["punct"]}]
    blueprint, _ = Blueprint.build(Config().updated({"system": system, "later": later}), sample)
    parser = Parser(blueprint, [RandomGuide(blueprint, step) for step in range(3)])
    rng, partial = random.Random(1), [each.copy() for each in sample * 5]
    for each in partial:
        each.set_column(HEAD, [rng.choice([head, "_", "_"]) for head in each.column(HEAD)])
    for given, parsed in zip(partial, parser.parse(partial, keep_arcs=keep_arcs), strict=True):
        assert is_tree([NONE, *parsed.heads]) and parsed.labels.count("root") == 1
        pairs = zip(given.heads, parsed.heads, strict=True)
        assert not keep_arcs or all(old in (NONE, new) for old, new in pairs)


@pytest.mark.parametrize("count", [1, 2])
def test_a_system_that_gets_stuck_is_reported(sample, count, monkeypatch):
    blueprint, _ = Blueprint.build(Config().updated({"system": "plain"}), sample)
    for transition in Plain.transitions:
        monkeypatch.setattr(type(transition), "allowed", lambda *_: False)
        monkeypatch.setattr(type(transition), "move", lambda *_: None)
    with pytest.raises(ArcwiseError, match="no legal transition"):
        list(Parser(blueprint, [RandomGuide(blueprint, 0)]).parse(sample[:count]))
