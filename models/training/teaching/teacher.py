"""A teacher's probabilities, as examples for a student (Liu et al. 2018).

The states are those of the static oracle, and those that the teacher reaches when it draws its
transitions at random. So any system can explore, with or without a dynamic oracle.
"""

import copy
import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from ....data.cache import default_cache
from ....data.formats.files import PathLike
from ....data.sentences.columns import SentenceColumns
from ....data.sentences.sentence import HEAD, Sentence
from ....parser.errors import ArcwiseError
from ....parser.pseudo_projective import plain
from ....parser.tree import NONE
from ...decoding.guide import Guide, LateLabeller, ReadyGuide
from ...decoding.states.batch import Batch, Window, by_length, windows
from ...decoding.states.choice import best, softmax
from ...decoding.states.derivations import Derived, Replay, by_sentence
from ...decoding.states.lockstep import Lockstep
from ...decoding.trees.tags import WithoutUpos
from ...neural.collation import Collator, Example, Shares
from ...neural.torch_guide import NeuralGuide
from ...onnx.onnx_guide import make_guide
from ...pipeline.parser import Parser
from ...spec.blueprint import Blueprint
from ...spec.config import Config
from .teacher_cache import cached_examples

BLOCK_WORDS = 20_000  # that are read together, and kept in one file
BATCH_WORDS = 8000
LIKELIEST = 4  # labels and tags kept for each word
READING = 1  # raise it when a teacher's examples change, so that older ones are not used
READING_SETTINGS = ("gold", "roll_outs", "temperature", "given_trees")


class Teacher:
    """A trained model, from which a student learns.

    Args:
        model: A BiLSTM model of one pass, or its file.
        narrow: Fixes a model of several profiles to one.

    Raises:
        ArcwiseError: If it is another kind of model.
    """

    def __init__(
        self, model: Parser | PathLike, narrow: Callable[[Parser], Parser] = lambda parser: parser
    ) -> None:
        self.name = "the teacher" if isinstance(model, Parser) else str(model)
        self.parser = narrow(model if isinstance(model, Parser) else Parser.load(model))
        self.blueprint = self.parser.blueprint
        if not self.blueprint.config.reads_with_bilstm or self.blueprint.passes > 1:
            raise ArcwiseError(f"{self.name}: a teacher must be a BiLSTM model of one pass")

    def digest(self) -> str:
        """Return a checksum of the teacher's weights."""
        digest = hashlib.sha256()
        for _, array in sorted(self.parser.guides[0].arrays().items()):
            digest.update(array.tobytes())
        return digest.hexdigest()

    @cached_property
    def folder(self) -> Path:
        """Where the teacher's readings are kept."""
        identity = hashlib.sha256(json.dumps([self.digest(), self.blueprint.constraints]).encode())
        identity.update(self.blueprint.vocabulary.treebank.encode())
        for array in self.blueprint.components.get("lemmatizer", {}).values():
            identity.update(array.tobytes())
        return default_cache() / "teachers" / identity.hexdigest()[:32]

    def student_config(self, config: Config) -> Config:
        """Give a student's settings the teacher's transition system, whose states both share.

        Raises:
            ArcwiseError: If the settings ask for another system, or for several passes.
        """
        if config.later:
            raise ArcwiseError("a model of several passes cannot learn from a teacher")
        theirs = self.blueprint.config.to_json()
        theirs["root"] = "single" if self.blueprint.single_root else "multi"
        shared = {key: theirs[key] for key in ("system", "degree", "extract", "root", "lift")}
        ours, usual = config.to_json(), Config().to_json()
        for key, value in shared.items():
            if ours[key] not in (value, usual[key]):
                raise ArcwiseError(
                    f"{self.name}: its {key} is {value!r}, so a student's cannot be "
                    f"{ours[key]!r}; leave that setting out"
                )
        return config.updated(shared)

    def work_on(self, device: torch.device, bf16: bool) -> None:
        """Move to the training device. On a CPU, ONNX Runtime is faster than torch, and stays."""
        if device.type != "cpu" or isinstance(self.parser.guides[0], NeuralGuide):
            original = self.parser.network
            network = copy.deepcopy(original, {id(original.blueprint): original.blueprint})
            guide = make_guide(network.to(device), "bf16" if bf16 else "fp32")
            self.parser = copy.copy(self.parser)
            self.parser.guides = [guide]

    def teach(
        self, collator: Collator, sentences: Sequence[Sentence], seed: Sequence[int], labelled: bool
    ) -> list[Example]:
        """Make an example of each sentence, or take it from an earlier reading.

        Args:
            sentences: The sentences, which are not changed.
            labelled: Whether they have gold trees. Otherwise they get the teacher's trees and tags,
                but for those whose own count by `distillation.given_trees`.
        """
        blocks = list(windows(sentences, len, BLOCK_WORDS))
        found: dict[int, list[Example]] = {}
        for wait in (False, True):  # blocks that another process is reading come last
            for number, block in enumerate(blocks):
                if number not in found:
                    path = self.folder / _reading_name(collator.blueprint, block, seed, labelled)
                    read = partial(self._read, collator, block, seed, labelled)
                    if examples := cached_examples(path, collator, read, wait):
                        found[number] = examples
        return [example for number in range(len(blocks)) for example in found[number]]

    def _read(
        self, collator: Collator, sentences: Sequence[Sentence], seed: Sequence[int], labelled: bool
    ) -> list[Example]:
        random, settings = np.random.default_rng(seed), collator.blueprint.config.distillation
        if labelled:
            return self._examples(collator, sentences, random, settings.gold)
        kept = [settings.given_trees > 0 and "_" not in each.column(HEAD) for each in sentences]
        with_trees = [each for each, keep in zip(sentences, kept, strict=True) if keep]
        without = [each for each, keep in zip(sentences, kept, strict=True) if not keep]
        given = iter(self._examples(collator, with_trees, random, settings.given_trees))
        parsed = iter(self._examples(collator, without, random, None))
        return [next(given if keep else parsed) for keep in kept]

    def _examples(
        self,
        collator: Collator,
        sentences: Sequence[Sentence],
        random: np.random.Generator,
        gold: float | None,
    ) -> list[Example]:
        """Run the teacher. `gold` is the weight of the sentences' trees, or None to parse them."""
        found = {}
        with self.parser.at_work() as (guide,):
            for chosen in by_length([len(each) for each in sentences], BATCH_WORDS, BATCH_WORDS):
                own = [sentences[k].copy() if gold is None else sentences[k] for k in chosen]
                scorer = self._scorer(guide, own)
                if gold is None:
                    ready = copy.copy(self.parser)
                    ready.guides = [ReadyGuide(self.blueprint, 0, guide.addresses, scorer)]
                    ready.annotate(own, keep_arcs=False, retag=False, confidence=False)
                batch = _TaughtBatch(self.blueprint, scorer, collator, own, gold or 0.0)
                found.update(zip(chosen, batch.examples(random), strict=True))
        return [found[k] for k in range(len(sentences))]

    def _scorer(self, guide: Guide, sentences: Sequence[Sentence]) -> LateLabeller:
        """Run the teacher's network. A tagger is not shown the tags that it is to teach."""
        columns = SentenceColumns(sentences)
        window = Window(WithoutUpos(columns) if self.blueprint.tags else columns, self.blueprint)
        scorer = guide.scorer(Batch(window, self.blueprint), None)
        assert isinstance(scorer, LateLabeller)
        return scorer


