"""Trees as LaTeX, for the package tikz-dependency."""

import unicodedata
from collections.abc import Sequence

from ...parser.tree import ROOT
from ..sentences.sentence import Sentence
from .layout import DrawnArc, arcs_below, arrange, differences, visible

LEVEL_EX = 3  # the height of one level of arcs
LATEX_ESCAPES = {  # of the characters that LaTeX would not print as they are
    **{char: f"\\{char}" for char in "&#$%_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_ESCAPES = {
    **LATEX_ESCAPES,
    # tikz-dependency takes `\&` for the gap between two words, so the sign goes by its code.
    "&": r"\symbol{38}",
    '"': r"\texttt{\symbol{34}}",
    # Braces keep a bracket from being read as an option, and "--" or "?`" from being a ligature.
    **{char: f"{{{char}}}" for char in "[]-`'"},
}
_PREAMBLE = r"""% Each tree can be copied into a document that loads tikz-dependency.
% For scripts other than Latin, use xelatex or lualatex, and choose a font with fontspec.
\documentclass[border=4pt, multi=dependency]{standalone}
\usepackage{iftex}
\ifPDFTeX\usepackage[T1]{fontenc}\usepackage{lmodern}\fi
\usepackage{tikz-dependency}
"""
_STAND_IN = r"""\newcommand\standin[2]{\ifcsname u8:\detokenize{#1}\endcsname\else
  \DeclareUnicodeCharacter{#2}{{\tiny[U+#2]}}\fi}
"""


def escaped(text: str) -> str:
    """Write a user's text so that LaTeX prints it, and runs none of it."""
    composed = unicodedata.normalize("NFC", visible(text))
    return "".join(_ESCAPES.get(char, char) for char in composed)


def _edge(arc: DrawnArc, top: int, styles: list[str]) -> str:
    """Draw one arc. `top` is the level to which an arc from ROOT reaches."""
    label = escaped(arc.label)
    if arc.head == ROOT:
        options = ", ".join([f"edge height={LEVEL_EX * top}ex", *styles])
        return f"  \\deproot[{options}]{{{arc.word}}}{{{label}}}"
    dashes = ["dashed"] if arc.crossing else []
    options = ", ".join([f"edge height={LEVEL_EX * arc.level}ex", *dashes, *styles])
    return f"  \\depedge[{options}]{{{arc.head}}}{{{arc.word}}}{{{label}}}"


def _dependency(sentence: Sentence, gold: Sentence | None, enhanced: bool) -> str:
    """Draw one sentence, with any gold or enhanced arcs that differ below its words."""
    rows = [sentence.forms]
    if any(tag != "_" for tag in sentence.upos):
        rows.append([tag.strip("_") for tag in sentence.upos])
    lines = [r"\begin{dependency}", r"  \begin{deptext}[column sep=1.2em]"]
    lines += ["    " + r" \& ".join(map(escaped, row)) + r" \\" for row in rows]
    lines.append(r"  \end{deptext}")
    above, wrong = arrange(sentence.tree(partial=True)), differences(sentence, gold)
    below = arcs_below(sentence, gold, enhanced)
    top = 1 + max((arc.level for arc in (*above, *below)), default=0)
    lines += [_edge(arc, top, ["edge style=red"] if arc.word in wrong else []) for arc in above]
    for arc in below:
        colour = "violet" if arc.enhanced else "green!50!black"
        lines.append(_edge(arc, top, ["edge below", f"edge style={colour}"]))
    return "\n".join([*lines, r"\end{dependency}", ""])


def draw_latex(pairs: Sequence[tuple[Sentence, Sentence | None]], enhanced: bool = False) -> str:
    """Write a whole LaTeX document, with a page for each tree.

    Args:
        pairs: Each sentence, with its gold tree or None.
    """
    trees = "\n".join(_dependency(sentence, gold, enhanced) for sentence, gold in pairs)
    others = sorted({char for char in trees if not char.isascii()})
    # pdflatex stops at a character that it has no glyph for. It prints the code of those instead.
    stand_ins = "".join(f"\\standin{{{char}}}{{{ord(char):04X}}}\n" for char in others)
    if stand_ins:
        stand_ins = f"\\ifPDFTeX\n{_STAND_IN}{stand_ins}\\fi\n"
    return f"{_PREAMBLE}{stand_ins}\\begin{{document}}\n\n{trees}\n\\end{{document}}\n"
