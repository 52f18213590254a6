"""Rules that overrule the tokenizer's network, where one treebank has too few cases to teach it.

They hold no word of any language. A rule that the training treebank contradicts is turned off, so
the treebank's conventions win: English keeps "D'Amato" whole, and Italian cuts "L'Italia".
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .characters import Characters
from .gold_text import MULTIWORD, SENTENCE_END, TOKEN_END
from .orthography import BEFORE_NUMBER, LETTER, NAMES, PLAIN, Orthography

_URL_CHARACTER = r"[A-Za-z0-9\u00c0-\u052f._~:/?#@!$&*+,;=%|-]"
_URL_END = r"[A-Za-z0-9\u00c0-\u052f/=_#~%+-]"
_URL_PARENTHESES = rf"\({_URL_CHARACTER}{{0,100}}\)"
WHOLE_TOKENS = {
    "url": (
        r"(?<![A-Za-z0-9])(?:(?:https?|ftp|file)://|www\.(?=\w))"
        rf"(?:(?!\.\.\.){_URL_CHARACTER}|{_URL_PARENTHESES})*(?:{_URL_END}|{_URL_PARENTHESES})"
    ),
    "email": (
        r"(?<![\w.+-])(?a:\w(?:\.?[\w+-]){0,63}@(?:[\w-]{1,63}\.){1,8}(?:[a-z]{2,20}|[A-Z]{2,20})\b)"
    ),
    "hashtag": rf"(?<![\w#&/])#\d*{LETTER}\w+",
    "handle": r"(?<![\w@])@[A-Za-z_](?a:\w)+(?![\w@]|\.[a-z])",
    "language_name": r"(?<![\w+#])(?:[A-Za-z]{1,12}\+\+|[A-Z]#)(?![^\W\d]|[+#])\d*",  # C++, F#
    "currency": r"(?<![\w$])[A-Z]{1,3}\$(?![^\W\d]|\$)",  # US$
    "apostrophe_name": rf"(?<![\w'’])[A-HJ-Zdlo]['’][A-Z\u00c0-\u00de]{LETTER}{{2,}}",  # D'Amato
}
_WHOLE_TOKEN = re.compile("|".join(f"(?P<{name}>{each})" for name, each in WHOLE_TOKENS.items()))
# Each of them has one of these marks, and searching for those first is much quicker.
_TELLTALE = re.compile(
    r"[#@$+/.'’](?:(?<=[#@$+/])|(?<=www\.)|(?<=[A-Z]['’])|(?=[A-Z\u00c0-\u00de]))\S*"
)
LONGEST_TOKEN_START = 80  # characters before the telltale mark
_CLITIC = re.compile(rf"['’]{LETTER}+")

CLOSERS, OPENERS = "\"'”’»)]", "\"'“‘«(["
_STOP_AFTER_WORD = re.compile(rf"\.(?<={LETTER}\.)(?![.]|{LETTER})")
_DOTTED_WORD = re.compile(rf"(?<![\w.'’&])(?:{LETTER}+\.)+\Z")
_ACRONYM = re.compile(rf"(?:{LETTER}\.){{2,}}")
_AFTER_STOP = re.compile(
    rf"(?P<closers>[{re.escape(CLOSERS)}]*)(?P<gap>\s?)[{re.escape(OPENERS)}]*"
    rf"(?P<word>{LETTER}+\.?|.?)"
)
_NUMBER = re.compile(r"\d|(?!I$)[IVXL]+\.?|[B-HJ-Z]\.?")  # "A" and "I" are often words
LONGEST_ABBREVIATION = 24  # characters

_BRACKETED_NOTE = r"\[(?:\d{1,3}(?:[,–-] ?\d{1,3})*|[a-z]|[a-z]{1,8} (?:\d{1,3}|[a-z]{1,8}))\]"
_FOOTNOTE = re.compile(
    rf"[.!?](?P<closers>[\"'”’»)]*)(?P<marks>(?: ?{_BRACKETED_NOTE})+|[⁰¹²³⁴-⁹]+(?:,[⁰¹²³⁴-⁹]+)*"
    rf"|[*†‡]{{1,2}}|(?P<number>\d{{1,3}}(?:[,–-]\d{{1,3}})*))(?=\s)"
)
_MARK_TOKEN = re.compile(r"\w+|\S")
_BEFORE_NOTE_NUMBER = re.compile(rf"(?:{LETTER}{{3}}|[)\]%”\"])\Z")

LONGEST_HEADLINE = 160  # characters
_WORD_ON_NEW_LINE = re.compile(rf"\n(?<=\w\n)[{re.escape(OPENERS)}]?({LETTER}+)")
SHORT_WORD = 4  # letters; up to this length, a word of a headline may be in lower case
_HEADLINE = re.compile(rf"(?:[\w'’‘\"“”$£€%&,:;–—-]|\.(?! {LETTER})|(?<=\.\w)\.| )+[?!]?")


class Ruling(NamedTuple):
    """A rule's finding that a span of the text is one token."""

    rule: str
    start: int
    stop: int
    ends_sentence: bool | None = None  # None leaves that to the network
    open_ended: bool = False  # whether the token may run on, as a name does into "'s"


