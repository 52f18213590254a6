"""The settings of a pipeline's tokenizer and lemmatizer."""

from dataclasses import dataclass

from .fields import path_setting, within


@dataclass(frozen=True)
class SplitterConfig:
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
    abbreviations: tuple[str, ...] = path_setting(())


@dataclass(frozen=True)
class LemmaConfig:
    lexicons: tuple[str, ...] = path_setting(())
