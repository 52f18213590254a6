import io
import itertools
import random

import pytest
import safetensors.torch
import torch
from helpers import SYSTEMS, is_tree, random_sentence, trees
from torch.utils.data import DataLoader

from arcwise.data import Sentence
from arcwise.models import Config, Parser, ParserLayer
from arcwise.models.decoding.states.lockstep import ArrayLockstep
from arcwise.models.neural.encoder import in_one_buffer
from arcwise.models.neural.modules import Dropout
from arcwise.parser import NONE, ArcStandard, ArcwiseError, Gold
from arcwise.parser.features import Address
from arcwise.parser.systems import SYSTEMS as REGISTERED

WIDTH = 6


def vectors_for(sentences, extra=0):
    generator = torch.Generator().manual_seed(0)
    vectors = torch.randn(
        len(sentences), max(map(len, sentences)) + extra, WIDTH, generator=generator
    )
    for row, sentence in zip(vectors, sentences, strict=True):
        row[len(sentence) :] = torch.nan  # padding must reach nothing
    return vectors


@pytest.fixture
def treebank():
    rng = random.Random(3)
    return [random_sentence(rng, rng.randint(1, 9)) for _ in range(12)]


def scores_by_hand(layer, vectors, c):
    tokens = torch.cat([layer.root, vectors[: c.size - 1], layer.no_token.tanh()])
    nodes = [Address.parse(text)(c) for text in layer.system.addresses]
    hidden = sum(layer.slots(tokens[n]).view(len(nodes), -1)[k] for k, n in enumerate(nodes))
    gate, value = hidden.chunk(2)
    legal = torch.tensor([bool(each.allowed(c)) for each in layer.system.transitions])
    return layer.transition_output(gate.relu() * value).masked_fill(~legal, -torch.inf)


@pytest.mark.parametrize("system", SYSTEMS)
def test_scores_and_loss_against_one_state_at_a_time(treebank, system):
    config = Config().updated({"training.head_loss": 0})
    layer = ParserLayer.for_treebank(treebank, WIDTH, system, config)
    vectors, targets = vectors_for(treebank, extra=2), layer.targets(treebank)
    rows, taken, labels = [], [], []
    for sentence, own in zip(treebank, vectors, strict=True):
        (tree,), c = layer.blueprint.graphs(sentence), layer.system.start(len(sentence))
        labels += [layer.labels.index(label) for label in tree.labels[1:]]
        for transition in layer.system.derive(tree.heads):
            rows.append(scores_by_hand(layer, own, c))
            taken.append(layer.system.transitions.index(transition))
            transition.apply(c)
    scores = layer(vectors, targets)
    assert torch.allclose(scores.transitions, torch.stack(rows), atol=1e-5)
    assert torch.equal(scores.transitions.isfinite(), targets.legal)
    assert scores.labels.shape == (len(labels), len(layer.labels))
    summed = torch.nn.CrossEntropyLoss(reduction="sum")
    total = summed(torch.stack(rows), torch.tensor(taken)) + summed(
        scores.labels, torch.tensor(labels)
    )
    assert layer.loss(vectors, targets).item() == pytest.approx(total.item() / len(labels), 1e-5)


@pytest.mark.parametrize("system", SYSTEMS)
def test_parsing_takes_the_best_legal_transition(treebank, system):
    config = Config().updated({"pseudo_projective": "baseline"})
    layer, vectors = (
        ParserLayer.for_treebank(treebank, WIDTH, system, config),
        vectors_for(treebank),
    )
    before, parsed = trees(treebank), layer.parse(vectors, treebank)
    for sentence, own in zip(parsed, vectors, strict=True):
        c = layer.system.start(len(sentence))
        while not layer.system.terminal(c):
            layer.system.transitions[scores_by_hand(layer, own, c).argmax()].apply(c)
        assert sentence.heads == c.head[1:-1]
    assert trees(treebank) == before


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16])
def test_every_weight_and_word_gets_a_gradient_and_padding_none(treebank, dtype):
    layer = ParserLayer.for_treebank(treebank, WIDTH).to(dtype)
    vectors = vectors_for(treebank).to(dtype).requires_grad_()
    layer.loss(vectors, layer.targets(treebank)).backward()
    assert all(each.grad.isfinite().all() and each.grad.any() for each in layer.parameters())
    assert torch.equal(vectors.grad.any(2), ~vectors.isnan().any(2))
    assert all(is_tree([NONE, *each.heads]) for each in layer.parse(vectors, treebank))


