"""A treebank's own text, and where its tokens and sentences end."""

import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....data.sentences.sentence import Sentence
from ....parser.errors import ArcwiseError, located
from .characters import Characters, character_class

TOKEN_END, SENTENCE_END, MULTIWORD = range(3)  # the tokenizer's decisions, for each character
TOKENIZED = 0.4  # with a space before a larger share of its marks, a text counts as tokenized
UNKNOWN = -1  # a decision that is not learned from


class Token(NamedTuple):
    """A token of the text, with the right decisions at its end."""

    form: str
    gap: str = " "  # what follows it
    multiword: bool = False
    last: bool = False  # of its sentence
    whole: bool = True  # false if treebanks differ on whether it is one token


Paragraph = list[list[Token]]  # the tokens of each sentence
Labelled = tuple[Characters, np.ndarray]  # as `labelled` gives


def check_has_text(sentences: Sequence[Sentence]) -> None:
    """Check that a treebank says how its tokens are spaced.

    Raises:
        ArcwiseError: If no sentence has a `# text` comment or `SpaceAfter=No`.
    """
    for sentence in sentences:
        if sentence.comment("text") or not all(spaced for _, spaced in sentence.spaced_tokens()):
            return
    cause = (
        "no sentence has a '# text' comment or SpaceAfter=No, so there is no running text to learn "
        "tokenizing from; add either, or train with --tagger and parse with --input-format tokens"
    )
    raise ArcwiseError(located(sentences[0].source, 0, cause))


def tokens_of(sentence: Sentence) -> list[Token]:
    """List a sentence's tokens, spaced as in `# text` if that matches, and else as MISC says."""
    forms, spaced = map(list, zip(*sentence.spaced_tokens(), strict=True))
    rest, found = sentence.comment("text") or "", []
    for form in forms:
        if not rest.startswith(form):
            break
        found.append(rest[len(form) :][:1].isspace())
        rest = rest[len(form) :].lstrip()
    else:
        spaced[:-1] = found[:-1]
    tokens = [
        Token(form, " " * space, len(words) > 1)
        for (form, words), space in zip(sentence.tokens(), spaced, strict=True)
    ]
    return [*tokens[:-1], tokens[-1]._replace(last=True)]


def paragraphs_of(sentences: Sequence[Sentence], most: int = 40) -> list[Paragraph]:
    """Group sentences by `newpar` and `newdoc`, into paragraphs of at most `most` sentences."""
    paragraphs: list[Paragraph] = []
    for sentence in sentences:
        opens = any(
            line.lstrip("# ").startswith(("newpar", "newdoc")) for _, line in sentence.extras
        )
        if opens or not paragraphs or len(paragraphs[-1]) == most:
            paragraphs.append([])
        paragraphs[-1].append(tokens_of(sentence))
    return paragraphs


def is_tokenized(sentences: Sequence[Sequence[Token]]) -> bool:
    """Tell whether a text mostly has a space before its stops and commas."""
    gaps = [
        one.gap
        for tokens in sentences
        for one, other in pairwise(tokens)
        if one.form[-1].isalpha() and character_class(other.form[0]) in ("stop", "comma")
    ]
    return gaps.count(" ") > TOKENIZED * len(gaps)


def respaced(tokens: Sequence[Token]) -> list[Token]:
    """Take the spaces out of a tokenized sentence that running text would not have.

    >>> text_of(respaced([*map(Token, 'He said " l\\' eau " ( 5 % ) .'.split())]))
    'He said "l\\'eau" (5%). '
    """
    tight, quoting = set[int](), False  # the tokens that no space follows
    for k, token in enumerate(tokens):
        form, category = token.form, unicodedata.category(token.form[0])
        is_last = k == len(tokens) - 1
        if form == '"':
            quoting = not quoting and not is_last
            tight.add(k if quoting else k - 1)
        elif form == "/":
            tight |= {k - 1, k}
        elif (
            category in ("Ps", "Pi")
            or form in ("¿", "¡")
            or (form[:-1].isalpha() and form[-1] in "'’")
        ):
            tight.add(k)
        elif (
            (
                category in ("Pe", "Pf")
                or form in ("%", "…", "n't")
                or (form[0] == "'" and form[1:].isalpha())
            )
            or character_class(form[0]) in ("stop", "comma")
            and not form[-1].isalnum()
        ):
            tight.add(k - 1)
    tight.discard(len(tokens) - 1)
    return [token._replace(gap="") if k in tight else token for k, token in enumerate(tokens)]


def text_of(tokens: Sequence[Token]) -> str:
    """Write tokens out, each with its gap."""
    return "".join([token.form + token.gap for token in tokens])


def labelled(passages: Sequence[Sequence[Token]]) -> Labelled:
    """Write passages of tokens out as text, and label each character.

    Returns:
        The characters, and the right decisions for them: (characters, 3), of 1, 0 or UNKNOWN. The
        columns are TOKEN_END, SENTENCE_END and MULTIWORD.
    """
    characters = Characters([text_of(tokens) for tokens in passages])
    tokens = [token for each in passages for token in each]
    sizes = np.array([len(token.form) for token in tokens])
    steps = sizes + [len(token.gap) for token in tokens]
    starts = steps.cumsum() - steps + np.arange(len(passages)).repeat([*map(len, passages)])
    owners = np.searchsorted(starts, characters.places, "right") - 1
    ends = np.diff(owners, append=-1) != 0
    multiword, last, whole = np.array([token[2:] for token in tokens], int)[owners].T
    decisions = np.full((len(owners), 3), UNKNOWN, np.int8)
    decisions[:, TOKEN_END] = np.where(ends | (whole == 1), ends, UNKNOWN)
    decisions[:, SENTENCE_END] = np.where(ends, last, np.where(whole, UNKNOWN, 0))
    decisions[ends, MULTIWORD] = multiword[ends]
    return characters, decisions
