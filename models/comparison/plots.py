"""A report's plots, as PNG and PDF, with a row of panels for each treebank."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from ...data.extras import require
from ...data.formats.files import atomic_writer
from .analysis import FACTORS
from .findings import Row, parser_name

MARKERS = "osD^vPX"  # they tell the lines apart in grey too
# Names are text. Publishers refuse PDF's fonts of type 3.
SETTINGS = {"text.parse_math": False, "pdf.fonttype": 42}
FORMATS = {"png": {"dpi": 110}, "pdf": {"metadata": {"CreationDate": None}}}
Draw = Callable[[Any, Row, Row], None]  # on some axes, a row, in a style


def _logarithmic(axes: Any) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter(lambda x, _: f"{x:,.0f}" if f"{x:e}"[0] in "25" else "")


def _speed(axes: Any, row: Row, style: Row) -> None:
    axes.errorbar(row["words_per_second"], row["LAS"], row["LAS_sd"], linestyle="", **style)
    axes.set(xlabel="words a second", ylabel="LAS")
    _logarithmic(axes)


def _factor(name: str, score: str, axes: Any, row: Row, style: Row) -> None:
    classes = row["factors"][name]
    scores = [float("nan") if each[score] is None else each[score] for each in classes.values()]
    axes.plot(scores, **style)
    axes.set_xticks(range(len(classes)), list(classes), fontsize="small")
    axes.set(xlabel=FACTORS[name].title, ylabel=score)


def _curve(axes: Any, row: Row, style: Row) -> None:
    axes.errorbar(row["words"], row["LAS"], [each or 0 for each in row["LAS_sd"]], **style)
    axes.set(xlabel="training words", ylabel="LAS")
    _logarithmic(axes)


def _gain(axes: Any, row: Row, style: Row) -> None:
    style["label"] += f"\nover {parser_name(row['over'])}"
    axes.plot(row["nonprojective"], row["gains"], linestyle="", **style)
    axes.set(xlabel="non-projective arcs in the test file, %", ylabel="gain in LAS")


def _plot(rows: Sequence[Row], columns: Sequence[Draw], stem: Path) -> None:
    """Draw each row in each of its treebank's panels, and save the figure."""
    paths = {kind: stem.with_suffix(f".{kind}") for kind in FORMATS}
    if not rows:
        for path in paths.values():
            path.unlink(missing_ok=True)  # it would be of an earlier comparison
        return
    treebanks = [(name, list(own)) for name, own in groupby(rows, lambda row: row.get("treebank"))]
    size = 4.6 * len(columns) + 2.6, 3.6 * len(treebanks)
    figure = require("matplotlib.figure", "baselines").Figure(size, layout="constrained")
    grid = figure.subplots(len(treebanks), len(columns), sharey="row", squeeze=False)
    for panels, (name, own) in zip(grid, treebanks, strict=True):
        for axes, draw in zip(panels, columns, strict=True):
            for k, row in enumerate(own):
                # Matplotlib leaves a label out of the legend if it starts with an underscore.
                style = {"label": f" {parser_name(row)}", "marker": MARKERS[k % len(MARKERS)]}
                draw(axes, row, style)
            axes.set_title(name)
        panels[-1].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    for kind, options in FORMATS.items():
        with atomic_writer(paths[kind]) as stream:
            figure.savefig(stream, format=kind, **options)
        figure.set_layout_engine("none")  # laying it out once is enough


def write_plots(report: Row, folder: Path) -> None:
    """Write the plots that a report has data for into a folder."""
    timed = [row for row in report["summary"] if row["words_per_second"]]
    with require("matplotlib", "baselines").rc_context(SETTINGS):
        _plot(timed, [_speed], folder / "speed")
        _plot(report["curves"], [_curve], folder / "curve")
        _plot(report["gains"], [_gain], folder / "gain")
        for name, factor in FACTORS.items():
            columns = [partial(_factor, name, score) for score in factor.scores]
            _plot(report["analysis"], columns, folder / name)
