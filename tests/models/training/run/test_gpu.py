"""Training and parsing on CUDA: on the machine's GPU if it has one, and else on a pretend one.

`scripts/gpu.sh` runs these.
"""

import csv
import inspect
import re
import textwrap
import warnings
from unittest import mock

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from helpers import SYSTEMS, quiet_trainer, tiny, trees
from pretend_gpu import cuda_device, tensors_in
from torch.nn.utils.rnn import pack_padded_sequence, pad_packed_sequence

from arcwise.data import Evaluation
from arcwise.models import (
    Config,
    Hardware,
    Parser,
    ParserLayer,
    ParserModule,
    TreebankDataModule,
    pool_subwords,
    train,
)
from arcwise.models.neural.bilstm import BiLstmNetwork
from arcwise.models.neural.incremental import IncrementalScorer
from arcwise.models.neural.layer.scorer import LayerScorer
from arcwise.models.spec.config import preset_names

NEURAL_PRESETS = [name for name in preset_names() if Config.preset(name).guide == "neural"]
ON_GPU = Hardware("gpu")
needs_a_real_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no GPU")
pytestmark = pytest.mark.filterwarnings("ignore::arcwise.parser.ArcwiseWarning")


@pytest.fixture
def gpu(model):
    """Session fixtures come first, so that `model` is trained outside of the device's watch."""
    with cuda_device() as device:
        yield device


@pytest.fixture
def steps(gpu, monkeypatch):
    """For each training step of any Trainer, the reads from its forward pass to its update."""
    reads_by_step, fit = [], pl.Trainer.fit

    class Watch(pl.Callback):
        def on_train_batch_start(self, trainer, module, *_):
            assert module.device.type == "cuda"
            self.reads_before = len(gpu.reads)

        def on_train_batch_end(self, *_):
            reads_by_step.append(gpu.reads[self.reads_before :])

    def watched_fit(trainer, *args, **kwargs):
        trainer.callbacks.append(Watch())
        return fit(trainer, *args, **kwargs)

    monkeypatch.setattr(pl.Trainer, "fit", watched_fit)
    return reads_by_step


@pytest.fixture
def shrunk(request, monkeypatch):
    """Gives a preset at a tiny size, over the tiny encoder if it has an encoder."""
    # The parser that `train` returns is on the CPU, where converting an encoder takes seconds.
    monkeypatch.setattr("arcwise.models.onnx.transformer.int8_encoder", lambda *_: None)

    def config_of(preset, epochs):
        settings = {"training.epochs": epochs, "training.batch_words": 40}
        settings |= {"splitter.lstm": 8, "splitter.embedding": 8, "splitter.max_epochs": epochs}
        if Config.preset(preset).network.transformer:
            settings["network.transformer"] = str(request.getfixturevalue("tiny_encoder"))
        return tiny(preset, **settings)

    return config_of


def assert_parses_as_on_the_cpu(path, sentences):
    parser = Parser.load(path, device="cuda", precision="fp32")
    assert parser.network.device.type == "cuda"
    on_cpu = list(Parser.load(path, precision="fp32").parse(sentences))
    assert Evaluation(on_cpu, parser.parse(sentences)).score() > 95


# The rules. On a real GPU, these tests show that the pretend one has them right.


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda there, here: there + here, "same device"),
        (lambda there, here: torch.cat([there[1:], here]), "same device"),
        (lambda there, here: here.add_(there.sum()), "same device"),
        (lambda there, here: there.index_select(0, here.long()), "same device"),
        (lambda there, here: torch.nn.Linear(2, 2).cuda()(here), "same device"),
        (lambda there, here: here[there.long()], "same device"),
        (lambda there, here: there.numpy(), "to numpy"),
        (lambda there, here: np.asarray(there * 2), "to numpy"),
        (lambda there, here: pack_padded_sequence(there[None], there.long()), "CPU int64"),
    ],
)
def test_the_device_refuses_what_cuda_refuses(gpu, use, message):
    with pytest.raises((RuntimeError, TypeError), match=message):
        use(torch.ones(2, device="cuda"), torch.ones(2))


