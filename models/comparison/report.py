"""A comparison's files: JSON, CSV, tables, and a record of how it was made."""

import csv
import hashlib
import io
import json
import platform
import re
from collections.abc import Callable, Iterable, Sequence
from importlib import metadata
from itertools import chain
from pathlib import Path
from typing import Any

from ...data.formats.files import write_text
from ...parser.plugins import LOADED
from . import findings
from .cells import code_digest
from .findings import Row
from .grid import Entry, Result
from .markup import Table
from .tables import NAMES, analysis_tables, error_tables, result_tables

CSV_FIGURES = (
    *("LAS", "UAS", "LA", "nonprojective_precision", "nonprojective_recall", "transition_accuracy"),
    *("sentence_LAS", "learning_seconds", "parsing_seconds", "sentence_UAS", "words_per_second"),
    *("mcnemar_p", "t_test_p", "p", "labelled_transition_accuracy"),
)
PACKAGES = (
    *("arcwise", "numpy", "onnxruntime", "pytorch-lightning", "scikit-learn", "scipy"),
    *("snowballstemmer", "torch", "transformers"),
)


def _grouped(results: Iterable[Result], key: Callable[[Entry], object]) -> list[list[Result]]:
    """Group results by the identity of a key, since two treebanks may have one name."""
    groups: dict[int, list[Result]] = {}
    for result in results:
        groups.setdefault(id(key(result.entry)), []).append(result)
    return list(groups.values())


def make_report(results: Sequence[Result], scheme: str) -> Row:
    """Work out all of a comparison's findings, as the data of `results.json`.

    Args:
        results: One for each entry of the grid.
        scheme: The name of the scoring scheme that they were scored by.
    """
    whole = [result for result in results if result.entry.whole]
    by_treebank = _grouped(whole, lambda entry: entry.treebank)
    whole = list(chain.from_iterable(by_treebank))
    by_parser = _grouped(whole, lambda entry: entry.contender)
    summary = list(chain.from_iterable(map(findings.summary, by_treebank)))
    trained = [result for result in results if result.entry.config]
    curves = [
        [findings.curve(sizes) for sizes in _grouped(own, lambda entry: entry.contender)]
        for own in _grouped(trained, lambda entry: entry.treebank)
        if not all(result.entry.whole for result in own)
    ]
    tests = ("best", "p", "mcnemar_p", "t_test_p")
    return {
        "scheme": scheme,
        "results": [
            run.row | {name: row[name] for name in tests}
            for result, row in zip(whole, summary, strict=True)
            for run in result.runs
        ],
        "summary": summary,
        "pairs": list(chain.from_iterable(map(findings.pairs, by_treebank))),
        "across": list(findings.across(by_parser)) if len(by_treebank) > 1 else [],
        "gains": list(findings.gains(by_parser)) if len(by_treebank) > 1 else [],
        "curves": list(chain.from_iterable(curves)),
        "overtakings": list(chain.from_iterable(map(findings.overtakings, curves))),
        "errors": list(map(findings.errors, whole)),
        "analysis": list(map(findings.analysis, whole)),
    }


def _csv(rows: Sequence[Row]) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow([*NAMES, *CSV_FIGURES, "seed"])
    for row in rows:
        # The apostrophe stops a spreadsheet from running a name as a formula.
        names = [re.sub(r"^(?=\s*[=+@-])", "'", row[name]) for name in NAMES]
        numbers = ["" if row[name] is None else f"{row[name]:.6g}" for name in CSV_FIGURES]
        writer.writerow([*names, *numbers, row["seed"]])
    return text.getvalue()


def _write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=1, ensure_ascii=False) + "\n")


def _write_tables(tables: Sequence[Table], stem: Path) -> str:
    latex = "\n".join(["% These tables need the package booktabs.\n", *map(Table.latex, tables)])
    write_text(f"{stem}.tex", latex)
    write_text(f"{stem}.md", markdown := "\n".join(map(Table.markdown, tables)))
    return markdown


def write_report(report: Row, folder: Path) -> str:
    """Write a report's JSON, CSV and tables into a folder, and return its results as Markdown."""
    _write_json(folder / "results.json", report)
    write_text(folder / "results.csv", _csv(report["results"]))
    _write_tables(list(error_tables(report)), folder / "errors")
    _write_tables(list(analysis_tables(report)), folder / "analysis")
    return _write_tables(list(result_tables(report)), folder / "results")


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def write_record(results: Sequence[Result], options: Row, folder: Path) -> None:
    """Write `record.json`: the options, settings, versions and checksums of a comparison."""
    entries = [result.entry for result in results]
    paths = [path for entry in entries for path in entry.treebank.files]
    given = [run.row for result in results if not result.entry.config for run in result.runs]
    paths += [Path(row.get("file") or row["model"]) for row in given]
    for config in (entry.config for entry in entries if entry.config):
        paths += map(Path, (config.features, config.grammar.rules, config.network.vectors))
    checksums = {plugin.path: hashlib.sha256(plugin.source).hexdigest() for plugin in LOADED}
    for path in filter(Path.is_file, dict.fromkeys(paths)):
        with path.open("rb") as file:
            checksums[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    record = {
        "options": options,
        "platform": platform.platform(),
        "versions": {"python": platform.python_version(), **{p: _version(p) for p in PACKAGES}},
        "code_sha256": code_digest(),
        "sha256": checksums,
        "parsers": [
            {**entry.names, "seeds": entry.contender.seeds, "settings": entry.config.to_json()}
            for entry in entries
            if entry.whole and entry.config
        ],
    }
    _write_json(folder / "record.json", record)
