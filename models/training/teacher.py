"""A teacher's probabilities, as examples for a student (Liu et al. 2018).

The states are those of the static oracle, and those that the teacher reaches when it draws its
transitions at random. So any system can explore, with or without a dynamic oracle.
"""

import copy
import hashlib
from collections.abc import Iterator, Sequence

import numpy as np
import torch

from ...data.formats.files import PathLike
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError
from ...parser.pseudo_projective import plain
from ...parser.tree import NONE
from ..decoding.batch import Batch, by_length
from ..decoding.choice import best, softmax
from ..decoding.derivations import Derived, Replay, by_sentence
from ..decoding.guide import LateLabeller, ReadyGuide
from ..decoding.lockstep import Lockstep
from ..neural.collation import Collator, Example, Shares
from ..neural.torch_guide import NeuralGuide
from ..onnx.onnx_guide import make_guide
from ..parser import Parser
from ..spec.config import Config

AT_ONCE = 8000  # words
LIKELIEST = 4  # labels and tags kept for each word


class Teacher:
    def __init__(self, model: Parser | PathLike) -> None:
        self.name = "the teacher" if isinstance(model, Parser) else str(model)
        self.parser = model if isinstance(model, Parser) else Parser.load(model)
        self.blueprint = self.parser.blueprint
        if not self.blueprint.config.reads_with_bilstm or self.blueprint.passes > 1:
            raise ArcwiseError(f"{self.name}: a teacher must be a BiLSTM model of one pass")

    def digest(self) -> str:
        digest = hashlib.sha256()
        for _, array in sorted(self.parser.guides[0].arrays().items()):
            digest.update(array.tobytes())
        return digest.hexdigest()

    def student_config(self, config: Config) -> Config:
        """With the teacher's transition system, whose states both must share."""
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
        """On a CPU, a plain BiLSTM stays in the runtime, which is faster than torch."""
        if device.type != "cpu" or isinstance(self.parser.guides[0], NeuralGuide):
            network = copy.deepcopy(self.parser.network, {id(self.blueprint): self.blueprint})
            guide = make_guide(network.to(device), "bf16" if bf16 else "fp32")
            self.parser = Parser(self.blueprint, [guide])

    def teach(
        self, collator: Collator, sentences: Sequence[Sentence], seed: Sequence[int], labelled: bool
    ) -> list[Example]:
        """An example for each sentence. Unlabelled ones first get the teacher's trees and tags."""
        found, random = {}, np.random.default_rng(seed)
        with self.parser.at_work() as (guide,):
            for chosen in by_length([len(each) for each in sentences], AT_ONCE, AT_ONCE):
                own = [sentences[k] if labelled else sentences[k].copy() for k in chosen]
                scorer = guide.scorer(Batch(own, self.blueprint), None)
                assert isinstance(scorer, LateLabeller)
                if not labelled:
                    ready = copy.copy(self.parser)
                    ready.guides = [ReadyGuide(self.blueprint, 0, guide.addresses, scorer)]
                    ready.annotate(own, keep_arcs=False, retag=False, confidence=False)
                lesson = _Lesson(self, scorer, collator, own, labelled)
                found.update(zip(chosen, lesson.examples(random), strict=True))
        return [found[k] for k in range(len(sentences))]