class Boundaries:
    """The tokenizer's decisions, for each position in the tidy text of some characters.

    Args:
        numbers: The characters that were decided on. No token ends at any other.
        decisions: (numbers, 3), with the columns TOKEN_END, SENTENCE_END and MULTIWORD.
    """

    def __init__(self, characters: Characters, numbers: np.ndarray, decisions: np.ndarray) -> None:
        self.text = characters.text
        table = np.zeros((3, len(self.text)), bool)
        table[:, characters.positions[numbers]] = decisions.T
        self.token_ends, self.sentence_ends = table[TOKEN_END], table[SENTENCE_END]
        self.multiword = table[MULTIWORD]
        self.atom_ends = np.zeros(len(self.text), bool)
        self.atom_ends[characters.positions[characters.atom_ends]] = True

    def before(self, position: int) -> int:
        """Find the character that comes before a position, past any gap."""
        return position - 2 if self.text[position - 1].isspace() else position - 1

    def agree_with(self, ruling: Ruling) -> bool:
        """Say whether the ruling's span is a token already."""
        last = ruling.stop - 1
        ends = ruling.open_ended or self.token_ends[last]
        return bool(ends and not self.token_ends[ruling.start : last].any())

    def impose(self, ruling: Ruling) -> None:
        """Make the ruling's span one token."""
        last = ruling.stop - 1
        self.token_ends[ruling.start : last] = self.sentence_ends[ruling.start : last] = False
        if ruling.start:
            self.token_ends[self.before(ruling.start)] = True
        if not ruling.open_ended:
            self.token_ends[last], self.multiword[last] = True, False
        if ruling.ends_sentence is not None:
            self.sentence_ends[last] = ruling.ends_sentence


