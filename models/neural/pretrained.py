"""Pretrained inputs: word vectors and Hugging Face encoders. A model file holds them whole."""

import json
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...data.extras import require
from ...data.vectors import read_vectors
from ...data.vocabulary import canonical
from ...parser.errors import ArcwiseError
from ..decoding.batch import Batch, by_length
from ..spec.blueprint import Blueprint
from ..spec.config import NetworkConfig

MAX_WINDOW = 512  # subwords
MAX_PIECES = 16  # subwords read of one word
PIECES_PER_CALL = 4096


def fetch_pretrained(config: NetworkConfig) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """What the blueprint keeps of the pretrained inputs, and their weights by parameter name."""
    described, weights = {}, {}
    if config.vectors:
        words, vectors = read_vectors(config.vectors, config.max_vectors)
        described["vectors"] = {"words": words, "width": vectors.shape[1]}
        vectors /= vectors.std() or 1
        weights["vectors.table"] = torch.from_numpy(np.vstack([0 * vectors[:1], vectors]))
    if config.transformer:
        transformers = require("transformers", "transformers")
        try:
            model = transformers.AutoModel.from_pretrained(
                config.transformer, trust_remote_code=False
            )
            tokenizer = transformers.AutoTokenizer.from_pretrained(
                config.transformer, trust_remote_code=False
            )
            backend = tokenizer.backend_tokenizer
        except (OSError, ValueError, AttributeError) as error:
            cause = str(error).partition("\n")[0]
            raise ArcwiseError(f"{config.transformer}: cannot load this encoder: {cause}") from None
        backend.no_truncation()
        backend.no_padding()
        settings = json.loads(model.config.to_json_string(use_diff=False))
        settings.pop("_name_or_path", None)
        positions = getattr(model.config, "max_position_embeddings", MAX_WINDOW) - 2
        described["transformer"] = {
            "config": settings,
            "tokenizer": backend.to_str(),
            "window": min(MAX_WINDOW, tokenizer.model_max_length, positions),
        }
        weights |= {f"transformer.model.{k}": v.float() for k, v in model.state_dict().items()}
    return described, {f"embedder.pretrained.{name}": value for name, value in weights.items()}


def pretrained_modules(blueprint: Blueprint) -> dict[str, nn.Module]:
    kinds, config = {"vectors": WordVectors, "transformer": Transformer}, blueprint.config.network
    return {name: kinds[name](config, **saved) for name, saved in blueprint.pretrained.items()}


class WordVectors(nn.Module):
    """A frozen table under a learned projection. Row 0 is for words that it lacks."""

    def __init__(self, network: NetworkConfig, words: list[str], width: int) -> None:
        super().__init__()
        self.rows, self.dropout = {word: k for k, word in enumerate(words, 1)}, network.word_dropout
        self.table = nn.Parameter(torch.zeros(len(words) + 1, width), requires_grad=False)
        self.projection = nn.Linear(width, network.embedding, bias=False)

    def forward(self, batch: Batch) -> Tensor:
        forms = (canonical(form) for sentence in batch.sentences for form in sentence.forms)
        rows = np.zeros(batch.size, int)
        rows[batch.words] = [
            self.rows.get(form) or self.rows.get(form.lower(), 0) for form in forms
        ]
        vectors = self.table[torch.as_tensor(rows, device=self.table.device)]
        return self.projection(nn.functional.dropout1d(vectors, self.dropout, self.training))


def windows_over(length: int, size: int) -> list[tuple[range, range]]:
    """Overlapping windows over `length` subwords, each with the part that is read from it."""
    margin, found, done = size // 4, [], 0
    while done < length:
        start = max(min(done - margin, length - size), 0)
        end = min(start + size, length)
        found.append((range(start, end), range(done, end if end == length else end - margin)))
        done = found[-1][1].stop
    return found


class Transformer(nn.Module):
    """A word's vector is the mean of its subwords' in the encoder's last layer."""

    def __init__(
        self, network: NetworkConfig, config: dict[str, Any], tokenizer: str, window: int
    ) -> None:
        super().__init__()
        transformers = require("transformers", "transformers")
        settings = transformers.AutoConfig.for_model(**config)
        # Built on the CPU even while loading, since it has buffers that no file holds.
        with torch.device("cpu"), torch.random.fork_rng([]):
            self.model = transformers.AutoModel.from_config(
                settings, trust_remote_code=False
            ).float()
        self.tokenizer = require("tokenizers", "transformers").Tokenizer.from_str(tokenizer)
        probe = self.tokenizer.encode("a")
        inner = [k for k, sequence in enumerate(probe.sequence_ids) if sequence is not None]
        self.opening, self.closing = probe.ids[: inner[0]], probe.ids[inner[-1] + 1 :]
        self.window = window - len(self.opening) - len(self.closing)
        self.padding = getattr(settings, "pad_token_id", None) or 0
        self.projection = nn.Linear(settings.hidden_size, network.embedding)

    def _pieces(self, batch: Batch) -> list[tuple[list[int], list[int]]]:
        """Windows of subwords, with the node that each one is read for, or the spare last one."""
        windows, spare = [], batch.size - 1
        for sentence, root in zip(batch.sentences, batch.roots.tolist(), strict=True):
            ids, nodes = [], []
            for node, form in enumerate(sentence.forms, root + 1):
                text = " " + canonical(form[:200])  # byte-level tokenizers mark the space
                pieces = self.tokenizer.encode(text, add_special_tokens=False).ids[:MAX_PIECES]
                ids += pieces
                nodes += [node] * len(pieces)
            for span, read in windows_over(len(ids), self.window):
                owners = [nodes[k] if k in read else spare for k in span]
                inputs = self.opening + ids[span.start : span.stop] + self.closing
                windows.append((inputs, [spare] * len(self.opening) + owners))
        return windows

    def forward(self, batch: Batch) -> Tensor:
        weight, windows = self.projection.weight, self._pieces(batch)
        total, count = weight.new_zeros(batch.size, len(weight)), np.zeros(batch.size)
        for group in by_length([len(ids) for ids, _ in windows], PIECES_PER_CALL, PIECES_PER_CALL):
            shape = len(group), len(windows[group[0]][0])
            ids, owners = np.full(shape, self.padding), np.full(shape, batch.size - 1)
            mask = np.zeros(shape, int)
            for row, (inputs, nodes) in enumerate(windows[k] for k in group):
                ids[row, : len(inputs)], mask[row, : len(inputs)] = inputs, 1
                owners[row, : len(nodes)] = nodes
            count += np.bincount(owners.ravel(), minlength=batch.size)
            ids, mask, owners = (
                torch.as_tensor(a, device=weight.device) for a in (ids, mask, owners)
            )
            hidden = self.model(input_ids=ids, attention_mask=mask).last_hidden_state
            projected = self.projection(hidden).flatten(0, 1).to(total.dtype)
            total = total.index_add(0, owners.flatten(), projected)
        share = 1 / np.maximum(count, 1)
        share[-1] = 0
        return total * torch.as_tensor(share[:, None], dtype=total.dtype, device=weight.device)
