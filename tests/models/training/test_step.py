"""The training step is a function of tensors, on any device."""

import pytest
import pytorch_lightning as pl
import torch
from helpers import SYSTEMS, quiet_trainer, tiny
from torch.overrides import TorchFunctionMode

from arcwise.models import ParserModule, TreebankDataModule

NETWORKS = {
    "tagger": ("default", {"network.predict": ["upos", "feats"]}),
    "ensemble": ("default", {"network.members": 2, "network.layers": 2}),
    "incremental": ("incremental", {}),
}


def leaves(value):
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [leaf for each in value for leaf in leaves(each)]
    return [value]


class OneDevice(TorchFunctionMode):
    """Every operation must see its tensors on one device, as on a GPU."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        tensors = [x for x in leaves((args, kwargs)) if isinstance(x, torch.Tensor) and x.ndim]
        assert len({x.device for x in tensors}) <= 1, function
        return function(*args, **(kwargs or {}))


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_step_runs_on_the_meta_device_which_cannot_be_read(sample, network, system):
    preset, settings = NETWORKS[network]
    config = tiny(preset, system=system, later=[{"labels": ["det"]}], **settings)
    data = TreebankDataModule(sample[:4], None, config)
    module, batch = ParserModule(data).to("meta"), data.collate([0, 1, 2]).to("meta")
    assert all(leaf is None or leaf.is_meta for leaf in leaves(batch))
    with OneDevice():
        module(batch).backward()
    assert all(each.grad.is_meta for each in module.parameters())


def test_the_cpus_shortcuts_equal_the_ordinary_operations(sample, monkeypatch):
    data = TreebankDataModule(sample, None, tiny("incremental"))
    modules = [ParserModule(data), ParserModule(other := TreebankDataModule(sample, None, tiny()))]
    batches = [data.collate(range(9)), other.collate(range(9))]

    def losses():
        return [module.eval()(batch).item() for module, batch in zip(modules, batches, strict=True)]

    on_cpu = losses()
    monkeypatch.setattr(torch.Tensor, "is_cpu", False)
    monkeypatch.delattr(torch.nn.functional, "embedding_bag")
    assert losses() == pytest.approx(on_cpu, rel=1e-5)


def test_exploration_reads_the_device_a_few_times_for_many_updates(sample):
    class Reads(TorchFunctionMode, pl.Callback):
        count, wrong_states = 0, 0

        def __torch_function__(self, function, types, args=(), kwargs=None):
            self.count += function.__name__ in ("cpu", "item", "tolist", "__bool__", "nonzero")
            return function(*args, **(kwargs or {}))

        def on_train_batch_start(self, trainer, module, batch, index):
            self.wrong_states += int((batch.lessons[0].targets[0].correct.sum(1) > 1).sum())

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