@dataclass(frozen=True)
class Rules:
    """The rules, as they hold for one language and treebank.

    Attributes:
        orthography: The abbreviations, and the words that open sentences.
        disabled: The names of the rules that the treebank contradicts, and such abbreviations.
        cuts_last_stop: Whether an abbreviation that ends a sentence gives up its stop as a token.
    """

    orthography: Orthography = field(default_factory=Orthography)
    disabled: frozenset[str] = frozenset()
    cuts_last_stop: bool = True

    def apply(self, boundaries: Boundaries) -> None:
        """Correct the network's decisions, in place."""
        for ruling in self._rulings(boundaries):
            if ruling.rule not in self.disabled:
                boundaries.impose(ruling)
        _join_headlines(boundaries)
        self._end_headlines(boundaries)

    @classmethod
    def checked_against(cls, orthography: Orthography, gold: Boundaries) -> "Rules":
        """Make rules that follow a treebank.

        Args:
            gold: The treebank's text, with the right decisions.
        """
        rules, votes, cut_stops = cls(orthography, cuts_last_stop=False), Counter[str](), 0
        for ruling in rules._rulings(gold):
            if ruling.rule in ("footnote", "ordinary_word"):  # these hold in any treebank
                continue
            last = ruling.stop - 1
            if gold.text[last] == "." and (ruling.ends_sentence or gold.sentence_ends[last]):
                cut_stops += 1 if gold.token_ends[last - 1] else -1
            else:
                votes[ruling.rule] += 1 if gold.agree_with(ruling) else -1
        # One case against an abbreviation may be a slip of the annotators.
        disabled = {rule for rule, vote in votes.items() if vote < (-1 if "." in rule else 0)}
        return cls(orthography, frozenset(disabled), cut_stops >= 0)

    def _rulings(self, boundaries: Boundaries) -> Iterator[Ruling]:
        """Yield the rulings. A later one wins over an earlier one."""
        for stop in _STOP_AFTER_WORD.finditer(boundaries.text):
            yield from self._abbreviation(boundaries, stop.end())
        yield from self._footnotes(boundaries)
        yield from _whole_tokens(boundaries)

    def _abbreviation(self, boundaries: Boundaries, stop: int) -> Iterator[Ruling]:
        """Rule on the word whose full stop is just before `stop`, if it is an abbreviation."""
        text = boundaries.text
        word = _DOTTED_WORD.search(text, _word_start(text, stop, LONGEST_ABBREVIATION), stop)
        if not word:
            return
        rule, kind = word[0].lower(), self.orthography.abbreviation_kind(word[0])
        is_initial = len(word[0]) == 2 and word[0].isupper()
        if not (kind or is_initial or word[0].isupper() or word[0].count(".") > 1):
            return
        after = _AFTER_STOP.match(text, stop)
        assert after  # all its parts are optional
        if not kind and after["word"].isupper():  # in text that is all capitals
            kind = self.orthography.abbreviation_kind(word[0].capitalize())
        if is_initial:
            rule, kind = "initial", PLAIN
        elif not kind and _ACRONYM.fullmatch(word[0]):
            rule, kind = "acronym", PLAIN
        if not kind:
            return
        if kind == BEFORE_NUMBER and not _NUMBER.fullmatch(after["word"]):  # an ordinary word
            if after["word"][:1].isupper() and after["gap"] and not after["closers"]:
                yield Ruling("ordinary_word", stop - 1, stop, True)
            return

        last = after.end("closers") - 1  # where the sentence would end
        ends = self._ends_sentence(kind, after)
        if is_initial and ends and after["gap"] == " " and self._follows_name(text, word.start()):
            ends = None  # "Robert E. Young"
        if ends is None:
            ends = bool(boundaries.sentence_ends[last])
        if ends and self.cuts_last_stop:
            yield Ruling(rule, word.start(), stop - 1, False)
            yield Ruling(rule, stop - 1, stop, last < stop)
        else:
            yield Ruling(rule, word.start(), stop, ends and last < stop)
        if last >= stop:
            yield Ruling(rule, last, last + 1, ends)

    def _follows_name(self, text: str, position: int) -> bool:
        """Say whether the word before a position has a capital, and usually has."""
        word = text[_word_start(text, position - 1, LONGEST_ABBREVIATION) : max(position - 1, 0)]
        return word.istitle() and self.orthography.words.get(word.lower(), NAMES) <= NAMES

    def _ends_sentence(self, kind: str, after: re.Match[str]) -> bool | None:
        """Judge by what follows an abbreviation whether a sentence ends. None if it is unclear."""
        word = after["word"]
        if after["gap"] == "\f":
            return True
        if kind != PLAIN or not after["gap"]:
            return False
        if len(word) == 2 and word.endswith("."):  # an initial, though "A" opens sentences
            return None if after["gap"] == "\n" else False
        if self.orthography.opens_sentences(word.removesuffix(".")):
            return True
        if word.islower() or (word.isdigit() and after["gap"] == " "):
            return False
        return None

    def _end_headlines(self, boundaries: Boundaries) -> None:
        """End a sentence after a line in Title Case, if the next line plainly starts one."""
        for found in _WORD_ON_NEW_LINE.finditer(boundaries.text):
            if self.orthography.opens_sentences(found[1]):
                last = found.start() - 1
                line = _line_around(boundaries.text, last)
                ends_in_capitalised_word = not line.rpartition(" ")[2].islower()
                following = _line_around(boundaries.text, found.start(1))
                if ends_in_capitalised_word and _is_headline(line) and not _is_headline(following):
                    boundaries.sentence_ends[last] = True

    def _footnotes(self, boundaries: Boundaries) -> Iterator[Ruling]:
        """Keep a footnote mark with the sentence whose stop it follows."""
        text = boundaries.text
        for note in _FOOTNOTE.finditer(text):
            stop, after = note.start() + 1, _AFTER_STOP.match(text, note.end())
            assert after
            if after["gap"] != "\f" and not after["word"][:1].isupper():
                continue
            word = _DOTTED_WORD.search(text, _word_start(text, stop, LONGEST_ABBREVIATION), stop)
            abbreviated = word and self.orthography.abbreviation_kind(word[0])
            follows_word = _BEFORE_NOTE_NUMBER.search(text, max(stop - 4, 0), stop - 1)
            if note["number"] and (abbreviated or not follows_word):  # "Fig.3", or a decimal
                continue
            first = stop - 1
            while first and text[first - 1] in ".!?":
                first -= 1
            yield Ruling("footnote", first, stop, False)
            for token in _MARK_TOKEN.finditer(text, stop, note.end()):
                yield Ruling("footnote", *token.span(), token.end() == note.end())


