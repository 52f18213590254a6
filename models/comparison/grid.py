"""What a comparison consists of: parsers on treebanks, with their seeds, folds and sizes."""

import dataclasses
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from ...data.evaluation.scores import Evaluation
from ...data.formats.treebanks import read_treebank
from ...data.sentences.sentence import Sentence
from ..spec.config import Config
from .cells import MODEL, PARSED, RECORD, Cell
from .treebank import Treebank

RANDOM = ("neural", "maxent", "perceptron", "winnow", "svm-linear")  # the others ignore the seed
# What a row has only if the parser was trained or run here.
MEASURED = ("learning_seconds", "parsing_seconds", "words_per_second")
MEASURED += ("transition_accuracy", "labelled_transition_accuracy")


class Contender(NamedTuple):
    """A parser as the command line names it."""

    system: str  # empty if its settings choose
    guide: str  # or the name of a parser that is not trained here,
    config: Config | None  # which has no settings
    seeds: list[int]


def contenders(named: Iterable[tuple[str, str, Config]], seeds: int) -> list[Contender]:
    """Make the parsers of a comparison. Those that differ only in their seed become one.

    Args:
        named: Each parser's system and guide as the user wrote them, and its settings.
        seeds: How many seeds each is trained with, if it draws random numbers.
    """
    found: list[Contender] = []
    for system, guide, config in named:
        own = [(config.seed + k) % 2**32 for k in range(seeds if config.guide in RANDOM else 1)]
        for k, other in enumerate(found):
            assert other.config
            alike = other.config == dataclasses.replace(config, seed=other.config.seed)
            if alike and other.system == system and other.config.seed != config.seed:
                name = re.sub(r",\s*seed\s*=[^,]*", "", other.guide)
                joined = other.seeds + own * (config.guide in RANDOM)
                found[k] = other._replace(guide=name, seeds=list(dict.fromkeys(joined)))
                break
        else:
            found.append(Contender(system, guide, config, own))
    return found


class Entry(NamedTuple):
    """A contender on one treebank, at one size."""

    treebank: Treebank
    contender: Contender
    config: Config | None  # with its system settled
    words: int  # to train on
    whole: bool  # whether those are all of the training set
    cells: dict[int, list[tuple[Path, Cell]]]  # by seed, each fold's home and cell
    system: str = ""  # as the tables show it

    @property
    def names(self) -> dict[str, str]:
        """The treebank, system and guide, as the tables show them."""
        return {
            "treebank": self.treebank.name,
            "system": self.system,
            "guide": self.contender.guide,
        }


def plan(
    treebanks: Sequence[Treebank],
    parsers: Sequence[Contender],
    folds: int | None,
    sizes: Sequence[int | float],
    folder: Path,
) -> list[Entry]:
    """Lay out the grid: an entry for each treebank, parser and size.

    Args:
        folds: The number of folds, or None to use the test file.
        sizes: Smaller training sets, as numbers of sentences or as shares.
    """
    entries = []
    for treebank in treebanks:
        whole = treebank.folds(folds)
        cuts = [*([fold.cut(size) for fold in whole] for size in sizes), whole]
        by_words = {round(fmean(sum(map(len, each.train)) for each in cut)): cut for cut in cuts}
        configs = [each.config.for_treebank(treebank.train) for each in parsers if each.config]
        for contender, config in zip(parsers, configs, strict=True):
            system = _system_name(contender.system, config, configs)
            for words, cut in sorted(by_words.items()):
                entry = Entry(treebank, contender, config, words, cut is whole, {}, system)
                for seed in contender.seeds:
                    cells = _cells(entry, dataclasses.replace(config, seed=seed), cut)
                    entry.cells[seed] = [(cell.home(folder), cell) for cell in cells]
                entries.append(entry)
    return entries


def encoding_of(config: Config) -> str:
    """Tell how a parser treats crossing arcs in training: "head", or "baseline" for no marks."""
    if config.pseudo_projective != "auto":
        return config.pseudo_projective
    return "head" if config.make_system().projective else "baseline"


def _system_name(given: str, config: Config, everyone: Sequence[Config]) -> str:
    """Name a system, with its encoding if that was named, or if the same system has another."""
    name, colon, _ = (given or config.system).partition(":")
    encodings = {encoding_of(each) for each in everyone if each.system == config.system}
    return f"{name}:{encoding_of(config)}" if colon or len(encodings) > 1 else name


def _cells(entry: Entry, config: Config, folds: Sequence[Treebank]) -> Iterable[Cell]:
    """Yield the cell for each fold of one entry and seed."""
    title = ", ".join(entry.names.values())
    title += f", seed {config.seed}" * (len(entry.contender.seeds) > 1)
    title += f", {entry.words:,} words" * (not entry.whole)
    for number, fold in enumerate(folds, 1):
        yield Cell(fold, config, title + f", fold {number}" * (len(folds) > 1))


class Run(NamedTuple):
    """The result of one seed, over all folds."""

    row: dict[str, Any]
    trees: Sequence[Sentence]
    evaluation: Evaluation


class Result(NamedTuple):
    """An entry's results, with a run for each seed."""

    entry: Entry
    runs: list[Run]

    def mean(self, figure: str) -> float:
        """Average a figure, such as "LAS", over the seeds."""
        return fmean(run.row[figure] for run in self.runs)


def read_result(entry: Entry, scheme: str) -> Result:
    """Score the trees that an entry's finished cells left on disk."""
    return Result(entry, [_run(entry, seed, scheme) for seed in entry.cells])


def _run(entry: Entry, seed: int, scheme: str) -> Run:
    """Score one seed's trees, those of all folds together."""
    homes = [home for home, _ in entry.cells[seed]]
    records = [json.loads((home / RECORD).read_text()) for home in homes]
    facts: dict[str, Any] = {name: fmean(each[name] for each in records) for name in records[0]}
    facts |= {"training_words": entry.words, "model": str(homes[0] / MODEL)}
    return scored(entry, seed, read_treebank([home / PARSED for home in homes]), facts, scheme)


def scored(
    entry: Entry, seed: int, trees: Sequence[Sentence], facts: dict[str, Any], scheme: str
) -> Run:
    """Score a parser's trees. `facts` are what else is known of them, such as the time."""
    evaluation = Evaluation(gold := entry.treebank.test, trees, scheme)
    scores = evaluation.to_json()
    row = {
        **entry.names,
        "seed": seed,
        **{metric: scores[metric] for metric in ("LAS", "UAS", "LA")},
        "nonprojective_precision": float(scores["nonprojective"]["precision"]),
        "nonprojective_recall": float(scores["nonprojective"]["recall"]),
        "sentence_LAS": scores["per_sentence"]["LAS"],
        "sentence_UAS": scores["per_sentence"]["UAS"],
        "lengths": scores["lengths"],
        **dict.fromkeys(MEASURED),
        **facts,
    }
    if seconds := row["parsing_seconds"]:  # the mean of the folds
        folds = len(entry.cells[seed]) if entry.cells else 1
        row["words_per_second"] = sum(map(len, gold)) / folds / seconds
    return Run(row, trees, evaluation)
