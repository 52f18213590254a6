"""The spaCy component `arcwise`. spaCy imports this file whenever it starts, so it stays light."""

import tempfile
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc, Span, Token
from spacy.util import minibatch

from ..data.sentences.sentence import Sentence


def _text(token: Token) -> str:
    return " ".join(token.text.split())


def _sentences(doc: Doc) -> list[Span]:
    """White space alone is no sentence: it joins the one before it, or else the first."""
    marked = doc.sents if doc.has_annotation("SENT_START") else ()
    starts = [span.start for span in marked if not all(token.is_space for token in span)]
    return [doc[start:end] for start, end in pairwise([0, *starts[1:], len(doc)])]


def noun_chunks(tokens: Doc | Span) -> Iterator[tuple[int, int, int]]:
    """Base noun phrases by the labels of Universal Dependencies."""
    label, covered = tokens.doc.vocab.strings.add("NP"), -1
    for word in tokens:
        if (
            word.pos_ in ("NOUN", "PROPN", "PRON")
            and word.i > covered
            and not (_is_modifier(word) or word.is_space)
        ):
            first = min(
                (each.left_edge.i for each in word.lefts if _is_modifier(each)), default=word.i
            )
            names = (each.i for each in word.rights if each.dep_.startswith(("flat", "goeswith")))
            last = max(names, default=word.i)
            inside = tokens.doc[max(first, covered + 1) : last + 1]
            yield next(each.i for each in inside if not each.is_space), last + 1, label
            covered = last


def _is_modifier(word: Token) -> bool:
    """Whether it belongs to the noun phrase of a word after it."""
    inner = word.dep_.partition(":")[0] in ("det", "amod", "compound", "nummod")
    return word.i < word.head.i and (inner or word.dep_ == "nmod:poss")


class ArcwiseComponent:
    """Sets heads and labels, and any missing tags and lemmas that the model predicts.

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
            spans = [_sentences(doc) for doc in batch]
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
                if doc.vocab.get_noun_chunks is noun_chunks:
                    doc.noun_chunks_iterator = noun_chunks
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

        for token, word in zip(tokens, sentence, strict=True):
            if not token.pos_ and word.upos in IDS:
                token.pos_ = word.upos
            if not token.tag_ and (tag := word.upos if word.xpos == "_" else word.xpos) != "_":
                token.tag_ = tag
            if not token.lemma_ and word.lemma != "_":
                token.lemma_ = word.lemma
            if not token.has_morph() and "=" in word.feats:
                token.set_morph(word.feats)  # type: ignore[attr-defined]

    def to_disk(self, path: Path, exclude: Iterable[str] = ()) -> None:
        Path(path).mkdir(exist_ok=True)
        self.parser.save(Path(path) / "model.arcwise")

    def from_disk(self, path: Path, exclude: Iterable[str] = ()) -> "ArcwiseComponent":
        self.model, self._parser = str(Path(path) / "model.arcwise"), None
        self._parser = self.parser  # now, since the folder may not last
        return self

    def to_bytes(self, exclude: Iterable[str] = ()) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            self.to_disk(Path(folder))
            return (Path(folder) / "model.arcwise").read_bytes()

    def from_bytes(self, data: bytes, exclude: Iterable[str] = ()) -> "ArcwiseComponent":
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "model.arcwise").write_bytes(data)
            return self.from_disk(Path(folder))


@Language.factory(
    "arcwise", default_config={"model": "en", "device": "cpu"}, assigns=["token.head", "token.dep"]
)
def make_component(nlp: Language, name: str, model: str, device: str) -> ArcwiseComponent:
    # spaCy's own rules for English and German look for other labels than these.
    if nlp.lang in ("en", "de") or nlp.vocab.get_noun_chunks is None:
        nlp.vocab.get_noun_chunks = noun_chunks  # type: ignore[attr-defined]
    return ArcwiseComponent(model, device)
