"""A tree in box-drawing characters: one word a line, with the arcs to the left."""

from ..sentences.sentence import Sentence
from .layout import DrawnArc, added_arcs, arrange, differences, right_to_left, visible, width

UP, DOWN, LEFT, RIGHT = 1, 2, 4, 8
BOXES = " │││─╯╮┤─╰╭├─┴┬┼"  # indexed by the sides that a line leaves through


def _lines_through_cells(arcs: list[DrawnArc], words: int) -> list[bytearray]:
    """For each word's row and each column, find the sides through which a line leaves the cell."""
    columns = 2 * max((arc.level for arc in arcs), default=0) + 2
    sides = [bytearray(columns) for _ in range(words + 1)]
    for arc in arcs:  # across, from the arc's column to its two words
        column = columns - 2 * arc.level if arc.level else 0
        for row in (arc.head, arc.word):
            sides[row][column] |= RIGHT
            for k in range(column + 1, columns):
                sides[row][k] |= LEFT | RIGHT
    ends = {(row, arc.level) for arc in arcs for row in (arc.head, arc.word)}
    for arc in arcs:  # down, between those words
        if not arc.level:
            continue
        column, (top, bottom) = columns - 2 * arc.level, sorted((arc.head, arc.word))
        sides[top][column] |= DOWN
        sides[bottom][column] |= UP
        for row in range(top + 1, bottom):
            if (row, arc.level) not in ends:  # it only passes this word's line, and runs over it
                sides[row][column] = 0
            sides[row][column] |= UP | DOWN
    return sides


def _named(head: int, label: str, forms: list[str]) -> str:
    """Describe an arc that is not drawn."""
    return f"{visible(label)} of {forms[head - 1] if head else 'ROOT'} ({head})"


def draw_text(
    sentence: Sentence, gold: Sentence | None = None, colour: bool = False, enhanced: bool = False
) -> str:
    """Draw a sentence for a terminal.

    Args:
        sentence: The words, and their arcs.
        gold: A gold tree. Each word that differs from it is marked.
        enhanced: Whether each word's line names the enhanced arcs that the tree lacks.
    """
    arcs, wrong = arrange(sentence.tree(partial=True)), differences(sentence, gold)
    sides = _lines_through_cells(arcs, len(sentence))
    forms, tags = ([visible(cell) for cell in cells] for cells in (sentence.forms, sentence.upos))
    tags = [tag.strip("_") for tag in tags]
    form_width, tag_width = (max(map(width, cells), default=0) for cells in (forms, tags))
    added = [""] * (len(forms) + 1)
    for arc in added_arcs(sentence) if enhanced else ():
        added[arc.word] += f"  + {_named(arc.head, arc.label, forms)}"
    by_word, lines = {arc.word: arc for arc in arcs}, []
    for word, (form, tag) in enumerate(zip(forms, tags, strict=True), 1):
        arc, padding = by_word.get(word), " " * (form_width - width(form))
        if right_to_left([form]):  # isolated, or a terminal would reorder the whole line
            form = f"\u2068{form}\u2069"
        text = (
            f"{form}{padding}  {tag:{tag_width}}{'  ' * bool(tag_width)}{arc.label if arc else ''}"
        )
        if arc and arc.crossing:
            text += " (non-projective)"
        text += added[word]
        if word in wrong:
            head, label = wrong[word]
            text += f"  ✗ gold: {'split otherwise' if head < 0 else _named(head, label, forms)}"
            text = f"\x1b[31m{text}\x1b[0m" if colour else text
        boxes = "".join(BOXES[side] for side in sides[word])
        lines.append(f"{boxes}{'▸' if arc else ' '} {text}".rstrip())
    return "\n".join(lines) + "\n"
