"""Starting from a saved model whose vocabulary, labels and tags have grown."""

import dataclasses

import torch

from ...data.features.vocabulary import RESERVED
from ...parser.errors import ArcwiseError
from ..neural.incremental import IncrementalNetwork
from ..neural.network import Network
from ..spec.config import Config

ADJUSTABLE = (
    "transformer_dropout",
    "dropout",
    "recurrent_dropout",
    "hiding",
    "word_dropout",
    "attribute_dropout",
)


def check_same_shape(config: Config, old: Config, name: str) -> None:
    if old.guide != "neural":
        raise ArcwiseError(
            f"{name}: only the neural guide can be fine-tuned, and this is {old.guide}"
        )
    pairs = {
        key: (getattr(old, key), getattr(config, key))
        for key in ("system", "degree", "extract", "features")
    }
    pairs["later"] = len(old.later), len(config.later)
    if any(not rule.keep_label for rule in old.lift):  # its labels name its rules
        pairs["lift"] = old.lift, config.lift
    for key, value in dataclasses.asdict(old.network).items():
        if key not in ADJUSTABLE:
            pairs[f"network.{key}"] = value, getattr(config.network, key)
    for key, (was, now) in pairs.items():
        if was != now and now != "auto":
            raise ArcwiseError(f"{name}: fine-tuning cannot change {key} from {was!r} to {now!r}")


def _table_rows(old: Network, new: Network) -> list[int]:
    """Where each row of the old embedding table lies in the new one."""
    rows, before, after = list(range(RESERVED)), old.blueprint.vocabulary, new.blueprint.vocabulary
    for attribute, values in before.values.items():
        rows += range(after.unknown[attribute], after.unknown[attribute] + 1 + len(values))
    if isinstance(new, IncrementalNetwork):
        rows += range(after.size, after.size + len(old.blueprint.labels))
        rows += range(new.extractor.first_action, new.extractor.size)
    return rows


@torch.no_grad()
def inherit(new: Network, old: Network) -> None:
    """Copy all old weights. New labels and tags follow the old ones, so those keep their rows."""
    for heir, member in zip(new.members, old.members, strict=True):
        weights = {name: value.cpu() for name, value in member.state_dict().items()}
        for name, value in heir.state_dict().items():
            if name in ("table", "embedder.table"):
                value[_table_rows(member, heir)] = weights[name].to(value.dtype)
            elif name in weights and not name.endswith("_extra_state"):
                value[: len(weights[name])] = weights[name]