def test_the_device_allows_what_cuda_allows_and_counts_it(gpu):
    here = torch.arange(4.0)
    there = here.to("cuda").requires_grad_()
    (there * here[2]).sum().backward()  # a scalar may come from the host
    assert there.grad.is_cuda and here.is_cpu and (gpu.copies, gpu.reads) == (["to"], [])
    assert there[torch.tensor([1])].item() == 1 and len(there[there > 1]) == 2
    assert there.grad.cpu().numpy().tolist() == [2] * 4
    assert (gpu.copies, gpu.reads) == (["to", "__getitem__"], ["item", "__getitem__", "cpu"])
    packed = pack_padded_sequence(there.view(2, 2, 1), [1, 2], enforce_sorted=False)
    padded, lengths = pad_packed_sequence(torch.nn.LSTM(1, 3).cuda()(packed)[0])
    assert padded.is_cuda and lengths.is_cpu


@pytest.mark.parametrize(
    ("owner", "method", "preset"),
    [
        (BiLstmNetwork, "scorer_of", "default"),
        (LayerScorer, "labels_after", "default"),
        (IncrementalScorer, "labels_now", "incremental"),
    ],
)
def test_taking_out_a_move_to_the_device_is_noticed(
    gpu, sample, monkeypatch, owner, method, preset
):
    parser = ParserModule(TreebankDataModule(sample[:4], None, tiny(preset))).cuda().to_parser()
    assert len(list(parser.parse(sample[:2]))) == 2

    source = textwrap.dedent(inspect.getsource(getattr(owner, method)))
    without_move, count = re.subn(r"\.to\([\w.]*device\)", "", source, count=1)
    assert count == 1
    exec(without_move, vars(inspect.getmodule(owner)), defined := {})
    monkeypatch.setattr(owner, method, defined[method])
    with pytest.raises(RuntimeError, match="same device"):
        list(parser.parse(sample[:2]))


def test_a_read_in_a_training_step_is_noticed(steps, sample):
    class Printing(ParserModule):
        def forward(self, batch):
            loss = super().forward(batch)
            print(loss.item())
            return loss

    data = TreebankDataModule(sample[:4], None, tiny())
    quiet_trainer(accelerator="gpu", devices=1, max_steps=1).fit(Printing(data), data)
    assert steps == [["item"]]


# Whole runs.


@pytest.mark.parametrize("preset", NEURAL_PRESETS)
def test_a_preset_trains_validates_saves_resumes_and_parses(
    steps, shrunk, sample, tmp_path, preset
):
    sentences, dev, path = sample[:8], sample[8:12], tmp_path / "model"
    train(sentences, shrunk(preset, epochs=1), dev=dev, output=path, hardware=ON_GPU)
    steps_at_first = len(steps)
    config = shrunk(preset, epochs=2)  # the second epoch explores
    train(sentences, config, dev=dev, output=path, hardware=ON_GPU, resume=True)
    assert 0 < len(steps) - steps_at_first < 2 * steps_at_first  # one more epoch, and not two
    assert not any(steps)
    with open(f"{path}.log.csv") as log:
        assert [row["epoch"] for row in csv.DictReader(log) if row["dev_LAS"]] == ["1", "2"]
    assert_parses_as_on_the_cpu(path, dev)
    if config.pipeline:
        (parsed, *_) = Parser.load(path, device="cuda")("The dog barks.")
        assert parsed.heads.count(0) == 1


def test_a_gpu_gets_large_updates_without_a_flag(steps, sample):
    settings = {"training.epochs": 3, "training.batch_words": 20, "training.held_out": 0}
    with mock.patch("arcwise.models.fitting.schedule.FEWEST_UPDATES", 10):
        parser = train(sample, tiny(**settings), hardware=ON_GPU)
    words = 3 * sum(map(len, sample))
    assert parser.blueprint.training["scale"] == words // (20 * 10)
    assert 10 <= len(steps) < 20
    assert torch.get_float32_matmul_precision() == "highest"  # as it was before the run


