"""The settings of a pipeline's tokenizer and lemmatizer."""

from dataclasses import dataclass

from .fields import path_setting, within


@dataclass(frozen=True)
class SplitterConfig:
    """The tokenizer's settings, which are the section `splitter`.

    Attributes:
        embedding: The width of the network's embeddings.
        layers: The number of its BiLSTM layers.
        lstm: Their width in each direction.
        dropout: The rate of dropout in the network.
        forgetting: How often training reads a run of letters or digits as unknown.
        min_count: How often the treebank must have a feature for it to get an embedding.
        untidy: The share of the training passages that get text noise.
        characters: How many to read in all, over at most `max_epochs`.
        max_epochs: The most passes over the treebank.
        batch_characters: The characters in one update.
        learning_rate: AdamW's highest. Fine-tuning on little text takes a share of it.
        weight_decay: AdamW's.
        encoded_characters: The most of a language's text that a pretrained encoder reads.
        abbreviations: Files that list abbreviations.
    """

    embedding: int = within(32, 1)
    layers: int = within(1, 1, 100)
    lstm: int = within(64, 1)
    dropout: float = within(0.2, 0, 0.99)
    forgetting: float = within(0.25, 0, 1)
    min_count: int = within(3, 1)
    untidy: float = within(0.35, 0, 1)
    characters: int = within(16_000_000, 1)
    max_epochs: int = within(40, 1)
    batch_characters: int = within(3000, 1)
    learning_rate: float = within(1e-2, 0)
    weight_decay: float = within(0.05, 0)
    encoded_characters: int = within(400_000, 1)
    abbreviations: tuple[str, ...] = path_setting(())


@dataclass(frozen=True)
class LemmaConfig:
    """The lemmatizer's settings, which are the section `lemmas`.

    Attributes:
        lexicons: Files of forms, lemmas and tags, for words that the treebank lacks.
    """

    lexicons: tuple[str, ...] = path_setting(())
