"""The spaCy component `arcwise`. spaCy imports this file whenever it starts, so it stays light."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc, Span, Token
from spacy.util import minibatch

from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError


def _text(token: Token) -> str:
    return " ".join(token.text.split())


def _words(span: Span) -> list[Token]:
    return [token for token in span if not token.is_space]


def _sentences(doc: Doc) -> list[Span]:
    """Return a Doc's sentences. White space alone joins the one before it, or else the first."""
    marked = doc.sents if doc.has_annotation("SENT_START") else ()
    starts = [span.start for span in marked if not all(token.is_space for token in span)]
    return [doc[start:end] for start, end in pairwise([0, *starts[1:], len(doc)])]


def noun_chunks(tokens: Doc | Span) -> Iterator[tuple[int, int, int]]:
    """Yield (start, end, label) of base noun phrases, by the labels of Universal Dependencies."""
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
    """Tell whether a word belongs to the noun phrase of a word after it."""
    inner = word.dep_.partition(":")[0] in ("det", "amod", "compound", "nummod")
    return word.i < word.head.i and (inner or word.dep_ == "nmod:poss")


class ArcwiseComponent:
    """Sets heads and labels, and any missing tags and lemmas that the model predicts.

    It parses the sentences that an earlier component has marked, or else the Doc as one.
    """

    def __init__(self, model: str, device: str, **load_options: Any) -> None:
        self.model, self.device, self._parser = model, device, None
        self.load_options = load_options

    @property
    def parser(self) -> Any:
        """The `Parser`, which is loaded on first use."""
        if self._parser is None:
            from ..pipeline.parser import Parser

            self._parser = Parser.load(self.model, device=self.device, **self.load_options)
        return self._parser

    def __call__(self, doc: Doc) -> Doc:
        return next(self.pipe([doc]))

    def pipe(self, docs: Iterable[Doc], batch_size: int = 256) -> Iterator[Doc]:
        """Parse Docs in place, `batch_size` at a time, and yield them in order."""
        for batch in minibatch(docs, batch_size):
            spans = [_sentences(doc) for doc in batch]
            sentences = (self._sentence(_words(span)) for own in spans for span in own)
            trees = self.parser.parse(sentences)
            for doc, own in zip(batch, spans, strict=True):
                self._annotate(doc, list(zip(own, trees, strict=False)))
                yield doc

    def _annotate(self, doc: Doc, parsed: list[tuple[Span, Sentence]]) -> None:
        """Copy the tree and tags of each sentence into a Doc."""
        heads, labels = np.arange(len(doc)), ["dep"] * len(doc)
        for span, tree in parsed:
            tokens = _words(span)
            for token, head, label in zip(tokens, tree.heads, tree.labels, strict=True):
                heads[token.i] = tokens[head - 1].i if head else token.i
                labels[token.i] = label if head else "ROOT"
            self._tag(tokens, tree)
            last_word = tokens[0].i if tokens else span.start
            for token in span:  # white space hangs on the word before it
                if token.is_space:
                    heads[token.i] = last_word
                else:
                    last_word = token.i
        if doc.vocab.get_noun_chunks is noun_chunks:
            doc.noun_chunks_iterator = noun_chunks  # type: ignore[attr-defined]
        if len(doc):
            offsets = (heads - np.arange(len(doc))).astype(np.uint64)
            hashes = np.array([doc.vocab.strings.add(label) for label in labels], np.uint64)
            doc.from_array(["HEAD", "DEP"], np.stack([offsets, hashes], 1))  # type: ignore[arg-type]

    @staticmethod
    def _sentence(tokens: list[Token]) -> Sentence:
        """Make a sentence of tokens, with the tags and lemmas that earlier components gave them."""
        return Sentence.from_words(
            map(_text, tokens),
            lemmas=(" ".join(token.lemma_.split()) for token in tokens),
            upos=(token.pos_ for token in tokens),
            xpos=(token.tag_ for token in tokens),
            feats=(str(token.morph) for token in tokens),
        )

    @staticmethod
    def _tag(tokens: list[Token], sentence: Sentence) -> None:
        """Copy predicted tags and lemmas to the tokens that have none."""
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
        """Save the model in a folder, as `nlp.to_disk` asks."""
        Path(path).mkdir(exist_ok=True)
        self.parser.save(Path(path) / "model.arcwise")

    def from_disk(self, path: Path, exclude: Iterable[str] = ()) -> "ArcwiseComponent":
        """Load the model from a folder that `to_disk` wrote."""
        self.model, self._parser = str(Path(path) / "model.arcwise"), None
        self._parser = self.parser  # now, since the folder may not last
        return self

    def to_bytes(self, exclude: Iterable[str] = ()) -> bytes:
        """Return the model's file, as `nlp.to_bytes` asks."""
        with tempfile.TemporaryDirectory() as folder:
            self.to_disk(Path(folder))
            return (Path(folder) / "model.arcwise").read_bytes()

    def from_bytes(self, data: bytes, exclude: Iterable[str] = ()) -> "ArcwiseComponent":
        """Load the model from what `to_bytes` returned."""
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "model.arcwise").write_bytes(data)
            return self.from_disk(Path(folder))


@Language.factory(
    "arcwise",
    default_config={
        "model": "en",
        "device": "cpu",
        "precision": "auto",
        "encoder": None,
        "constraints": True,
        "keep_whole": [],
        "batch_words": None,
        "language": None,
    },
    assigns=["token.head", "token.dep"],
)
def make_component(
    nlp: Language,
    name: str,
    model: str,
    device: str,
    precision: str = "auto",
    encoder: str | None = None,
    constraints: bool = True,
    keep_whole: Sequence[str] = (),
    batch_words: int | None = None,
    language: str | None = None,
) -> ArcwiseComponent:
    """Make the component for `nlp.add_pipe`. Its settings are the arguments of `Parser.load`."""
    # spaCy's own rules for English and German look for other labels than these.
    if nlp.lang in ("en", "de") or nlp.vocab.get_noun_chunks is None:
        nlp.vocab.get_noun_chunks = noun_chunks  # type: ignore[attr-defined]
    tokenizer: Any = nlp.tokenizer  # here the tokens are spaCy's, so it is spaCy that is told
    if keep_whole and not hasattr(tokenizer, "add_special_case"):
        raise ArcwiseError("this pipeline's tokenizer cannot be told to keep strings whole")
    for string in keep_whole:
        tokenizer.add_special_case(string, [{"ORTH": string}])
    return ArcwiseComponent(
        model,
        device,
        precision=precision,
        encoder=encoder,
        constraints=constraints,
        batch_words=batch_words,
        language=language,
    )
