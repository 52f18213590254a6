"""Reading, writing and scoring treebanks and text."""

from .evaluation.scores import Evaluation
from .formats.treebanks import read_conllu, write_conllu
from .sentences.sentence import Sentence
from .sentences.word import Word

__all__ = ["Evaluation", "Sentence", "Word", "read_conllu", "write_conllu"]
