"""What plain text and lists tell of a language's spelling: abbreviations, capitals and hyphens."""

import math
import re
import unicodedata
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from ....data.formats.files import PathLike, read_text, source_name
from ....parser.errors import ArcwiseError, located, unknown
from .characters import Span

# The kinds of abbreviation. A plain one may end a sentence, and a prefix ("Mrs.") never does.
# The last kind ("no.") is an abbreviation before a number, and an ordinary word elsewhere.
PLAIN, PREFIX, BEFORE_NUMBER = ABBREVIATION_KINDS = ("plain", "prefix", "number")

# Words fall into five classes, by the odds that a capital on them is there to start a sentence.
# Names are in the first class, and "the" is in the last.
OPENING_ODDS = (0.1, 0.5, 1.5, 5.0)
NAMES = 0
OPENS_SENTENCES = 3  # the first class whose capital is taken as a sign of a new sentence
UNCLASSED = -1  # a word of which it is only known that it exists
OPENING_RATE = 0.03  # sentences that a word is expected to open, for each use in lower case
SMOOTHING = 0.3
MIN_COUNT = 3  # of a word in the texts, for it to be known

# The test of Kiss and Strunk (2006).
ABBREVIATION_STOP_RATE = 0.99  # how often an abbreviation has its stop
ABBREVIATION_THRESHOLD = 0.3

LETTER = r"[^\W\d_]"
_WORD = re.compile(f"{LETTER}+")
_DOTTED_WORD = re.compile(
    rf"(?<![\w.'’/-])((?>(?:{LETTER}++\.(?={LETTER}))*){LETTER}++)(\.(?!\.))?"
)
_WORD_IN_CONTEXT = re.compile(rf"({LETTER}++)(?=([,.!?]?)[\"”’')]*\s+[\"“‘(]*({LETTER}+))")
_COMPOUND = re.compile(rf"(?<!{LETTER}){LETTER}++-{LETTER}+")
_LINE_END_HYPHEN = re.compile(rf"[-\u2010\u00ad][ \t]*+(?:\r\n?|\n)[ \t]*+(?=({LETTER}+))")
_LAST_WORD = re.compile(rf"{LETTER}+\Z")
LONGEST_WORD = 40  # characters

IsWord = Callable[[str], bool]


@dataclass(frozen=True)
class Orthography:
    """What is known of a language's spelling.

    Attributes:
        abbreviations: The kind of each abbreviation, which is written with its stop.
        words: The class of each known word, in lower case. See OPENING_ODDS.
        compounds: Words that are also seen solid, but are more often written with a hyphen.
    """

    abbreviations: Mapping[str, str] = field(default_factory=dict)
    words: Mapping[str, int] = field(default_factory=dict)
    compounds: frozenset[str] = frozenset()

    def abbreviation_kind(self, form: str) -> str | None:
        """Look up a form with its stop. An entry in lower case matches with a capital too."""
        return self.abbreviations.get(form) or self.abbreviations.get(form[0].lower() + form[1:])

    def opens_sentences(self, word: str) -> bool:
        """Say whether a word has a capital, which it rarely has except to start a sentence."""
        return word[:1].isupper() and self.words.get(word.lower(), 0) >= OPENS_SENTENCES

    def line_breaks_in_words(self, text: str, in_lexicon: IsWord | None) -> list[Span]:
        r"""Find what to read past, so that words broken at a line's end are whole again.

        Args:
            in_lexicon: Says whether a word that the texts lacked exists all the same.

        Returns:
            The span of the hyphen and the line end in "commit-\ntee", and that of the line end
            alone in "well-\nknown".
        """

        def known(word: str) -> bool:
            return word in self.words or bool(in_lexicon and in_lexicon(word))

        spans = []
        for found in _LINE_END_HYPHEN.finditer(text):
            hyphen = found.start()
            before = _LAST_WORD.search(text, max(hyphen - LONGEST_WORD, 0), hyphen)
            if not before or (found[1][0].isupper() and not (before[0] + found[1]).isupper()):
                continue
            left, right = (unicodedata.normalize("NFKC", x).lower() for x in (before[0], found[1]))
            if text[hyphen] == "\u00ad":  # a soft hyphen
                solid = True
            elif f"{left}-{right}" in self.compounds:
                solid = False
            else:
                solid = known(left + right) or not (known(left) and known(right))
            spans.append((hyphen if solid else hyphen + 1, found.end()))
        return spans


