"""Reading, writing and scoring treebanks and text."""

from .conll import read_conllu, write_conllu
from .scores import Evaluation
from .sentence import Sentence

__all__ = ["Evaluation", "Sentence", "read_conllu", "write_conllu"]
