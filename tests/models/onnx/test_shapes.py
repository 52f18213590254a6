"""The graphs must read every weight that a network has, or not be used."""

import re

import numpy as np
import pytest
import torch
from helpers import tiny

from arcwise.models import Parser, ParserModule, TreebankDataModule
from arcwise.models.neural.torch_guide import NeuralGuide, weights_of
from arcwise.models.onnx.onnx_guide import make_guide
from arcwise.models.onnx.shapes import check_shapes
from arcwise.models.spec.model_file import Misfit
from arcwise.parser import ArcwiseError


@pytest.mark.parametrize("precision", ["auto", "fp32", "bf16"])  # the last is loaded by torch
@pytest.mark.parametrize(
    ("members", "owner"),
    [(1, "layer"), (1, "lstm.leftward.0"), (2, ""), (2, "networks.1.embedder")],
)
def test_a_saved_network_with_an_added_weight_is_refused_by_its_name(
    sample, tmp_path, members, owner, precision
):
    module = ParserModule(
        TreebankDataModule(sample[:4], None, tiny(**{"network.members": members}))
    )
    module.networks[0].get_submodule(owner).gain = torch.nn.Parameter(torch.ones(3))
    module.to_parser().save(tmp_path / "model")
    with pytest.raises(ArcwiseError, match=re.escape(f"{owner}.gain".lstrip("."))):
        Parser.load(tmp_path / "model", precision=precision)


def test_until_it_is_saved_such_a_network_parses_in_torch(model, sample):
    parser = Parser.load(model)
    layer = parser.network.layer
    added = torch.nn.Linear(layer.label_output.parts.in_features, len(layer.labels))
    with torch.no_grad():
        added.bias[layer.labels.index("punct")] = 1e4
    layer.added = added
    layer.label_output.register_forward_hook(lambda _, inputs, output: output + added(*inputs))
    assert isinstance(make_guide(parser.network, "fp32"), NeuralGuide)
    assert set(next(parser.parse(sample[:1])).labels) == {"punct", "root"}


@pytest.mark.parametrize("members", [1, 2])
@pytest.mark.parametrize(
    "preset", ["large", "english-teacher"]
)  # with a mix of layers, and without
def test_each_weight_above_an_encoder_is_checked(sample, tiny_encoder, preset, members):
    config = tiny(preset, **{"network.transformer": str(tiny_encoder), "network.members": members})
    module = ParserModule(TreebankDataModule(sample[:4], None, config))
    blueprint, weights = module.blueprint, weights_of(module.networks[0])
    check_shapes(blueprint, 0, weights)
    own = [name for name in weights if ".transformer.model." not in name]
    assert any(".mix." in name for name in own) == (preset == "large")
    for name in own:
        without = {other: array for other, array in weights.items() if other != name}
        longer = weights | {name: np.concatenate([weights[name]] * 2, -1)}
        for wrong in (without, longer, weights | {f"{name}2": weights[name]}):
            with pytest.raises(Misfit, match=re.escape(name)):
                check_shapes(blueprint, 0, wrong)
