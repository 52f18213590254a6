"""The prose that a reader sees in HTML. Lexbor parses it, by the rules that browsers follow."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping

from selectolax.lexbor import LexborHTMLParser, LexborNode

from ....parser.errors import ArcwiseError
from ..files import warn
from . import joined

MAX_DEPTH = 20_000  # elements that are never closed; the parser's time grows with the square
MAX_REOPENED = 5_000_000  # copies of unclosed formatting, which the parser makes in each block

BLOCKS = frozenset(
    """address article aside blockquote body button caption center dd details dialog dir div dl dt
    fieldset figcaption figure footer form h1 h2 h3 h4 h5 h6 header hgroup hr legend li main menu
    nav ol p search section summary table tbody td tfoot th thead tr ul""".split()
)
NOT_PROSE = frozenset(
    """annotation annotation-xml audio canvas datalist iframe noembed noframes noscript object rp rt
    script select style svg template textarea title video""".split()
)
PREFORMATTED = frozenset("pre listing plaintext xmp".split())
VOID = frozenset("area base br col embed hr img input link meta param source track wbr".split())
CLOSED_BY_THE_NEXT = frozenset(
    "a body dd dt head html li optgroup option p rp rt tbody td tfoot th thead tr".split()
)
TAG = re.compile(r"<(/?)([A-Za-z][\w:-]*+)([^<>]*+)>")
_FORMATTING = frozenset("b big code em font i nobr s small strike strong tt u".split())
_CODE = frozenset(("code", "math"))
_BOXES = frozenset("audio canvas embed iframe img input object select svg textarea video".split())
_ITEMS = frozenset("a label mi mn mo mtext".split())  # two of these in a row are two words
_END = "arcwise-end"  # an element that is added, to see whether the parser gets that far

_HIDING = re.compile(r"(?i)(?<![\w-])(?:display\s*:\s*none|visibility\s*:\s*hidden)")
_DISPLAY = re.compile(r"(?i)(?<![\w-])display\s*:\s*([\w-]+)")
_RAISING = re.compile(r"(?i)vertical-align\s*:\s*super")
_WHITE_SPACE = re.compile(r"[ \t\n\r\f]+")  # as a browser collapses it: not the no-break space
_NOTE_MARK = re.compile(r"[\[(]?(?:[0-9]+(?:[-–, ]+[0-9]+)*|[*†‡§]+)[\])]?|(?:\[[\w ]{1,20}\])+")
_SIGNED_DIGIT = re.compile(r"[-−+]?\d")
_SYMBOL_END = re.compile(r"(?<!\w)[^\W\d]{1,2}\Z")  # as in m² and km²
_WORD, _DIGIT, _ANYTHING = re.compile(r"\w"), re.compile(r"\d"), re.compile(r"\S")
_CODE_SIGN = re.compile(r"[][{}<>=\\|$#_/~^]|\w\(|\w\.[a-z]{2}|;$|\s--?[a-z]", re.MULTILINE)
_SENTENCE_END = re.compile(r"\w[.!?]['\"’”)]?(?:\s|\Z)|[。！？।]")


def prose(page: str, source: str) -> str:
    """Return the visible prose of an HTML page, with a blank line between its blocks.

    Raises:
        ArcwiseError: If the page is nested so deeply that parsing would not end soon.
    """
    _check_depth(page, source)
    tree = LexborHTMLParser(f"{TAG.sub(_closed, page)}<{_END}>", scripting=True)
    if not tree.body:
        warn(f"{source}: this page only names other pages, as frames; parse those")
        return ""
    if not tree.css_first(_END):
        warn(f"{source}: a comment, script or the like is never closed, and hides all after it")
    reader = _Reader()
    for node, opens in _walk(tree.body):
        if node.is_text_node:
            reader.add_text(node.text_content or "")
        elif opens:
            reader.open(node)
        else:
            reader.close(node)
    if reader.left_out:
        warn(
            f"{source}: blocks of code are left out, but {len(reader.left_out):,} may be prose, "
            f"such as {' '.join(reader.left_out[0].split())[:50]!r}"
        )
    return joined(reader.paragraphs)


def _closed(tag: re.Match[str]) -> str:
    """Close an empty element of XHTML, such as `<title/>`, which HTML would leave open."""
    is_empty = tag[3] == "/" or tag[3].endswith((" /", '"/', "'/"))
    return f"{tag[0][:-2]}></{tag[2]}>" if is_empty and tag[2].lower() not in VOID else tag[0]


def _check_depth(page: str, source: str) -> None:
    """Estimate the parser's work from the tags that are open at each point."""
    unclosed, depth, work = Counter[str](), 0, 0
    styles: dict[str, set[str]] = {}  # of each formatting element; repeats are not reopened
    reopened = Counter[str]()
    for tag in TAG.finditer(page):
        name = tag[2].lower()
        if name in BLOCKS and not tag[1]:
            work += reopened.total()
        if name not in VOID and name not in CLOSED_BY_THE_NEXT and not tag[3].endswith("/"):
            step = -bool(unclosed[name]) if tag[1] else 1
            unclosed[name] += step
            depth += step
            if name in _FORMATTING:
                styles.setdefault(name, set()).add(tag[3])
                reopened[name] = min(unclosed[name], 3 * len(styles[name]))
        if depth > MAX_DEPTH + unclosed["font"] or work > MAX_REOPENED:
            raise ArcwiseError(
                f"{source}: too many elements, such as <{unclosed.most_common(1)[0][0]}>, are "
                "nested or never closed; split the page, or save it as plain text"
            )


