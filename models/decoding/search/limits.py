"""The limits of a search, which are checked before any of it is done."""

from numbers import Integral

from ....data.sentences.sentence import Sentence
from ....parser.errors import ArcwiseError
from ....parser.system import TransitionSystem
from ...spec.blueprint import Blueprint

PROBABILISTIC_GUIDES = ("neural", "maxent", "mcle", "mbl")  # their scores are log probabilities
MAX_WIDTH = 1000  # of a beam, and so of a k-best list
# A sentence's words times the beam's width. Each derivation holds a whole configuration, and each
# of the k best trees a whole sentence, so memory is in proportion to this product.
MAX_BEAM_WORDS = 200_000


def check_search(blueprint: Blueprint, beam: int, k_best: int | None) -> None:
    """Refuse a beam or a number of trees that this model cannot give.

    Raises:
        ArcwiseError: If either is out of range, or the guide's scores are not probabilities.
    """
    for name, value in (("beam", beam), ("k_best", 1 if k_best is None else k_best)):
        if not isinstance(value, Integral) or not 1 <= int(value) <= MAX_WIDTH:
            raise ArcwiseError(
                f"{name} must be a whole number from 1 to {MAX_WIDTH}, not {value!r}"
            )
    if (beam > 1 or k_best) and (guide := blueprint.config.guide) not in PROBABILISTIC_GUIDES:
        raise ArcwiseError(
            f"a beam needs probabilities, which {guide} does not give; "
            f"{', '.join(PROBABILISTIC_GUIDES)} do"
        )


def check_length(
    sentence: Sentence,
    system: TransitionSystem,
    max_words: int | None,
    beam: int = 1,
    k_best: int | None = None,
) -> None:
    """Refuse a sentence that is too long for the transition system, or for the beam.

    Args:
        max_words: The user's own limit, which replaces both of the others.
        k_best: How many trees are wanted. The beam is at least so wide.

    Raises:
        ArcwiseError: If the sentence is too long. The message says where it is.
    """
    if len(sentence) > (limit := max_words or system.max_words):
        raise sentence.error(
            f"the sentence has {len(sentence):,} words, over the limit of {limit:,} for "
            f"{system.name}; split it, or raise the limit with --max-words"
        )
    width = max(beam, k_best or 1)
    if width > 1 and not max_words and len(sentence) > (limit := MAX_BEAM_WORDS // width):
        raise sentence.error(
            f"the sentence has {len(sentence):,} words, over the limit of {limit:,} for a beam of "
            f"{width:,}; lower --beam or --k-best, split it, or raise the limit with --max-words"
        )
