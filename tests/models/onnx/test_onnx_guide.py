"""The network in ONNX Runtime, against torch and against itself."""

import copy
import platform
import random
import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch
from helpers import SAMPLE_TRAIN, SYSTEMS, random_sentence, tiny, trees

from arcwise.data.sentences.columns import SentenceColumns
from arcwise.models import Parser, ParserModule, TreebankDataModule
from arcwise.models.decoding.search.loop import decode
from arcwise.models.decoding.states.batch import Batch, Window
from arcwise.models.neural.torch_guide import NeuralGuide
from arcwise.models.onnx.lstm import both_ways_agree
from arcwise.models.onnx.onnx_guide import OnnxGuide, make_guide

pytestmark = pytest.mark.filterwarnings("ignore::arcwise.parser.ArcwiseWarning")


def random_networks(seed, sentences, folder):
    """Those of a model whose shape is drawn too."""
    rng = random.Random(seed)
    (vectors := folder / "v.vec").write_text("a 1 0 2\nb 0 1 -1\n")
    settings = {
        "system": SYSTEMS[seed % len(SYSTEMS)],
        "later": [{"labels": ["p"]}] * rng.randint(0, 1),
        "network.embedding": rng.randint(3, 40),
        "network.lstm": rng.randint(1, 40),
        "network.hidden": 2 * rng.randint(1, 20),
        "network.layers": rng.randint(1, 3),
        "network.members": rng.randint(1, 2),
        "network.predict": rng.choice([[], ["upos"]]),
        "network.vectors": rng.choice(["", str(vectors)]),
    }
    torch.manual_seed(seed)
    return ParserModule(TreebankDataModule(sentences, None, tiny(**settings))).networks.eval()


@pytest.fixture(scope="module")
def sentences():
    rng = random.Random(1)
    return [random_sentence(rng, rng.choice([1, 2, 3, 6, 7])) for _ in range(60)]


@pytest.mark.parametrize(("precision", "tolerance"), [("fp32", 1e-5), ("int8", 0.03)])
@pytest.mark.parametrize("seed", range(12))
def test_it_computes_what_torch_does(sentences, seed, precision, tolerance, tmp_path):
    given = None
    for network in random_networks(seed, sentences, tmp_path):
        batch, guide = Batch(sentences, network.blueprint), make_guide(network, precision)
        assert isinstance(guide, OnnxGuide)
        ours, theirs = (each.scorer(batch, given) for each in (guide, NeuralGuide(network)))
        for one, other in zip(*(getattr(s, "members", [s]) for s in (ours, theirs)), strict=True):
            assert np.abs(one.rows - other.rows).max() < tolerance
        arcs = np.random.default_rng(seed).integers(0, batch.size - 1, (2, 300))
        assert np.abs(ours.labels_after(*arcs) - theirs.labels_after(*arcs)).max() < tolerance
        for name, scores in theirs.tags().items():
            assert np.abs(ours.tags()[name] - scores).max() < tolerance
        given = decode(guide, batch, given).arcs


@pytest.mark.parametrize("seed", range(12))
def test_in_int8_a_sentence_has_the_same_bits_in_any_batch(sentences, seed, tmp_path):
    network = random_networks(seed, sentences, tmp_path)[0]
    guide, batch = make_guide(network, "int8"), Batch(sentences, network.blueprint)

    def slots(batch):
        scorer = guide.scorer(batch, None)
        return getattr(scorer, "members", [scorer])[-1].rows.reshape(batch.size, -1)[:-1]

    alone = [slots(Batch([each], network.blueprint)) for each in sentences]
    assert np.array_equal(np.concatenate(alone), slots(batch))
    for sentence, own in zip(sentences, alone, strict=True):
        scorer = guide.single_sentence_scorer(
            Window(SentenceColumns([sentence]), network.blueprint)
        )
        scorer = getattr(scorer, "members", [scorer])[-1]
        by_address = [rows for _, rows in (scorer.first, *scorer.others)]
        assert np.array_equal(np.hstack(by_address)[:-1], own)
    order = sorted(range(len(sentences)), key=lambda k: -len(sentences[k]))  # as many, in tiles
    ranked = Batch([sentences[k] for k in order], network.blueprint)
    assert np.array_equal(np.concatenate([alone[k] for k in order]), slots(ranked))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="elsewhere they may rightly differ")
def test_the_quicker_lstm_is_in_use():
    assert both_ways_agree()


def test_it_decodes_as_torch_does(model, sample):
    parser = Parser.load(model, precision="fp32")
    ours = list(parser.parse(sample))
    theirs = list(Parser(parser.blueprint, [NeuralGuide(parser.network)]).parse(sample))
    assert trees(ours) == trees(theirs)
    for one, other in zip(ours, theirs, strict=True):
        assert one.confidences == pytest.approx(other.confidences, abs=1e-4)


@pytest.mark.parametrize("precision", ["fp32", "int8"])
def test_a_tree_does_not_depend_on_its_batch(sample, sentences, precision):
    parser, mixed = Parser.load("en", precision=precision), [*sample, *sentences]
    expected = trees(parser.parse(mixed))
    assert trees(parser.parse(mixed[::-1]))[::-1] == expected
    assert [trees(parser.parse([each]))[0] for each in mixed] == expected


@pytest.mark.parametrize("seed", range(len(SYSTEMS)))
def test_a_sentence_alone_gets_the_same_tree_and_confidences(sentences, seed, tmp_path):
    networks = random_networks(seed, sentences, tmp_path)
    parser = Parser(networks[0].blueprint, [make_guide(each, "int8") for each in networks])
    together = list(parser.parse(short := [each for each in sentences if len(each) < 30]))
    alone = [next(parser.parse([each])) for each in short]
    assert trees(alone) == trees(together)
    for one, other in zip(alone, together, strict=True):
        assert one.confidences == pytest.approx(other.confidences, rel=1e-4)


@pytest.mark.parametrize("precision", ["fp32", "int8"])
def test_a_copy_of_a_parser_parses_alike(model, sample, precision):
    parser = Parser.load(model, precision=precision)
    assert trees(copy.deepcopy(parser).parse(sample)) == trees(parser.parse(sample))


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("qemu-x86_64"), reason="needs qemu-user"
)
def test_a_processor_with_avx2_and_no_vnni_gives_the_same_trees(cli):
    command = ["parse", str(SAMPLE_TRAIN), "--retag", "--precision", "int8"]
    emulated = ["qemu-x86_64", "-cpu", "Haswell", sys.executable, "-m", "arcwise.cli", *command]
    assert (
        subprocess.run(emulated, capture_output=True, check=True).stdout.decode()
        == cli(*command).out
    )


def test_loading_and_saving_changes_no_weight(model, tmp_path):
    Parser.load(model).save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == model.read_bytes()
