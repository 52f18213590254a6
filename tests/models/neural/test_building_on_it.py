"""A trained network as a part of someone else's model."""

import pytest
import torch
from helpers import all_trees, tiny

from arcwise.data import Sentence
from arcwise.models import ParserLayer, train
from arcwise.models.neural.pretrained.transformer import Transformer


@pytest.fixture(scope="module")
def ensemble(sample):
    settings = {"system": "arc-standard", "network.members": 2, "training.epochs": 1}
    return train(sample, tiny(**settings))


def test_log_prob_agrees_with_the_beam(ensemble):
    """Its score adds up all derivations of a tree, of which a chain of heads has only one."""
    (trees,) = ensemble([["The", "dog", "barks"]], k_best=7, beam=64, on_warning=lambda _: None)
    found = ensemble.network.log_prob(trees, labels=False)
    for tree, ours in zip(trees, found.tolist(), strict=True):
        if len(set(tree.heads)) == 3:
            assert ours == pytest.approx(tree.score, abs=0.02)
        assert ours <= tree.score + 0.02
    with_labels = ensemble.network.log_prob(trees)
    assert (with_labels < found).all()
    with_labels.sum().backward()
    assert all(member.embedder.table.grad.any() for member in ensemble.network.members)


def test_the_probabilities_of_all_labelled_trees_add_up_to_one():
    def tree(heads, labels):
        return Sentence.from_words("ab", heads=heads[1:], labels=labels)

    trees = [tree(heads, [x, y]) for heads in all_trees(2) for x in "pq" for y in "pq"]
    layer = ParserLayer.for_treebank(trees, 8, "arc-standard")
    vectors = torch.randn(1, 2, 8).expand(len(trees), -1, -1)
    total = layer.log_prob(vectors, layer.targets(trees)).exp().sum()
    assert total.item() == pytest.approx(1, abs=1e-5)
    strange = layer.targets([tree([-1, 0, 1], ["p", "unknown"])])
    assert layer.log_prob(vectors[:1], strange).item() == -torch.inf


def test_every_weight_of_the_word_encoder_gets_a_gradient(ensemble, sample):
    network = ensemble.network
    encoder = network.word_encoder()
    network.zero_grad()
    vectors = encoder(sample[:3])
    assert torch.equal(vectors, network(sample[:3])) and vectors.shape[2] == encoder.width
    vectors.square().sum().backward()
    with_gradient = {id(each) for each in network.parameters() if each.grad is not None}
    assert set(map(id, encoder.parameters())) == with_gradient


def test_a_network_can_be_exported(ensemble, sample):
    network = ensemble.network.members[0]
    inputs = network.inputs(sample[:2])
    program = torch.export.export(network, (inputs,))
    assert torch.allclose(program.module()(inputs), network(inputs), atol=1e-5)


def test_an_ensemble_that_explores_reads_the_transformer_once(sample, tiny_encoder, monkeypatch):
    from arcwise.models import ParserModule, TreebankDataModule

    config = tiny(**{"network.members": 3, "network.transformer": str(tiny_encoder)})
    data = TreebankDataModule(sample, config=config)
    network, calls, forward = ParserModule(data).networks[0], [], Transformer.forward
    monkeypatch.setattr(Transformer, "forward", lambda *given: calls.append(1) or forward(*given))
    explored = network.explore_by_member([data.collate([0, 1]).passes[0]])
    assert len(explored) == 3 and len(calls) == 1
