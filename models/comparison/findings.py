"""What the results of a comparison come to, as data for JSON."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from statistics import correlation, fmean, stdev
from typing import Any

import numpy as np

from .analysis import analyse
from .grid import MEASURED, Entry, Result, encoding_of
from .significance import Counts, bootstrap, mcnemar, paired_t, seeded_t

CONFUSIONS = 10
Row = dict[str, Any]


def parser_name(row: Row) -> str:
    """Name the parser of a row, by its system if it has one, and its guide."""
    return ", ".join(filter(None, (row["system"], row["guide"])))


def counts_of(result: Result) -> Counts:
    """Count the right words of each sentence, for each of a result's seeds.

    If a parser cut the text into other words, its counts are scaled so that they give its F1.
    """
    right, words = zip(*(run.evaluation.counts() for run in result.runs), strict=True)
    counts = Counts(np.array(right, int), np.array(words[0], int))
    scores, recalls = np.array([run.row["LAS"] for run in result.runs]), counts.by_seed()
    if np.allclose(scores, recalls, rtol=1e-9):
        return counts
    return counts._replace(right=counts.right * (scores / np.maximum(recalls, 1e-9))[:, None])


def _spread(counts: Counts) -> Row:
    """Return the mean LAS, its deviation over seeds, and its interval."""
    scores = counts.by_seed().tolist()
    deviation = stdev(scores) if len(scores) > 1 else None
    return {"LAS": fmean(scores), "LAS_sd": deviation, "LAS_interval": bootstrap(counts)}


def p_values(one: Result, other: Result) -> Row:
    """Test two results against each other.

    The papers' two tests compare single models, so they are None if there are several seeds.
    """
    found = {"p": seeded_t(counts_of(one), counts_of(other)), "mcnemar_p": None, "t_test_p": None}
    if len(one.runs) == len(other.runs) == 1:
        a, b = one.runs[0].evaluation, other.runs[0].evaluation
        found["mcnemar_p"] = mcnemar(a.by_word(), b.by_word())
        found["t_test_p"] = paired_t(a.by_sentence(), b.by_sentence())
    return found


def summary(results: Sequence[Result]) -> Iterator[Row]:
    """Yield each parser's means over its seeds on one treebank, and tests against the best."""
    best = max(results, key=lambda result: result.mean("LAS"))
    for result in results:
        rows = [run.row for run in result.runs]
        figures = [name for name in rows[0] if all(isinstance(x.get(name), float) for x in rows)]
        yield {
            **result.entry.names,
            "seeds": result.entry.contender.seeds,
            **dict.fromkeys(MEASURED),
            **{name: result.mean(name) for name in figures},
            **_spread(counts_of(result)),
            "recall_by_length": {
                length: fmean(run.row["lengths"][length]["recall"] for run in result.runs)
                for length, counts in result.runs[0].row["lengths"].items()
                if counts["gold"]
            },
            "best": result is best,
            **p_values(result, best),
        }


def pairs(results: Sequence[Result]) -> Iterator[Row]:
    """Yield the tests between every two parsers on one treebank."""
    for one, other in combinations(results, 2):
        parsers = [list(each.entry.names.values()) for each in (one, other)]
        yield {"parsers": parsers, **p_values(one, other)}


def _names(results: Sequence[Result]) -> Row:
    """Name one parser on several treebanks, for which `auto` may have chosen several systems."""
    systems = {result.entry.names["system"] for result in results}
    system = systems.pop() if len(systems) == 1 else "auto"
    return {"system": system, "guide": results[0].entry.contender.guide}


def across(by_parser: Sequence[Sequence[Result]]) -> Iterator[Row]:
    """Yield each parser's mean over the treebanks, and a score and test on all their words."""
    pooled = [Counts.pooled([*map(counts_of, results)]) for results in by_parser]
    best = max(pooled, key=lambda counts: counts.by_seed().mean())
    for results, counts in zip(by_parser, pooled, strict=True):
        yield {
            **_names(results),
            "mean_LAS": fmean(result.mean("LAS") for result in results),
            **_spread(counts),
            "best": counts is best,
            "p": seeded_t(counts, best),
        }


