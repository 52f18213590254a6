"""What only a GPU can show. `scripts/gpu.sh` runs these."""

import warnings

import pytest
import torch
from helpers import quiet_trainer, tiny

from arcwise.data import Evaluation
from arcwise.models import Hardware, Parser, ParserModule, TreebankDataModule, train

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no GPU")


@pytest.mark.parametrize("preset", ["default", "incremental"])
@pytest.mark.parametrize("precision", ["32-true", "16-mixed"])
def test_a_model_trained_on_a_gpu_parses_alike_on_both(sample, tmp_path, preset, precision):
    config, hardware = tiny(preset, **{"training.epochs": 20}), Hardware("gpu", precision=precision)
    train(sample, config, dev=sample, output=tmp_path / "m", hardware=hardware)
    on_gpu, on_cpu = (
        list(Parser.load(tmp_path / "m", device=device, precision="fp32").parse(sample))
        for device in ("cuda", "cpu")
    )
    assert Evaluation(on_cpu, on_gpu).score() > 98 and Evaluation(sample, on_gpu).score() > 80


@pytest.mark.parametrize("preset", ["default", "incremental"])
def test_a_forward_pass_never_waits_and_nothing_warns(sample, preset):
    data = TreebankDataModule(sample, None, tiny(preset))
    module, batch = ParserModule(data).cuda(), data.collate(range(9)).to("cuda")
    module(batch).backward()  # libraries start up
    torch.cuda.set_sync_debug_mode("error")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            loss = module(batch)
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert loss.isfinite()


def test_a_loaded_network_trains_in_eval_mode(model, sample):
    network = Parser.load(model, device="cuda").network
    network(sample).sum().backward()
    assert network.embedder.table.grad.any()


def test_clipping_in_mixed_precision_with_workers(sample):
    data = TreebankDataModule(sample, None, tiny(), test=sample, num_workers=2)
    options = {"precision": "16-mixed", "gradient_clip_val": 1.0, "max_epochs": 20}
    trainer, module = quiet_trainer(accelerator="gpu", devices=1, **options), ParserModule(data)
    trainer.fit(module, data)
    assert trainer.test(module, data, verbose=False)[0]["test_LAS"] > 80
