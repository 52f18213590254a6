"""A pretrained encoder inside a network: its layers, its adapters, and the mix that reads them."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor, nn

from ....data.extras import require
from ....parser.errors import ArcwiseError
from ...encoders.description import EncoderDescription
from ...encoders.subwords import Subwords, UnpaddedEncoder
from ...spec.config import Config, NetworkConfig
from ...spec.model_file import Misfit
from ..modules import Dropout
from ..tensors import indices, to_numpy
from .hugging_face import load_encoder

# These take a mask that is ready for attention. Given a plain one, they read it from the device.
TAKE_READY_MASKS = ("bert", "camembert", "distilbert", "electra", "roberta", "xlm-roberta")
MASKED = -1e4  # added to the attention scores of padding


class Pieces(NamedTuple):
    """Windows of subwords for one call of a transformer. All are (windows, subwords)."""

    ids: Tensor
    mask: Tensor
    owners: Tensor  # the word that a subword is read for
    shares: Tensor  # one over that word's subwords; 0 for context and padding


class Transformer(nn.Module):
    """A Hugging Face encoder, which gives each word the mean of its subwords' vectors.

    If the encoder is kept by reference, `state_dict` leaves its pretrained weights out.
    """

    def __init__(self, config: Config, description: EncoderDescription) -> None:
        super().__init__()
        self.description, network = description, config.network
        self.model, self.tokenizer, _ = load_encoder(description)
        self.shape = max(description.mixed_layers, 1), self.model.config.hidden_size
        self.ready_masks = self.model.config.model_type in TAKE_READY_MASKS

        trained = config.training.transformer_learning_rate > 0
        if network.adapters:
            _add_adapters(self.model, network.adapters, description.unused)
        for name, weight in self.model.named_parameters():
            used = name not in description.unused and "pooler." not in name
            weight.requires_grad_(trained and (_is_adapter(name) if network.adapters else used))
        self.recomputes = False
        if trained and config.training.recompute:
            self.recompute()
        self.model.train()

        # A mix of layers has a projection in each member of an ensemble instead.
        mixed = description.mixed_layers
        self.projection = None if mixed else nn.Linear(self.shape[1], network.embedding)
        if network.adapters:
            self.register_load_state_dict_pre_hook(_rename_adapted)
        if not description.embedded:
            self.register_state_dict_post_hook(_drop_pretrained)
            self.register_load_state_dict_pre_hook(_keep_pretrained)

    def recompute(self) -> bool:
        """Have each layer computed again in the backward pass, in place of keeping its activations.

        Returns:
            False if that is so already, or if the architecture cannot do it.
        """
        model = self.model
        if self.recomputes or not model.supports_gradient_checkpointing:
            return False
        # Recent releases of `transformers` have a new name for this.
        enable = getattr(model, "activation_checkpointing_enable", None)
        (enable or model.gradient_checkpointing_enable)({"use_reentrant": False})
        model.config.use_cache = False  # it is for generating text, and would now cause a warning
        model.disable_input_require_grads()  # only the reentrant kind needs that
        self.recomputes = True
        return True

    def layers(self, ids: Tensor, mask: Tensor | None = None) -> Tensor:
        """Encode subwords, (windows, subwords), as (windows, subwords, layers, width)."""
        mixed = self.description.mixed_layers
        output = self.model(input_ids=ids, attention_mask=mask, output_hidden_states=bool(mixed))
        if not mixed:
            return output.last_hidden_state[:, :, None]
        return nn.functional.layer_norm(
            torch.stack(output.hidden_states[-mixed:], 2), self.shape[1:]
        )

    def forward(self, pieces: Sequence[Pieces], words: int) -> Tensor:
        """Return the mean of each word's subwords: (words, layers, width)."""
        weight = next(self.model.parameters())
        total = weight.new_zeros(words, *self.shape)
        for ids, mask, owners, shares in pieces:
            if self.ready_masks:  # (windows, heads, from, to), added to the scores
                mask = (1 - mask[:, None, None].to(weight.dtype)) * MASKED
            weighted = (self.layers(ids, mask) * shares[..., None, None]).to(total.dtype)
            total = total.index_add(0, owners.flatten(), weighted.flatten(0, 1))
        return total

    def merged(self) -> "Transformer":
        """Return a copy in eval mode, with any adapters added into the weights that they adapt."""
        shared = {id(each): each for each in self.modules() if isinstance(each, nn.Embedding)}
        merged = copy.deepcopy(self, shared).eval()
        if any(_is_adapter(name) for name, _ in merged.named_parameters()):
            adapted = require("peft.tuners.lora", "transformers").LoraLayer
            for module in merged.modules():
                if isinstance(module, adapted):
                    cast(Any, module).merge()
        return merged


