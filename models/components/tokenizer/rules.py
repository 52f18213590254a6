"""Rules that correct the tokenizer's network, where one treebank has too few cases to teach it.

They hold no word of any language. A rule that the training treebank contradicts is turned off, so
the treebank's conventions win: English keeps "D'Amato" whole, and Italian cuts "L'Italia".
"""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...spec.packing import packed, unpacked
from ...spec.profile import Arrays
from .characters import Characters, Span
from .gold_text import MULTIWORD, SENTENCE_END, TOKEN_END
from .orthography import BEFORE_NUMBER, LETTER, NAMES, PLAIN, IsWord, Orthography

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
_NUMBER = re.compile(r"[\d§]|(?!I$)[IVXL]+\.?|[B-HJ-Z]\.?")  # "A" and "I" are often words
LONGEST_ABBREVIATION = 24  # characters

_BRACKETED_NOTE = r"\[(?:\d{1,3}(?:[,–-] ?\d{1,3})*|[a-z]|[a-z]{1,8} (?:\d{1,3}|[a-z]{1,8}))\]"
_FOOTNOTE = re.compile(
    rf"[.!?](?P<closers>[\"'”’»)]*)(?P<marks>(?: ?{_BRACKETED_NOTE})+|[⁰¹²³⁴-⁹]+(?:,[⁰¹²³⁴-⁹]+)*"
    rf"|[*†‡]{{1,2}}|(?P<number>\d{{1,3}}(?:[,–-]\d{{1,3}})*))(?=\s)"
)
_MARK_TOKEN = re.compile(r"\w+|\S")
_BEFORE_NOTE_NUMBER = re.compile(rf"(?:{LETTER}{{3}}|[)\]%”\"])\Z")

# Marks that close on a stop. Any quote does before a gap or a mark, and some do anywhere.
_CLOSING_MARKS = re.compile(r"[.!?…。！？؟।]((?:[\"'“”‘’«»)\]]+(?=[\s,;]))|[”」』）》]+)\s?(.?)")
SLIPS = 0.03  # of its sentence ends, in which a treebank may differ from `_end_at_marks`
_WIDE_STOP = re.compile(r"[。！？]+(?=\s?\w)")

# The number or letter of an item, before a capital. Alone, it may as well end a sentence.
_ITEM = re.compile(r"\.(?:(?<=(?<!\S)[a-z\d]\.)|(?<=(?<!\S)\d\d\.))(?= (?![a-z])[^\W\d_])")
LONGEST_ITEM = 300  # characters

LONGEST_HEADLINE = 160  # characters
_WORD_ON_NEW_LINE = re.compile(rf"\n(?<=\w\n)[{re.escape(OPENERS)}]?({LETTER}+)")
SHORT_WORD = 4  # letters; up to this length, a word of a headline may be in lower case
_HEADLINE = re.compile(rf"(?:[\w'’‘\"“”$£€%&,:;–—-]|\.(?! {LETTER})|(?<=\.\w)\.| )+[?!]?")

SHORTEST_WRAPPED = 20  # characters in a line that was wrapped
FULL_LINE = 0.85  # its least length, as a share of the longest line's
_UNSPACED_LETTERS = re.compile(r"[\u0e01-\u109f\u1780-\u17d3\u3041-\u9fff]{2}")
_LINE = re.compile(r"([^\r\n]+)(\r\n?|\n)?")


class Correction(NamedTuple):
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

    def agree_with(self, correction: Correction) -> bool:
        """Say whether the correction's span is a token already."""
        last = correction.stop - 1
        ends = correction.open_ended or self.token_ends[last]
        return bool(ends and not self.token_ends[correction.start : last].any())

    def impose(self, correction: Correction) -> None:
        """Make the correction's span one token."""
        last = correction.stop - 1
        self.token_ends[correction.start : last] = self.sentence_ends[correction.start : last] = (
            False
        )
        if correction.start:
            self.token_ends[self.before(correction.start)] = True
        if not correction.open_ended:
            self.token_ends[last], self.multiword[last] = True, False
        if correction.ends_sentence is not None:
            self.sentence_ends[last] = correction.ends_sentence