def read_abbreviations(path: PathLike) -> dict[str, str]:
    """Read a list of abbreviations.

    Args:
        path: A file with one on each line, and after it, optionally, one of ABBREVIATION_KINDS.
            The last stop may be left out. A line that starts with `#` is a comment.

    Raises:
        ArcwiseError: If the file cannot be read, or a line has anything else.
    """
    kinds = {}
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        form, *rest = line.split()
        kind = " ".join(rest) or PLAIN
        if kind not in ABBREVIATION_KINDS:
            cause = unknown("kind of abbreviation", kind, ABBREVIATION_KINDS)
            raise ArcwiseError(located(source_name(path), number, cause))
        kinds[unicodedata.normalize("NFC", form).removesuffix(".") + "."] = kind
    return kinds


def find_abbreviations(texts: Iterable[str]) -> list[str]:
    """Find abbreviations in unlabelled text, by the type-based test of Kiss and Strunk (2006).

    A word is one if it goes with a stop far more often than words in general do. The evidence
    counts for more if the word is short or has stops inside, and for less each time it has none.
    Single letters are left out, since they are initials or words.

    Returns:
        The abbreviations, with their stops, each spelt as the texts most often have it.
    """
    seen = Counter[tuple[str, str]]()
    for text in texts:
        seen.update(_DOTTED_WORD.findall(text))
    with_stop, without_stop, spellings = Counter[str](), Counter[str](), dict[str, str]()
    for (word, stop), count in seen.most_common():
        if stop:
            with_stop[word.lower()] += count
            spellings.setdefault(word.lower(), word)
        else:
            without_stop[word.lower()] += count
    if not with_stop or not without_stop:
        return []
    rate = with_stop.total() / seen.total()
    for_each_stop = math.log(ABBREVIATION_STOP_RATE / rate)
    for_each_lack = math.log((1 - ABBREVIATION_STOP_RATE) / (1 - rate))
    found = []
    for word, stops in with_stop.items():
        lacks, inner_stops = without_stop[word], word.count(".")
        letters = len(word) - inner_stops
        log_likelihood_ratio = 2 * (stops * for_each_stop + lacks * for_each_lack)
        weight = math.exp(-letters) * (inner_stops + 1) * float(letters) ** -lacks
        score = log_likelihood_ratio * weight
        if letters > 1 and stops >= MIN_COUNT and score >= ABBREVIATION_THRESHOLD:
            found.append(spellings[word] + ".")
    return sorted(found)


def learn_orthography(
    texts: Iterable[str], abbreviations: Mapping[str, str], forms_of_treebank: Iterable[str] = ()
) -> Orthography:
    """Count how texts use capitals and hyphens.

    Args:
        texts: Running text, in pieces of any size.
        abbreviations: Their kinds. A stop after one of them is no sign of a sentence's end.
        forms_of_treebank: More words that exist. They get no class from the treebank, since that
            would tell the tokenizer more about its training text than about any other.
    """
    forms, hyphenated, opening, medial = (Counter[str]() for _ in range(4))
    shortened = {form.lower() for form in abbreviations}
    for text in texts:
        forms.update(_WORD.findall(text))
        hyphenated.update(map(str.lower, _COMPOUND.findall(text)))
        for before, mark, word in _WORD_IN_CONTEXT.findall(text):
            if not word.istitle():
                continue
            if mark in ("", ","):
                medial[word.lower()] += 1
            elif len(before) > 1 and before.lower() + mark not in shortened:
                opening[word.lower()] += 1
    counts = Counter[str]()
    for form, count in forms.items():
        counts[form.lower()] += count

    words = dict.fromkeys(filter(_WORD.fullmatch, map(str.lower, forms_of_treebank)), UNCLASSED)
    for word, count in counts.items():
        if count >= MIN_COUNT and len(word) <= LONGEST_WORD:
            openings = opening[word] + OPENING_RATE * forms[word]
            if forms[word] == count:  # it never has a capital, so it is no name
                openings += 1
            words[word] = bisect(
                OPENING_ODDS, (openings + SMOOTHING / 3) / (medial[word] + SMOOTHING)
            )
    compounds = {
        word for word, count in hyphenated.items() if count > counts[word.replace("-", "")] > 0
    }
    return Orthography(dict(abbreviations), words, frozenset(compounds))
