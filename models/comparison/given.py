"""Parsers that a comparison does not train: files of their predictions, and trained models."""

from collections.abc import Sequence
from pathlib import Path

from ...data.evaluation.alignment import align
from ...data.formats.conll import warn
from ...data.formats.treebanks import read_treebank
from ...data.sentences.sentence import Sentence
from ...parser.errors import ArcwiseError, TokenWarning
from ..pipeline.parser import Parser
from ..spec.loading import BUNDLED, HUB_PREFIX, named_language
from ..spec.model_file import LENGTH_BYTES
from .cells import parse_and_measure
from .grid import Contender, Entry, Result, Run, scored
from .treebank import Treebank


def given_results(
    name: str,
    sources: Sequence[str],
    treebanks: Sequence[Treebank],
    scheme: str,
    encoding: str | None,
) -> list[Result]:
    """Score one parser on each treebank.

    Args:
        sources: Its models or files of trees, one for each seed. A model parses every treebank,
            and a file belongs to the one whose test file has its text.

    Raises:
        ArcwiseError: If a file belongs to no treebank, or the treebanks have unequal numbers.
    """
    if len(treebanks) > 1 and sum(map(is_model, sources)) > 1:
        raise ArcwiseError(
            f"{name} has several models, and nothing tells which treebank each is for; parse each "
            "test file with its model, and give those files"
        )
    contender = Contender("", name, None, [])
    results = [Result(Entry(each, contender, None, 0, True, {}), []) for each in treebanks]
    for source in sources:
        if is_model(source):
            parser = Parser.load(source)
            for entry, runs in results:
                runs.append(_run_of_model(entry, len(runs) + 1, parser, source, scheme))
        else:
            trees = read_treebank([source], encoding)
            for entry, runs in _with_this_text(results, trees):
                runs.append(scored(entry, len(runs) + 1, trees, {"file": source}, scheme))
    counts = [len(result.runs) for result in results]
    if len(set(counts)) > 1:
        found = ", ".join(f"{n} for {each.name}" for n, each in zip(counts, treebanks, strict=True))
        raise ArcwiseError(f"{name} needs as many files for each treebank, but has {found}")
    contender.seeds.extend(range(1, counts[0] + 1))
    return results


def is_model(source: str) -> bool:
    """Tell whether a name is one that `Parser.load` takes, and not that of a file of trees."""
    if not Path(source).is_file():
        named = source in BUNDLED or source.startswith(HUB_PREFIX) or named_language(source)
        return bool(named) or Path(source).is_dir()
    with open(source, "rb") as file:
        start = file.read(LENGTH_BYTES + 2)
    return start[LENGTH_BYTES - 1 :] == b'\0{"'


def _run_of_model(entry: Entry, seed: int, parser: Parser, source: str, scheme: str) -> Run:
    if (name := entry.treebank.name) in parser.blueprint.profiles:
        parser = parser.for_language(name)
    trees, measured = parse_and_measure(parser, entry.treebank.test)
    return scored(entry, seed, trees, {**measured, "model": source}, scheme)


def _with_this_text(results: Sequence[Result], trees: Sequence[Sentence]) -> list[Result]:
    """Pick the results on those treebanks whose test file has the text of these trees."""
    found, mismatches = [], []
    for result in results:
        gold = result.entry.treebank.test
        try:
            pairs = align(gold, trees)
        except ArcwiseError as error:
            mismatches.append(str(error))
            continue
        found.append(result)
        if [*map(len, gold)] != [*map(len, trees)] or len(pairs) < sum(map(len, gold)):
            warn(
                f"{trees[0].source}: its words or sentences are not those of {gold[0].source}, so "
                "its scores are F1, and include its tokenizer's errors",
                TokenWarning,
            )
    if not found:
        raise ArcwiseError("; ".join(mismatches))
    return found