def load_transformer(
    config: Config, description: EncoderDescription, weights: Mapping[str, np.ndarray]
) -> Transformer:
    """Build a transformer by itself, with those of its weights that a model file has."""
    with torch.inference_mode(False), torch.random.fork_rng([]):
        transformer = Transformer(config, description)
        own = {f"model.{name}": torch.tensor(array) for name, array in weights.items()}
        if unknown := transformer.load_state_dict(own, strict=False).unexpected_keys:
            raise Misfit(f"{unknown[0]} is not a weight of this encoder")
    return transformer


def _is_adapter(weight: str) -> bool:
    return ".lora_" in weight


def _add_adapters(model: Any, rank: int, unused: Sequence[str]) -> None:
    """Give each linear layer a low-rank adapter (Hu et al. 2022)."""
    peft = require("peft", "transformers")
    linear = nn.Linear | require("transformers.pytorch_utils", "transformers").Conv1D
    targets = [
        name
        for name, module in model.named_modules()
        if isinstance(module, linear) and f"{name}.weight" not in unused
    ]
    if not targets:
        raise ArcwiseError("this encoder has no linear layers to adapt; set network.adapters=0")
    settings = peft.LoraConfig(r=rank, lora_alpha=2 * rank, target_modules=targets)
    with torch.device("cpu"):
        peft.inject_adapter_in_model(settings, model)


def _rename_adapted(module: Transformer, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Accept pretrained weights under the names that they had before adapters wrapped them."""
    for name in module.model.state_dict(prefix=f"{prefix}model."):
        if (plain := name.replace(".base_layer.", ".")) != name and plain in state:
            state[name] = state.pop(plain)


def _drop_pretrained(module: Transformer, state: dict[str, Tensor], prefix: str, _: Any) -> None:
    for name in list(state):
        if name.startswith(f"{prefix}model.") and not _is_adapter(name):
            del state[name]


def _keep_pretrained(module: Transformer, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    for name, weight in module.model.state_dict(prefix=f"{prefix}model.").items():
        if not _is_adapter(name):
            state.setdefault(name, weight)


class LayerMix(nn.Module):
    """Turns a word's vectors in several layers into one embedding (after Peters et al. 2018).

    Each number is first standardised by `mean` and `deviation`, which training measures on the
    treebank: a few of an encoder's dimensions are far larger than all others.
    """

    def __init__(self, config: NetworkConfig, shape: tuple[int, int]) -> None:
        super().__init__()
        self.mean, self.deviation = nn.Buffer(torch.zeros(shape)), nn.Buffer(torch.ones(shape))
        self.shares = nn.Parameter(torch.zeros(shape[0], 1))  # logits, by layer
        self.drop = Dropout(config.transformer_dropout)
        self.projection = nn.Linear(shape[1], config.embedding)

    def forward(self, encoded: Tensor) -> Tensor:
        """Map (words, layers, width) to (words, embedding)."""
        mixed = ((encoded - self.mean) * (self.shares.softmax(0) / self.deviation)).sum(1)
        return self.projection(self.drop(mixed))


class TorchEncoder(UnpaddedEncoder):
    """Reads a transformer in torch, on the device where it is."""

    def __init__(self, transformer: Transformer) -> None:
        self.transformer, self.shape = transformer.merged(), transformer.shape
        self.subwords = Subwords(transformer.tokenizer, transformer.description)
        self.device = next(transformer.model.parameters()).device
        if self.device.type != "cpu":
            self.subwords_per_call = 8192

    @torch.no_grad()
    def run(self, ids: np.ndarray) -> np.ndarray:
        return to_numpy(self.transformer.layers(indices(ids).to(self.device)))
