"""Loading a Hugging Face encoder in torch, and making sure that it is the right one."""

import contextlib
import hashlib
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import nn

from ....data.extras import require
from ....parser.errors import ArcwiseError
from ...encoders.description import EncoderDescription
from ...encoders.hub import find_encoder, has_vocabulary
from ...spec.config import NetworkConfig

MAX_WINDOW = 512  # subwords
FEWEST_SUBWORDS = 5  # beside the special ones; `transformers` makes up a vocabulary with fewer


class LoadedEncoder(NamedTuple):
    """An encoder with its pretrained weights."""

    model: Any
    tokenizer: str  # as JSON
    description: EncoderDescription


def fetch_encoder(config: NetworkConfig) -> LoadedEncoder:
    """Load the encoder that a new model's settings name, cut to the layers that are run.

    Raises:
        ArcwiseError: If it cannot be found or loaded, lacks its vocabulary or some of its weights,
            or does not read text.
    """
    name = config.transformer
    # A plain transformer is whatever the `transformers` package can load.
    strict = bool(config.transformer_mix) or not config.embed_transformer
    source, revision = find_encoder(name, safetensors_only=strict)
    if Path(name).is_dir():
        name = str(Path(name).resolve())
    with _loading(name) as transformers:
        settings = transformers.AutoConfig.from_pretrained(source, trust_remote_code=False)
        if not has_vocabulary(source):
            raise _no_vocabulary(name)
        depth = getattr(settings, "num_hidden_layers", 1)
        share = max(round(config.transformer_depth * depth), 1)
        layers = min(config.transformer_layers or share, depth)
        whole, tokenizer, random = _read(source, _cut(settings, layers), strict)
        model = whole.get_encoder() if whole.config.is_encoder_decoder else whole
        _check_vocabulary(name, tokenizer, whole.config)
        unused = _unused_weights(model, tokenizer.backend_tokenizer, whole.config.hidden_size)
    needed = {id(weight) for key, weight in model.named_parameters() if key not in unused}
    if lacking := [key for key, x in whole.named_parameters() if key in random and id(x) in needed]:
        raise ArcwiseError(
            f"{name}: its files lack {len(lacking):,} of the encoder's weights, such as "
            f"{lacking[0]}, or have them under other names or in other shapes; save the encoder "
            "itself with save_pretrained"
        )
    saved = json.loads(whole.config.to_json_string(use_diff=False))
    saved.pop("_name_or_path", None)
    # A model with relative positions states no limit, or -1.
    limits = tokenizer.model_max_length, getattr(whole.config, "max_position_embeddings", 0) - 2
    as_json = tokenizer.backend_tokenizer.to_str()
    description = EncoderDescription(
        config=saved,
        window=min([MAX_WINDOW, *(limit for limit in limits if limit > 0)]),
        tokenizer=as_json if config.embed_transformer else "",
        encoder_only=model is not whole,
        unused=unused,
        name=name,
        revision=revision,
        checksum=_checksum(model, tokenizer, unused),
        attaches_punctuation=bool(config.transformer_mix),
        mixed_layers=math.ceil(config.transformer_mix * layers - 1e-6),
    )
    return LoadedEncoder(model, as_json, description)


def load_encoder(description: EncoderDescription) -> LoadedEncoder:
    """Load the encoder of a model. If it is embedded, the caller has its weights to load.

    Raises:
        ArcwiseError: If an encoder that is kept by reference cannot be found, or has other
            weights than those that the model was trained on.
    """
    name = description.folder or description.name
    if description.embedded:
        with _loading(name) as transformers:
            settings = transformers.AutoConfig.for_model(**description.config)
            whole = transformers.AutoModel.from_config(settings, trust_remote_code=False).float()
        model = whole.get_encoder() if description.encoder_only else whole
        return LoadedEncoder(model, description.tokenizer, description)
    if description.folder and not Path(name).is_dir():
        raise ArcwiseError(f"{name}: --encoder must name the folder of {description.name}")
    with _loading(name) as transformers:
        folder = find_encoder(name, description.revision).folder
        settings = transformers.AutoConfig.from_pretrained(folder, trust_remote_code=False)
        wanted = transformers.AutoConfig.for_model(**description.config).num_hidden_layers
        whole, tokenizer, _ = _read(folder, _cut(settings, wanted), strict=True)
    model = whole.get_encoder() if whole.config.is_encoder_decoder else whole
    if _checksum(model, tokenizer, description.unused) != description.checksum:
        at = f" at revision {description.revision}" if description.revision else " as it was then"
        raise ArcwiseError(
            f"{name}: these are not the weights that the model was trained on; it needs "
            f"{description.name}{at}, of which --encoder FOLDER can name a copy"
        )
    return LoadedEncoder(model, tokenizer.backend_tokenizer.to_str(), description)


