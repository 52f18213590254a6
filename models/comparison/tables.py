"""The tables of a report, from its findings."""

from collections.abc import Iterator, Sequence
from itertools import groupby, product

from .analysis import FACTORS
from .findings import Row, parser_name
from .markup import Figure, Table

ALPHA = 0.05
NAMES = ("treebank", "system", "guide")
DETAILS = {
    "nonprojective_precision": "non-proj. P",
    "nonprojective_recall": "non-proj. R",
    "transition_accuracy": "transitions",
    "labelled_transition_accuracy": "with labels",
    "sentence_LAS": "LAS a sentence",
    "learning_seconds": "learning s",
    "parsing_seconds": "parsing s",
}
SINGLE = (
    "* marks a LAS that differs from it by McNemar's test over words, and † by the paired t-test "
    f"over sentences (p < {ALPHA}). These compare single models; another seed may rank otherwise."
)
SEEDED = (
    "‡ marks a LAS that differs from it by a t-test that allows for the choice of sentences and of "
    f"seeds (p < {ALPHA}). Figures are means, and ± is the standard deviation, over the seeds."
)
INTERVAL = "The interval is a bootstrap's."


def _spread(mean: float, deviation: float | None) -> str:
    return f"{mean:.2f}" if deviation is None else f"{mean:.2f} ± {deviation:.2f}"


def _las(row: Row, seeded: bool) -> list[Figure]:
    """Write a row's LAS with its marks of significance, and its interval."""
    marks = "‡" * (row["p"] < ALPHA)
    if not seeded:
        marks = "*" * (row["mcnemar_p"] < ALPHA) + "†" * (row["t_test_p"] < ALPHA)
    score = Figure(f"{_spread(row['LAS'], row['LAS_sd'])} {marks}".strip(), row["best"])
    return [score, Figure("{:.2f} to {:.2f}".format(*row["LAS_interval"]))]


def _figures(row: Row, names: Sequence[str]) -> list[Figure]:
    return [_figure(row[name], 2) for name in names]


def _figure(value: float | None, decimals: int) -> Figure:
    return Figure("" if value is None else f"{value:.{decimals}f}")


def result_tables(report: Row) -> Iterator[Table]:
    """Yield the tables of `results.md`. Those that the report has no data for are left out."""
    rows = report["summary"]
    seeded = any(len(row["seeds"]) > 1 for row in rows)
    yield Table(
        "Accuracy",
        [*NAMES, "LAS", "95% interval", "UAS", "LA", "seeds"],
        [
            [
                *(row[name] for name in NAMES),
                *_las(row, seeded),
                *_figures(row, ["UAS", "LA"]),
                Figure(str(len(row["seeds"]))),
            ]
            for row in rows
        ],
        f"Bold is the best LAS on its treebank. {SEEDED if seeded else SINGLE} {INTERVAL}",
    )
    yield Table(
        "Crossing arcs, transitions and time",
        [*NAMES, *DETAILS.values()],
        [[*(row[name] for name in NAMES), *_figures(row, list(DETAILS))] for row in rows],
    )
    if rows := report["across"]:
        yield Table(
            "Across the treebanks",
            [*NAMES[1:], "mean LAS", "pooled LAS", "95% interval"],
            [[r["system"], r["guide"], *_figures(r, ["mean_LAS"]), *_las(r, True)] for r in rows],
            f"Pooled is over all their words, and bold is the best. {SEEDED} {INTERVAL}",
        )
    if report["gains"]:
        yield _gains(report["gains"])
    for (name, _), own in groupby(report["curves"], lambda row: (row["treebank"], row["words"])):
        yield _curves(name, list(own))
    if rows := report["overtakings"]:
        yield Table(
            "Where the network passes",
            ["treebank", "network", "other", "ahead"],
            [[r["treebank"], r["network"], r["other"], _ahead(r["words"])] for r in rows],
        )


def _ahead(words: int | None) -> str:
    if words is None:
        return "not at the largest size"
    return f"from about {float(f'{words:.2g}'):,.0f} words" if words else "at every size"


def _gains(rows: Sequence[Row]) -> Table:
    shares = zip(rows[0]["treebanks"], rows[0]["nonprojective"], strict=True)
    header = ["parser", "over", *(f"{name} ({share:.1f}%)" for name, share in shares)]
    correlated, body = any(row["correlation"] is not None for row in rows), []
    for row in rows:
        r = "" if row["correlation"] is None else f"{row['correlation']:.2f}"
        cells = [*(f"{gain:+.2f}" for gain in row["gains"]), *[r] * correlated]
        body.append([parser_name(row), parser_name(row["over"]), *map(Figure, cells)])
    return Table(
        "Gain against non-projectivity",
        header + ["r"] * correlated,
        body,
        "Gains in LAS, under each test file's share of non-projective arcs."
        + " r is Pearson's correlation of the two." * correlated,
    )


def _curves(treebank: str, rows: Sequence[Row]) -> Table:
    return Table(
        f"LAS by training words: {treebank}",
        ["parser", *(f"{words:,}" for words in rows[0]["words"])],
        [[parser_name(row), *map(Figure, map(_spread, row["LAS"], row["LAS_sd"]))] for row in rows],
    )


def analysis_tables(report: Row) -> Iterator[Table]:
    """Yield a table for each treebank and factor, in which the parsers stand side by side."""
    for treebank, own in groupby(report["analysis"], lambda row: row["treebank"]):
        rows = list(own)
        for name, factor in FACTORS.items():
            gold = rows[0]["factors"][name]
            body = [["gold arcs", "", *(Figure(f"{each['gold']:,}") for each in gold.values())]]
            for score, row in product(factor.scores, rows):
                figures = (_figure(each[score], 1) for each in row["factors"][name].values())
                body.append([score, parser_name(row), *figures])
            yield Table(f"By {factor.title}: {treebank}", ["", "parser", *gold], body)


def error_tables(report: Row) -> Iterator[Table]:
    """Yield each parser's errors by tag, and its commonest confusions of labels."""
    for row in report["errors"]:
        name, body = f"{row['treebank']}, {parser_name(row)}", []
        for tag, counts in sorted(row["tags"].items(), key=lambda item: -item[1]["either"]):
            shares = (100 * counts[kind] / counts["words"] for kind in ("head", "label", "either"))
            cells = f"{counts['words']:,.0f}", *(f"{share:.1f}" for share in shares)
            body.append([tag, *map(Figure, cells)])
        if body:
            header = "UPOS", "words", "wrong head %", "wrong label %", "either %"
            yield Table(f"Errors by tag: {name}", header, body)
        body = [
            [each["gold"], each["predicted"], Figure(f"{each['count']:,.1f}".removesuffix(".0"))]
            for each in row["confusions"]
        ]
        if body:
            yield Table(f"Commonest confusions: {name}", ["gold", "predicted", "words"], body)
