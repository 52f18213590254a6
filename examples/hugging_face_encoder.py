"""A parser on top of a Hugging Face model, which is fine-tuned with it.

python examples/hugging_face_encoder.py TRAIN.conllu TEST.conllu FacebookAI/xlm-roberta-base

The model reads each sentence whole, so none may have more subwords than the model has positions.
"""

import sys

import torch
from torch import Tensor
from torch.utils.data import DataLoader
from transformers import AutoModel, AutoTokenizer

from arcwise.data import Evaluation, Sentence, read_conllu
from arcwise.models import ParserLayer, pool_subwords

train, test = list(read_conllu(sys.argv[1])), list(read_conllu(sys.argv[2]))
torch.manual_seed(1)
# RoBERTa's tokenizer takes a list of words only with add_prefix_space.
tokenizer = AutoTokenizer.from_pretrained(sys.argv[3], add_prefix_space=True)
encoder = AutoModel.from_pretrained(sys.argv[3])
layer = ParserLayer.for_treebank(train, width=encoder.config.hidden_size)


def word_vectors(sentences: list[Sentence]) -> Tensor:
    """Encode the subwords, and average those of each word: (sentences, words, width)."""
    words = [sentence.forms for sentence in sentences]
    batch = tokenizer(words, is_split_into_words=True, padding=True, return_tensors="pt")
    word_ids = [batch.word_ids(k) for k in range(len(sentences))]
    return pool_subwords(encoder(**batch).last_hidden_state, word_ids)


optimizer = torch.optim.AdamW(
    [{"params": encoder.parameters(), "lr": 3e-5}, {"params": layer.parameters(), "lr": 2e-3}]
)
encoder.train()
for _epoch in range(10):
    for sentences in DataLoader(train, batch_size=8, shuffle=True, collate_fn=list):
        loss = layer.loss(word_vectors(sentences), layer.targets(sentences))
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()

encoder.eval()
parsed = []
with torch.no_grad():
    for sentences in DataLoader(test, batch_size=32, collate_fn=list):
        parsed += layer.parse(word_vectors(sentences), sentences)
print(f"LAS {Evaluation(test, parsed).score():.1f}")