@contextlib.contextmanager
def _loading(name: str) -> Iterator[Any]:
    """Give the `transformers` package, with its reports silenced and its failures in our words."""
    try:
        transformers = require("transformers", "transformers")
    except ArcwiseError as error:
        raise ArcwiseError(f"{error}; --encoder FOLDER then names a local copy of {name}") from None
    # Or it asks a third party's service to convert a repository that has no safetensors.
    os.environ.setdefault("DISABLE_SAFETENSORS_CONVERSION", "1")
    reports = transformers.utils.logging
    verbosity, bars = reports.get_verbosity(), reports.is_progress_bar_enabled()
    reports.set_verbosity_error()  # or it lists every weight of the layers that are left out
    reports.disable_progress_bar()
    try:
        # On the CPU even while a network is built on `meta`, since some buffers are in no file.
        with torch.device("cpu"), torch.random.fork_rng([]), torch.inference_mode(False):
            yield transformers
    except ArcwiseError:
        raise
    except Exception as error:  # every architecture has its own ways to fail
        cause = str(error).strip().partition("\n")[0] or repr(error)
        raise ArcwiseError(f"{name}: cannot load this encoder: {cause}") from None
    finally:
        reports.set_verbosity(verbosity)
        if bars:
            reports.enable_progress_bar()


def _cut(settings: Any, layers: int) -> Any:
    """Keep the lowest layers in an architecture's settings, also in those that list each layer."""
    depth = getattr(settings, "num_hidden_layers", layers)
    if layers < depth:
        for key, value in settings.to_dict().items():
            by_layer = "layer" in key or key == "attention_window"
            if by_layer and isinstance(value, list | tuple) and len(value) == depth:
                setattr(settings, key, value[:layers])
        settings.num_hidden_layers = layers
    return settings


def _read(folder: Path, settings: Any, strict: bool) -> tuple[Any, Any, set[str]]:
    """Read a model and its tokenizer, and name the weights that were left random.

    Args:
        strict: Whether weights must come from safetensors.
    """
    transformers = require("transformers", "transformers")
    if strict and not any(folder.glob("*.safetensors")):
        raise ArcwiseError(
            f"{folder}: this encoder has no model.safetensors, and pickles are never loaded"
        )
    if any(folder.glob("*.model")) and not (folder / "tokenizer.json").exists():
        for module in ("sentencepiece", "google.protobuf"):
            require(module, "transformers")
    model, report = transformers.AutoModel.from_pretrained(
        folder,
        config=settings,
        trust_remote_code=False,
        use_safetensors=strict or None,
        use_kernels=False,  # or on a GPU it fetches compiled code from the hub
        ignore_mismatched_sizes=True,  # they are reported, as the missing ones are
        output_loading_info=True,
    )
    random = {*report["missing_keys"], *(key for key, *_ in report["mismatched_keys"])}
    tokenizer = transformers.AutoTokenizer.from_pretrained(folder, trust_remote_code=False)
    tokenizer.backend_tokenizer.no_truncation()
    tokenizer.backend_tokenizer.no_padding()
    return model.float(), tokenizer, random


def _no_vocabulary(name: str) -> ArcwiseError:
    return ArcwiseError(
        f"{name}: this encoder has no vocabulary, so every word would be unknown; save its "
        "tokenizer there too, with tokenizer.save_pretrained"
    )


def _check_vocabulary(name: str, tokenizer: Any, settings: Any) -> None:
    """Refuse a tokenizer that knows nothing, or that has subwords for which there is no vector."""
    vocabulary = tokenizer.backend_tokenizer.get_vocab(with_added_tokens=False)
    ordinary = [vocabulary[each] for each in vocabulary.keys() - tokenizer.get_added_vocab().keys()]
    if len(ordinary) < FEWEST_SUBWORDS:
        raise _no_vocabulary(name)
    if max(ordinary) >= (size := getattr(settings, "vocab_size", math.inf)):
        raise ArcwiseError(
            f"{name}: its tokenizer is another encoder's: it has {max(ordinary) + 1:,} subwords, "
            f"and the weights have {size:,}"
        )


def _unused_weights(model: nn.Module, tokenizer: Any, width: int) -> list[str]:
    """Try the model out, and name the weights that its vectors do not depend on.

    These, such as a pooler's, must be frozen, since training on several devices waits for a
    gradient of each weight. The autograd graph tells them, without the cost of a backward pass.
    """
    ids = torch.tensor([tokenizer.encode("a").ids])
    with torch.enable_grad():
        hidden = model(input_ids=ids, attention_mask=torch.ones_like(ids)).last_hidden_state
        agenda: list[Any] = [hidden.reshape(ids.shape[1], width).grad_fn]
    seen, used = set(), set()
    while agenda:
        if (node := agenda.pop()) is not None and node not in seen:
            seen.add(node)
            used.add(id(getattr(node, "variable", None)))
            agenda += [earlier for earlier, _ in node.next_functions]
    return [name for name, weight in model.named_parameters() if id(weight) not in used]


def _checksum(model: nn.Module, tokenizer: Any, unused: list[str]) -> str:
    """Digest the weights and the vocabulary, whatever their files and names."""
    digests = sorted(
        hashlib.sha256(weight.detach().contiguous().numpy().data).digest()
        for name, weight in model.named_parameters()
        if name not in unused
    )
    vocabulary = sorted(tokenizer.backend_tokenizer.get_vocab(with_added_tokens=False).items())
    return hashlib.sha256(b"".join([*digests, json.dumps(vocabulary).encode()])).hexdigest()
