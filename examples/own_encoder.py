"""A parser on top of an encoder that knows nothing of arcwise, in a plain training loop.

python examples/own_encoder.py TRAIN.conllu TEST.conllu
"""

import sys

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import pack_padded_sequence, pad_packed_sequence, pad_sequence
from torch.utils.data import DataLoader

from arcwise.data import Evaluation, Sentence, read_conllu
from arcwise.models import ParserLayer

train, test = list(read_conllu(sys.argv[1])), list(read_conllu(sys.argv[2]))
tags = sorted({tag for sentence in train + test for tag in sentence.upos})


class TagReader(nn.Module):
    """A GRU over the words' tags."""

    def __init__(self) -> None:
        super().__init__()
        self.embedding = nn.Embedding(len(tags), 32)
        self.gru = nn.GRU(32, 32, bidirectional=True)

    def forward(self, sentences: list[Sentence]) -> Tensor:
        rows = [torch.tensor([tags.index(tag) for tag in each.upos]) for each in sentences]
        embedded = self.embedding(pad_sequence(rows))
        packed = pack_padded_sequence(embedded, [len(row) for row in rows], enforce_sorted=False)
        return pad_packed_sequence(self.gru(packed)[0], batch_first=True)[0]


torch.manual_seed(1)
encoder, layer = TagReader(), ParserLayer.for_treebank(train, width=64, system="attardi")
optimizer = torch.optim.Adam([*encoder.parameters(), *layer.parameters()], lr=0.005)

for _epoch in range(10):
    for sentences in DataLoader(train, batch_size=8, shuffle=True, collate_fn=list):
        loss = layer.loss(encoder(sentences), layer.targets(sentences))
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()

print(f"LAS {Evaluation(test, layer.parse(encoder(test), test)).score():.1f}")
