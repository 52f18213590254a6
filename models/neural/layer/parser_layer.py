"""The parser as a layer on top of any encoder (after Kiperwasser and Goldberg 2016).

Each token is projected once for every address, so a state's hidden layer is a sum of a few
rows. No feature reads labels, so all arcs are labelled at once when the tree is complete.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ....data.formats.python_inputs import as_sentences
from ....data.sentences.columns import SentenceColumns
from ....data.sentences.sentence import Sentence
from ....parser.errors import ArcwiseError
from ....parser.system import TransitionSystem
from ...decoding.annotation import annotate
from ...decoding.guide import ReadyGuide
from ...decoding.states.batch import Batch, Layout
from ...decoding.states.derivations import derive
from ...spec.blueprint import Blueprint
from ...spec.config import Config
from ..modules import (
    LabelOutput,
    class_loss,
    embedding_table,
    full_precision,
    transition_loss,
    widened,
)
from ..tensors import Padding, moved
from .exploration import roll_out
from .layer_spec import LayerSpec, treebank_blueprint
from .scorer import LayerScorer, combine
from .targets import Targets, make_targets, node_observer

MAX_HEAD_SELECTION = 300  # words; that loss is quadratic, so longer sentences go without
BF16_ROW_MULTIPLE = 64


class Scores(NamedTuple):
    """What a `ParserLayer` makes of the states and arcs in some `Targets`.

    Attributes:
        transitions: Logits, (states, transitions), with -inf where `targets.legal` is false.
        labels: Logits for each word's gold arc, (words, labels).
    """

    transitions: Tensor
    labels: Tensor


class ParserLayer(nn.Module):
    """Scores the transitions and labels of a transition system, from any encoder's word vectors.

    Make one with `for_treebank` or `from_state_dict`. Its methods share their arguments. `vectors`
    is (sentences, words, width), padded on the right, without ROOT; padding is never read. `roots`
    is the encoder's vector for each sentence's ROOT, (sentences, width). Without it, the layer
    uses a vector that it learns. `targets` are those of the same sentences, on the same device.
    Vectors of the wrong shape raise an `ArcwiseError`.

    Args:
        blueprint: The transition system, the labels and the settings.
        width: The size of a word's vector.
        step: Which pass of a multi-pass parser this is, from 0.
        own_root: Whether to learn a vector for ROOT. If not, `roots` must always be passed.

    Examples:
        >>> gold = [Sentence.from_words(["Dogs", "bark"], heads=[2, 0], labels=["nsubj", "root"])]
        >>> layer = ParserLayer.for_treebank(gold, width=8)
        >>> vectors = torch.randn(1, 2, 8)
        >>> layer.loss(vectors, layer.targets(gold)).backward()
        >>> len(layer.parse(vectors, [["Dogs", "bark"]])[0].heads)
        2
    """

    def __init__(
        self, blueprint: Blueprint, width: int, step: int = 0, own_root: bool = True
    ) -> None:
        super().__init__()
        self.blueprint, self.width, self.step = blueprint, width, step
        system, hidden = blueprint.system, blueprint.config.network.hidden
        self.root = embedding_table(1, width, 0.1) if own_root else None
        self.no_token = embedding_table(1, width, 0.1)  # for an address at which there is none
        self.slots = nn.Linear(width, len(system.addresses) * hidden)  # a token at each address
        self.transition_output = nn.Linear(hidden // 2, len(system.transitions))
        self.arc_ends = nn.Linear(width, 2 * hidden)  # a token as head, and as dependent
        self.label_output = LabelOutput(hidden // 2, blueprint.labels)
        selects_heads = blueprint.config.training.head_loss > 0
        self.head_selection = nn.Linear(width, hidden) if selects_heads else None

    @classmethod
    def for_treebank(
        cls,
        train: Iterable[Sentence],
        width: int,
        system: str | TransitionSystem | type[TransitionSystem] | None = None,
        config: Config | None = None,
    ) -> "ParserLayer":
        """Make an untrained layer with a treebank's labels, number of roots and lifted arcs.

        Args:
            train: Annotated sentences.
            width: The size of a word's vector.
            system: A transition system, its class or its name. By default that of `config`.
            config: Settings, of which the layer reads those of the system, `network.hidden`,
                `training.head_loss` and `training.exploration`.

        Raises:
            ArcwiseError: If a sentence has no tree, the system is unknown, or `config` asks for
                several passes.
        """
        return cls(treebank_blueprint(train, system, config or Config()), width)

    @classmethod
    def from_state_dict(cls, state: Mapping[str, Tensor], prefix: str = "") -> "ParserLayer":
        """Rebuild a layer on the CPU from saved weights, without its treebank.

        Args:
            state: The `state_dict` of the layer, or of a module that contains it.
            prefix: What the layer's keys start with there, such as "parser.".

        Raises:
            ArcwiseError: If there is no layer under that prefix.
        """
        own = {key.removeprefix(prefix): state[key] for key in state if key.startswith(prefix)}
        if "_extra_state" not in own:
            raise ArcwiseError(f"this state_dict has no ParserLayer under the prefix {prefix!r}")
        spec = LayerSpec.decode(own["_extra_state"])
        layer = cls(spec.blueprint, spec.width, spec.pass_index, own_root="root" in own)
        layer.load_state_dict(own)
        return layer

    @property
    def system(self) -> TransitionSystem:
        """The transition system, whose `transitions` are the columns of `Scores.transitions`."""
        return self.blueprint.system

    @property
    def labels(self) -> list[str]:
        """The labels, which are the columns of `Scores.labels`.

        The label of a lifted arc has a tab, and then its pseudo-projective mark.
        """
        return self.blueprint.labels

    def targets(self, sentences: Sequence[Sentence]) -> Targets:
        """Derive what the layer should learn from some sentences. This uses no weights.

        Args:
            sentences: Annotated sentences, in the order of their vectors.

        Returns:
            The static oracle's states and choices, on the CPU.

        Raises:
            ArcwiseError: If there are no sentences, or one has no words or no tree.
        """
        sentences = list(as_sentences(sentences))
        if not sentences or not all(map(len, sentences)):
            raise ArcwiseError("targets need at least one sentence, and words in each")
        batch = Batch(sentences, self.blueprint)
        graphs = [self.blueprint.graphs(sentence) for sentence in sentences]
        addresses, observe = node_observer(self.blueprint)
        derived = derive(self.blueprint, self.step, sentences, graphs, addresses, observe)
        return make_targets(batch, derived, Padding.of(batch))

    def forward(self, vectors: Tensor, targets: Targets, roots: Tensor | None = None) -> Scores:
        """Score the transitions in the targets' states, and the labels of their gold arcs.

        Returns:
            Logits, from which to compute a loss of your own.
        """
        tokens = _padded_for_bf16(self.tokens(vectors, targets.padding, roots))
        return self._scores(tokens, targets)

    def loss(self, vectors: Tensor, targets: Targets, roots: Tensor | None = None) -> Tensor:
        """Compute the training loss, without reading anything back from the device.

        It adds the losses of the transitions, of the labels, and of an auxiliary task in which each
        word picks its head. The setting `training.head_loss` weighs the last.

        Returns:
            The mean per word, as a scalar.
        """
        tokens = _padded_for_bf16(self.tokens(vectors, targets.padding, roots))
        scores = self._scores(tokens, targets)
        total = transition_loss(scores.transitions, targets.correct)
        total = total + class_loss(scores.labels, targets.labels)
        if self.head_selection is not None:
            weight = self.blueprint.config.training.head_loss
            total = total + weight * _head_selection_loss(self.head_selection(tokens), targets)
        return total / len(targets.words)

    def log_prob(
        self, vectors: Tensor, targets: Targets, roots: Tensor | None = None, labels: bool = True
    ) -> Tensor:
        """Return the log probability of each sentence's tree, (sentences,), differentiably.

        It is that of the static oracle's transitions, and with `labels` of the labels too. A beam
        adds up all the derivations of a tree that it finds, and leaves the labels out.

        Args:
            targets: What `targets` made of the trees. One with an unknown label gets -inf.
        """
        return tree_log_probs(self(vectors, targets, roots), targets, labels)

    @torch.no_grad()
    def parse(
        self, vectors: Tensor, sentences: Sequence[Any], roots: Tensor | None = None
    ) -> list[Sentence]:
        """Parse sentences greedily from their vectors.

        Args:
            sentences: `Sentence`s or lists of words. They are not changed.

        Returns:
            New sentences, with heads, labels and confidences.
        """
        parsed = [each.copy() for each in as_sentences(sentences)]
        if len(parsed) != len(vectors):
            raise ArcwiseError(f"{len(parsed)} sentences, but vectors for {len(vectors)}")
        with_words = [k for k, sentence in enumerate(parsed) if len(sentence)]
        if not with_words:
            return parsed
        words = SentenceColumns([parsed[k] for k in with_words])
        padding = moved(Padding.of(Layout(words.lengths, self.blueprint)), vectors.device)
        roots = None if roots is None else roots[with_words]
        scorer = self.scorer(self.tokens(vectors[with_words], padding, roots))
        blueprint = replace(self.blueprint, tags={}, tag_outputs={})
        guide = ReadyGuide(blueprint, self.step, scorer.addresses, scorer)
        (best,) = annotate(
            blueprint, [guide], [words], keep_arcs=False, retag=False, confidence=True
        )
        words.put_confidences(best.confidences)
        return parsed

    @torch.no_grad()
    def explore(self, vectors: Tensor, targets: Targets, roots: Tensor | None = None) -> Targets:
        """Make targets of the states that the layer's own choices lead to, mistakes included.

        Returns:
            Targets on that device, in which every transition that loses the fewest gold arcs is
            correct.

        Raises:
            ArcwiseError: If the system has no dynamic oracle, or `vectors` has the wrong shape.
        """
        if not self.system.has_dynamic_oracle:
            raise ArcwiseError(f"{self.system.name} has no dynamic oracle to explore with")
        scorer = self.scorer(self.tokens(vectors, targets.padding, roots))
        (explored,) = roll_out(self.blueprint, scorer, [targets.to("cpu")])
        return explored.to(vectors.device)

    def tokens(self, vectors: Tensor, padding: Padding, roots: Tensor | None = None) -> Tensor:
        """Lay the vectors out by node: each sentence's ROOT and words, and last "no token".

        Args:
            padding: The `padding` of the sentences' targets.

        Returns:
            The vectors, (nodes, width). The nodes in `Targets` are indices into them.

        Raises:
            ArcwiseError: If `vectors` has the wrong shape, or `roots` is needed and missing.
        """
        longest, count = len(padding.real) - 1, padding.real.shape[1]
        if vectors.ndim != 3 or vectors[:, :longest].shape != (count, longest, self.width):
            raise ArcwiseError(
                f"expected vectors of shape ({count}, {longest} or more, {self.width}), which is "
                f"(sentences, words, width), not {tuple(vectors.shape)}"
            )
        if roots is None:
            if self.root is None:
                raise ArcwiseError("this layer takes ROOT's vectors from its encoder: pass roots=")
            roots = self.root.expand(count, -1)
        grid = torch.cat([roots[None].to(vectors.dtype), vectors.transpose(0, 1)[:longest]])
        return torch.cat([padding.unpad(grid), self.no_token.tanh().to(vectors.dtype)])

    def scorer(self, tokens: Tensor) -> LayerScorer:
        """Return what the decoder asks for scores.

        Args:
            tokens: A batch's vectors as the method `tokens` gives them, (nodes, width).
        """
        return LayerScorer(self, tokens)

    def _scores(self, tokens: Tensor, targets: Targets) -> Scores:
        """Score the targets' states and gold arcs, from (nodes, width)."""
        dtype = self.transition_output.weight.dtype
        slots, arc_ends = self.slots(tokens).to(dtype), self.arc_ends(tokens).to(dtype)
        with full_precision(tokens.device):  # the rest is too small to gain from autocast
            transitions = self.transition_output(combine(slots, targets.states))
            arcs = torch.stack([targets.heads, targets.words], 1)
            labels = self.label_output(combine(arc_ends, arcs))
        return Scores(transitions.masked_fill(~targets.legal, -torch.inf), labels)

    def get_extra_state(self) -> Tensor:
        """Return the system, labels and settings as bytes, which torch adds to `state_dict`."""
        return LayerSpec(self.blueprint, self.width, self.step).encode()

    def set_extra_state(self, state: Tensor) -> None:
        """Adopt the labels of loaded weights, whatever treebank this layer was made for.

        Args:
            state: What `get_extra_state` returned. `load_state_dict` passes it.
        """
        if not torch.equal(state.cpu(), self.get_extra_state()):
            self.blueprint = LayerSpec.decode(state).blueprint
            self.label_output.set_labels(self.blueprint.labels)