@pytest.mark.parametrize(
    ("room", "recomputes", "pieces"), [(10_000, False, 1), (600, True, 1), (300, True, 2)]
)
def test_memory_is_saved_only_when_it_is_short(
    gpu, shrunk, sample, monkeypatch, room, recomputes, pieces
):
    """A word takes one unit of room when it is recomputed, and otherwise four."""
    forward, used = ParserModule.forward, set()

    def within_room(module, batch):
        recomputing = module.networks[0].members[0].embedder.transformer.recomputes
        if batch.words * (1 if recomputing else 4) > room:
            raise torch.OutOfMemoryError("CUDA out of memory")
        if module.trainer.state.stage and module.trainer.optimizers:
            used.add((recomputing, module.trainer.accumulate_grad_batches))
        return forward(module, batch)

    monkeypatch.setattr(ParserModule, "forward", within_room)
    config = shrunk("large-tuned", epochs=1).updated({"training.batch_words": 400})
    train(sample * 3, config.updated({"training.held_out": 0}), hardware=ON_GPU)
    assert used == {(recomputes, pieces)}


@pytest.mark.parametrize("teacher_preset", ["default", "large-tuned"])
def test_a_student_learns_from_a_teacher(
    steps, shrunk, sample, tmp_path, monkeypatch, teacher_preset
):
    scored_on, scorer_of = set(), BiLstmNetwork.scorer_of

    def recording(network, inputs):  # with no dev set, only the teacher scores
        scored_on.add(network.device.type)
        return scorer_of(network, inputs)

    monkeypatch.setattr(BiLstmNetwork, "scorer_of", recording)
    sentences, path = sample[:8], tmp_path / "student"
    teacher = ParserModule(TreebankDataModule(sentences, None, shrunk(teacher_preset, 1)))
    train(
        sentences,
        shrunk("fast", epochs=1),
        output=path,
        hardware=ON_GPU,
        teacher=teacher.to_parser(),
        unlabelled=sample[8:16],
    )
    assert "cuda" in scored_on
    assert steps and not any(steps)
    assert_parses_as_on_the_cpu(path, sentences)


def test_fine_tuning_and_partial_trees(steps, model, sample, tmp_path):
    base, config = Parser.load(model, device="cuda"), tiny(**{"training.epochs": 1})
    train(sample[:8], config, output=tmp_path / "tuned", init=base, hardware=ON_GPU)
    partial = [each.copy() for each in sample[:8]]
    partial[0] = type(sample[0]).from_words(sample[0].forms, upos=sample[0].upos)
    train(partial, config, partial=True, hardware=ON_GPU)
    assert steps and not any(steps)
    assert_parses_as_on_the_cpu(tmp_path / "tuned", sample[:8])


@pytest.mark.parametrize("precision", ["16-mixed", "bf16-mixed"])
def test_your_own_trainer_clips_in_mixed_precision(gpu, model, sample, precision):
    if precision == "bf16-mixed" and not torch.cuda.is_bf16_supported():
        pytest.skip("this GPU has no bf16")
    config = tiny(**{"training.learning_rate": 1e-4})
    data = TreebankDataModule(sample[:12], None, config, test=sample[:12], base=model)
    options = {"precision": precision, "gradient_clip_val": 1.0, "max_epochs": 2}
    trainer, module = quiet_trainer(accelerator="gpu", devices=1, **options), ParserModule(data)
    trainer.fit(module, data)
    assert trainer.callback_metrics["loss"].isfinite()
    assert trainer.test(module, data, verbose=False)[0]["test_LAS"] > 80


# Single steps and calls.


