"""A tree as SVG: arcs above the words, and below them any gold arcs that differ."""

from collections.abc import Sequence
from html import escape
from itertools import accumulate

from ...parser.tree import Tree
from ..sentences.sentence import Sentence
from .layout import DrawnArc, arrange, differences, gold_arcs, right_to_left, visible, width

LEVEL, MARGIN, CELL = 26, 14, 9  # pixels: between arcs, around the picture, for a character
SMALL_CELL, WORDS_HEIGHT = 7, 42  # pixels: for a character of a tag or label; of words and tags
INK, CROSSING, WRONG, GOLD = "#333", "#1565c0", "#c62828", "#2e7d32"


def _text(x: float, y: float, text: str, size: int, colour: str, halo: bool = False) -> str:
    outline = ' stroke="#fff" stroke-width="5" paint-order="stroke"' if halo else ""
    style = f'font-size="{size}" fill="{colour}"{outline}'
    return f'<text x="{x:g}" y="{y:g}" {style}>{escape(text)}</text>'


def _arc(
    arc: DrawnArc, xs: Sequence[float], base: float, up: int, top: int, colour: str
) -> tuple[str, str]:
    """Draw an arc's line, and its label.

    `xs` has each word's middle. The arc leaves the height `base` upwards if `up` is -1, and
    downwards if it is 1. One from ROOT reaches the level `top`.
    """
    end, y = xs[arc.word], base + up * LEVEL * (arc.level or top)
    if arc.level:
        way = 1 if end > xs[arc.head] else -1
        start = xs[arc.head] + way * max(12 - 2 * arc.level, 4)
        middle, bend = (start + end) / 2, y - up * 10
        path = f"M{start:g} {base}V{bend}Q{start:g} {y} {start + way * 10:g} {y}"
        path += f"H{end - way * 10:g}Q{end:g} {y} {end:g} {bend}V{base}"
    else:
        middle, path = end, f"M{end:g} {y}V{base}"
    dashes = ' stroke-dasharray="5 3"' if arc.crossing else ""
    line = f'<path d="{path}" fill="none" stroke="{colour}"{dashes}/>'
    tip = f'<path d="M{end:g} {base}l-3.5 {7 * up}h7z" fill="{colour}"/>'
    word, label = f'data-word="{arc.word}"', _text(middle, y + 4, arc.label, 11, colour, True)
    return f'<g class="arc" {word}>{line}{tip}</g>', f'<g class="label" {word}>{label}</g>'


def _column_widths(forms: list[str], tags: list[str], arcs: Sequence[DrawnArc]) -> list[int]:
    """Return the width of each node's column. ROOT has none."""
    widths = [0]
    for form, tag in zip(forms, tags, strict=True):
        widths.append(max(width(form) * CELL, width(tag) * SMALL_CELL, 30) + 20)
    for arc in arcs:
        if arc.head and abs(arc.head - arc.word) == 1:  # its label must fit between neighbours
            for word in (arc.head, arc.word):
                widths[word] = max(widths[word], width(arc.label) * SMALL_CELL + 30)
    return widths


def _picture(
    sentence: Sentence, gold: Sentence | None, tree: Tree | None
) -> tuple[str, float, float]:
    """Draw one sentence. Returns the elements, and their width and height."""
    arcs, below = arrange(tree or sentence.tree(partial=True)), gold_arcs(sentence, gold)
    wrong = differences(sentence, gold)
    forms, tags = ([visible(cell) for cell in cells] for cells in (sentence.forms, sentence.upos))
    widths = _column_widths(forms, tags, [*arcs, *below])
    total = sum(widths) + 2 * MARGIN
    xs = [MARGIN + end - size / 2 for end, size in zip(accumulate(widths), widths, strict=True)]
    if right_to_left(forms):
        xs = [total - x for x in xs]

    above, under = (max((arc.level + 1 for arc in each), default=0) for each in (arcs, below))
    base, drawn = MARGIN + LEVEL * above, []
    for arc in arcs:
        colour = WRONG if arc.word in wrong else CROSSING if arc.crossing else INK
        drawn.append(_arc(arc, xs, base, -1, above, colour))
    drawn += [_arc(arc, xs, base + WORDS_HEIGHT, 1, under, GOLD) for arc in below]
    parts = [line for line, _ in drawn] + [label for _, label in drawn]  # labels lie on top
    for word, (form, tag) in enumerate(zip(forms, tags, strict=True), 1):
        isolated = f"\u2068{form}\u2069" if right_to_left([form]) else form
        parts.append(_text(xs[word], base + 18, isolated, 15, WRONG if word in wrong else "#000"))
        parts.append(_text(xs[word], base + 34, tag, 10, "#666") if tag != "_" else "")
    return "".join(parts), total, base + WORDS_HEIGHT + LEVEL * under + MARGIN


def _document(body: str, across: float, down: float) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{across:g}" height="{down:g}" '
        f'viewBox="0 0 {across:g} {down:g}" font-family="sans-serif" text-anchor="middle">'
        f'<rect width="100%" height="100%" fill="#fff"/>{body}</svg>'
    )


def draw_svg(sentence: Sentence, gold: Sentence | None = None, tree: Tree | None = None) -> str:
    """Draw a sentence as an SVG document.

    Args:
        sentence: The words, and their arcs.
        gold: A gold tree, whose differing arcs are drawn below the words.
        tree: Arcs to draw in place of the sentence's own.
    """
    return _document(*_picture(sentence, gold, tree))


def draw_stacked_svg(pairs: Sequence[tuple[Sentence, Sentence | None]]) -> str:
    """Draw sentences, each with its gold tree or None, one below another in one SVG document."""
    parts, across, down = [], 0.0, 0.0
    for sentence, gold in pairs:
        body, one_across, one_down = _picture(sentence, gold, None)
        parts.append(f'<g transform="translate(0 {down:g})">{body}</g>')
        across, down = max(across, one_across), down + one_down
    return _document("".join(parts), across, down) + "\n"