class _Lesson:
    """A teacher at work on one batch, in the student's numbers for labels and tags."""

    def __init__(
        self,
        teacher: Teacher,
        scorer: LateLabeller,
        collator: Collator,
        sentences: Sequence[Sentence],
        labelled: bool,
    ) -> None:
        self.teacher, self.student, self.scorer = teacher.blueprint, collator.blueprint, scorer
        self.collator, self.settings = collator, self.student.config.distillation
        self.replay = Replay(self.student, 0, sentences, [*map(self.student.graphs, sentences)])
        self.gold_weight = self.settings.gold if labelled else 0.0
        self.addresses, self.observe = collator.observer()

    def examples(self, random: np.random.Generator) -> Iterator[Example]:
        batch = self.replay.batch
        tags = self.collator.tags(batch)
        taught = [self._labels(), *self._tags(tags)]
        for sentence, root, derived in zip(
            batch.sentences, batch.roots, self._states(random), strict=True
        ):
            nodes = slice(root, root + len(sentence) + 1)
            own = [Shares(classes[nodes], shares[nodes]) for classes, shares in taught]
            yield Example(sentence, batch.values[nodes], tags[nodes], [derived], own)

    def _states(self, random: np.random.Generator) -> list[Derived]:
        steps = []
        for state, legal, actions, attached, _ in self.replay.steps(self.addresses):
            shares = (1 - self.gold_weight) * softmax(self.scorer.transitions(state, legal), legal)
            shares[np.arange(len(actions)), actions] += self.gold_weight
            steps.append((state.active, self.observe(state), legal, shares, actions, attached))
        gold_states = sum(len(step[0]) for step in steps)
        for _ in range(self.settings.roll_outs):
            steps += self._roll_out(random)
        owners, observed, *rest = (np.concatenate(column) for column in zip(*steps, strict=True))
        # A roll-out mostly meets states that are there already.
        _, firsts = np.unique(np.column_stack([owners, observed, rest[0]]), True, axis=0)
        kept = np.union1d(np.arange(gold_states), firsts)
        columns = owners, observed.astype(np.int32), *rest
        return by_sentence(self.replay, [[column[kept] for column in columns]])

    def _roll_out(self, random: np.random.Generator) -> Iterator[tuple[np.ndarray, ...]]:
        state = Lockstep.of(self.replay.batch, 0, None, self.addresses)
        while len(state.active):
            scores = self.scorer.transitions(state, legal := state.legal())
            noise = self.settings.temperature * random.gumbel(size=legal.shape)
            actions, no_arcs = best(scores + noise, legal), np.full(len(legal), NONE)
            yield state.active, self.observe(state), legal, softmax(scores, legal), actions, no_arcs
            attached = state.apply(actions)
            state.label[attached] = self.replay.gold.labels[attached]

    def _labels(self) -> Shares:
        batch, (heads, gold) = self.replay.batch, self.replay.gold
        shares = np.zeros((batch.size, len(self.teacher.labels)), np.float32)
        for start in range(0, len(batch.words), self.scorer.arcs_at_once):
            words = batch.words[start : start + self.scorer.arcs_at_once]
            allowed = self.teacher.allowed_labels[0].take(heads[words] == batch.root_of[words], 0)
            shares[words] = softmax(self.scorer.labels_after(heads[words], words), allowed)
        known = self.student.label_numbers
        numbers = [known.get(each, known.get(plain(each), NONE)) for each in self.teacher.labels]
        return self._mixed(shares, np.array(numbers), gold)

    def _tags(self, tags: np.ndarray) -> Iterator[Shares]:
        batch, scores = self.replay.batch, self.scorer.tags()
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
            yield self._mixed(shares, np.array(numbers), gold)

    def _mixed(self, shares: np.ndarray, numbers: np.ndarray, gold: np.ndarray) -> Shares:
        """The teacher's likeliest classes, and last the gold one. `numbers` are the student's for
        the teacher's classes. A gold class that the teacher lacks stands alone."""
        shares = np.pad(shares * (numbers != NONE), [(0, 0), (0, LIKELIEST)])
        likeliest = np.argpartition(-shares, LIKELIEST, 1)[:, :LIKELIEST]
        shares = np.take_along_axis(shares, likeliest, 1)
        shares /= np.maximum(shares.sum(1, keepdims=True), 1e-9)
        weight = np.where(np.isin(gold, numbers), self.gold_weight, 1) * (gold != NONE)
        classes = np.column_stack([numbers.take(likeliest, mode="clip"), gold])
        shares = np.column_stack([shares * (1 - weight[:, None]), weight])
        return Shares(np.maximum(classes, 0).astype(np.int32), shares.astype(np.float32))
