"""Accuracy against speed and against arc length, with one panel for each treebank."""

from collections.abc import Sequence
from pathlib import Path

from ...data.extras import require
from ...data.files import atomic_writer
from ...data.scores import LENGTHS
from .grid import Result

MARKERS = "osD^vP"


def write_plots(groups: Sequence[Sequence[Result]], folder: Path) -> None:
    figures = require("matplotlib.figure", "baselines")
    with require("matplotlib", "baselines").rc_context(
        {"text.parse_math": False}
    ):  # names are text
        for name in ("speed", "length"):
            figure = figures.Figure((9, 4.2 * len(groups)), layout="constrained")
            for axes, results in zip(
                figure.subplots(len(groups), squeeze=False)[:, 0], groups, strict=True
            ):
                for k, (row, _) in enumerate(results):
                    style = {
                        "label": f"{row['system']}, {row['guide']}",
                        "marker": MARKERS[k // 10 % len(MARKERS)],
                    }
                    if name == "speed":
                        axes.semilogx(row["words_per_second"], row["LAS"], linestyle="", **style)
                    else:
                        recalls = [
                            row["lengths"].get(length, {}).get("recall", float("nan"))
                            for length in LENGTHS
                        ]
                        axes.plot(LENGTHS, recalls, **style)
                if name == "speed":
                    axes.set(xlabel="words a second", ylabel="LAS")
                    axes.xaxis.set_major_formatter("{x:,.0f}")
                    axes.xaxis.set_minor_formatter(
                        lambda x, _: f"{x:,.0f}" if f"{x:e}"[0] in "25" else ""
                    )
                else:
                    axes.set(xlabel="length of the gold arc", ylabel="labelled recall")
                axes.set_title(results[0].row["treebank"])
                axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
            with atomic_writer(folder / f"{name}.png") as stream:
                figure.savefig(stream, format="png", dpi=110)