@pytest.mark.parametrize("preset", ["accurate", "incremental"])
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_step_has_the_cpus_loss_and_gradients_and_no_traffic(gpu, sample, preset, system):
    """The CPU has shortcuts of its own, which this holds to the ordinary operations."""
    data = TreebankDataModule(
        sample[:3], None, tiny(preset, system=system, later=[{"labels": ["det"]}])
    )
    module, batch = ParserModule(data).eval(), data.collate(range(3))

    def loss_and_gradients(batch):
        loss = module(batch)
        return [loss.detach(), *torch.autograd.grad(loss, list(module.parameters()))]

    expected, batch = loss_and_gradients(batch), batch.to("cuda")
    assert len(gpu.copies) == len(tensors_in(batch))
    module.cuda()
    gpu.copies.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = loss_and_gradients(batch)
    assert (gpu.copies, gpu.reads) == ([], [])
    torch.testing.assert_close([each.cpu() for each in found], expected, atol=2e-3, rtol=2e-3)


@pytest.mark.parametrize(
    ("autocast", "expected"), [(torch.bfloat16, torch.float32), (torch.float16, torch.float16)]
)
def test_the_lstm_runs_in_float16_only_where_the_loss_is_scaled(
    gpu, model, sample, autocast, expected
):
    network = Parser.load(model, device="cuda").network
    with torch.autocast("cuda", autocast):
        assert network(sample[:2]).dtype == expected


def test_a_loaded_network_trains_in_eval_mode(gpu, model, sample):
    network = Parser.load(model, device="cuda").network
    network(sample).sum().backward()
    assert network.embedder.table.grad.any()


@pytest.mark.parametrize("precision", ["fp32", "bf16"])
def test_parsing_reads_the_device_no_more_often_for_longer_input(gpu, model, sample, precision):
    parser, reads = Parser.load(model, device="auto", precision=precision), []
    for sentences in ([min(sample, key=len)], sample):
        gpu.reads.clear()
        parsed = list(parser.parse(sentences))
        reads.append(len(gpu.reads))
    assert 0 < reads[0] == reads[1] < 10
    assert Evaluation(sample, parsed).score() > 90
    assert len(list(parser.parse(sample[:3], beam=3))) == 3


def test_the_layer_works_on_your_own_encoder(gpu, sample):
    sentences = sample[:4]
    layer = ParserLayer.for_treebank(sentences, 6, "arc-eager")
    word_ids = [[None, *range(len(each))] for each in sentences]
    hidden = torch.randn(4, max(map(len, word_ids)), 6)
    on_cpu = layer.parse(pool_subwords(hidden, word_ids), sentences)

    vectors, targets = pool_subwords(hidden.cuda(), word_ids), layer.targets(sentences).to("cuda")
    layer.cuda().loss(vectors, layer.explore(vectors, targets)).backward()
    assert layer.slots.weight.grad.is_cuda
    assert trees(layer.parse(vectors, sentences)) == trees(on_cpu)
    again = ParserLayer.from_state_dict(layer.state_dict()).cuda()
    assert trees(again.parse(vectors, sentences)) == trees(on_cpu)


# What only a real GPU can show.


@needs_a_real_gpu
@pytest.mark.parametrize("preset", NEURAL_PRESETS)
def test_no_kernel_makes_a_forward_pass_wait(shrunk, sample, preset):
    data = TreebankDataModule(sample, None, shrunk(preset, epochs=1))
    if data.frozen:
        data.frozen.device = torch.device("cuda")
    module, batch = ParserModule(data).cuda(), data.collate(range(9)).to("cuda")
    module(batch).backward()  # libraries start up
    torch.cuda.set_sync_debug_mode("error")
    try:
        loss = module(batch)
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert loss.isfinite()


@needs_a_real_gpu
@pytest.mark.parametrize("preset", ["default", "incremental"])
@pytest.mark.parametrize("precision", ["32-true", "16-mixed"])
def test_the_kernels_learn_from_pinned_batches(sample, tmp_path, preset, precision):
    config = tiny(preset, **{"training.epochs": 20})
    hardware = Hardware("gpu", precision=precision, workers=2)
    parser = train(sample, config, dev=sample, output=tmp_path / "model", hardware=hardware)
    assert Evaluation(sample, parser.parse(sample)).score() > 80
    assert_parses_as_on_the_cpu(tmp_path / "model", sample)
