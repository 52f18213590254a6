"""A LightningModule that tags, and learns to parse from the same encoder.

python examples/multi_task.py TRAIN.conllu TEST.conllu
"""

import sys
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import pad_sequence
from torch.utils.data import DataLoader

from arcwise.data import Evaluation, Sentence, read_conllu
from arcwise.models import ParserLayer

train, test = list(read_conllu(sys.argv[1])), list(read_conllu(sys.argv[2]))
forms = {form: k for k, form in enumerate(sorted({f for s in train for f in s.forms}), 1)}
tags = {tag: k for k, tag in enumerate(sorted({t for s in train for t in s.upos}), 1)}


def numbered(rows: list[list[str]], numbers: dict[str, int]) -> Tensor:
    """(sentences, words), with 0 for padding and for what is unknown."""
    tensors = [torch.tensor([numbers.get(item, 0) for item in row]) for row in rows]
    return pad_sequence(tensors, batch_first=True)


class TaggerAndParser(pl.LightningModule):
    def __init__(self) -> None:
        super().__init__()
        self.embedding = nn.Embedding(len(forms) + 1, 64, padding_idx=0)
        self.convolution = nn.Conv1d(64, 128, kernel_size=5, padding=2)
        self.tagger = nn.Linear(128, len(tags) + 1)
        self.parser = ParserLayer.for_treebank(train, width=128)

    def collate(self, sentences: list[Sentence]) -> tuple[Any, ...]:
        words = numbered([each.forms for each in sentences], forms)
        gold_tags = numbered([each.upos for each in sentences], tags)
        return words, gold_tags, self.parser.targets(sentences)  # Lightning moves all three

    def forward(self, words: Tensor) -> Tensor:
        return self.convolution(self.embedding(words).mT).mT.tanh()

    def training_step(self, batch: tuple[Any, ...]) -> Tensor:
        words, gold_tags, targets = batch
        vectors = self(words)
        tagging = nn.functional.cross_entropy(self.tagger(vectors).mT, gold_tags, ignore_index=0)
        return tagging + 0.5 * self.parser.loss(vectors, targets)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), lr=0.005)


pl.seed_everything(1)
model = TaggerAndParser()
trainer = pl.Trainer(max_epochs=10, devices=1, logger=False, enable_checkpointing=False)
trainer.fit(model, DataLoader(train, batch_size=8, shuffle=True, collate_fn=model.collate))

parsed = model.parser.parse(model(numbered([each.forms for each in test], forms)), test)
print(f"LAS {Evaluation(test, parsed).score():.1f}")