@dataclass(frozen=True)
class Rules:
    """The rules, as they hold for one language and treebank.

    Attributes:
        orthography: The abbreviations, and the words that open sentences.
        disabled: The names of the rules that the treebank contradicts, and such abbreviations.
        cuts_last_stop: Whether an abbreviation that ends a sentence gives up its stop as a token.
        cuts_stops: Whether every abbreviation does.
        ends_at_marks: Whether a sentence takes in the marks that close on its stop.
        wraps_in_words: Whether the script has no spaces, so that a line may end anywhere.
        counts_items: Whether the items of a list are found within a line, by their numbers.
    """

    orthography: Orthography = field(default_factory=Orthography)
    disabled: frozenset[str] = frozenset()
    cuts_last_stop: bool = True
    cuts_stops: bool = False
    ends_at_marks: bool = False
    wraps_in_words: bool = False
    counts_items: bool = False

    def packed(self) -> np.ndarray:
        """Give the array that a model file keeps."""
        by_class: dict[int, list[str]] = {}
        for word, number in sorted(self.orthography.words.items()):
            by_class.setdefault(number, []).append(word)
        return packed(
            {
                "abbreviations": dict(self.orthography.abbreviations),
                "words": [[number, " ".join(words)] for number, words in by_class.items()],
                "compounds": sorted(self.orthography.compounds),
                "disabled": sorted(self.disabled),
                "cuts_last_stop": self.cuts_last_stop,
                "cuts_stops": self.cuts_stops,
                "ends_at_marks": self.ends_at_marks,
                "wraps_in_words": self.wraps_in_words,
                "counts_items": self.counts_items,
            }
        )

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Rules | None":
        """Read the rules among a tokenizer's arrays. A model of format 2 has none."""
        if "rules" not in arrays:
            return None
        saved, words = unpacked(arrays["rules"]), dict[str, int]()
        for number, joined in saved.pop("words"):
            words |= dict.fromkeys(joined.split(), number)
        spelling = Orthography(saved.pop("abbreviations"), words, frozenset(saved.pop("compounds")))
        return cls(spelling, frozenset(saved.pop("disabled")), **saved)

    def line_breaks_in_words(self, text: str, in_lexicon: IsWord | None) -> list[Span]:
        """Find the line ends, and the hyphens before them, that are to be read past."""
        spans = self.orthography.line_breaks_in_words(text, in_lexicon)
        if self.wraps_in_words and (lines := list(_LINE.finditer(text))):
            full = max(FULL_LINE * max(len(line[1]) for line in lines), SHORTEST_WRAPPED)
            for line in lines:
                around = line[1][-1] + text[line.end() : line.end() + 1]
                if len(line[1]) >= full and _UNSPACED_LETTERS.fullmatch(around):
                    spans.append(line.span(2))
        return spans

    def apply(self, boundaries: Boundaries) -> None:
        """Correct the network's decisions, in place."""
        if self.ends_at_marks:
            _end_at_marks(boundaries)
        for correction in self._corrections(boundaries):
            if correction.rule not in self.disabled:
                boundaries.impose(correction)
        if "headline" not in self.disabled:
            _join_headlines(boundaries)
            self._end_headlines(boundaries)
        if self.counts_items:
            _start_items(boundaries)

    @classmethod
    def checked_against(cls, orthography: Orthography, gold: Boundaries) -> "Rules":
        """Make rules that follow a treebank.

        Args:
            gold: The treebank's text, with the right decisions.
        """
        rules, votes = cls(orthography, cuts_last_stop=False), Counter[str]()
        cut_last, cut_others = 0, 0  # by how many the stops that are tokens outnumber the rest
        for correction in rules._corrections(gold):
            if correction.rule in ("footnote", "ordinary_word"):  # these hold in any treebank
                continue
            last = correction.stop - 1
            cut = (1 if gold.token_ends[last - 1] else -1) * (gold.text[last] == ".")
            if cut and (correction.ends_sentence or gold.sentence_ends[last]):
                cut_last += cut
            else:
                cut_others += cut
                votes[correction.rule] += 1 if gold.agree_with(correction) else -1
        # One case against an abbreviation may be a slip of the annotators.
        disabled = {rule for rule, vote in votes.items() if vote < (-1 if "." in rule else 0)}
        if cut_others > 0:
            disabled &= WHOLE_TOKENS.keys()
        unspaced = len(_UNSPACED_LETTERS.findall(gold.text)) > len(gold.text) / 8
        true_ends = gold.sentence_ends.copy()
        _end_at_marks(gold)
        return cls(
            orthography,
            frozenset(disabled),
            cuts_last_stop=cut_last >= 0,
            cuts_stops=cut_others > 0,
            ends_at_marks=bool((gold.sentence_ends != true_ends).sum() < SLIPS * true_ends.sum()),
            wraps_in_words=unspaced,
            counts_items=True,
        )

    def _corrections(self, boundaries: Boundaries) -> Iterator[Correction]:
        """Yield the corrections. A later one wins over an earlier one."""
        for stop in _STOP_AFTER_WORD.finditer(boundaries.text):
            yield from self._abbreviation(boundaries, stop.end())
        yield from self._footnotes(boundaries)
        yield from _whole_tokens(boundaries)

    def _abbreviation(self, boundaries: Boundaries, stop: int) -> Iterator[Correction]:
        """Correct the word whose full stop is just before `stop`, if it is an abbreviation."""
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
                yield Correction("ordinary_word", stop - 1, stop, True)
            return

        last = after.end("closers") - 1  # where the sentence would end
        ends = self._ends_sentence(kind, after)
        if is_initial and ends and after["gap"] == " " and self._follows_name(text, word.start()):
            ends = None  # "Robert E. Young"
        if ends is None:
            ends = bool(boundaries.sentence_ends[last])
        if self.cuts_stops:
            boundaries.sentence_ends[word.start() : stop - 1] = False
            yield Correction(rule, stop - 1, stop, ends and last < stop)
        elif ends and self.cuts_last_stop:
            yield Correction(rule, word.start(), stop - 1, False)
            yield Correction(rule, stop - 1, stop, last < stop)
        else:
            yield Correction(rule, word.start(), stop, ends and last < stop)
        if last >= stop:
            yield Correction(rule, last, last + 1, ends)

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
        is_code = word.isupper() and "(" in after[0]  # as in "et al. (US 2011/0123456)"
        if self.orthography.opens_sentences(word.removesuffix(".")) and not is_code:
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

    def _footnotes(self, boundaries: Boundaries) -> Iterator[Correction]:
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
            yield Correction("footnote", first, stop, False)
            for token in _MARK_TOKEN.finditer(text, stop, note.end()):
                yield Correction("footnote", *token.span(), token.end() == note.end())


