"""A tree as SVG: arcs above the words, and below them any gold arcs that differ."""

from collections.abc import Sequence
from html import escape
from itertools import accumulate

from ...parser.tree import NONE, Tree
from ..sentences.sentence import Sentence
from .layout import DrawnArc, arrange, differences, right_to_left, visible, width

LEVEL, MARGIN, CELL = 26, 14, 9  # pixels: between arcs, around the picture, for a character
INK, CROSSING, WRONG, GOLD = "#333", "#1565c0", "#c62828", "#2e7d32"


def _text(x: float, y: float, text: str, size: int, colour: str, halo: bool = False) -> str:
    outline = ' stroke="#fff" stroke-width="5" paint-order="stroke"' if halo else ""
    style = f'font-size="{size}" fill="{colour}"{outline}'
    return f'<text x="{x:g}" y="{y:g}" {style}>{escape(text)}</text>'


def _arc(
    arc: DrawnArc, xs: Sequence[float], base: float, up: int, top: int, colour: str
) -> tuple[str, str]:
    """The line and the label. `up` is -1 above the words and 1 below them."""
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


def _picture(
    sentence: Sentence, gold: Sentence | None, tree: Tree | None
) -> tuple[str, float, float]:
    arcs, wrong = arrange(tree or sentence.tree(partial=True)), differences(sentence, gold)
    missed = [wrong.get(word, (NONE, "")) for word in range(1, len(sentence) + 1)]
    some = Tree.of([head for head, _ in missed], [label for _, label in missed])
    below = arrange(some, gold.tree(partial=True) if gold else None)
    forms, tags = ([visible(cell) for cell in cells] for cells in (sentence.forms, sentence.upos))
    widths = [
        0,
        *(max(width(f) * CELL, width(t) * 7, 30) + 20 for f, t in zip(forms, tags, strict=True)),
    ]
    for arc in (*arcs, *below):  # room for the label between neighbours
        for word in (arc.head, arc.word) if abs(arc.head - arc.word) == 1 and arc.head else ():
            widths[word] = max(widths[word], width(arc.label) * 7 + 30)
    total = sum(widths) + 2 * MARGIN
    xs = [MARGIN + end - size / 2 for end, size in zip(accumulate(widths), widths, strict=True)]
    if right_to_left(forms):
        xs = [total - x for x in xs]

    above, under = (max((arc.level + 1 for arc in each), default=0) for each in (arcs, below))
    base = MARGIN + LEVEL * above
    drawn = [
        *(
            _arc(
                a,
                xs,
                base,
                -1,
                above,
                WRONG if a.word in wrong else CROSSING if a.crossing else INK,
            )
            for a in arcs
        ),
        *(_arc(a, xs, base + 42, 1, under, GOLD) for a in below),
    ]
    parts = [line for line, _ in drawn] + [label for _, label in drawn]
    for word, (form, tag) in enumerate(zip(forms, tags, strict=True), 1):
        isolated = f"\u2068{form}\u2069" if right_to_left([form]) else form
        parts.append(_text(xs[word], base + 18, isolated, 15, WRONG if word in wrong else "#000"))
        parts.append(_text(xs[word], base + 34, tag, 10, "#666") if tag != "_" else "")
    return "".join(parts), total, base + 42 + LEVEL * under + MARGIN


def _document(body: str, across: float, down: float) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{across:g}" height="{down:g}" '
        f'viewBox="0 0 {across:g} {down:g}" font-family="sans-serif" text-anchor="middle">'
        f'<rect width="100%" height="100%" fill="#fff"/>{body}</svg>'
    )


def draw_svg(sentence: Sentence, gold: Sentence | None = None, tree: Tree | None = None) -> str:
    """The sentence with its own arcs, or with those of `tree`."""
    return _document(*_picture(sentence, gold, tree))


def draw_stacked_svg(pairs: Sequence[tuple[Sentence, Sentence | None]]) -> str:
    parts, across, down = [], 0.0, 0.0
    for sentence, gold in pairs:
        body, one_across, one_down = _picture(sentence, gold, None)
        parts.append(f'<g transform="translate(0 {down:g})">{body}</g>')
        across, down = max(across, one_across), down + one_down
    return _document("".join(parts), across, down) + "\n"
