"""The prose that a reader sees in Markdown. It is rendered as HTML, and read as a page is."""

import re
import tomllib
from functools import cache
from html import escape
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.rules_block import StateBlock, html_block
from mdit_py_plugins.admon import admon_plugin
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.deflist import deflist_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from mdit_py_plugins.footnote import footnote_plugin
from mdit_py_plugins.front_matter import front_matter_plugin
from mdit_py_plugins.tasklists import tasklists_plugin

from ....parser.errors import ArcwiseError
from . import html

MAX_DEPTH = 100  # quotations, lists and their items, or square brackets

_SWALLOWING = html.NOT_PROSE | html.PREFORMATTED | {"code", "math", "dialog"}
_SILENT = ("footnote_ref", "footnote_reference_open", "footnote_reference_close", "amsmath")
_BRACKET = re.compile(r"[][]")
_TOML = re.compile(r"\+\+\+[ \t]*\n(.*?)^\+\+\+[ \t]*$", re.MULTILINE | re.DOTALL)
_YAML_KEY = re.compile(r"""(?:[^\s:]+(?: [^\s:]+){0,3}|"[^"]*"|'[^']*') *:(?: .*)?""")
_YAML_OTHER = re.compile(r"[\s#\]}].*|-(?: .*)?|")
_REMARK = re.compile(r"[A-Z][^:]*: .* .*[.!?]")  # as in "Note: this is a draft."
_BLOCK_OPENER = re.compile(r"<(!--|\?|!\[CDATA\[|[A-Za-z]+\b)(>[,.]? \w)?")
_BLOCK_CLOSERS = {"!--": "-->", "?": "?>", "![cdata[": "]]>"}
_WORD_BEFORE, _WORD_AFTER = re.compile(r"(?<=[\w,:][ \n])"), re.compile(r"[\s,.;:!?)]")


def prose(text: str, source: str) -> str:
    """Return the visible prose of a Markdown file, with a blank line between its blocks.

    Raises:
        ArcwiseError: If it is too deeply nested.
    """
    notes: dict[str, Any] = {"source": source}
    page = _markdown().render(_without_front_matter(text.lstrip("\n")), notes)
    for note in notes.get("footnotes", {}).get("list", {}).values():
        if "tokens" in note:  # one that is written in its sentence, as ^[...]
            page += f"<p>{_markdown().renderer.render(note['tokens'], _markdown().options, notes)}"
    return html.prose(_with_mentions_as_text(page), source)


@cache
def _markdown() -> MarkdownIt:
    markdown = MarkdownIt("commonmark", {"maxNesting": MAX_DEPTH + 1, "alerts": True})
    markdown.enable(["table", "strikethrough"])
    markdown.use(footnote_plugin, move_to_end=False)  # which would drop a note that nothing cites
    markdown.use(
        dollarmath_plugin,
        allow_space=False,
        allow_digits=False,
        allow_blank_lines=False,
        double_inline=True,
    )
    for plugin in (tasklists_plugin, deflist_plugin, admon_plugin, amsmath_plugin):
        markdown.use(plugin)
    for name in (*_SILENT, "math_block", "math_block_label"):
        markdown.add_render_rule(name, lambda *_: "")
    for name in ("math_inline", "math_inline_double"):
        markdown.add_render_rule(name, lambda _, tokens, place, *rest: _formula(tokens[place]))
    interrupts = {"alt": ["paragraph", "reference", "blockquote"]}
    markdown.block.ruler.at("html_block", _html_block, interrupts)  # pyright: ignore[reportArgumentType]
    markdown.core.ruler.before("inline", "check_depth", _check_depth)
    return markdown


def _formula(token: Any) -> str:
    """Render a formula within a paragraph. Like code, it stays if its sentence needs it."""
    if token.content.startswith("\n"):  # it has lines of its own
        return " "
    if token.content != token.content.strip():  # no formula, but prices: "$$ or $$$"
        return escape(f"{token.markup}{token.content}{token.markup}")
    return f"<code>{escape(token.content)}</code>"


def _without_front_matter(text: str) -> str:
    """Take off a block of settings, but not prose that stands between two rules."""
    if toml := _TOML.match(text):
        try:
            tomllib.loads(toml[1])
        except tomllib.TOMLDecodeError:
            return text
        return text[toml.end() :]
    if not text.startswith("---"):
        return text
    first = MarkdownIt("zero").use(front_matter_plugin).enable("front_matter").parse(text)[0]
    if first.type != "front_matter" or not first.map:
        return text
    # Its lines are judged by their shape, since much front matter is not quite valid YAML.
    keys = [line for line in first.content.split("\n") if not _YAML_OTHER.fullmatch(line)]
    if all(map(_YAML_KEY.fullmatch, keys)) and not all(map(_REMARK.fullmatch, keys)):
        return "\n".join(text.split("\n")[first.map[1] :])
    return text


def _html_block(state: StateBlock, first: int, last: int, silent: bool) -> bool:
    """CommonMark's rule for raw HTML, but not for a line that only speaks of a tag."""
    start = state.bMarks[first] + state.tShift[first]
    if opener := _BLOCK_OPENER.match(state.src, start):
        name = opener[1].lower()
        if closer := _BLOCK_CLOSERS.get(name) or (name in _SWALLOWING and f"</{name}"):
            # If a word follows the tag, it must be closed on the same line.
            end = state.eMarks[first] if opener[2] else len(state.src)
            if not re.compile(re.escape(closer), re.IGNORECASE).search(state.src, start, end):
                return False
    return html_block(state, first, last, silent)


def _with_mentions_as_text(page: str) -> str:
    """Escape each tag that stands as a word in a sentence, or would hide all that follows it."""
    mentions, unclosed = [], dict[str, list[re.Match[str]]]()
    for tag in html.TAG.finditer(page):
        name = tag[2].lower()
        if not tag[1] and not tag[3].endswith("/"):
            unclosed.setdefault(name, []).append(tag)
        elif tag[1] and unclosed.get(name):
            opener = unclosed[name].pop()
            if name == "plaintext" or (name in html.NOT_PROSE and _stands_as_word(opener)):
                mentions += [opener, tag]
    for name, tags in unclosed.items():
        if name not in html.VOID and name not in html.CLOSED_BY_THE_NEXT:
            mentions += [tag for tag in tags if name in _SWALLOWING or _stands_as_word(tag)]
    pieces, place = [], 0
    for tag in sorted(mentions, key=re.Match.start):
        pieces += [page[place : tag.start()], escape(tag[0])]
        place = tag.end()
    closed, end, rest = "".join([*pieces, page[place:]]).rpartition("-->")
    return closed + end + rest.replace("<!--", "&lt;!--")


def _stands_as_word(tag: re.Match[str]) -> bool:
    page = tag.string
    return bool(
        not tag[3] and _WORD_BEFORE.match(page, tag.start()) and _WORD_AFTER.match(page, tag.end())
    )


def _check_depth(state: Any) -> None:
    """The library would drop deeper blocks without a word, and take minutes over brackets."""
    for token in state.tokens:
        deepest, brackets = token.level, 0
        for bracket in _BRACKET.findall(token.content if token.type == "inline" else ""):
            brackets = brackets + 1 if bracket == "[" else max(brackets - 1, 0)
            deepest = max(deepest, brackets)
        if deepest >= MAX_DEPTH:
            raise ArcwiseError(
                f"{state.env['source']}: blocks or brackets are nested deeper than the limit of "
                f"{MAX_DEPTH}"
            )
