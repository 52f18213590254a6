"""The graph-based parser of Dozat and Manning (2017), over arcwise's own encoder.

    pip install ufal.chu_liu_edmonds
    python examples/biaffine.py TRAIN.conllu TEST.conllu --dev DEV.conllu -o parsed.conllu
    arcwise compare TRAIN.conllu,DEV.conllu,TEST.conllu --guides default \
        --predictions biaffine=parsed.conllu

Only the scoring and the decoding are new. All else is inherited, so that a comparison is fair: the
embeddings and the BiLSTM, the batches and their variants, the optimizer, the schedule of learning
rates, and the choice of the best epoch.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from torch import Tensor, nn
from ufal.chu_liu_edmonds import chu_liu_edmonds

from arcwise.data import Evaluation, Sentence, read_conllu, write_conllu
from arcwise.data.sentences.sentence import DEPREL, HEAD
from arcwise.models import Config, ParserModule, TreebankDataModule
from arcwise.models.fitting.schedule import planned_epochs
from arcwise.models.neural.modules import Dropout
from arcwise.models.spec.config import value_of
from arcwise.models.training.examples.treebanks import is_worth_keeping

# With these, the batches hold the treebank's own trees: no arc is lifted, and nothing explores.
PLAIN_TREES = {"system": "swap", "pseudo_projective": "baseline", "training.exploration": 0}
ARC_SIZE, LABEL_SIZE, DROPOUT = 500, 100, 0.33  # as in the paper
SENTENCES_AT_ONCE = 64  # in parsing


class Biaffine(nn.Module):
    """Scores a dependent and a head as `dependent @ weight @ head`, once for each output.

    Each first goes through a layer of its own, and gets a constant 1 that stands for the biases.
    """

    def __init__(self, width: int, size: int, outputs: int) -> None:
        super().__init__()
        self.as_dependent, self.as_head = (
            nn.Sequential(
                nn.Linear(width, size),
                nn.LeakyReLU(0.1),
                Dropout(DROPOUT),
                nn.ConstantPad1d((0, 1), 1),
            )
            for _ in range(2)
        )
        self.weight = nn.Parameter(torch.zeros(outputs, size + 1, size + 1))
        self.scale = size**-0.5  # or the scores would grow too fast at the encoder's learning rate

    def all_pairs(self, nodes: Tensor) -> Tensor:
        """Map (sentences, nodes, width) to the first output: (sentences, dependents, heads)."""
        return self.as_dependent(nodes) @ self.weight[0] @ self.as_head(nodes).mT * self.scale

    def forward(self, dependents: Tensor, heads: Tensor) -> Tensor:
        """Map the two ends of some arcs, each (arcs, width), to (arcs, outputs)."""
        by_output = torch.einsum("ai,oij->aoj", self.as_dependent(dependents), self.weight)
        return (by_output * self.as_head(heads)[:, None]).sum(2) * self.scale


def best_tree(scores: np.ndarray, single_root: bool) -> list[int]:
    """Return each word's head in the maximum spanning tree of (dependents, heads), ROOT first."""
    scores = scores.astype(float)
    if single_root:  # a second arc from ROOT then costs more than any tree can gain
        scores[:, 0] -= len(scores) * np.ptp(scores) + 1
    return chu_liu_edmonds(scores)[0][1:]


