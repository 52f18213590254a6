"""Fine-tuning: going on from a saved model, the base, without losing what it knew."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ....data.features.vocabulary import RESERVED, TREEBANK, Vocabulary
from ....data.sentences.sentence import Sentence
from ....parser.errors import ArcwiseError
from ....parser.pseudo_projective import plain
from ...neural.incremental import IncrementalNetwork
from ...neural.modules import LabelOutput
from ...neural.network import Network
from ...spec.blueprint import Blueprint
from ...spec.config import Config

# The settings of the network that leave its shape alone.
ADJUSTABLE = (
    "transformer_dropout",
    "dropout",
    "recurrent_dropout",
    "hiding",
    "word_dropout",
    "attribute_dropout",
)
# Settings that name files whose content is in the base already.
ABSORBED_FILES = ("lemmas.lexicons", "splitter.abbreviations")
# A treebank in which a larger share of words has labels that the base lacks follows other
# guidelines. The base's answers are then not worth keeping.
OTHER_SCHEME = 0.2
SMALLEST_RATE = 0.1  # as a share of the base's learning rate
GOLD_WEIGHT = 0.6  # beside the base's own answer; over a half, so that the treebank can overrule it
MAX_EPOCHS = 10
BATCH_WORDS = 300  # so that even a few sentences make several updates


def fine_tuning_config(config: Config, base: Blueprint, sentences: Sequence[Sentence]) -> Config:
    """Replace settings that were merely inherited from the base with ones for fine-tuning.

    Args:
        config: The settings. Those that the user has set stay as they are.
    """
    current, original = config.flat(), base.config.flat()
    changes: dict[str, Any] = {}
    if _share_of_new_labels(base, sentences) <= OTHER_SCHEME:
        defaults = _gentle_settings(base, sum(map(len, sentences)))
        changes = {key: value for key, value in defaults.items() if config.inherits(key)}
    if config.inherits("variants.fragments"):  # a few sentences have too little to cut
        changes["variants.fragments"] = 0.0
    for key in ABSORBED_FILES:
        wanted = [
            path for path in current[key] if path not in original[key] or os.path.exists(path)
        ]
        changes[key] = [] if config.inherits(key) else wanted
    return config.updated(changes)


def _share_of_new_labels(base: Blueprint, sentences: Sequence[Sentence]) -> float:
    """Return the share of words with a label that the base lacks even without its subtype."""
    known = {"_", *(plain(label).partition(":")[0] for label in base.labels)}
    labels = [label.partition(":")[0] for sentence in sentences for label in sentence.labels]
    return sum(label not in known for label in labels) / max(len(labels), 1)


def _gentle_settings(base: Blueprint, words: int) -> dict[str, Any]:
    """Return settings under which so many new words move the weights only as far as they warrant.

    The learning rate is the base's, times the new treebank's size over the old one's.
    """
    settings = base.config.training
    share = min(max(words / base.training["words"], SMALLEST_RATE), 1)
    return {
        "training.learning_rate": share * settings.learning_rate,
        "training.transformer_learning_rate": share * settings.transformer_learning_rate,
        "training.weight_decay": 0,  # it would wear down all that the new sentences do not use
        "training.epochs": 0,
        "training.max_epochs": MAX_EPOCHS,
        "training.batch_words": min(settings.batch_words, BATCH_WORDS),
        "training.scale": 0,
        "training.held_out": 0,  # a few held-out sentences would choose an epoch by chance
    }


def check_same_shape(config: Config, base: Config, name: str) -> None:
    """Refuse settings that the weights of the base, which is called `name`, would not fit.

    Raises:
        ArcwiseError: If the base is not neural, or the system or the network would change.
    """
    if base.guide != "neural":
        raise ArcwiseError(
            f"{name}: only the neural guide can be fine-tuned, and this is {base.guide}"
        )
    config, base = config.without_folders(), base.without_folders()
    pairs = {
        key: (getattr(base, key), getattr(config, key))
        for key in ("system", "degree", "extract", "features")
    }
    pairs["later"] = len(base.later), len(config.later)
    if any(not rule.keep_label for rule in base.lift):  # its labels name its rules
        pairs["lift"] = base.lift, config.lift
    for key, value in dataclasses.asdict(base.network).items():
        if key not in ADJUSTABLE:
            pairs[f"network.{key}"] = value, getattr(config.network, key)
    for key, (was, now) in pairs.items():
        if was != now and now != "auto":
            raise ArcwiseError(f"{name}: fine-tuning cannot change {key} from {was!r} to {now!r}")


class NewRows(NamedTuple):
    """The rows at the end of a weight that the base lacked: those of new labels or tags."""

    weight: Tensor
    first: int


@torch.no_grad()
def copy_weights(new: Network, base: Network) -> list[NewRows]:
    """Give a network the weights of its base, whose vocabulary, labels and tags may be fewer.

    New labels and tags follow the old ones, so those keep their rows in the output layers.

    Returns:
        The rows of the new labels and tags.
    """
    new_rows = []
    for member, base_member in zip(new.members, base.members, strict=True):
        weights = {name: value.cpu() for name, value in base_member.state_dict().items()}
        for name, value in member.state_dict(keep_vars=True).items():
            if name in ("table", "embedder.table"):
                value[_table_rows(base_member, member)] = weights[name].to(value.dtype)
                _start_as_unknown(value, base.blueprint.vocabulary, new.blueprint.vocabulary)
            elif name in weights and not name.endswith("_extra_state"):
                value[: len(weights[name])] = weights[name]
                if len(value) > len(weights[name]):
                    new_rows.append(NewRows(value, len(weights[name])))
        for name, module in member.named_modules():
            if isinstance(module, LabelOutput):
                _start_marks_as_rare(module, len(weights[f"{name}.parts.bias"]))
    return new_rows


def _start_marks_as_rare(output: LabelOutput, known: int) -> None:
    """Give each pseudo-projective mark after the first `known` parts the mean of the old marks.

    A mark's score is added to its label's, so with random weights it would often beat no mark.
    """
    marks = output.pairs[:, 1].unique()
    for weight in (output.parts.weight, output.parts.bias):
        weight[marks[marks >= known]] = weight[marks[marks < known]].mean(0)


def speed_up(optimizer: torch.optim.Optimizer, new_rows: Sequence[NewRows], factor: float) -> None:
    """Make each of an optimizer's steps `factor` times as long in these rows.

    They have nothing to forget, and would never be learned at the rate that suits the rest.
    """
    before: list[Tensor] = []

    def remember(*_: Any) -> None:
        before[:] = [weight.detach()[first:].clone() for weight, first in new_rows]

    def lengthen(*_: Any) -> None:
        for (weight, first), old in zip(new_rows, before, strict=True):
            rows = weight.detach()[first:]
            rows.add_(rows - old, alpha=factor - 1)

    optimizer.register_step_pre_hook(remember)
    optimizer.register_step_post_hook(lengthen)


def _table_rows(base: Network, new: Network) -> list[int]:
    """Return where each row of the base's embedding table lies in the new one."""
    before, after = base.blueprint.vocabulary, new.blueprint.vocabulary
    rows = list(range(RESERVED))
    for attribute, values in before.values.items():
        rows += range(after.unknown[attribute], after.unknown[attribute] + 1 + len(values))
    if isinstance(new, IncrementalNetwork):
        rows += range(after.size, after.size + len(base.blueprint.labels))
        rows += range(new.extractor.first_action, new.extractor.size)
    return rows


def _start_as_unknown(table: Tensor, before: Vocabulary, after: Vocabulary) -> None:
    """Embed each new value as the base did, which is as an unknown one."""
    for attribute, values in after.values.items():
        unknown = after.unknown[attribute]  # an attribute's values follow this row
        new = slice(unknown + 1 + len(before.values.get(attribute, ())), unknown + 1 + len(values))
        table[new] = 0 if attribute in ("feats", TREEBANK) else table[unknown]  # it skips those
