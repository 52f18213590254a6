"""Scoring the tags of one column."""

import torch
from torch import Tensor, nn

from ...parser.tree import NONE
from ..spec.blueprint import Blueprint
from .modules import class_loss, constant, full_precision, widened

RARE = -4.0  # the logit that each value of a feature starts with
MAX_LOGIT = 30.0  # keeps `exp` finite


class Tagger(nn.Linear):
    """A linear layer from word vectors to the `scored_tags` of a column, and its loss.

    With `separate_features`, each feature such as Case has a softmax of its own, over its values
    and its absence, whose logit is 0. The log probability of a whole FEATS cell is then the sum of
    its values' logits, less a constant, so a rare cell learns from all that share a feature.
    This tagger also reads each word's own embedding, since a BiLSTM passes on little of an affix.
    """

    def __init__(self, blueprint: Blueprint, column: str, width: int) -> None:
        outputs = blueprint.scored_tags[column]
        network = blueprint.config.network
        separate = column == "feats" and network.separate_features
        super().__init__(width + separate * network.embedding, len(outputs))
        matrix = blueprint.tag_matrices.get(column)
        self.outputs_of_tag = None if matrix is None else constant(matrix.T.copy())
        names = [each.partition("=")[0] for each in outputs]
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        self.features = len(numbers)
        self.feature_of_output = constant([numbers[name] for name in names]) if separate else None
        if separate:  # a word lacks most features
            nn.init.constant_(self.bias, RARE)

    def scores(self, tokens: Tensor, embedded: Tensor) -> Tensor:
        """Map each node's vector in context and its embedding to logits, (nodes, outputs)."""
        if self.feature_of_output is not None:
            tokens = torch.cat([tokens, embedded.to(tokens.dtype)], 1)
        return self(tokens)

    def loss(self, scores: Tensor, tags: Tensor) -> Tensor:
        """Sum the cross-entropy over the rows of `scores`. `tags` are as for `class_loss`."""
        scores = widened(scores)
        if self.outputs_of_tag is None:
            return class_loss(scores, tags)
        with full_precision(scores.device):
            by_tag = self.outputs_of_tag.to(scores.dtype)
            if self.feature_of_output is None:
                return class_loss(scores @ by_tag.T, tags)
            if tags.is_floating_point():
                wanted, weights = tags.to(scores.dtype) @ by_tag, tags.sum(1)
            else:
                weights = tags != NONE
                wanted = by_tag[tags] * weights[:, None]
        scores = scores.clamp(max=MAX_LOGIT)
        odds = torch.zeros_like(scores[:, : self.features])
        odds = odds.index_add(1, self.feature_of_output, scores.exp())
        return (odds.log1p().sum(1) * weights).sum() - (wanted * scores).sum()
