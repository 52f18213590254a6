"""Pretrained inputs: word vectors and Hugging Face encoders. A model file holds them whole."""

import json
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...data.extras import require
from ...data.features.vectors import read_vectors
from ...parser.errors import ArcwiseError
from ..spec.blueprint import Blueprint
from ..spec.config import NetworkConfig
from .inputs import Inputs

MAX_WINDOW = 512  # subwords
# These take a mask that is ready for attention. Given a plain one, they read it from the device.
TAKE_READY_MASKS = ("bert", "camembert", "distilbert", "electra", "roberta", "xlm-roberta")


def fetch_pretrained(config: NetworkConfig) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """What the blueprint keeps of the pretrained inputs, and their weights by parameter name."""
    described, weights = {}, {}
    if config.vectors:
        words, vectors = read_vectors(config.vectors, config.max_vectors)
        described["vectors"] = {"words": words, "width": vectors.shape[1]}
        vectors /= vectors.std() or 1
        weights["vectors.table"] = torch.from_numpy(np.vstack([0 * vectors[:1], vectors]))
    if config.transformer:
        described["transformer"], model = _fetch_transformer(config)
        weights |= {f"transformer.model.{k}": v for k, v in model.state_dict().items()}
    return described, {f"embedder.pretrained.{name}": value for name, value in weights.items()}


def _fetch_transformer(config: NetworkConfig) -> tuple[dict[str, Any], nn.Module]:
    transformers, name = require("transformers", "transformers"), config.transformer
    try:
        shape = transformers.AutoConfig.from_pretrained(name, trust_remote_code=False)
        if config.transformer_layers:
            shape.num_hidden_layers = min(config.transformer_layers, shape.num_hidden_layers)
        whole = transformers.AutoModel.from_pretrained(name, config=shape, trust_remote_code=False)
        whole = whole.float()
        tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
        backend = tokenizer.backend_tokenizer
        backend.no_truncation()
        backend.no_padding()
        model = whole.get_encoder() if whole.config.is_encoder_decoder else whole
        unused = _unused_weights(model, backend.encode("a").ids, whole.config.hidden_size)
    except Exception as error:  # every architecture has its own ways to fail
        cause = str(error).strip().partition("\n")[0]
        raise ArcwiseError(f"{name}: cannot load this encoder: {cause}") from None
    settings = json.loads(whole.config.to_json_string(use_diff=False))
    settings.pop("_name_or_path", None)
    # A model with relative positions states no limit, or -1.
    limits = tokenizer.model_max_length, getattr(whole.config, "max_position_embeddings", 0) - 2
    described = {
        "config": settings,
        "tokenizer": backend.to_str(),
        "window": min([MAX_WINDOW, *(limit for limit in limits if limit > 0)]),
        "encoder_only": model is not whole,
        "unused": unused,
    }
    return described, model


def _unused_weights(model: nn.Module, ids: list[int], width: int) -> list[str]:
    """Try the model out. Weights that word vectors do not depend on, such as a pooler's, must be
    frozen, since training on several devices waits for a gradient of each."""
    with torch.inference_mode(False), torch.enable_grad():
        inputs = torch.tensor([ids])
        hidden = model(input_ids=inputs, attention_mask=torch.ones_like(inputs)).last_hidden_state
        hidden.reshape(len(ids), width).sum().backward()
    return [name for name, weight in model.named_parameters() if weight.grad is None]


def pretrained_modules(blueprint: Blueprint) -> dict[str, nn.Module]:
    kinds, config = {"vectors": WordVectors, "transformer": Transformer}, blueprint.config.network
    return {name: kinds[name](config, saved) for name, saved in blueprint.pretrained.items()}


class WordVectors(nn.Module):
    """A frozen table under a learned projection."""

    def __init__(self, network: NetworkConfig, saved: dict[str, Any]) -> None:
        super().__init__()
        rows, width, self.dropout = len(saved["words"]) + 1, saved["width"], network.word_dropout
        self.table = nn.Parameter(torch.zeros(rows, width), requires_grad=False)
        self.projection = nn.Linear(width, network.embedding, bias=False)

    def forward(self, inputs: Inputs) -> Tensor:
        vectors = self.table[inputs.vectors]
        return self.projection(nn.functional.dropout1d(vectors, self.dropout, self.training))


class Transformer(nn.Module):
    """A word's vector is the mean of its subwords' in the encoder's last layer."""

    def __init__(self, network: NetworkConfig, saved: dict[str, Any]) -> None:
        super().__init__()
        transformers = require("transformers", "transformers")
        settings = transformers.AutoConfig.for_model(**saved["config"])
        # Built on the CPU even while loading, since it has buffers that no file holds.
        with torch.device("cpu"), torch.random.fork_rng([]):
            model = transformers.AutoModel.from_config(settings, trust_remote_code=False).float()
        self.model = model.get_encoder() if saved.get("encoder_only") else model
        for name, weight in self.model.named_parameters():
            weight.requires_grad_(name not in saved.get("unused", ()) and "pooler." not in name)
        recent = int(transformers.__version__.partition(".")[0]) >= 5
        self.ready_masks = recent and settings.model_type in TAKE_READY_MASKS
        self.projection = nn.Linear(settings.hidden_size, network.embedding)

    def forward(self, inputs: Inputs) -> Tensor:
        weight = self.projection.weight
        total = weight.new_zeros(len(inputs.values), len(weight))
        for ids, mask, owners, shares in inputs.pieces:
            if self.ready_masks:  # (windows, heads, from, to), added to the scores
                mask = (1 - mask[:, None, None].to(weight.dtype)) * -1e4
            hidden = self.model(input_ids=ids, attention_mask=mask).last_hidden_state
            projected = (self.projection(hidden) * shares[..., None]).to(total.dtype)
            total = total.index_add(0, owners.flatten(), projected.flatten(0, 1))
        return total