def _walk(top: LexborNode) -> Iterator[tuple[LexborNode, bool]]:
    """Yield each text, and each element as it opens and closes, but not what a hidden one holds."""
    agenda = [(top, True)]
    while agenda:
        node, opens = agenda.pop()
        if opens and node.is_element_node:
            attributes = node.attributes
            if _is_hidden(node.tag, attributes):
                continue
            agenda.append((node, False))
            if node.tag not in NOT_PROSE and node.tag not in PREFORMATTED:
                children = list(node.iter(include_text=True))
                agenda += [(child, True) for child in reversed(children)]
        if node.is_element_node or node.is_text_node:
            yield node, opens


def _is_hidden(tag: str | None, attributes: Mapping[str, str | None]) -> bool:
    if tag == "dialog" and "open" not in attributes:
        return True
    by_attribute = attributes.get("hidden", "until-found") != "until-found"
    return by_attribute or bool(_HIDING.search(attributes.get("style") or ""))


class _Reader:
    """Gathers the text of each block, and decides where markup parts two words."""

    def __init__(self) -> None:
        self.paragraphs: list[str] = []
        self.left_out: list[str] = []  # blocks of code that may be prose
        self.pieces: list[str] = []  # of the current block
        self.has_prose = False  # whether that has more than code in it
        self.apart: re.Pattern[str] | None = None  # a next text that starts so is another word
        self.after_item = False  # whether a link or the like has just closed
        self.roles: list[str] = []  # of the open elements
        self.inside = Counter[str]()

    def open(self, node: LexborNode) -> None:
        role = self._role(node)
        self.roles.append(role)
        self.inside[role] += 1
        if role in ("block", "menu"):
            self._end_block()
        elif role == "preformatted":
            self._add_preformatted(node)
        elif role == "box" or (self.after_item and (role == "item" or self.inside["menu"])):
            self.apart = _WORD
        elif role == "number":
            is_power = node.tag != "sub" and not _SYMBOL_END.search(self._tail())
            if is_power or self._tail()[-1:].isdigit():
                self.apart = _ANYTHING
        elif node.tag == "q":
            self.add_text("“")
        elif node.tag == "br":
            if self.pieces[-1:] == ["\n"]:  # two in a row are how many pages end a paragraph
                self._end_block()
            self.pieces.append("\n")

    def close(self, node: LexborNode) -> None:
        role = self.roles.pop()
        self.inside[role] -= 1
        if role in ("block", "menu"):
            self._end_block()
        elif role == "number":
            self.apart = _DIGIT if node.tag == "sub" else _WORD
        elif role in ("box", "note"):
            self.apart = _WORD
        elif node.tag == "q":
            self.add_text("”")
        elif role == "item" or self.inside["menu"]:
            self.after_item = True

    def _role(self, node: LexborNode) -> str:
        tag, style = node.tag, node.attributes.get("style") or ""
        display = found[1].lower() if (found := _DISPLAY.search(style)) else ""
        if tag in PREFORMATTED:
            return "preformatted"
        if tag in ("nav", "menu") or display in ("flex", "grid"):
            return "menu"
        if tag in BLOCKS or display in ("block", "list-item", "table-cell", "table-row"):
            return "block"
        if tag in ("sup", "sub") or _RAISING.search(style):
            return self._role_off_the_line(node)
        if tag in _ITEMS or display.startswith("inline-"):
            return "item"
        return "code" if tag in _CODE else "box" if tag in _BOXES else "inline"

    def _role_off_the_line(self, node: LexborNode) -> str:
        """Tell a note's mark, which is left out, from a power or index, and from letters."""
        if self.inside["note"] or self.inside["number"]:
            return "inline"
        text = node.text().strip()
        if node.tag != "sub" and _NOTE_MARK.fullmatch(text):
            is_link = node.css_first("a[href]") or (node.parent and node.parent.tag == "a")
            if is_link or text[0] in "[*†‡§" or self._tail().endswith((*'.,;:!?"”’',)):
                return "note"
        return "number" if _SIGNED_DIGIT.match(text) else "inline"

    def _tail(self) -> str:
        return "".join(piece[-3:] for piece in self.pieces[-3:])

    def add_text(self, text: str) -> None:
        after_break = not self.pieces or self.pieces[-1] == "\n"
        if self.inside["note"] or not text or (after_break and text.isspace()):
            return
        if self.apart and self.apart.match(text) and not self._tail().endswith((*"([“‘/",)):
            self.pieces.append(" ")
        self.pieces.append(text.replace("\n", " "))
        self.apart, self.after_item = None, False
        self.has_prose = self.has_prose or not (self.inside["code"] or text.isspace())

    def _add_preformatted(self, node: LexborNode) -> None:
        """Keep a block that reads as prose, unless it is marked as code."""
        self._end_block()
        for line_break in node.css("br"):
            line_break.replace_with("\n")
        text, code = node.text().removesuffix(f"<{_END}>"), node.css_first("code")
        if not code and _reads_as_prose(text):
            self.paragraphs += re.split(r"\n\s*\n", re.sub(r"[ \t]*\n[ \t]*", "\n", text))
        elif not (code and code.attributes.get("class")):  # which names a programming language
            self._leave_out(text)

    def _leave_out(self, text: str) -> None:
        if any(len(line.split()) > 3 and _reads_as_prose(line) for line in text.split("\n")):
            self.left_out.append(text)

    def _end_block(self) -> None:
        lines = (_WHITE_SPACE.sub(" ", line) for line in "".join(self.pieces).split("\n"))
        text = "\n".join(line.strip(" ") for line in lines)
        if self.has_prose:
            self.paragraphs.append(text)
        else:
            self._leave_out(text)
        self.pieces, self.has_prose, self.apart = [], False, None


def _reads_as_prose(text: str) -> bool:
    """Tell prose from code: it has few of code's signs, and either a full stop or many words."""
    words = len(text.split())
    has_sentences = bool(_SENTENCE_END.search(text)) or words >= 12
    return has_sentences and 10 * len(_CODE_SIGN.findall(text)) < words