def _word_start(text: str, position: int, reach: int) -> int:
    """Find where the run without spaces around a position starts, looking back `reach` at most."""
    lowest = max(position - reach, 0)
    return max(text.rfind(" ", lowest, position) + 1, lowest)


def _whole_tokens(boundaries: Boundaries) -> Iterator[Correction]:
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
            yield Correction(str(token.lastgroup), token.start(), stop, ends_sentence, runs_on)


def _end_at_marks(boundaries: Boundaries) -> None:
    """End sentences at the stops of Chinese and Japanese, and after any stop's closing marks.

    There, a comma or a small letter shows that the sentence goes on: “Why?” he said.
    """
    for stop in _WIDE_STOP.finditer(boundaries.text):
        boundaries.token_ends[stop.start() - 1] = True
        boundaries.token_ends[stop.end() - 1] = boundaries.sentence_ends[stop.end() - 1] = True
    for found in _CLOSING_MARKS.finditer(boundaries.text):
        marks, last = slice(found.start(), found.end(1)), found.end(1) - 1
        if boundaries.sentence_ends[marks].any():
            boundaries.sentence_ends[marks], boundaries.token_ends[last] = False, True
            boundaries.sentence_ends[last] = not (found[2].islower() or found[2] in (",", ";"))


def _start_items(boundaries: Boundaries) -> None:
    """Start a sentence at each item of a list that begins with one: "1. Wash it 2. Dry it"."""
    text, ends = boundaries.text, boundaries.sentence_ends
    stops = [found.start() for found in _ITEM.finditer(text)]
    items = [
        (stop - len(name := text[max(stop - 2, 0) : stop].split()[-1]), name) for stop in stops
    ]

    def opens(k: int) -> bool:
        return not items[k][0] or bool(ends[boundaries.before(items[k][0])])

    listed = set[int]()
    for k, (start, name) in enumerate(items):
        if k not in listed and not (name in ("1", "a") and opens(k)):
            continue
        wanted = str(int(name) + 1) if name.isdecimal() else chr(ord(name) + 1)
        near = range(k + 1, bisect(items, (start + LONGEST_ITEM, "")))
        if following := [j for j in near if items[j][1] == wanted]:
            listed.add(j := max(following, key=opens))  # the first, unless another plainly opens
            last = boundaries.before(items[j][0])
            ends[last] = boundaries.token_ends[last] = True
            ends[stops[k]] = ends[stops[j]] = False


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
                    boundaries.impose(
                        Correction("kept", start, position, False if goes_on else None)
                    )
                    if clitic := _CLITIC.match(text, position):
                        boundaries.impose(Correction("kept", *clitic.span()))
                    break
