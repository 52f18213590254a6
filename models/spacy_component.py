"""The spaCy component `arcwise`. spaCy imports this file whenever it starts, so it stays light."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc, Token
from spacy.util import minibatch

from ..data.sentence import Sentence


def _text(token: Token) -> str:
    return " ".join(token.text.split())


class ArcwiseComponent:
    """Sets heads and labels, and for a model that tags, any missing `pos_` and `morph`.

    It parses the sentences that an earlier component has marked, or else the Doc as one.
    """

    def __init__(self, model: str, device: str) -> None:
        self.model, self.device, self._parser = model, device, None

    @property
    def parser(self) -> Any:
        if self._parser is None:
            from .parser import Parser

            self._parser = Parser.load(self.model, device=self.device)
        return self._parser

    def __call__(self, doc: Doc) -> Doc:
        return next(self.pipe([doc]))

    def pipe(self, docs: Iterable[Doc], batch_size: int = 256) -> Iterator[Doc]:
        for batch in minibatch(docs, batch_size):
            spans = [
                list(doc.sents) if doc.has_annotation("SENT_START") else [doc[:]] for doc in batch
            ]
            words = [
                [token for token in span if not token.is_space] for each in spans for span in each
            ]
            parsed = zip(words, self.parser.parse(map(self._sentence, words)), strict=True)
            for doc, sentences in zip(batch, spans, strict=True):
                heads, labels = np.arange(len(doc)), ["dep"] * len(doc)
                for span, (tokens, sentence) in zip(sentences, parsed, strict=False):
                    for token, head, label in zip(
                        tokens, sentence.heads, sentence.labels, strict=True
                    ):
                        heads[token.i] = tokens[head - 1].i if head else token.i
                        labels[token.i] = label if head else "ROOT"
                    self._tag(tokens, sentence)
                    anchor = tokens[0].i if tokens else span.start
                    for token in span:  # white space hangs on the word before it
                        anchor = anchor if token.is_space else token.i
                        heads[token.i] = anchor if token.is_space else heads[token.i]
                offsets = (heads - np.arange(len(doc))).astype(np.uint64)
                hashes = np.array([doc.vocab.strings.add(label) for label in labels], np.uint64)
                yield (
                    doc.from_array(["HEAD", "DEP"], np.stack([offsets, hashes], 1))
                    if len(doc)
                    else doc
                )

    @staticmethod
    def _sentence(tokens: list[Token]) -> Sentence:
        return Sentence.from_words(
            map(_text, tokens),
            lemmas=(" ".join(token.lemma_.split()) for token in tokens),
            upos=(token.pos_ for token in tokens),
            xpos=(token.tag_ for token in tokens),
            feats=(str(token.morph) for token in tokens),
        )

    @staticmethod
    def _tag(tokens: list[Token], sentence: Sentence) -> None:
        from spacy.parts_of_speech import IDS

        for token, upos, feats in zip(tokens, sentence.upos, sentence.feats, strict=True):
            if not token.pos_ and upos in IDS:
                token.pos_ = upos
            if not token.has_morph() and "=" in feats:
                token.set_morph(feats)  # type: ignore[attr-defined]

    def to_disk(self, path: Path, exclude: Iterable[str] = ()) -> None:
        Path(path).mkdir(exist_ok=True)
        self.parser.save(Path(path) / "model.arcwise")

    def from_disk(self, path: Path, exclude: Iterable[str] = ()) -> "ArcwiseComponent":
        self.model, self._parser = str(Path(path) / "model.arcwise"), None
        return self


@Language.factory(
    "arcwise", default_config={"model": "en", "device": "cpu"}, assigns=["token.head", "token.dep"]
)
def make_component(nlp: Language, name: str, model: str, device: str) -> ArcwiseComponent:
    return ArcwiseComponent(model, device)
