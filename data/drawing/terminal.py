"""A tree in box-drawing characters: one word a line, with the arcs to the left."""

from ..sentences.sentence import Sentence
from .layout import arrange, differences, right_to_left, visible, width

UP, DOWN, LEFT, RIGHT = 1, 2, 4, 8
BOXES = " │││─╯╮┤─╰╭├─┴┬┼"  # indexed by the sides that a line leaves through


def draw_text(sentence: Sentence, gold: Sentence | None = None, colour: bool = False) -> str:
    arcs, wrong = arrange(sentence.tree(partial=True)), differences(sentence, gold)
    columns = 2 * max((arc.level for arc in arcs), default=0) + 2
    sides = [bytearray(columns) for _ in range(len(sentence) + 1)]
    ends = {(row, arc.level) for arc in arcs for row in (arc.head, arc.word)}
    for arc in arcs:
        column = columns - 2 * arc.level if arc.level else 0
        for row in (arc.head, arc.word):
            for k in range(column, columns):
                sides[row][k] |= RIGHT | LEFT * (k > column)
        for row in range(*sorted((arc.head, arc.word))) if arc.level else ():
            sides[row][column] |= DOWN
            sides[row + 1][column] |= UP
    for arc in arcs:  # where an arc only passes a word's line, it runs over it
        for row in range(min(arc.head, arc.word) + 1, max(arc.head, arc.word)) if arc.level else ():
            if (row, arc.level) not in ends:
                sides[row][columns - 2 * arc.level] = UP | DOWN

    forms, tags = ([visible(cell) for cell in cells] for cells in (sentence.forms, sentence.upos))
    tags = [tag.strip("_") for tag in tags]
    form_width, tag_width = (max(map(width, cells), default=0) for cells in (forms, tags))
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
        if word in wrong:
            head, label = wrong[word]
            right = f"{visible(label)} of {forms[head - 1] if head > 0 else 'ROOT'} ({head})"
            text += f"  ✗ gold: {'split otherwise' if head < 0 else right}"
            text = f"\x1b[31m{text}\x1b[0m" if colour else text
        boxes = "".join(BOXES[side] for side in sides[word])
        lines.append(f"{boxes}{'▸' if arc else ' '} {text}".rstrip())
    return "\n".join(lines) + "\n"
