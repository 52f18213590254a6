"""Text noise, which makes a treebank's text as untidy as what people bring.

It wraps lines, and adds headings, lists, quotations, other stops, addresses, measures, initials,
emoji and odd spacing. The words are the language's own, and what is made up is cut as the treebank
cuts its like. Each bare fraction here is the chance of one such change.
"""

import random
import re
import string
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache

from .characters import character_class
from .gold_text import Paragraph, Token, is_tokenized, respaced, text_of
from .orthography import BEFORE_NUMBER, LETTER, MIN_COUNT, PREFIX
from .rules import Rules

QUOTES = ['""', '""', "“”", "“”", "„“", "„”", "«»", "»«", "‘’", "''", "()", "[]"]
WIDE_QUOTES = [
    "“”",
    "“”",
    "「」",
    "「」",
    "『』",
    '""',
    "（）",
    "《》",
]  # of scripts without spaces
BULLETS = "-----***••••·–—+>▪◦⁃"
CLOSERS, OPENERS = tuple(".,;:!?)]"), tuple("([")
DOMAINS = ("com", "org", "net", "edu", "gov", "io", "info", "co.uk", "de", "eu")
EMOJI = [*map(chr, range(0x1F600, 0x1F650, 2)), *map(chr, range(0x1F300, 0x1F5FF, 11))]
EMOJI += ["👍🏽", "❤️", "✅", "🇧🇷", "👩‍💻", "✨", "✓"] * 3
# International symbols, which people write against a number.
UNITS = """mg g kg µg mcg ml mL l L dl cl mm cm m km nm ft lb lbs oz mph kph min h hr hrs ms sec
    KB kb MB GB TB Mb Gb Mbps Hz kHz MHz GHz W kW MW kWh V mAh dB cc hp kcal mmol mmHg ppm rpm px
    fps bn mn mln k""".split()
CURRENCIES = "USD EUR GBP JPY CNY RMB CHF CAD AUD NZD INR HKD SGD SEK NOK ZAR BRL RM Rs Rp".split()

# Runs of characters that treebanks cut differently, and whether to cut one that has no example.
CONVENTIONS = {
    "decimal": ((r"\d", "[.,]", r"\d"), False),
    "time": ((r"\d", ":", r"\d"), False),
    "fraction": ((r"(?<![\d/])(?<!/\t)\d", "/", r"\d(?!\t?[\d/])"), False),
    "reference": ((r"\d\d", "/", r"\d\d"), False),
    "alternatives": ((f"(?<![/.\\w]){LETTER}{{2,}}+", "/", f"{LETTER}{{2}}"), True),
    "measure": ((r"\d", f"(?:{'|'.join(UNITS)})\\b"), True),
}
# Who spoke, as in: "Come," she said. A comma shows that the sentence goes on after the quotation.
_SPEECH_TAG = re.compile(rf"(?:,[”\"»“’]|[”\"»“], ?) ((?:{LETTER}+ ){{1,3}}{LETTER}+)[.,]\s")
_WORD_WITH_APOSTROPHES = re.compile(r"(?<= )(?:['’][a-z]+|[a-z]+['’]?)(?=[ ,.])")
_CONTRACTION = re.compile(rf"{LETTER}+(['’]{LETTER}+)")


@cache
def _sentence_terminators() -> list[str]:
    return [char for char in map(chr, range(0x10000)) if character_class(char) == "stop"]


def _elisions(text: str, words: Sequence[str]) -> list[list[str]]:
    """Find the words that mostly have an apostrophe at one end, as "'em" and "goin'" do.

    Returns:
        For each, the forms that it stands for: itself, and any `words` that are clipped like it.
    """
    counts = Counter(word.replace("’", "'") for word in _WORD_WITH_APOSTROPHES.findall(text))
    found = [x for x, count in counts.items() if count > max(counts[x.strip("'")], MIN_COUNT)]
    clipped = defaultdict[str, list[str]](list)  # by their last three characters
    for word in sorted(set(words)):
        clipped[f"{word[-3:-1]}'"].append(f"{word[:-1]}'")
    return [[x, *(clipped[x[-3:]] if x in clipped[x[-3:]] else ())] for x in found]


