"""Greedy decoding: the best legal transition, until every sentence of the batch has ended."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..parser.configuration import Configuration
from ..parser.errors import ArcwiseError
from ..parser.features import Address
from ..parser.storage import POSTPONED
from ..parser.system import ArcTransition
from ..parser.tree import NONE
from .batch import Arcs, Batch
from .guide import Guide, Labeller, LateLabeller
from .lockstep import Lockstep

FOCUS = (Address.parse("s0"), Address.parse("b0"))
LOWEST, MASKED = np.array(-1e30, np.float32), np.array(-np.inf, np.float32)
Observer = Callable[[np.ndarray, np.ndarray], None]  # sees each step's scores and choices


class Decoded(NamedTuple):
    """All by node."""

    arcs: Arcs
    confidences: np.ndarray
    tags: dict[str, np.ndarray]


def best(scores: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's best allowed column, and the masked scores. Not even NaN beats the mask."""
    masked = np.where(allowed, np.fmax(scores, LOWEST), MASKED)
    return masked.argmax(1), masked


def top_probability(masked: np.ndarray) -> np.ndarray:
    return 1 / np.exp(masked - masked.max(1, keepdims=True)).sum(1)


def decode(
    guide: Guide,
    batch: Batch,
    given: Arcs | None = None,
    confidence: bool = False,
    observer: Observer | None = None,
) -> Decoded:
    """One pass. A word's confidence is the product of the probabilities of its label and of the
    transitions taken while it was headless on top of the stack or in front of the buffer."""
    blueprint, scorer = guide.blueprint, guide.scorer(batch, given)
    state = Lockstep.of(batch, guide.step, given, guide.addresses)
    allowed_labels = blueprint.allowed_labels[guide.step]
    confidences, labeller = np.ones(batch.size), scorer if isinstance(scorer, Labeller) else None
    trail: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def set_labels(words: np.ndarray, scores: np.ndarray, at_root: np.ndarray) -> None:
        labels, masked = best(scores, allowed_labels[at_root.astype(int)])
        state.label[words] = np.where(state.label[words] == NONE, labels, state.label[words])
        if confidence:
            confidences[words] *= top_probability(masked)

    if len(batch.roots) == 1 and isinstance(scorer, LateLabeller) and not (given or observer):
        confidences[:] = _decode_alone(state, scorer, guide.addresses)
    steps = 0
    while len(state.active):
        legal, steps = state.legal(), steps + 1
        if not steps % 1024 and not legal.any(1).all():  # or a faulty system would loop for ever
            raise _stuck(state)
        scores = scorer.transitions(state, legal)
        actions, masked = best(scores, _steer(state, legal, given) if given else legal)
        if observer:
            observer(scores, actions)
        focus = state.nodes(FOCUS) if confidence else None
        attached = state.apply(actions)
        if focus is not None:
            trail.append((focus, attached, masked))
        if labeller and len(rows := np.flatnonzero(attached != NONE)):
            scores = labeller.labels_now(rows, actions[rows])
            set_labels(attached[rows], scores, state.at_root(attached[rows]))
    if trail:
        focus, attached, masked = (np.concatenate(column) for column in zip(*trail, strict=True))
        moments, settled = np.arange(len(focus)), np.full(batch.size, len(focus))
        settled[attached] = moments
        headless = moments[:, None] <= settled[focus]
        np.multiply.at(confidences, focus, np.where(headless, top_probability(masked)[:, None], 1))

    heads, words, last = state.heads(), batch.words, guide.step == blueprint.passes - 1
    if last:  # the spare roots of a forest go to ROOT
        heads[words] = np.where(heads[words] == NONE, batch.root_of[words], heads[words])
    words = words[heads[words] != NONE]
    if isinstance(scorer, LateLabeller):
        for start in range(0, len(words), scorer.arcs_at_once):
            part = words[start : start + scorer.arcs_at_once]
            scores = scorer.labels_after(heads[part], part)
            set_labels(part, scores, heads[part] == batch.root_of[part])
    state.label[words[state.label[words] == NONE]] = blueprint.root_labels[guide.step][0]
    if not last:
        _postpone(batch, Arcs(heads, state.label), given)
    tags = {name: scores.argmax(1) for name, scores in scorer.tags().items()}
    return Decoded(Arcs(heads, state.label), confidences, tags)


def _decode_alone(
    state: Lockstep, scorer: LateLabeller, addresses: Sequence[Address]
) -> list[float]:
    """The loop of `decode` for one sentence, for which arrays cost more than they save. Returns
    the transitions' part of the confidences."""
    system, (c,) = state.system, state.all
    confidences = [1.0] * state.batch.size
    while not system.terminal(c):
        legal = [k for k, transition in enumerate(system.transitions) if transition.allowed(c)]
        if not legal:
            raise _stuck(state)
        action = legal[0]
        if len(legal) > 1:
            scores = scorer.transitions_at([address(c) for address in addresses]).tolist()
            action, total = max(legal, key=scores.__getitem__), 0.0
            for k in legal:
                total += math.exp(scores[k] - scores[action])
            for address in FOCUS:
                if c.headless(node := address(c)):
                    confidences[node] /= total
        system.transitions[action].apply(c)
    state.active = state.active[:0]
    return confidences


def _stuck(state: Lockstep) -> ArcwiseError:
    return ArcwiseError(f"{state.system.name} has no legal transition, but has not ended")


def _postpone(batch: Batch, arcs: Arcs, given: Arcs | None) -> None:
    """Take back the arcs that a later pass must decide: those labelled so, and in a single-root
    model, rival roots. The last pass could not join those into one tree."""
    blueprint, (heads, labels) = batch.blueprint, arcs
    postponed = labels == blueprint.label_numbers.get(POSTPONED, len(blueprint.labels))
    earlier = given.heads if given else np.full(batch.size, NONE)
    roots = (heads != NONE) & (heads == batch.root_of) & (~postponed | (earlier != NONE))
    if blueprint.single_root:
        rivals = np.bincount(heads[roots], minlength=batch.size)[heads] > 1
        postponed |= roots & rivals & (earlier == NONE)
    labels[postponed], heads[postponed] = NONE, earlier[postponed]


def _steer(state: Lockstep, legal: np.ndarray, given: Arcs) -> np.ndarray:
    """Narrow the legal transitions to those that fit the given arcs, where any do.

    The arcs are kept whatever the guide picks. This only keeps its stack in step with them:
    a word waits for a given head that is still unread, and takes one that is at hand unless
    that would remove it before its own dependents.
    """

    def end(transition: ArcTransition, which: int, c: Configuration) -> int:
        return transition.arc(c)[which]

    fitting, due = legal.copy(), np.zeros_like(legal)
    front = state.nodes(FOCUS)[:, 1]
    for action, transition in enumerate(state.system.transitions):
        if isinstance(transition, ArcTransition):
            head, word = state.nodes([partial(end, transition, 0), partial(end, transition, 1)]).T
            wanted = given.heads[word]
            due[:, action] = legal[:, action] & (wanted == head) & state.system.eager
            fitting[:, action] &= (wanted == head) | (wanted <= front)
    for narrower in (fitting, due):
        legal = np.where(narrower.any(1, keepdims=True), narrower, legal)
    return legal
