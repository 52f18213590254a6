"""The parser as a layer on top of any encoder (after Kiperwasser and Goldberg 2016).

Each token is projected once for every address, so a state's hidden layer is a sum of a few
rows. No feature reads labels, so all arcs are labelled at once when the tree is complete.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ...data.formats.python_inputs import as_sentences
from ...data.sentences.columns import SentenceColumns
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError
from ...parser.system import TransitionSystem
from ..decoding.annotation import annotate
from ..decoding.batch import Batch, Layout
from ..decoding.derivations import derive
from ..decoding.guide import ReadyGuide
from ..spec.blueprint import Blueprint
from ..spec.config import Config
from .exploration import roll_out
from .layer_spec import LayerSpec, treebank_blueprint
from .modules import (
    LabelOutput,
    class_loss,
    embedding_table,
    full_precision,
    transition_loss,
    widened,
)
from .scorer import LayerScorer, combine
from .targets import Targets, make_targets, node_observer
from .tensors import Padding, moved

MAX_HEAD_SELECTION = 300  # words; that loss is quadratic, so longer sentences go without
ROWS = 64  # a CPU compiles a bf16 product for each new shape, so rows come in multiples of this


class Scores(NamedTuple):
    transitions: Tensor  # (states, transitions): logits, -inf where `targets.legal` is false
    labels: Tensor  # (words, labels): logits for each word's gold arc


class ParserLayer(nn.Module):
    """Scores the transitions and labels of a transition system, from word vectors.

    `vectors` are always (sentences, words, width), padded on the right, without ROOT. The layer
    learns a vector for ROOT, unless `own_root` is false: then the encoder's come in `roots`, which
    is (sentences, width).
    """

    def __init__(
        self, blueprint: Blueprint, width: int, step: int = 0, own_root: bool = True
    ) -> None:
        super().__init__()
        self.blueprint, self.width, self.step = blueprint, width, step
        system, hidden = blueprint.system, blueprint.config.network.hidden
        self.root = embedding_table(1, width, 0.1) if own_root else None
        self.no_token = embedding_table(1, width, 0.1)
        self.slots = nn.Linear(width, len(system.addresses) * hidden)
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
        """A layer with the treebank's labels, number of roots and lifting. Of `config` it reads
        the system's settings, `network.hidden`, `training.head_loss` and `training.exploration`."""
        return cls(treebank_blueprint(train, system, config or Config()), width)

    @classmethod
    def from_state_dict(cls, state: Mapping[str, Tensor], prefix: str = "") -> "ParserLayer":
        """Rebuild a layer from its `state_dict`, or from that of a module which has it under a
        `prefix` such as `"parser."`."""
        own = {key.removeprefix(prefix): state[key] for key in state if key.startswith(prefix)}
        if "_extra_state" not in own:
            raise ArcwiseError(f"this state_dict has no ParserLayer under the prefix {prefix!r}")
        spec = LayerSpec.decode(own["_extra_state"])
        layer = cls(spec.blueprint, spec.width, spec.step, "root" in own)
        layer.load_state_dict(own)
        return layer

    @property
    def system(self) -> TransitionSystem:
        """Its `transitions` are the columns of `scores.transitions`."""
        return self.blueprint.system

    @property
    def labels(self) -> list[str]:
        """The columns of `scores.labels`. That of a lifted arc has a tab, then its mark."""
        return self.blueprint.labels

    def targets(self, sentences: Sequence[Sentence]) -> Targets:
        """The oracle's states and choices for annotated sentences, on the CPU."""
        sentences = list(as_sentences(sentences))
        if not sentences or not all(map(len, sentences)):
            raise ArcwiseError("targets need at least one sentence, and words in each")
        batch, graphs = Batch(sentences, self.blueprint), [*map(self.blueprint.graphs, sentences)]
        derived = derive(
            self.blueprint, self.step, sentences, graphs, *node_observer(self.blueprint)
        )
        return make_targets(batch, derived, Padding.of(batch))

    def forward(self, vectors: Tensor, targets: Targets, roots: Tensor | None = None) -> Scores:
        return self._scores(_in_blocks(self.tokens(vectors, targets.padding, roots)), targets)

    def loss(self, vectors: Tensor, targets: Targets, roots: Tensor | None = None) -> Tensor:
        """The mean per word of the losses of transitions, labels and head selection."""
        tokens = _in_blocks(self.tokens(vectors, targets.padding, roots))
        scores = self._scores(tokens, targets)
        total = transition_loss(scores.transitions, targets.correct)
        total = total + class_loss(scores.labels, targets.labels)
        if self.head_selection is not None:
            weight = self.blueprint.config.training.head_loss
            total = total + weight * _head_loss(self.head_selection(tokens), targets)
        return total / len(targets.words)

    @torch.no_grad()
    def parse(
        self, vectors: Tensor, sentences: Sequence[Any], roots: Tensor | None = None
    ) -> list[Sentence]:
        """New sentences with heads, labels and confidences, for `Sentence`s or word lists."""
        parsed = [each.copy() for each in as_sentences(sentences)]
        if len(parsed) != len(vectors):
            raise ArcwiseError(f"{len(parsed)} sentences, but vectors for {len(vectors)}")
        if rows := [k for k, sentence in enumerate(parsed) if len(sentence)]:
            words = SentenceColumns([parsed[k] for k in rows])
            batch = Layout(words.lengths, self.blueprint)
            padding = moved(Padding.of(batch), vectors.device)
            tokens = self.tokens(vectors[rows], padding, None if roots is None else roots[rows])
            scorer = self.scorer(tokens)
            guide = ReadyGuide(
                replace(self.blueprint, tags={}), self.step, scorer.addresses, scorer
            )
            (best,) = annotate([guide], [words], keep_arcs=False, retag=False, confidence=True)
            words.put_confidences(best.confidences)
        return parsed

    @torch.no_grad()
    def explore(self, vectors: Tensor, targets: Targets, roots: Tensor | None = None) -> Targets:
        """Targets for the states that the layer's own choices lead to. The system must have a
        dynamic oracle."""
        if not self.system.has_dynamic_oracle:
            raise ArcwiseError(f"{self.system.name} has no dynamic oracle to explore with")
        scorer = self.scorer(self.tokens(vectors, targets.padding, roots))
        return roll_out(self.blueprint, scorer, [targets.to("cpu")])[0].to(vectors.device)

    def tokens(self, vectors: Tensor, padding: Padding, roots: Tensor | None = None) -> Tensor:
        """A row for each node: (nodes, width)."""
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
        return LayerScorer(self, tokens)

    def _scores(self, tokens: Tensor, targets: Targets) -> Scores:
        dtype = self.transition_output.weight.dtype
        slots, ends = self.slots(tokens).to(dtype), self.arc_ends(tokens).to(dtype)
        with full_precision(tokens.device):  # the rest is small
            transitions = self.transition_output(combine(slots, targets.states))
            arcs = torch.stack([targets.heads, targets.words], 1)
            labels = self.label_output(combine(ends, arcs))
        return Scores(transitions.masked_fill(~targets.legal, -torch.inf), labels)

    def get_extra_state(self) -> Tensor:
        return LayerSpec(self.blueprint, self.width, self.step).encode()

    def set_extra_state(self, state: Tensor) -> None:
        """Weights bring their own labels, whatever treebank this layer was made for."""
        if not torch.equal(state.cpu(), self.get_extra_state()):
            self.blueprint = LayerSpec.decode(state).blueprint
            self.label_output.set_labels(self.blueprint.labels)


def _in_blocks(tokens: Tensor) -> Tensor:
    if tokens.is_cpu and torch.is_autocast_enabled("cpu"):
        return nn.functional.pad(tokens, (0, 0, 0, -len(tokens) % ROWS))
    return tokens


def _head_loss(projected: Tensor, targets: Targets) -> Tensor:
    """An auxiliary task: each word picks its head among all words (Zhang et al. 2017)."""
    padding = targets.padding
    positions, count = padding.real.shape
    if positions > 1 + MAX_HEAD_SELECTION:
        return 0 * projected.sum()  # every rank must touch every parameter
    with full_precision(projected.device):
        as_head, as_dependent = padding.pad(widened(projected)).transpose(0, 1).chunk(2, 2)
        scores = as_dependent @ as_head.transpose(1, 2) * as_head.shape[2] ** -0.5
    scores = scores.masked_fill(~padding.real.T[:, None], -torch.inf)  # (sentence, word, head)
    by_word = scores.transpose(0, 1).flatten(0, 1).index_select(0, padding.cells[targets.words])
    return class_loss(by_word, padding.cells[targets.heads] // count)
