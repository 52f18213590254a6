import json
import math
import random
import weakref
from collections import defaultdict

import conllu
import numpy as np
import pytest
from helpers import SAMPLE_TEST, SYSTEMS, is_tree, random_sentence, tiny, trees

from arcwise.data import Sentence, read_conllu
from arcwise.data.sentences.sentence import HEAD
from arcwise.models import Config, Parser, train
from arcwise.models.decoding.search.beam import Beam, beam_search
from arcwise.models.decoding.search.limits import check_length, check_search
from arcwise.models.decoding.search.steering import Steering
from arcwise.models.decoding.states.batch import Batch
from arcwise.models.decoding.states.lockstep import Lockstep
from arcwise.parser import ArcEager, ArcwiseError


def tree_probabilities(guide, sentence):
    """Every derivation is taken from the start, and those of a tree are added up."""
    batch, found, agenda = Batch([sentence], guide.blueprint), defaultdict(float), [((), 1.0)]
    scorer = guide.scorer(batch, None)
    while agenda:
        actions, probability = agenda.pop()
        state = Lockstep.of(batch, 0, None, guide.addresses)
        for action in actions:
            state.apply(np.array([action]))
        if not len(state.active):
            found[tuple(np.maximum(state.heads()[1:-1], 0).tolist())] += probability
            continue
        legal = state.legal()
        weights = np.exp(scorer.transitions(state, legal)[0].astype(float)) * legal[0]
        for action in np.flatnonzero(legal[0]):
            agenda.append(((*actions, action), probability * weights[action] / weights.sum()))
    return found


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_wide_beam_against_every_derivation(system):
    rng = random.Random(0)
    treebank = [random_sentence(rng, 4) for _ in range(8)]
    parser = train(treebank, tiny(system=system, **{"training.epochs": 1}))
    (guide,), sentence = parser.guides, random_sentence(rng, 3)
    expected, batch = tree_probabilities(guide, sentence), Batch([sentence], parser.blueprint)
    (found,) = beam_search(guide, guide.scorer(batch, None), batch, Steering(), Beam(5000, 50))
    assert math.isclose(sum(expected.values()), 1, abs_tol=1e-5)
    assert [each.tree()[1:-1] for each in found] == sorted(expected, key=expected.get)[::-1]
    assert np.allclose([math.exp(each.score) for each in found], sorted(expected.values())[::-1])


@pytest.mark.parametrize(
    "config",
    [
        tiny(system="swap"),
        tiny("incremental"),
        tiny(later=[{"labels": ["punct"]}]),
        *map(Config.preset, ["maxent", "mcle", "mbl"]),
    ],
    ids=["swap", "incremental", "passes", "maxent", "mcle", "mbl"],
)
def test_one_derivation_is_greedy_and_more_give_distinct_trees_in_order(sample, config):
    parser, test = train(sample, config), list(read_conllu(SAMPLE_TEST))
    greedy = list(parser.parse(test))
    narrow = [tree for (tree,) in parser.parse(test, k_best=1)]
    assert trees(narrow) == trees(greedy)
    assert all(
        np.allclose(a.confidences, b.confidences) for a, b in zip(narrow, greedy, strict=True)
    )
    found = list(parser.parse(test, beam=6, k_best=4))
    assert max(map(len, found)) == 4
    for own in found:
        assert [each.rank for each in own] == list(range(1, len(own) + 1))
        assert [each.score for each in own] == sorted((each.score for each in own), reverse=True)
        assert len({str(tree) for tree in trees(own)}) == len(own)
        assert all(is_tree([-1, *each.heads]) for each in own)


def test_every_tree_keeps_the_given_arcs(model, sample):
    partial = max(sample, key=len).copy()
    partial.set_column(
        HEAD, [head if k % 2 else "_" for k, head in enumerate(partial.column(HEAD))]
    )
    (found,) = Parser.load(model).parse([partial], keep_arcs=True, k_best=5)
    assert len(found) > 1
    assert all(each.heads[1::2] == partial.heads[1::2] for each in found)


def test_ranks_in_files_and_tokenlists(cli, model):
    text = "I saw the man with the telescope. She left early."
    written = conllu.parse(cli("parse", "--k-best", 2, stdin=text).out)
    assert [each.metadata["sent_id"] for each in written] == ["1", "1-rank2", "2", "2-rank2"]
    assert [each.metadata["rank"] for each in written] == ["1", "2", "1", "2"]
    assert ["newpar" in each.metadata for each in written] == [True, False, False, False]
    lines = cli("parse", "--k-best", 2, "--output-format", "jsonl", stdin=text).out.splitlines()
    assert [(each["id"], each["score"]) for each in map(json.loads, lines)] == [
        (each.metadata["sent_id"], float(each.metadata["score"])) for each in written
    ]
    (again,) = Parser.load().parse(written[1:2], k_best=2)
    assert [each.metadata["rank"] for each in again] == ["1", "2"]
    beamed = cli("parse", SAMPLE_TEST, "-m", model, "--beam", 4).out
    assert beamed == "".join(
        each.to_conllu() for each in Parser.load(model).parse(read_conllu(SAMPLE_TEST), beam=4)
    )


def test_what_a_beam_cannot_do(model, sample):
    with pytest.raises(ArcwiseError, match="needs probabilities, which winnow does not give"):
        train(sample, Config.preset("winnow")).parse(sample, beam=2)
    for wrong in ({"beam": 0}, {"beam": "4"}, {"k_best": 0}):
        with pytest.raises(ArcwiseError, match="must be a whole number"):
            Parser.load(model).parse(sample, **wrong)
    assert [len(own) for own in Parser.load(model).parse([[], ["Go"]], k_best=3)] == [1, 1]


def test_a_sentence_too_long_for_its_beam_is_refused_unless_the_user_insists():
    system, sentence = ArcEager(), Sentence.from_words(["word"] * 201)
    for search in ({"beam": 1000}, {"beam": 2, "k_best": 1000}):
        with pytest.raises(ArcwiseError, match="201 words, over the limit of 200 for a beam of"):
            check_length(sentence, system, None, **search)
    check_length(sentence, system, None, beam=995)
    check_length(sentence, system, 201, beam=1000)
    with pytest.raises(ArcwiseError, match="over the limit of 200 for arc-eager"):
        check_length(sentence, system, 200)


def test_the_widest_beam(model):
    blueprint = Parser.load(model).blueprint
    check_search(blueprint, 1000, 1000)
    for beam, k_best in ((1001, None), (1, 1001)):
        with pytest.raises(ArcwiseError, match="from 1 to 1000, not 1001"):
            check_search(blueprint, beam, k_best)


def test_a_discarded_configuration_is_freed_without_the_garbage_collector():
    copy = ArcEager().start(5).copy().copy()
    reference = weakref.ref(copy)
    del copy
    assert reference() is None