def test_a_state_dict_rebuilds_the_layer(treebank, sample):
    layer, vectors = ParserLayer.for_treebank(treebank, WIDTH, "attardi"), vectors_for(treebank)
    expected, state = trees(layer.parse(vectors, treebank)), torch.nn.Sequential(layer).state_dict()
    torch.save(state, file := io.BytesIO())
    file.seek(0)
    for loaded in (
        torch.load(file, weights_only=True),
        safetensors.torch.load(safetensors.torch.save(state)),
    ):
        again = ParserLayer.from_state_dict(loaded, "0.")
        assert trees(again.parse(vectors, treebank)) == expected
        assert again.loss(vectors, again.targets(treebank)) == layer.loss(
            vectors, layer.targets(treebank)
        )

    renamed = [
        Sentence.from_words(s.forms, heads=s.heads, labels=map(str.upper, s.labels))
        for s in treebank
    ]
    other = ParserLayer.for_treebank(renamed, WIDTH, "attardi")
    other.load_state_dict(layer.state_dict())
    assert trees(other.parse(vectors, treebank)) == expected
    with pytest.raises(ArcwiseError, match="no ParserLayer under"):
        ParserLayer.from_state_dict(state)


def test_a_users_system_word_lists_and_workers(sample, monkeypatch):
    class Mine(ArcStandard):
        name, vectorised = "mine", False

    monkeypatch.setitem(REGISTERED, "mine", Mine)  # only so that it is taken out again
    del REGISTERED["mine"]
    layer = ParserLayer.for_treebank(sample, WIDTH, Mine())
    (targets,) = DataLoader(sample, len(sample), collate_fn=layer.targets, num_workers=1)
    assert torch.equal(targets.states, layer.targets(sample).states)
    assert targets.to("meta").padding.cells.is_meta
    parsed = layer.parse(torch.ones(2, 2, WIDTH), [[], ["Dogs", "bark"]])
    assert [len(each.heads) for each in parsed] == [0, 2] and isinstance(layer.system, Mine)


@pytest.mark.parametrize("shape", [(12, 9, WIDTH + 1), (12, 2, WIDTH), (11, 9, WIDTH), (12, 9)])
def test_vectors_of_the_wrong_shape_are_named(treebank, shape):
    layer = ParserLayer.for_treebank(treebank, WIDTH)
    with pytest.raises(ArcwiseError, match=r"expected vectors of shape \(12, "):
        layer.loss(torch.zeros(shape), layer.targets(treebank))


@pytest.mark.parametrize("exploration", [0, 1])
def test_explored_states_carry_the_dynamic_oracles_verdicts(sample, exploration, monkeypatch):
    config = Config().updated({"training.exploration": exploration})
    layer = ParserLayer.for_treebank(sample, WIDTH, "arc-eager", config)
    system, addresses = layer.system, [*map(Address.parse, layer.system.addresses)]
    taken, apply = [[] for _ in sample], ArrayLockstep.apply

    def recording(state, actions):
        for sentence, action in zip(state.active, actions, strict=True):
            taken[sentence].append(system.transitions[action])
        return apply(state, actions)

    gold_targets = layer.targets(sample)
    monkeypatch.setattr(ArrayLockstep, "apply", recording)
    targets = layer.explore(vectors_for(sample), gold_targets)
    states, verdicts, root, none, right = [], [], 0, len(targets.padding.cells), []
    for sentence, transitions in zip(sample, taken, strict=True):
        heads, c = layer.blueprint.graphs(sentence)[0].heads, system.start(len(sentence))
        for transition in transitions:
            states.append([none if each(c) == NONE else root + each(c) for each in addresses])
            costs = dict(zip(system.transitions, system.costs(c, Gold(heads)), strict=True))
            least = min(costs[each] for each in system.legal(c))
            verdicts.append([each.allowed(c) and costs[each] == least for each in costs])
            transition.apply(c)
        root += len(sentence) + 1
        right.append(c.head[:-1] == heads)
    assert targets.states.tolist() == states and targets.correct.tolist() == verdicts
    assert all(right) == (exploration == 0)


def test_the_products_network_is_an_encoder_under_the_layer(model, sample):
    parser = Parser.load(model, precision="fp32")
    roots, vectors = parser.network.encode(parser.network.inputs(sample))
    assert isinstance(parser.network.layer, ParserLayer)
    assert trees(parser.network.layer.parse(vectors, sample, roots)) == trees(parser.parse(sample))


def test_the_cpus_dropout_drops_its_share_and_keeps_the_mean():
    torch.manual_seed(0)
    dropped = Dropout(0.3)(torch.ones(333, 301))
    assert (dropped == 0).float().mean() == pytest.approx(0.3, abs=0.01)
    assert dropped.mean() == pytest.approx(1, abs=0.01)


def test_weights_for_cudnn_lie_end_to_end():
    weights = list(torch.nn.LSTM(3, 2).parameters())
    laid = in_one_buffer(weights)
    assert all(torch.equal(*pair) for pair in zip(weights, laid, strict=True))
    for one, following in itertools.pairwise(laid):
        assert one.data_ptr() + one.nbytes == following.data_ptr()


def test_a_state_dict_keeps_what_the_treebanks_trees_never_do(sample):
    layer = ParserLayer.for_treebank(sample * 30, WIDTH)  # a small treebank gives no constraints
    again, vectors = ParserLayer.from_state_dict(layer.state_dict()), vectors_for(sample)
    assert layer.blueprint.constraints
    assert trees(again.parse(vectors, sample)) == trees(layer.parse(vectors, sample))