class BiaffineParser(ParserModule):
    """Chooses a head for each word, and then a label for that arc."""

    def __init__(self, data: TreebankDataModule) -> None:
        super().__init__(data)
        encoder, labels = self.networks[0], self.blueprint.labels
        encoder.layer.requires_grad_(False)  # the transition-based parser, which is never run
        self.arcs = Biaffine(encoder.width, ARC_SIZE, 1)
        self.labels = Biaffine(encoder.width, LABEL_SIZE, len(labels))
        # ROOT's dependents get only the labels that they have in the treebank, and so do others.
        arcs = {(word.head is None, word.deprel) for sentence in data.train for word in sentence}
        seen = [[(on_root, label) in arcs for label in labels] for on_root in (False, True)]
        self.seen = nn.Buffer(torch.tensor(seen))
        self.best_las, self.held_out_words = nn.Buffer(torch.zeros(())), data.held_out_words

    def encode(self, inputs: Any) -> Tensor:
        """Return the vectors of ROOT and of the words: (sentences, nodes, width)."""
        roots, words = self.networks[0].encode(inputs.to(self.device))
        return torch.cat([roots[:, None], words], 1)

    def forward(self, batch: Any) -> Tensor:
        """Return the loss per word, of its head among all nodes and of its gold arc's label."""
        inputs, (gold,), _ = batch.to(self.device).passes[0]
        nodes, real = self.encode(inputs), gold.padding.real.T
        # The targets count nodes through the whole batch. These are their places in `nodes`.
        sentence_of, position_of = real.nonzero().T
        sentences, words = sentence_of[gold.words], position_of[gold.words]
        heads = position_of[gold.heads]
        arcs = self.arcs.all_pairs(nodes).masked_fill(~real[:, None], -torch.inf)
        labels = self.labels(nodes[sentences, words], nodes[sentences, heads])
        loss = nn.functional.cross_entropy
        return loss(arcs[sentences, words], heads) + loss(labels, gold.labels, ignore_index=-1)

    @torch.no_grad()
    def parse(self, sentences: list[Sentence]) -> list[Sentence]:
        """Return copies of some sentences, with this parser's trees."""
        parsed = [sentence.copy() for sentence in sentences]
        by_length = sorted(parsed, key=len)
        for start in range(0, len(parsed), SENTENCES_AT_ONCE):
            batch = by_length[start : start + SENTENCES_AT_ONCE]
            nodes = self.encode(self.networks[0].inputs(batch))
            arcs = self.arcs.all_pairs(nodes).float().cpu().numpy()
            cells = []  # each word's sentence, its position and that of its head
            for row, sentence in enumerate(batch):
                size = len(sentence) + 1
                heads = best_tree(arcs[row, :size, :size], self.blueprint.single_root)
                sentence.set_column(HEAD, [str(head) for head in heads])
                cells += [(row, word, head) for word, head in enumerate(heads, 1)]
            rows, words, heads = torch.tensor(cells, device=self.device).T
            labels = self.labels(nodes[rows, words], nodes[rows, heads])
            allowed = self.seen[(heads == 0).long()]
            best = iter(labels.masked_fill(~allowed, -torch.inf).argmax(1).tolist())
            for sentence in batch:
                sentence.set_column(DEPREL, [self.blueprint.labels[next(best)] for _ in sentence])
        return parsed

    def on_validation_epoch_start(self) -> None:
        self.dev: list[Sentence] = []

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        self.dev += batch.sentences

    def on_validation_epoch_end(self) -> None:
        las = Evaluation(self.dev, self.parse(self.dev)).score()
        best = max(las, self.best_las.item())
        self.best_las.fill_(best)
        self.log("dev_LAS", las, prog_bar=True)
        is_kept = is_worth_keeping(las, best, self.held_out_words)
        self.log("kept_epoch", float(self.current_epoch if is_kept else -1))


def train(data: TreebankDataModule, folder: Path) -> BiaffineParser:
    """Train, or go on from a checkpoint in `folder`. Return the parser of the best epoch."""
    settings, parser = data.blueprint.config.training, BiaffineParser(data)
    best = ModelCheckpoint(
        folder, "best", monitor="kept_epoch", mode="max", enable_version_counter=False
    )
    last = ModelCheckpoint(folder, "last", enable_version_counter=False)
    trainer = pl.Trainer(
        max_epochs=planned_epochs(data.blueprint),
        devices=1,
        callbacks=[EarlyStopping("dev_LAS", patience=settings.patience, mode="max"), best, last],
        logger=False,
        num_sanity_val_steps=0,
    )
    checkpoint = folder / "last.ckpt"
    trainer.fit(parser, data, ckpt_path=checkpoint if checkpoint.exists() else None)
    parser.load_state_dict(torch.load(best.best_model_path, "cpu")["state_dict"])
    return parser.eval()


def main() -> None:
    command_line = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add = command_line.add_argument
    add("train")
    add("test")
    add("--dev", help="chooses the best epoch; without it, a share of TRAIN is held out")
    add("-o", "--output", help="where the trees of TEST go")
    add("--checkpoints", type=Path, metavar="FOLDER", help="lets an interrupted run go on")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="as for arcwise train")
    given = command_line.parse_args()

    settings = {key: value_of(value) for key, _, value in (x.partition("=") for x in given.set)}
    config, test = Config().updated(settings | PLAIN_TREES), list(read_conllu(given.test))
    pl.seed_everything(config.seed, verbose=False)
    data = TreebankDataModule(given.train, given.dev, config)
    with tempfile.TemporaryDirectory() as scratch:
        parser = train(data, given.checkpoints or Path(scratch))
    dev_las, parsed = Evaluation(data.dev, parser.parse(data.dev)).score(), parser.parse(test)
    if given.output:
        write_conllu(parsed, given.output)
    print(f"\ndev LAS {dev_las:.2f}, test LAS {Evaluation(test, parsed).score():.2f}")


if __name__ == "__main__":
    main()