def _is_stop(token: Token) -> bool:
    return character_class(token.form[-1]) == "stop" and not token.form[0].isalnum()


def _glued(*forms: str) -> list[Token]:
    return [*(Token(form, "") for form in forms[:-1]), Token(forms[-1])]


class TextNoise:
    """Draws noisy copies of a treebank's paragraphs.

    Args:
        rules: They give the abbreviations, and say how those are cut.
        unlabelled: Plain text of the language, for what the treebank has too little of.
        elisions: Words with an apostrophe at one end, beside those that this text has.
    """

    def __init__(
        self,
        paragraphs: Sequence[Paragraph],
        rules: Rules,
        unlabelled: str = "",
        elisions: Sequence[str] = (),
    ) -> None:
        self.rules, self.random = rules, random.Random()
        self.sentences = [sentence for paragraph in paragraphs for sentence in paragraph]
        self.is_tokenized = is_tokenized(self.sentences)
        tokens = [token for sentence in self.sentences for token in sentence]
        self.script_has_spaces = 2 * sum(bool(token.gap) for token in tokens) > len(tokens)
        self.quotes = QUOTES if self.script_has_spaces else WIDE_QUOTES
        self.words = [
            token.form for token in tokens if token.form.isalpha() and not token.multiword
        ]
        self.names = [word.lower() for word in self.words if word.isascii()]
        self.abbreviations = list(rules.orthography.abbreviations.items())
        contractions = (_CONTRACTION.fullmatch(each.form) for each in tokens if each.multiword)
        self.contractions = [each for each in contractions if each]
        self.clitics = list({each[1]: each for each in self.contractions}.values())  # each once
        self.elisions = [*_elisions(unlabelled, self.words), *([each] for each in elisions)]
        self.speech_tags = _SPEECH_TAG.findall(text_of(tokens) + unlabelled)

        text, self.cuts = "".join([each.form + (each.gap or "\t") for each in tokens]), {}
        for name, (parts, default) in CONVENTIONS.items():
            whole, any_way = (len(re.findall(gap.join(parts), text)) for gap in ("", "\t?"))
            self.cuts[name] = 2 * whole < any_way + default

    def chance(self, probability: float) -> bool:
        """Draw whether something with this probability happens."""
        return self.random.random() < probability

    def passages(
        self, paragraphs: Sequence[Paragraph], share: float, generator: random.Random
    ) -> list[list[Token]]:
        """Draw passages that hold each sentence of some paragraphs once.

        Args:
            share: The share of the passages that are noisy.
        """
        self.random, passages = generator, []
        for paragraph in paragraphs:
            if len(paragraph) > 2 and self.chance(0.5):  # other sentences then meet
                paragraph = self.random.sample(paragraph, len(paragraph))
            while paragraph:
                count = self.random.randint(3, 20)
                part, paragraph = paragraph[:count], paragraph[count:]
                if self.chance(share):
                    tokens = self._untidy([*map(respaced, part)] if self.is_tokenized else part)
                elif self.is_tokenized and self.chance(0.3):
                    tokens = [token for each in part for token in respaced(each)]
                elif self.script_has_spaces and self.chance(0.01):
                    tokens = [x._replace(gap=" ") for each in part for x in each]
                else:
                    tokens = [token for each in part for token in each]
                passages.append(tokens)
        return passages

    def _untidy(self, paragraph: Paragraph) -> list[Token]:
        """Lay sentences out as one passage, with headings, lists and line ends between them."""
        sentences = [self._ended(self._reworded(list(each))) for each in paragraph]
        if self.chance(0.5):
            self._quote(sentences)
        tokens, by_line = [], self.chance(0.15)
        if self.chance(0.12):  # a list on one line
            tokens = [x._replace(gap=x.gap.replace("\n", " ")) for x in self._list(heading=False)]
            if not _is_stop(tokens[-1]):
                tokens[-1] = tokens[-1]._replace(gap="\n")
        wraps = self.chance(0.6) and not by_line
        for sentence in sentences:
            gap = sentence[-1].gap
            if self.chance(0.06 if self.script_has_spaces else 0.5):
                tight = gap and (_is_stop(sentence[-1]) or not self.script_has_spaces)
                gap = "" if tight else " "
            if self.chance(0.12 if tokens else 0.25):
                tokens[-1:] = [token._replace(gap="\n") for token in tokens[-1:]]
                tokens += self._list() if self.chance(0.6) else self._line([], stop=False)
            gap = "\n" if by_line or (wraps and self.chance(0.1)) else gap
            tokens += [*sentence[:-1], sentence[-1]._replace(gap=gap)]
        if self.chance(0.1):
            tokens[-1] = tokens[-1]._replace(gap="\n")
            tokens += self._list()
        return self._wrapped(tokens, self.random.randint(28, 110)) if wraps else tokens

    def _reworded(self, sentence: list[Token]) -> list[Token]:
        """Change a sentence's marks and spaces, and now and then a word."""
        quotes, apostrophe = self.random.choice(self.quotes[:-2]), self.random.choice("'’")
        loose, tight = self.chance(0.06), self.chance(0.5)
        for k, token in enumerate(sentence):
            form, gap = token.form.replace("'", apostrophe), token.gap
            following = sentence[k + 1].form if k + 1 < len(sentence) else ""
            if form in tuple('"“”„«»') and self.script_has_spaces:
                form = quotes[bool(k and not sentence[k - 1].gap)]
            elif form in ("...", "--", "-") and gap and self.chance(0.5):
                form = "…" if form == "..." else self.random.choice("–—")
            if following in CLOSERS or form in OPENERS:
                gap = " " if loose else "" if tight else gap
            elif form in (",", ";") and following.isalpha() and self.chance(0.05):
                gap = ""
            sentence[k] = token._replace(form=form, gap=gap)
        if self.elisions and sentence[0].form.isalpha() and self.chance(0.01):
            form = self.random.choice(self.random.choice(self.elisions)).replace("'", apostrophe)
            sentence.insert(0, Token(re.sub(LETTER, lambda x: x[0].upper(), form, count=1)))
        spots = [
            k
            for k in range(1, len(sentence))
            if sentence[k].form.isalpha() and (sentence[k - 1].gap or not self.script_has_spaces)
        ]
        if not spots:
            return sentence
        k, draw = self.random.choice(spots), self.random.random()
        if draw < 0.4:
            *others, last = self._made_up()
            sentence[k : k + 1] = [*others, sentence[k]._replace(form=last.form, multiword=False)]
            if not self.script_has_spaces and self.chance(0.3):
                for place in (k - 1, k + len(others)):
                    sentence[place] = sentence[place]._replace(gap=" ")
        elif draw < 0.47:
            self._add_letter(sentence, spots)
        elif draw < 0.51 and not sentence[k].form.istitle():
            self._add_emoji(sentence, k)
        elif draw < 0.58 and self.abbreviations:
            sentence[k:k] = self._abbreviation(sentence[k])
        elif draw < 0.6 and self.script_has_spaces:  # words are left out
            sentence[k:k] = self.random.choice([[Token(".")] * 3, _glued("[", "...", "]")])
        return sentence

    def _ended(self, sentence: list[Token]) -> list[Token]:
        """Now and then end a sentence otherwise: with another stop, an emoji or a quotation."""
        if len(sentence) < 2 or not _is_stop(sentence[-1]) or not sentence[-2].form[-1].isalnum():
            return sentence
        pick, draw, last = self.random.choice, self.random.random(), sentence[-1]
        marks = "？！" if last.form in "。？！" else "?!"
        if draw < 0.1:
            stop = pick([*marks * 3, pick(_sentence_terminators()), pick(marks) + pick(marks)])
            sentence[-1] = last._replace(form=stop)
        elif draw < 0.11 and last.form == ".":
            sentence[-1:] = [*[Token(".")] * 3, last]
        elif draw < 0.17:
            gap, stop = pick(["", " ", " "]), pick([[], [last.form], [marks[1]]])
            sentence[-2] = sentence[-2]._replace(gap="" if stop else gap)
            emoji = self.random.choices(EMOJI, k=pick([1, 1, 1, 2, 3]))
            sentence[-1:] = [*(Token(each, gap) for each in stop), *_glued(*emoji)]
            sentence[-1] = sentence[-1]._replace(gap=last.gap, last=True)
        elif draw < 0.2 and sentence[-2].form.isalpha():  # an end that looks like an item's number
            number = pick([str(self.random.randint(1, 12))] * 4 + [pick("abcd")])
            sentence[-2] = sentence[-2]._replace(form=number, multiword=False)
        elif draw < 0.35 and sentence[0].form.isalnum():
            opening, closing = pick(self.quotes[:-2])
            sentence[-1:] = _glued(pick(marks), closing)
            if self.chance(0.55) and (tag := self._speech_tag()):
                sentence += [*tag[:-1], tag[-1]._replace(gap=""), last]
            sentence = [Token(opening, ""), *sentence[:-1], last._replace(form=sentence[-1].form)]
        return sentence

    def _speech_tag(self) -> list[Token]:
        """Draw words that go on after a quotation: who spoke, or any that start in lower case."""
        if self.chance(min(len(self.speech_tags) / 100, 0.85)):
            return [*map(Token, self.random.choice(self.speech_tags).split())]
        words = self.random.choices(self.words, k=self.random.randint(2, 4)) if self.words else [""]
        return [*map(Token, words)] if words[0].islower() and self.script_has_spaces else []

    def _shortened(self, form: str) -> list[Token]:
        """Cut an abbreviation as the treebank would."""
        return _glued(*re.findall(r"[^.]+|\.", form)) if self.rules.cuts_stops else [Token(form)]

    def _abbreviation(self, following: Token) -> list[Token]:
        """Draw a listed abbreviation, with what may come between it and the following word."""
        form, kind = self.random.choice(self.abbreviations)
        number = str(self.random.randint(1, self.random.choice([30, 2030])))
        if kind == PREFIX or (
            kind != BEFORE_NUMBER and self.chance(0.3) and following.form.islower()
        ):
            return self._shortened(form)
        if kind == BEFORE_NUMBER or self.chance(0.3):
            return [*self._shortened(form), Token(number)]
        if self.chance(0.4):
            return [*self._shortened(form), *self._abbreviation(following)]
        return [
            *self._shortened(form),
            *self._bracketed([Token(self._name().title()), Token(number)]),
        ]

    def _bracketed(self, tokens: list[Token]) -> list[Token]:
        opening, closing = "()" if self.chance(0.5) else self.random.choice(self.quotes)
        return [Token(opening, ""), *tokens[:-1], tokens[-1]._replace(gap=""), Token(closing)]

    def _add_letter(self, sentence: list[Token], spots: list[int]) -> None:
        """Put initials before a name, or else a capital in place of the last word: "plan B."."""
        if names := [k for k in spots if sentence[k].form.istitle() and len(sentence[k].form) > 1]:
            k = self.random.choice(names)
            sentence[k:k] = [x for each in self._letters(1, 2) for x in self._shortened(f"{each}.")]
        elif (k := spots[-1]) == len(sentence) - 2 and sentence[-1].form == ".":
            sentence[k] = sentence[k]._replace(form=self._letters(1, 1), multiword=False)

    def _add_emoji(self, sentence: list[Token], place: int) -> None:
        """Put one or two emoji before a word, with or without spaces around them."""
        before, after = (self.random.choice(["", " "]) for _ in range(2))
        *others, last = self.random.choices(EMOJI, k=self.random.randint(1, 2))
        sentence[place - 1] = sentence[place - 1]._replace(gap=before)
        sentence[place:place] = [*(Token(each, "") for each in others), Token(last, after)]

    def _name(self) -> str:
        if self.names and self.chance(0.8):
            return self.random.choice(self.names)
        return self._letters(2, 8).lower()

    def _letters(self, least: int, most: int) -> str:
        return "".join(
            self.random.choices(string.ascii_uppercase, k=self.random.randint(least, most))
        )

    def _made_up(self) -> list[Token]:
        """Draw tokens that take a word's place."""
        kinds = [self._address, self._address, self._number, self._number, self._odd_word]
        tokens = self.random.choice(kinds)()
        return self._bracketed(tokens) if self.chance(0.15) else tokens

    def _as_is_usual(self, convention: str, *parts: str) -> list[Token]:
        return _glued(*parts) if self.cuts[convention] else [Token("".join(parts))]

    def _number(self) -> list[Token]:
        """Make up a number with marks or a unit, or else a code that only looks like one."""
        pick, between = self.random.choice, self.random.randint
        number = str(between(1, pick([9, 30, 999])))
        return pick(
            [
                self._as_is_usual("decimal", number, pick(".,"), str(between(0, 999))),
                self._as_is_usual("time", str(between(0, 23)), ":", f"{between(0, 59):02}"),
                self._as_is_usual("fraction", pick("111235"), "/", pick("23448")),
                self._as_is_usual(
                    "reference", f"{between(10, 2030)}", "/", f"{between(10, 10**7)}"
                ),
                *[self._as_is_usual("measure", number, pick(UNITS))] * 3,
                _glued(pick("$€£¥"), number, *pick([[], [], ["m"], ["k"], ["bn"], ["mn"]])),
                *[self._as_is_usual("measure", pick(CURRENCIES), number)] * 2,
                pick([[Token("§"), Token(number)], [Token(pick("2345") + pick("abcdd"))]]),
                [Token(pick([self._letters(1, 4), self._name()]) + number)],
                [Token(self._letters(1, 2) + str(between(1, 9)) + self._letters(0, 2))],
            ]
        )

    def _odd_word(self) -> list[Token]:
        """Make up words with marks between them, a foreign name, an elision or two contractions."""
        pick, mark = self.random.choice, self.random.choice("//;,")
        words = self.random.choices(self.words or ["x"], k=self.random.randint(2, 4))
        parts = [each for word in words for each in (word + pick(["", "", "", "", "3"]), mark)][:-1]
        choices = [
            self._as_is_usual("alternatives", *parts) if mark == "/" else _glued(*parts),
            [Token(self._name().title()) for _ in range(self.random.randint(1, 2))],
        ]
        apostrophe = pick("'’")
        if self.elisions:
            choices.append([Token(pick(pick(self.elisions)).replace("'", apostrophe))])
        if self.contractions:
            forms = pick(self.contractions)[0], pick(pick([self.contractions, self.clitics]))[1]
            first, second = (re.sub("['’]", apostrophe, form) for form in forms)
            choices.append([Token(first, "", multiword=True), Token(second)])
        return pick(choices)

    def _address(self) -> list[Token]:
        """Make up an address, date, acronym or smiley, which most languages write alike."""
        pick, name, letters = self.random.choice, self._name, self._letters
        host = f"{name()}{pick(['', '', '-' + name(), '.' + name()])}.{pick(DOMAINS)}"
        path = "".join(f"/{name()}" for _ in range(self.random.randint(0, 3)))
        query = pick(["", "", "/", ".html", f"?{name()}={self.random.randint(0, 999)}&id={name()}"])
        number = str(self.random.randint(1, 30))
        year = str(self.random.randint(1900, 2040))[pick([0, 0, 2]) :]
        scheme = pick(["http://", "https://", "https://www.", "www."])
        choices = [
            [scheme + host + path + query * bool(path)],
            [host + path],
            [f"{name()}{pick(['', '.' + name(), '_' + name(), number])}@{host}"],
            [f"@{name()}"],
            [pick("/.-").join([number, str(self.random.randint(1, 12)), year])],
            [f"{letters(1, 2)}&{letters(1, 1)}"],
            [f".{letters(2, 4)}"],
            [pick([":)", ":(", ";)", ":-)", ":-(", ":D"])],
        ]
        shortened = [
            self._shortened(f"{letters(1, 1)}{letters(0, 1).lower()}.{letters(1, 1)}."),
            [*self._shortened(f"{name()[:3].title()}{letters(0, 1).lower()}."), Token(number)],
        ]
        return pick([*([*map(Token, forms)] for forms in choices), *shortened])

    def _quote(self, sentences: Paragraph) -> None:
        """Put some sentences between one pair of marks."""
        opening, closing = self.random.choice(self.quotes)
        first = self.random.randrange(len(sentences))
        last = sentences[min(first + self.random.randint(0, 3), len(sentences) - 1)]
        if not _is_stop(last[-1]) or not sentences[first][0].form.isalnum():
            return
        tokens = sentences[first]
        commas = [k + 1 for k, token in enumerate(tokens[:-1]) if token.form in tuple(",:，、：")]
        if (place := self.random.choice([0, *commas[:1]])) and self.chance(0.5):
            colon = ":" if tokens[place - 1].form.isascii() else "："
            tokens[place - 1] = tokens[place - 1]._replace(form=colon)
        tokens.insert(place, Token(opening, ""))
        last[-1:] = [Token(last[-1].form, ""), last[-1]._replace(form=closing)]

    def _line(self, marker: list[Token], stop: bool, capital: bool = True) -> list[Token]:
        """Make a heading or list item: a whole sentence if it has a `stop`, or a few words."""
        tokens = self.random.choice(self.sentences)
        tokens = respaced(tokens) if self.is_tokenized else list(tokens)
        if not stop:
            start = self.random.choice([0, self.random.randrange(len(tokens))])
            tokens = tokens[start : start + self.random.randint(1, 7)]
            while len(tokens) > 1 and not tokens[-1].form.isalnum():
                tokens.pop()
            while len(tokens) > 1 and not tokens[0].form.isalnum():
                tokens.pop(0)
            if not marker or capital:
                tokens[0] = tokens[0]._replace(form=tokens[0].form[0].upper() + tokens[0].form[1:])
            if not marker and self.chance(0.25):
                tokens = [token._replace(form=token.form.title()) for token in tokens]
        return [*marker, *tokens[:-1], tokens[-1]._replace(gap="\n", last=True)]

    def _list(self, heading: bool = True) -> list[Token]:
        """Make a bulleted or numbered list, perhaps under a heading."""
        bullet, stop = self.random.choice(BULLETS), self.chance(0.4)
        pattern = self.random.choice(["", "", "{}.", "{}.", "{})", "({})", "{}.)", bullet + " {}."])
        if not heading and "{" not in pattern[:2]:  # inside a line, these would be dashes
            bullet = self.random.choice("•⁃▪")
            pattern = pattern and bullet + self.random.choice(["{}.", " {}."])
        stop |= not heading and pattern == "{}."  # or no sentence could end in a number
        names = self.random.choice([range(1, 9), range(1, 9), range(7, 15), "abcdefgh"])
        tokens = self._line([], stop=False) if heading and self.chance(0.4) else []
        capital = not heading or self.chance(0.5)
        for name in names[: self.random.randint(2, 4)]:
            marker = [Token(each, whole=False) for each in (pattern.format(name) or bullet).split()]
            tokens += self._line(marker, stop, capital)
        return tokens

    def _wrapped(self, tokens: list[Token], width: int) -> list[Token]:
        """Wrap a passage's lines at `width` columns, in place."""
        column = 0
        spot, since = None, 0  # the last token that a line may end with, and the columns after it
        for k, token in enumerate(tokens):
            column, since = column + len(token.form), since + len(token.form)
            if column > width and spot is not None:
                tokens[spot], column, spot = tokens[spot]._replace(gap="\n"), since, None
            if " " in token.form and column > width - 4:  # inside a word that has spaces
                tokens[k], column = token._replace(form=token.form.replace(" ", "\n", 1)), 4
            column, since = column + len(token.gap), since + len(token.gap)
            if token.gap == "\n":
                column, spot = 0, None
            elif token.gap or not self.script_has_spaces:
                spot, since = k, 0
        return tokens
