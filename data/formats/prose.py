"""The prose that a reader sees in HTML and Markdown, as running text.

Each block, such as a paragraph, heading, list item or table cell, becomes a paragraph, and so ends
a sentence. Markdown is rendered as HTML first, so that both follow the same rules.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from lxml import etree  # pyright: ignore[reportAttributeAccessIssue]

from ...parser.errors import ArcwiseError

MAX_HTML = 50_000_000  # characters
MAX_MARKDOWN = 5_000_000  # characters
MAX_HTML_DEPTH = 250  # elements
MAX_MARKDOWN_DEPTH = 100  # quotations, lists and their items, or square brackets

_BLOCKS = frozenset(
    """address article aside blockquote body button caption center dd details dialog div dl dt
    fieldset figcaption figure footer form h1 h2 h3 h4 h5 h6 header hgroup hr legend li main menu
    nav ol p pre section summary table tbody td tfoot th thead tr ul""".split()
)
# Not `head` itself: in a page without a `body` tag, the parser may leave prose inside it.
_NOT_PROSE = frozenset(
    """audio canvas datalist iframe math noembed noframes noscript object pre rp rt script select
    style svg template textarea title video xmp""".split()
)
_HIDING_STYLE = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden", re.IGNORECASE)
_WHITE_SPACE = re.compile(r"[ \t\n\r\f]+")  # as a browser collapses it: not the no-break space
_BRACKET = re.compile(r"[][]")
_FRONT_MATTER = re.compile(
    r"\A\s*(?:---[ \t]*\n(?=(?:[ \t]*(?:#.*)?\n)*+[\w\"' -]+:)(?s:.*?)^(?:---|\.\.\.)"  # YAML
    r"|\+\+\+[ \t]*\n(?s:.*?)^\+\+\+)[ \t]*$",  # TOML
    re.MULTILINE,
)


class _ProseCollector:
    """Gathers the visible text of each block, from the events of lxml's parser."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.paragraphs: list[str] = []
        self.pieces: list[str] = []  # of the current block
        self.has_prose = False  # whether that has more than code in it
        self.depth = 0
        self.hidden_depth = 0  # that of the outermost open element that hides its content, or 0
        self.open_code = 0

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        self.depth += 1
        if self.depth > MAX_HTML_DEPTH:
            raise ArcwiseError(
                f"{self.source}: elements are nested deeper than the limit of {MAX_HTML_DEPTH}"
            )
        self.open_code += tag == "code"
        if self.hidden_depth:
            return
        if tag in _BLOCKS:
            self._end_block()
        elif tag == "br":
            # Two line breaks in a row are how many pages end a paragraph.
            if self.pieces and self.pieces[-1] == "\n":
                self._end_block()
            self.pieces.append("\n")
        hidden = "hidden" in attributes or _HIDING_STYLE.search(attributes.get("style") or "")
        if tag in _NOT_PROSE or hidden:
            self.hidden_depth = self.depth

    def end(self, tag: str) -> None:
        if self.hidden_depth == self.depth:
            self.hidden_depth = 0
        self.depth -= 1
        self.open_code -= tag == "code"
        if tag in _BLOCKS and not self.hidden_depth:
            self._end_block()

    def data(self, text: str) -> None:
        after_break = not self.pieces or self.pieces[-1] == "\n"
        if self.hidden_depth or (after_break and text.isspace()):
            return
        self.pieces.append(text.replace("\n", " "))
        self.has_prose = self.has_prose or not (self.open_code or text.isspace())

    def close(self) -> str:
        self._end_block()
        return "\n\n".join(self.paragraphs) + "\n" if self.paragraphs else ""

    def _end_block(self) -> None:
        if self.has_prose:
            lines = (_WHITE_SPACE.sub(" ", line) for line in "".join(self.pieces).split("\n"))
            self.paragraphs.append("\n".join(line.strip(" ") for line in lines).strip("\n"))
        self.pieces, self.has_prose = [], False


def html_prose(blocks: Iterable[str], source: str) -> str:
    """Return the visible prose of an HTML page, with a blank line between its blocks.

    Args:
        source: The file's name, for messages.

    Raises:
        ArcwiseError: If the page is too long or too deeply nested.
    """
    page = _whole(blocks, source, MAX_HTML)
    parser = etree.HTMLParser(target=_ProseCollector(source), encoding="utf-8", huge_tree=True)
    return etree.fromstring(page.encode(), parser) if page.strip() else ""


def markdown_prose(blocks: Iterable[str], source: str) -> str:
    """Return the visible prose of a Markdown file, as `html_prose` does for a page."""
    from markdown_it import MarkdownIt

    text = _FRONT_MATTER.sub("", _whole(blocks, source, MAX_MARKDOWN), count=1)
    markdown = MarkdownIt("commonmark", {"maxNesting": MAX_MARKDOWN_DEPTH + 1})
    markdown.enable(["table", "strikethrough"])

    def check_depth(state: Any) -> None:
        if any(_markdown_depth(token) >= MAX_MARKDOWN_DEPTH for token in state.tokens):
            raise ArcwiseError(
                f"{source}: blocks or brackets are nested deeper than the limit of "
                f"{MAX_MARKDOWN_DEPTH}"
            )

    # The library would drop deeper blocks without a word, and take minutes over deeper brackets.
    markdown.core.ruler.before("inline", "check_depth", check_depth)
    return html_prose([markdown.render(text)], source)


def _markdown_depth(token: Any) -> int:
    """Return how deep a block lies, or how many square brackets are open in it if that is more."""
    deepest, brackets = token.level, 0
    if token.type == "inline":
        for bracket in _BRACKET.findall(token.content):
            brackets = brackets + 1 if bracket == "[" else max(brackets - 1, 0)
            deepest = max(deepest, brackets)
    return deepest


def _whole(blocks: Iterable[str], source: str, limit: int) -> str:
    """Join the blocks, but refuse as soon as they have more than `limit` characters."""
    pieces, size = [], 0
    for block in blocks:
        pieces.append(block)
        size += len(block)
        if size > limit:
            raise ArcwiseError(
                f"{source}: the file is longer than the limit of {limit:,} characters; "
                "split it, or read it as it is with --input-format text"
            )
    return "".join(pieces)
