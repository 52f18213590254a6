"""What a BiLSTM network and an ensemble of them have in common."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from ...data.formats.python_inputs import as_sentences
from ...data.sentences.sentence import Sentence
from ..decoding.states.batch import Batch
from .collation import PassBatch
from .inputs import Inputs
from .layer.exploration import roll_out
from .layer.parser_layer import Scores, tree_log_probs
from .layer.targets import Targets
from .network import Network
from .word_encoder import WordVectorEncoder, word_vectors


class ContextualNetwork(Network):
    """A network whose members each give words vectors in context, and parse from those.

    Attributes:
        width: The size of a word's vector, which joins those of all members.
    """

    width: int

    def inputs(self, sentences: Sequence[Sentence]) -> Inputs:
        """Return the tensors that `forward` reads of these sentences, on the CPU."""
        first: Any = self.members[0]
        return first.reader(Batch(list(as_sentences(sentences)), self.blueprint), None)

    def forward(self, sentences: Sequence[Sentence] | Inputs) -> Tensor:
        """Give each word a vector in its context.

        Args:
            sentences: Sentences, or what `inputs` made of them, on any device.

        Returns:
            The vectors, (sentences, words, width), padded with zeros.
        """
        inputs = sentences if isinstance(sentences, Inputs) else self.inputs(sentences)
        members = self.members
        return word_vectors([x.embedder for x in members], [x.lstm for x in members], inputs)

    def word_encoder(self) -> WordVectorEncoder:
        """Return a module that does as `forward` does, and has only the weights which that uses."""
        return WordVectorEncoder(self.members)

    def log_prob(self, sentences: Sequence[Sentence], labels: bool = True) -> Tensor:
        """Return the log probability of each sentence's tree, as `ParserLayer.log_prob` does.

        Args:
            sentences: With their trees. Any UPOS that they have is read, as in parsing.
            labels: Whether the labels count, or only the transitions.

        Raises:
            ArcwiseError: If a sentence has no tree.
        """
        members: Any = self.members
        targets = members[0].layer.targets(sentences).to(self.device)
        inputs, votes = self.with_encoded(self.inputs(sentences)), []
        for member in members:
            roots, vectors = member.encode(inputs)
            votes.append(member.layer(vectors, targets, roots))
        mean = Scores(*(torch.stack(each).mean(0) for each in zip(*votes, strict=True)))
        return tree_log_probs(mean, targets, labels)

    def with_encoded(self, inputs: Inputs) -> Inputs:
        """Move inputs to the network's device, and run any transformer, once for all members."""
        first: Any = self.members[0]
        return first.embedder.encoded(inputs.to(self.device))

    @torch.no_grad()
    def explore_by_member(self, batches: Sequence[PassBatch]) -> list[list[Targets]]:
        """Make targets of the states that each member's own choices lead to.

        Args:
            batches: Training batches on the CPU. Many at a time are quicker than few.

        Returns:
            For each member, new targets for each batch, on the CPU.
        """
        members: Any = self.members
        encoded = (self.with_encoded(batch.inputs) for batch in batches)
        by_batch = [[member.tokens(inputs) for member in members] for inputs in encoded]
        gold, explored = [batch.targets[0] for batch in batches], []
        for member, own in zip(members, zip(*by_batch, strict=True), strict=True):
            # Each batch ends with the node "no token", which is needed only once.
            tokens = torch.cat([*(each[:-1] for each in own), own[0][-1:]])
            explored.append(roll_out(self.blueprint, member.layer.scorer(tokens), gold))
        return explored