def _word_start(text: str, position: int, reach: int) -> int:
    """Find where the run without spaces around a position starts, looking back `reach` at most."""
    lowest = max(position - reach, 0)
    return max(text.rfind(" ", lowest, position) + 1, lowest)


def _whole_tokens(boundaries: Boundaries) -> Iterator[Ruling]:
    """Find addresses, hashtags and the other WHOLE_TOKENS."""
    text = boundaries.text
    for telltale in _TELLTALE.finditer(text):
        start = _word_start(text, telltale.start(), LONGEST_TOKEN_START)
        for token in _WHOLE_TOKEN.finditer(text, start, telltale.end()):
            stop = token.end()
            while not boundaries.atom_ends[stop - 1]:  # `\w` stops at a combining mark
                stop += 1
            runs_on = bool(_CLITIC.match(text, stop))
            ends_sentence = False if text[stop + 1 : stop + 2].islower() else None
            yield Ruling(str(token.lastgroup), token.start(), stop, ends_sentence, runs_on)


def _join_headlines(boundaries: Boundaries) -> None:
    """Undo sentence ends between the words of a line in Title Case."""
    text = boundaries.text
    for end in np.flatnonzero(boundaries.sentence_ends).tolist():
        if text[end] in ".!?" or text[end + 1] != " ":
            continue
        if _is_headline(_line_around(text, end)):
            boundaries.sentence_ends[end] = False


def _line_around(text: str, position: int) -> str:
    """Give the line that has a character, or enough of it to show that it is too long."""
    before = text[max(position - LONGEST_HEADLINE, 0) : position + 1].splitlines()[-1]
    return before + text[position + 1 : position + LONGEST_HEADLINE].splitlines()[0]


def _is_headline(line: str) -> bool:
    if len(line) >= LONGEST_HEADLINE or not _HEADLINE.fullmatch(line):
        return False
    words = line.split()
    lower = [word for word in words if word.islower()]
    return 2 * len(lower) < len(words) and all(len(word) <= SHORT_WORD for word in lower)


class KeptStrings:
    """Strings that a user wants as single tokens.

    A string is found where it starts and ends with an atom, so never inside a word. Its case
    counts, and a space in it stands for any spacing.
    """

    def __init__(self, strings: Sequence[str]) -> None:
        tidy = {" ".join(string.split()) for string in strings} - {""}
        self.longest_first = sorted(tidy, key=lambda string: (-len(string), string))
        self.pattern = re.compile("|".join(map(re.escape, self.longest_first)))

    def apply(self, boundaries: Boundaries) -> None:
        """Make each of the strings one token, in place."""
        if not self.longest_first:
            return
        text, atom_ends = boundaries.text.replace("\n", " "), boundaries.atom_ends
        position = 0
        while found := self.pattern.search(text, position):
            start = found.start()
            position = start + 1
            if start and not atom_ends[boundaries.before(start)]:
                continue
            for string in self.longest_first:
                if text.startswith(string, start) and atom_ends[start + len(string) - 1]:
                    position = start + len(string)
                    goes_on = text[position + 1 : position + 2].islower() or text[position] in ",;:"
                    boundaries.impose(Ruling("kept", start, position, False if goes_on else None))
                    if clitic := _CLITIC.match(text, position):
                        boundaries.impose(Ruling("kept", *clitic.span()))
                    break
