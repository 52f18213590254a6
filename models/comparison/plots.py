"""A report's plots, with one panel for each treebank."""

from collections.abc import Callable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from ...data.evaluation.scores import LENGTH_CLASSES, LONG
from ...data.extras import require
from ...data.formats.files import atomic_writer
from .findings import Row

LENGTHS = [*dict.fromkeys(LENGTH_CLASSES.values()), LONG, "root"]
MARKERS = "osD^vP"
Draw = Callable[[Any, Row, Row], None]  # on some axes, a row, in a style


def _logarithmic(axes: Any) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter(lambda x, _: f"{x:,.0f}" if f"{x:e}"[0] in "25" else "")


def _speed(axes: Any, row: Row, style: Row) -> None:
    axes.errorbar(row["words_per_second"], row["LAS"], row["LAS_sd"], linestyle="", **style)
    axes.set(xlabel="words a second", ylabel="LAS")
    _logarithmic(axes)


def _length(axes: Any, row: Row, style: Row) -> None:
    recalls = [row["recall_by_length"].get(length, float("nan")) for length in LENGTHS]
    axes.plot(LENGTHS, recalls, **style)
    axes.set(xlabel="length of the gold arc", ylabel="labelled recall")


def _curve(axes: Any, row: Row, style: Row) -> None:
    axes.errorbar(row["words"], row["LAS"], [each or 0 for each in row["LAS_sd"]], **style)
    axes.set(xlabel="training words", ylabel="LAS")
    _logarithmic(axes)


def _gain(axes: Any, row: Row, style: Row) -> None:
    style["label"] += f"\nover {row['over']['system']}, {row['over']['guide']}"
    axes.plot(row["nonprojective"], row["gains"], linestyle="", **style)
    axes.set(xlabel="non-projective arcs in the test file, %", ylabel="gain in LAS")


def _plot(rows: Sequence[Row], draw: Draw, path: Path) -> None:
    """Draw each row with `draw`, in one panel for each treebank, and save the figure as PNG."""
    if not rows:
        return path.unlink(missing_ok=True)  # it would be of an earlier comparison
    panels = [(name, list(own)) for name, own in groupby(rows, lambda row: row.get("treebank"))]
    figures = require("matplotlib.figure", "baselines")
    figure = figures.Figure((9, 4.2 * len(panels)), layout="constrained")
    column = figure.subplots(len(panels), squeeze=False)[:, 0]
    for axes, (name, own) in zip(column, panels, strict=True):
        for k, row in enumerate(own):
            marker = MARKERS[k // 10 % len(MARKERS)]
            draw(axes, row, {"label": f"{row['system']}, {row['guide']}", "marker": marker})
        axes.set_title(name)
        axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    with atomic_writer(path) as stream:
        figure.savefig(stream, format="png", dpi=110)


def write_plots(report: Row, folder: Path) -> None:
    """Write the plots that a report has data for into a folder."""
    plain_text = {"text.parse_math": False}  # names are text
    with require("matplotlib", "baselines").rc_context(plain_text):
        _plot(report["summary"], _speed, folder / "speed.png")
        _plot(report["summary"], _length, folder / "length.png")
        _plot(report["curves"], _curve, folder / "curve.png")
        _plot(report["gains"], _gain, folder / "gain.png")
