"""A table as Markdown and as LaTeX. Names are a user's text, and stay text in both."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...data.drawing.latex import LATEX_ESCAPES

_LATEX = {
    **LATEX_ESCAPES,
    **{char: f"{{{char}}}" for char in "[*"},  # after a row's end, these would belong to it
    "±": r"$\pm$",
    "†": r"$\dagger$",
    "‡": r"$\ddagger$",
}


class Figure(NamedTuple):
    """A number, which is set to the right."""

    text: str
    bold: bool = False


class Table(NamedTuple):
    """A table of a report, with a legend that stands below it."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Figure]]
    legend: str = ""

    def markdown(self) -> str:
        """Write the table as Markdown, under a heading."""
        rules = ["---:" if isinstance(cell, Figure) else "---" for cell in self.rows[0]]
        lines = [map(_markdown, self.header), rules, *(map(_markdown, row) for row in self.rows)]
        body = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
        return f"## {_markdown(self.title)}\n\n{body}" + f"\n{self.legend}\n" * bool(self.legend)

    def latex(self) -> str:
        """Write the table as LaTeX, for the package booktabs."""
        columns = "".join("r" if isinstance(cell, Figure) else "l" for cell in self.rows[0])
        header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (self.header, *self.rows))
        caption = _latex(f"{self.title}. {self.legend}")
        opening = r"\begin{table*}", r"\centering\footnotesize", rf"\begin{{tabular}}{{{columns}}}"
        body = r"\toprule", header, r"\midrule", *rows, r"\bottomrule"
        closing = r"\end{tabular}", rf"\caption{{{caption}}}", r"\end{table*}", ""
        return "\n".join([*opening, *body, *closing])


def _markdown(cell: str | Figure) -> str:
    if isinstance(cell, Figure):
        return f"**{cell.text}**" if cell.bold else cell.text
    return re.sub(r"([\\`*\[\]<>|&~$]|\b_|_\b)", r"\\\1", " ".join(cell.split()))


def _latex(cell: str | Figure) -> str:
    if isinstance(cell, Figure):
        return rf"\textbf{{{_latex(cell.text)}}}" if cell.bold else _latex(cell.text)
    return "".join(_LATEX.get(char, char) for char in " ".join(cell.split()))
