"""Reading, writing and scoring treebanks and text."""

from .scores import Evaluation
from .sentence import Sentence
from .treebanks import read_conllu, write_conllu
from .word import Word

__all__ = ["Evaluation", "Sentence", "Word", "read_conllu", "write_conllu"]
