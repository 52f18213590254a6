"""Text noise, which makes a treebank's text as untidy as what people bring.

It wraps lines, and adds headings, lists, other quote marks, web addresses, initials, emoji and odd
spacing. The words are the treebank's own. Each bare fraction here is the chance of one such change.
"""

import random
import string
from collections.abc import Sequence

from .gold_text import Paragraph, Token

QUOTES = ['""', '""', "“”", "“”", "„“", "„”", "«»", "»«", "‘’", "''", "()", "[]", "「」"]
BULLETS = "-----***••••·–—+>▪◦"
STOPS, CLOSERS, OPENERS = tuple(".!?。！？…"), tuple(".,;:!?)]"), tuple("([")
DOMAINS = ("com", "org", "net", "edu", "gov", "io", "info", "co.uk", "de", "eu")
EMOJI = ["😀", "😂", "🙏", "🎉", "🔥", "👍🏽", "❤️", "✅", "🇧🇷", "👩‍💻", "★", "→", "✓"]


class TextNoise:
    """Draws noisy copies of paragraphs."""

    def __init__(self, paragraphs: Sequence[Paragraph], generator: random.Random) -> None:
        self.paragraphs, self.random = paragraphs, generator
        self.sentences = [sentence for paragraph in paragraphs for sentence in paragraph]
        forms = [token.form for sentence in self.sentences for token in sentence]
        self.names = [form.lower() for form in forms if form.isascii() and form.isalpha()]
        gaps = [token.gap for sentence in self.sentences for token in sentence]
        self.script_has_spaces = 2 * gaps.count(" ") > len(gaps)

    def chance(self, probability: float) -> bool:
        """Draw whether something with this probability happens."""
        return self.random.random() < probability

    def passages(self, share: float) -> list[list[Token]]:
        """Draw one epoch's passages, which hold each sentence once.

        Args:
            share: The share of the passages that are noisy.
        """
        passages = []
        for paragraph in self.paragraphs:
            if len(paragraph) > 2 and self.chance(0.5):  # other sentences then meet
                paragraph = self.random.sample(paragraph, len(paragraph))
            while paragraph:
                count = self.random.randint(3, 20)
                part, paragraph = paragraph[:count], paragraph[count:]
                untidy = self.chance(share)
                passages.append(
                    self._untidy(part) if untidy else [t for each in part for t in each]
                )
        return passages

    def _untidy(self, paragraph: Paragraph) -> list[Token]:
        """Lay sentences out as one passage, with headings, lists and line ends between them."""
        sentences = [self._reworded(list(sentence)) for sentence in paragraph]
        if self.chance(0.5):
            self._quote(sentences)
        tokens, by_line = [], self.chance(0.15)
        wraps = self.chance(0.6) and not by_line
        for sentence in sentences:
            gap = sentence[-1].gap
            if self.chance(0.08):
                gap = "" if gap and sentence[-1].form in STOPS else " "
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
        quotes, apostrophe = self.random.choice(QUOTES[:8]), self.random.choice("'’")
        loose, tight = self.chance(0.06), self.chance(0.5)
        for k, token in enumerate(sentence):
            form, gap = token.form.replace("'", apostrophe), token.gap
            following = sentence[k + 1].form if k + 1 < len(sentence) else ""
            if form in tuple('"“”„«»'):
                form = quotes[bool(k and not sentence[k - 1].gap)]
            elif form in ("...", "--", "-") and gap and self.chance(0.5):
                form = "…" if form == "..." else self.random.choice("–—")
            if following in CLOSERS or form in OPENERS:
                gap = " " if loose else "" if tight else gap
            elif form in (",", ";") and following.isalpha() and self.chance(0.05):
                gap = ""
            sentence[k] = token._replace(form=form, gap=gap)
        spots = [
            k for k in range(1, len(sentence)) if sentence[k - 1].gap and sentence[k].form.isalpha()
        ]
        if spots and self.chance(0.2):
            k = self.random.choice(spots)
            *others, last = self._special()
            sentence[k : k + 1] = [*others, sentence[k]._replace(form=last.form, multiword=False)]
        elif spots and self.chance(0.1):
            self._add_letter(sentence, spots)
        elif spots and self.chance(0.05):
            self._add_emoji(sentence, self.random.choice(spots))
        return sentence

    def _add_letter(self, sentence: list[Token], spots: list[int]) -> None:
        """Put initials before a name, or else a capital in place of the last word: "plan B."."""
        if names := [k for k in spots if sentence[k].form.istitle() and len(sentence[k].form) > 1]:
            k = self.random.choice(names)
            sentence[k:k] = [Token(f"{letter}.") for letter in self._letters(1, 2)]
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

    def _special(self) -> list[Token]:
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
            [f"{letters(1, 1)}{letters(0, 1).lower()}.{letters(1, 1)}."],
            [f"{name()[:3].title()}{letters(0, 1).lower()}.", number],
            [pick([":)", ":(", ";)", ":-)", ":-(", ":D"])],
        ]
        return [Token(form) for form in pick(choices)]

    def _quote(self, sentences: Paragraph) -> None:
        """Put some sentences between one pair of marks."""
        opening, closing = self.random.choice(QUOTES)
        first = self.random.randrange(len(sentences))
        last = sentences[min(first + self.random.randint(0, 3), len(sentences) - 1)]
        if last[-1].form not in STOPS or not sentences[first][0].form.isalnum():
            return
        commas = [
            k + 1 for k, token in enumerate(sentences[first][:-1]) if token.form in (",", ":")
        ]
        sentences[first].insert(self.random.choice([0, *commas[:1]]), Token(opening, ""))
        last[-1:] = [Token(last[-1].form, ""), last[-1]._replace(form=closing)]

    def _line(self, marker: list[Token], stop: bool) -> list[Token]:
        """Make a heading or list item: a whole sentence if it has a `stop`, or a few words."""
        tokens = list(self.random.choice(self.sentences))
        if not stop:
            start = self.random.choice([0, self.random.randrange(len(tokens))])
            tokens = tokens[start : start + self.random.randint(1, 7)]
            while len(tokens) > 1 and not tokens[-1].form.isalnum():
                tokens.pop()
            while len(tokens) > 1 and not tokens[0].form.isalnum():
                tokens.pop(0)
            if not marker or self.chance(0.5):
                tokens[0] = tokens[0]._replace(form=tokens[0].form[0].upper() + tokens[0].form[1:])
            if not marker and self.chance(0.25):
                tokens = [token._replace(form=token.form.title()) for token in tokens]
        return [*marker, *tokens[:-1], tokens[-1]._replace(gap="\n", last=True)]

    def _list(self) -> list[Token]:
        """Make a bulleted or numbered list, perhaps under a heading."""
        bullet, stop = self.random.choice(BULLETS), self.chance(0.4)
        pattern = self.random.choice(["", "", "", "{}.", "{}.", "{})", "({})"])
        names = self.random.choice([range(1, 9), range(1, 9), range(7, 15), "abcdefgh"])
        tokens = self._line([], stop=False) if self.chance(0.4) else []
        for name in names[: self.random.randint(2, 4)]:
            marker = Token(pattern.format(name), whole=False) if pattern else Token(bullet)
            tokens += self._line([marker], stop)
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
