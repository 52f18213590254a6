"""A tree as SVG: arcs above the words, and below them any gold or enhanced arcs that differ.

For scripts and style sheets, each word is a `g.word` whose `data-id` is its ID. Each arc is a
`g.arc` and a `g.label`, whose `data-word` and `data-head` are the IDs of its ends.
"""

from collections.abc import Mapping, Sequence
from html import escape
from itertools import accumulate

from ...parser.tree import Tree
from ..sentences.sentence import Sentence
from .layout import DrawnArc, arcs_below, arrange, differences, right_to_left, visible, width

LEVEL, MARGIN, CELL = 26, 14, 9  # pixels: between arcs, around the picture, for a character
SMALL_CELL, WORDS_HEIGHT = 7, 42  # pixels: for a character of a tag or label; of words and tags
INK, CROSSING, WRONG, GOLD = "#333", "#1565c0", "#c62828", "#2e7d32"
ENHANCED, DOUBTFUL, MARKED = "#7b1fa2", "#b45309", "#ffe98a"
NAME_HEIGHT = 14  # pixels, for the names of marked words


def _text(x: float, y: float, text: str, size: int, colour: str, halo: bool = False) -> str:
    outline = ' stroke="#fff" stroke-width="5" paint-order="stroke"' if halo else ""
    style = f'font-size="{size}" fill="{colour}"{outline}'
    return f'<text x="{x:g}" y="{y:g}" {style}>{escape(text)}</text>'


def _arc(
    arc: DrawnArc, xs: Sequence[float], base: float, up: int, top: int, colour: str, kind: str
) -> tuple[str, str]:
    """Draw an arc's line, and its label.

    `xs` has each word's middle. The arc leaves the height `base` upwards if `up` is -1, and
    downwards if it is 1. One from ROOT reaches the level `top`. `kind` is a further class.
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
    text = f"{arc.label}?" if kind == "doubtful" else arc.label
    line = f'<path d="{path}" fill="none" stroke="{colour}"{dashes}/>'
    tip = f'<path d="M{end:g} {base}l-3.5 {7 * up}h7z" fill="{colour}"/>'
    hooks = f'{" " * bool(kind)}{kind}" data-word="{arc.word}" data-head="{arc.head}"'
    label = _text(middle, y + 4, text, 11, colour, True)
    return f'<g class="arc{hooks}>{line}{tip}</g>', f'<g class="label{hooks}>{label}</g>'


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
    sentence: Sentence,
    gold: Sentence | None,
    tree: Tree | None,
    marks: Mapping[int, str],
    enhanced: bool,
    doubt: float,
) -> tuple[str, float, float]:
    """Draw one sentence. Returns the elements, and their width and height."""
    arcs, below = arrange(tree or sentence.tree(partial=True)), arcs_below(sentence, gold, enhanced)
    wrong = differences(sentence, gold)
    forms, tags = ([visible(cell) for cell in cells] for cells in (sentence.forms, sentence.upos))
    widths = _column_widths(forms, tags, [*arcs, *below])
    names = [visible(marks.get(node, "")) for node in range(len(widths))]
    for word in range(1, len(widths)):
        widths[word] = max(widths[word], width(names[word]) * SMALL_CELL + 20)
    height = WORDS_HEIGHT + NAME_HEIGHT * any(names[1:])
    total = sum(widths) + 2 * MARGIN
    xs = [MARGIN + end - size / 2 for end, size in zip(accumulate(widths), widths, strict=True)]
    if right_to_left(forms):
        xs = [total - x for x in xs]

    above, under = (max((arc.level + 1 for arc in each), default=0) for each in (arcs, below))
    base, drawn = MARGIN + LEVEL * above, []
    doubtful = {word for word, value in enumerate(sentence.confidences or (), 1) if value < doubt}
    for arc in arcs:
        colour, kind = CROSSING if arc.crossing else INK, ""
        if arc.word in wrong:
            colour, kind = WRONG, "wrong"
        elif arc.word in doubtful:
            colour, kind = DOUBTFUL, "doubtful"
        drawn.append(_arc(arc, xs, base, -1, above, colour, kind))
    for arc in below:
        colour, kind = (ENHANCED, "enhanced") if arc.enhanced else (GOLD, "gold")
        drawn.append(_arc(arc, xs, base + height, 1, under, colour, kind))
    parts = [line for line, _ in drawn] + [label for _, label in drawn]  # labels lie on top
    for word, (form, tag) in enumerate(zip(forms, tags, strict=True), 1):
        x, across = xs[word], widths[word] - 8
        kind, fill = ("word marked", MARKED) if word in marks else ("word", "#fff")
        isolated = f"\u2068{form}\u2069" if right_to_left([form]) else form
        parts += [
            f'<g class="{kind}" data-id="{word}"><rect x="{x - across / 2:g}" y="{base + 2}" '
            f'width="{across}" height="{height - 4}" rx="4" fill="{fill}"/>',
            _text(x, base + 18, isolated, 15, WRONG if word in wrong else "#000"),
            _text(x, base + 34, tag, 10, "#666") if tag != "_" else "",
            _text(x, base + 48, names[word], 11, "#000") if names[word] else "",
            "</g>",
        ]
    return "".join(parts), total, base + height + LEVEL * under + MARGIN


def _document(body: str, across: float, down: float) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{across:g}" height="{down:g}" '
        f'viewBox="0 0 {across:g} {down:g}" font-family="sans-serif" text-anchor="middle">'
        f'<rect width="100%" height="100%" fill="#fff"/>{body}</svg>'
    )


def draw_svg(
    sentence: Sentence,
    gold: Sentence | None = None,
    tree: Tree | None = None,
    *,
    marks: Mapping[int, str] | None = None,
    enhanced: bool = False,
    doubt: float = 0,
) -> str:
    """Draw a sentence as an SVG document.

    Args:
        sentence: The words, and their arcs.
        gold: A gold tree, whose differing arcs are drawn below the words.
        tree: Arcs to draw in place of the sentence's own.
        marks: The IDs of words to highlight, each with a name to write below it, or "".
        enhanced: Whether the enhanced arcs that the tree lacks are drawn below the words.
        doubt: An arc whose confidence is below this gets another colour and a question mark.
    """
    return _document(*_picture(sentence, gold, tree, marks or {}, enhanced, doubt))


def draw_stacked_svg(
    pairs: Sequence[tuple[Sentence, Sentence | None]], enhanced: bool = False
) -> str:
    """Draw sentences, each with its gold tree or None, one below another in one SVG document."""
    parts, across, down = [], 0.0, 0.0
    for sentence, gold in pairs:
        body, one_across, one_down = _picture(sentence, gold, None, {}, enhanced, 0)
        parts.append(f'<g transform="translate(0 {down:g})">{body}</g>')
        across, down = max(across, one_across), down + one_down
    return _document("".join(parts), across, down) + "\n"
