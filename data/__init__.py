"""Reading, writing and scoring treebanks and text."""

from .evaluation.scores import Evaluation
from .formats.treebanks import read_conllu, write_conllu
from .sentences.sentence import Sentence
from .sentences.word import Phrase, Word

__all__ = ["Evaluation", "Phrase", "Sentence", "Word", "read_conllu", "write_conllu"]


def _as_html(sentence: Sentence) -> str:
    from .drawing.svg import draw_svg

    return draw_svg(sentence, enhanced=True)


# A notebook shows a sentence as its tree. The hook is set here, above both rooms.
Sentence._repr_html_ = _as_html  # pyright: ignore[reportAttributeAccessIssue]