def _reference(entry: Entry, everyone: Sequence[Entry]) -> int:
    """Find the parser to measure a gain against: of the same guide, the nearest projective one."""

    def nearness(k: int) -> tuple[bool, ...]:
        own, other = entry.config, everyone[k].config
        if not (own and other and everyone[k].contender.guide == entry.contender.guide):
            return ()
        if not other.make_system().projective:
            return (False,)
        family = other.system.partition("-")[0] == own.system.partition("-")[0]
        return True, encoding_of(other) == "baseline", other.system == own.system, family

    return max(range(len(everyone)), key=nearness)


def gains(by_parser: Sequence[Sequence[Result]]) -> Iterator[Row]:
    """Yield gains in LAS beside the treebanks' shares of non-projective arcs (Nivre 2008)."""
    everyone = [results[0].entry for results in by_parser]
    crossing = [result.entry.treebank.crossing() for result in by_parser[0]]
    for entry, results in zip(everyone, by_parser, strict=True):
        if entry.config and (others := by_parser[_reference(entry, everyone)]) is not results:
            gain = [a.mean("LAS") - b.mean("LAS") for a, b in zip(results, others, strict=True)]
            varied = len(gain) > 2 and len(set(gain)) > 1 and len(set(crossing)) > 1
            yield {
                **_names(results),
                "over": _names(others),
                "treebanks": [result.entry.treebank.name for result in results],
                "nonprojective": crossing,
                "gains": gain,
                "correlation": correlation(crossing, gain) if varied else None,
            }


def errors(result: Result) -> Row:
    """Count a parser's errors by tag, and its commonest confusions, as means over its seeds."""
    by_tag = [run.evaluation.errors_by_tag() for run in result.runs]
    confused = sum((run.evaluation.confusions() for run in result.runs), Counter())
    return {
        **result.entry.names,
        "tags": {
            tag: {name: fmean(each[tag][name] for each in by_tag) for name in counts}
            for tag, counts in by_tag[0].items()
        },
        "confusions": [
            {"gold": gold, "predicted": predicted, "count": count / len(by_tag)}
            for (gold, predicted), count in confused.most_common(CONFUSIONS)
        ],
    }


def analysis(result: Result) -> Row:
    """Score a parser by the factors of McDonald and Nivre (2007)."""
    by_seed, scheme = [run.trees for run in result.runs], result.runs[0].evaluation.scheme
    return {**result.entry.names, "factors": analyse(result.entry.treebank.test, by_seed, scheme)}


def curve(results: Sequence[Result]) -> Row:
    """Make the learning curve of one parser on one treebank, from results that grow in size."""
    scores = [[run.row["LAS"] for run in result.runs] for result in results]
    config = results[0].entry.config
    return {
        **results[0].entry.names,
        "neural": bool(config and config.guide == "neural"),
        "words": [result.entry.words for result in results],
        "LAS": [*map(fmean, scores)],
        "LAS_sd": [stdev(each) if len(each) > 1 else None for each in scores],
    }


def overtakings(curves: Sequence[Row]) -> Iterator[Row]:
    """Find from how many training words each network stays ahead of each other parser.

    That is 0 if it is always ahead, and None if it is not ahead at the largest size. Between two
    sizes it is interpolated on a logarithmic scale.
    """
    for network, other in product(curves, curves):
        if network["neural"] and not other["neural"]:
            leads, sizes = np.subtract(network["LAS"], other["LAS"]), network["words"]
            words = 0 if leads[-1] > 0 else None
            if leads[-1] > 0 and (leads <= 0).any():
                k = int(np.flatnonzero(leads <= 0)[-1])
                logarithms = [math.log(size) for size in sizes[k : k + 2]]
                words = round(math.exp(np.interp(0, leads[k : k + 2], logarithms)))
            yield {
                "treebank": network["treebank"],
                "network": parser_name(network),
                "other": parser_name(other),
                "words": words,
            }