def tree_log_probs(scores: Scores, targets: Targets, labels: bool) -> Tensor:
    """Sum by sentence the log probabilities of the targets' transitions, and perhaps labels."""
    count = targets.padding.real.shape[1]
    sentence_of = targets.padding.cells % count  # by node
    taken = widened(scores.transitions).log_softmax(1).masked_fill(~targets.correct, -torch.inf)
    # "No token" is the last node, so a state's lowest is one of its own sentence.
    total = taken.new_zeros(count).index_add(
        0, sentence_of[targets.states.amin(1)], taken.logsumexp(1)
    )
    if not labels:
        return total
    given = widened(scores.labels).log_softmax(1).gather(1, targets.labels.clamp(min=0)[:, None])
    given = given[:, 0].masked_fill(targets.labels < 0, -torch.inf)
    return total.index_add(0, sentence_of[targets.words], given)


def _padded_for_bf16(tokens: Tensor) -> Tensor:
    """Round the number of rows up, since a CPU compiles a bf16 product for each new shape."""
    if tokens.is_cpu and torch.is_autocast_enabled("cpu"):
        return nn.functional.pad(tokens, (0, 0, 0, -len(tokens) % BF16_ROW_MULTIPLE))
    return tokens


def _head_selection_loss(projected: Tensor, targets: Targets) -> Tensor:
    """Sum the loss of each word picking its head among its sentence's tokens (Zhang et al. 2017).

    `projected` is (nodes, hidden): half for a token as a head, and half as a dependent.
    """
    padding = targets.padding
    positions, sentences = padding.real.shape
    if positions > 1 + MAX_HEAD_SELECTION:
        return 0 * projected.sum()  # training on several devices needs a gradient for each weight
    with full_precision(projected.device):
        as_head, as_dependent = padding.pad(widened(projected)).transpose(0, 1).chunk(2, 2)
        scores = as_dependent @ as_head.transpose(1, 2) * as_head.shape[2] ** -0.5
    scores = scores.masked_fill(~padding.real.T[:, None], -torch.inf)  # (sentence, word, head)
    by_cell = scores.transpose(0, 1).flatten(0, 1)
    head_positions = padding.cells[targets.heads] // sentences
    return class_loss(by_cell.index_select(0, padding.cells[targets.words]), head_positions)
