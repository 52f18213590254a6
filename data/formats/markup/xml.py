"""The text of an XML file, with the conventions of TEI. It is turned into HTML, and read so."""

from collections.abc import Iterator
from html import entities, escape
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from ....parser.errors import ArcwiseError, located
from . import html

_PARAGRAPHS = frozenset("ab cell head item para p s speaker stage u".split())
_GROUPS = frozenset("div figure lg list row sp table".split())
_NOT_THE_TEXT = frozenset("teiHeader facsimile standOff del figDesc fw rdg".split())
_SECOND_CHOICES = frozenset("abbr orig sic".split())


def prose(text: str, source: str) -> str:
    """Return the text of an XML file, with a blank line between its blocks, and its notes last.

    Raises:
        ArcwiseError: If it is not well-formed, or is too deeply nested.
    """
    parser = ElementTree.XMLParser()
    parser.entity.update((name, chr(code)) for name, code in entities.name2codepoint.items())
    try:
        parser.feed(text.lstrip(" "))
        agenda, pieces = [parser.close()], []
        for element in agenda:  # each note joins it as it is met
            pieces += ["<div>", *_content(element, False, agenda), "</div>"]
    except ElementTree.ParseError as error:
        cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        raise ArcwiseError(located(source, error.position[0], cause)) from None
    except RecursionError:
        raise ArcwiseError(f"{source}: the elements are nested too deeply") from None
    return html.prose("".join(pieces), source)


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _content(element: Element, inline: bool, notes: list[Element]) -> Iterator[str]:
    """Write what an element holds. Where it has text of its own, its children are part of that."""
    children = list(element)
    texts = [element.text or "", *(child.tail or "" for child in children)]
    inline = inline or _name(element) in _PARAGRAPHS or any(text.strip() for text in texts)
    if _name(element) == "choice":
        children, texts = [min(children, key=_is_second_choice)] if children else [], ["", ""]
    for place, child in enumerate(children):
        if child.get("break") == "no":  # a word runs on over the end of a line or page
            texts[place], texts[place + 1] = texts[place].rstrip(), texts[place + 1].lstrip()
    yield escape(texts[0])
    for child, tail in zip(children, texts[1:], strict=False):
        yield from _element(child, inline, notes)
        yield escape(tail)


def _is_second_choice(element: Element) -> bool:
    return _name(element) in _SECOND_CHOICES


def _element(element: Element, inline: bool, notes: list[Element]) -> Iterator[str]:
    name = _name(element)
    if name in _NOT_THE_TEXT or element.get("break") == "no":
        return
    if name in ("note", "footnote"):
        notes.append(element)
    elif name in ("lb", "pb", "cb", "gap", "space"):
        yield " "
    elif name == "l":
        yield from (*_content(element, True, notes), "<br>")
    else:
        if name in ("w", "num"):
            tag = "label"  # two in a row are two words
        elif name in _PARAGRAPHS or name in _GROUPS or not inline:
            tag, inline = "div", False
        else:
            is_raised = name == "sup" or "sup" in element.get("rend", "")
            tag = "sup" if is_raised else "span"
        yield from (f"<{tag}>", *_content(element, inline, notes), f"</{tag}>")
