"""The training step is a function of tensors, on any device. test_gpu.py runs it on CUDA."""

import pytest
import pytorch_lightning as pl
import torch
from helpers import quiet_trainer, tiny
from torch.overrides import TorchFunctionMode

from arcwise.models import ParserLayer, ParserModule, TreebankDataModule

NETWORKS = {
    "tagger": ("default", {"network.predict": ["upos", "feats"], "network.given_tags": 0.5}),
    "ensemble": ("default", {"network.members": 2, "network.layers": 2}),
    "incremental": ("incremental", {}),
}


@pytest.mark.parametrize("network", NETWORKS)
def test_a_step_runs_on_the_meta_device_which_cannot_be_read(sample, network):
    """Unlike the pretend GPU, this also notices a read inside one of torch's own functions."""
    preset, settings = NETWORKS[network]
    config = tiny(preset, later=[{"labels": ["det"]}], **settings)
    data = TreebankDataModule(sample[:4], None, config)
    module, batch = ParserModule(data).to("meta"), data.collate([0, 1, 2]).to("meta")
    module(batch).backward()
    assert all(each.grad.is_meta for each in module.parameters())


def as_one_graph(function):
    """Compile a function so that a graph break is an error."""
    return torch.compile(function, backend="eager", fullgraph=True)


def test_the_layer_and_its_loss_compile_without_a_graph_break(sample):
    layer = ParserLayer.for_treebank(sample[:4], 6)
    vectors, targets = torch.randn(4, 30, 6, requires_grad=True), layer.targets(sample[:4])
    torch.testing.assert_close(as_one_graph(layer)(vectors, targets), layer(vectors, targets))
    losses = as_one_graph(layer.loss)(vectors, targets), layer.loss(vectors, targets)
    torch.testing.assert_close(*losses)
    torch.testing.assert_close(*(torch.autograd.grad(loss, vectors) for loss in losses))


def test_all_else_but_the_lstm_compiles_without_a_graph_break(sample):
    """torch.compile leaves every LSTM to its own kernel, so a stand-in takes its place here."""

    class Doubling(torch.nn.Module):
        def forward(self, flat, padding):
            return padding.pad(flat).repeat(1, 1, 2)

    for preset, settings in (NETWORKS["tagger"], NETWORKS["incremental"]):
        data = TreebankDataModule(sample[:4], None, tiny(preset, **settings))
        (network,), (batch,) = ParserModule(data).networks, data.collate(range(4)).passes
        network.lstm = Doubling()
        assert network.training and as_one_graph(network.loss)(batch).isfinite()


def test_a_compiled_module_has_the_same_loss_from_a_few_graphs(sample):
    data = TreebankDataModule(sample[:4], None, tiny(**{"network.layers": 2}))
    module, batch, sizes = ParserModule(data).eval(), data.collate(range(4)), []

    def counting(graph, example_inputs):
        sizes.append(sum(node.op.startswith("call") for node in graph.graph.nodes))
        return graph

    torch.compiler.reset()
    torch.testing.assert_close(torch.compile(module, backend=counting)(batch), module(batch))
    assert 2 <= sum(map(bool, sizes)) <= 4  # before the BiLSTM and after it, and none inside


def test_exploration_reads_the_device_a_few_times_for_many_updates(sample):
    class Reads(TorchFunctionMode, pl.Callback):
        count, wrong_states = 0, 0

        def __torch_function__(self, function, types, args=(), kwargs=None):
            self.count += function.__name__ in ("cpu", "item", "tolist", "__bool__", "nonzero")
            return function(*args, **(kwargs or {}))

        def on_train_batch_start(self, trainer, module, batch, index):
            self.wrong_states += int((batch.passes[0].targets[0].correct.sum(1) > 1).sum())

    data = TreebankDataModule(sample * 10, None, tiny())
    trainer = quiet_trainer(max_epochs=3, callbacks=[reads := Reads()])
    with reads:
        trainer.fit(ParserModule(data), data)
    assert reads.wrong_states  # only the dynamic oracle allows several transitions
    assert 0 < reads.count < trainer.global_step


def test_workers_make_the_same_batches(sample):
    weights = []
    for workers in (0, 2):
        torch.manual_seed(0)
        data = TreebankDataModule(sample, None, tiny(), num_workers=workers)
        quiet_trainer(max_epochs=3).fit(module := ParserModule(data), data)
        weights.append(module.networks[0].embedder.table)
        assert data.train_dataloader().num_workers == workers
    assert torch.equal(*weights)


@pytest.mark.parametrize(("scale", "interval"), [(1, 1), (3, 1), (4, 2), (8, 4)])
def test_large_updates_explore_a_share_of_the_batches_and_lose_none(
    sample, monkeypatch, scale, interval
):
    class Watched(ParserModule):
        explored, steps = [], []

        def explore(self, batches):
            self.explored += (found := super().explore(batches))
            return found

        def on_before_batch_transfer(self, batch, dataloader_idx):
            if self.current_epoch:
                self.steps.append((batch.words, any(batch is each for each in self.explored)))
            return batch

    monkeypatch.setattr("arcwise.models.training.examples.loaders.EXPLORED_AT_ONCE", 100)
    settings = {"training.scale": scale, "training.batch_words": 48 // scale}
    data = TreebankDataModule(sample, None, tiny(**settings, **{"training.held_out": 0}))
    quiet_trainer(max_epochs=2, limit_val_batches=0).fit(Watched(data), data)
    words, explored = zip(*Watched.steps, strict=True)
    assert sum(words) == sum(map(len, sample)) and len(words) > 4
    assert list(explored) == [k % interval == 0 for k in range(len(words))]