def _reading_name(
    student: Blueprint, sentences: Sequence[Sentence], seed: Sequence[int], labelled: bool
) -> str:
    """Name a reading by all that it depends on, so that students which differ in size share it."""
    settings = student.config.to_json()
    facts = [
        READING,
        list(seed),
        labelled,
        student.labels,
        student.tags,
        student.filled["upos"] > 0,
    ]
    facts += [settings["distillation"][key] for key in READING_SETTINGS]
    facts += [settings["pseudo_projective"], student.features]
    if student.features:  # then a state is the values of those features, and not just its nodes
        facts.append(student.vocabulary.to_json())
    facts.append([each.cells for each in sentences])
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]


class _States(NamedTuple):
    """Parser states, a row for each, in the order in which `by_sentence` takes their columns."""

    sentences: np.ndarray
    observed: np.ndarray  # what the student sees
    legal: np.ndarray
    probabilities: np.ndarray  # of the transitions
    actions: np.ndarray  # the transition that was taken
    attached: np.ndarray  # the word that it gave a head, if the state is the oracle's, or NONE


class _TaughtBatch:
    """A teacher at work on one batch, in the student's numbers for labels and tags."""

    def __init__(
        self,
        teacher: Blueprint,
        scorer: LateLabeller,
        collator: Collator,
        sentences: Sequence[Sentence],
        gold_weight: float,
    ) -> None:
        self.teacher, self.student, self.scorer = teacher, collator.blueprint, scorer
        self.collator, self.settings = collator, self.student.config.distillation
        self.replay = Replay(self.student, 0, sentences, [*map(self.student.graphs, sentences)])
        self.gold_weight = gold_weight
        self.addresses, self.observe = collator.observer()

    def examples(self, random: np.random.Generator) -> Iterator[Example]:
        """Yield each sentence with the teacher's probabilities."""
        batch = self.replay.batch
        tags = self.collator.tags(batch)
        taught = [self._labels(), *self._tags(tags)]
        derivations = self._derivations(random)
        for sentence, root, derived in zip(batch.sentences, batch.roots, derivations, strict=True):
            nodes = slice(root, root + len(sentence) + 1)
            own = [Shares(classes[nodes], shares[nodes]) for classes, shares in taught]
            yield Example(sentence, batch.values[nodes], tags[nodes], [derived], own)

    def _derivations(self, random: np.random.Generator) -> list[Derived]:
        """Return each sentence's states: the oracle's, and any new ones that roll-outs reach."""
        steps = list(self._oracle_steps())
        oracle_states = sum(len(step.sentences) for step in steps)
        for _ in range(self.settings.roll_outs):
            steps += self._roll_out(random)
        states = _States(*(np.concatenate(column) for column in zip(*steps, strict=True)))
        states = states._replace(observed=states.observed.astype(np.int32))
        # A roll-out mostly meets states that are there already.
        identities = np.column_stack([states.sentences, states.observed, states.legal])
        _, first_of_each = np.unique(identities, return_index=True, axis=0)
        kept = np.union1d(np.arange(oracle_states), first_of_each)
        return by_sentence(self.replay, [[column[kept] for column in states]])

    def _oracle_steps(self) -> Iterator[_States]:
        """Follow the static oracle, whose transition gets the gold weight beside the teacher's."""
        for state, legal, actions, attached, _ in self.replay.steps(self.addresses):
            shares = (1 - self.gold_weight) * softmax(self.scorer.transitions(state, legal), legal)
            shares[np.arange(len(actions)), actions] += self.gold_weight
            yield _States(state.active, self.observe(state), legal, shares, actions, attached)

    def _roll_out(self, random: np.random.Generator) -> Iterator[_States]:
        """Follow transitions that are drawn from the teacher's probabilities, by Gumbel noise."""
        state = Lockstep.of(self.replay.batch, 0, None, self.addresses)
        while len(state.active):
            scores = self.scorer.transitions(state, legal := state.legal())
            noise = self.settings.temperature * random.gumbel(size=legal.shape)
            actions, no_arcs = best(scores + noise, legal), np.full(len(legal), NONE)
            shares = softmax(scores, legal)
            yield _States(state.active, self.observe(state), legal, shares, actions, no_arcs)
            attached = state.apply(actions)
            state.label[attached] = self.replay.gold.labels[attached]

    def _labels(self) -> Shares:
        """Return the probabilities of the labels of each node's arc in the tree that is taught."""
        batch, (heads, gold) = self.replay.batch, self.replay.gold
        shares = np.zeros((batch.size, len(self.teacher.labels)), np.float32)
        for start in range(0, len(batch.words), self.scorer.arcs_at_once):
            words = batch.words[start : start + self.scorer.arcs_at_once]
            allowed = self.teacher.allowed_labels[0].take(heads[words] == batch.root_of[words], 0)
            shares[words] = softmax(self.scorer.labels_after(heads[words], words), allowed)
        known = self.student.label_numbers
        numbers = [known.get(each, known.get(plain(each), NONE)) for each in self.teacher.labels]
        return self._with_gold(shares, np.array(numbers), gold)

    def _tags(self, tags: np.ndarray) -> Iterator[Shares]:
        """Yield the probabilities of each node's tags, by column that the student predicts."""
        batch, scores = self.replay.batch, self.teacher.tag_scores(self.scorer.tags())
        if self.student.filled["upos"]:  # FEATS is `_` in a word that nothing has tagged, too
            untagged = np.array(batch.window.columns.column("UPOS")) == "_"
            tags[batch.words[untagged]] = NONE
        for (name, values), gold in zip(self.student.tags.items(), tags.T, strict=True):
            shares, numbers = np.zeros((batch.size, 1), np.float32), [NONE]
            if name in scores:
                shares = softmax(scores[name], np.array(True))
                shares[batch.roots] = 0
                known = {value: number for number, value in enumerate(values)}
                numbers = [known.get(each, NONE) for each in self.teacher.tags[name]]
            yield self._with_gold(shares, np.array(numbers), gold)

    def _with_gold(self, shares: np.ndarray, numbers: np.ndarray, gold: np.ndarray) -> Shares:
        """Keep the teacher's likeliest classes, and add the gold one with its weight.

        `numbers` are the student's for the teacher's classes. A gold class that the teacher lacks
        gets all the weight.
        """
        shares = np.pad(shares * (numbers != NONE), [(0, 0), (0, LIKELIEST)])
        likeliest = np.argpartition(-shares, LIKELIEST, 1)[:, :LIKELIEST]
        shares = np.take_along_axis(shares, likeliest, 1)
        shares /= np.maximum(shares.sum(1, keepdims=True), 1e-9)
        weight = np.where(np.isin(gold, numbers), self.gold_weight, 1) * (gold != NONE)
        classes = np.column_stack([numbers.take(likeliest, mode="clip"), gold])
        shares = np.column_stack([shares * (1 - weight[:, None]), weight])
        return Shares(np.maximum(classes, 0).astype(np.int32), shares.astype(np.float32))
