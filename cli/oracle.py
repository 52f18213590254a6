"""arcwise oracle: how much of a treebank a transition system derives, and by which transitions."""

import argparse
from collections import Counter

from ..data.drawing.derivation import Derivation
from ..data.formats.treebanks import read_treebank, write_conllu
from ..data.sentences.sentence import DEPREL, HEAD
from ..models.decoding.search.limits import check_length
from ..models.spec.config import Config
from ..models.spec.trees import is_single_root, training_tree
from ..parser.errors import ArcwiseError
from ..parser.pseudo_projective import deprojectivize
from ..parser.tree import Tree, nonprojective
from . import options

COVERAGE = {  # the kinds of sentence that are counted, by their keys in the JSON
    "projective": "projective",
    "derived": "derived without lifting",
    "recovered": "exact after lowering",
}


def add_arguments(command: argparse.ArgumentParser) -> None:
    """Declare the flags of `arcwise oracle`."""
    command.add_argument("file", metavar="FILE")
    options.add_system(command)
    command.add_argument("-o", "--output", help="write the trees that the oracle rebuilds")
    command.add_argument("--trace", action="store_true", help="print each derivation")
    command.add_argument("--json", action="store_true")
    options.add_max_words(command)
    options.add_encoding(command)


def run(arguments: argparse.Namespace) -> None:
    """Derive every tree of a treebank with the static oracle, and report how that went."""
    config = Config().updated(options.flag_settings(arguments))
    if arguments.output:
        options.check_output(arguments.output, arguments.file)
    if arguments.output == "-" and (arguments.trace or arguments.json):
        raise ArcwiseError("the trees and the report cannot both go to standard output")
    sentences = read_treebank([arguments.file], arguments.encoding)
    system, single_root = config.make_system(), is_single_root(config, sentences)
    counts, traces = Counter({each.name: 0 for each in system.transitions}), []
    totals = Counter[str](dict.fromkeys(("sentences", "words", *COVERAGE), 0))
    for sentence in sentences:
        check_length(sentence, system, arguments.max_words)
        gold, target = sentence.tree(), training_tree(sentence, config, system, single_root)
        transitions = system.derive(target.heads, single_root)
        counts.update(each.name for each in transitions)
        traces.append([each.short for each in transitions])
        if arguments.trace and not arguments.json:
            derivation = Derivation(sentence, system, single_root, transitions, target.labels)
            options.say(derivation.to_text())

        c = system.start(len(sentence), single_root)
        for transition in transitions:
            transition.apply(c)
        rebuilt = deprojectivize(Tree(c.head[:-1], target.labels))
        totals.update(
            sentences=1,
            words=len(sentence),
            projective=not nonprojective(gold.heads),
            derived=target.heads == gold.heads,
            recovered=rebuilt.heads == gold.heads,
        )
        sentence.set_column(HEAD, [str(head) for head in rebuilt.heads[1:]])
        sentence.set_column(DEPREL, rebuilt.labels[1:])
    if arguments.output:
        write_conllu(sentences, arguments.output)

    root = "single" if single_root else "multi"
    if arguments.json:
        report = {"system": system.name, "root": root, **totals}
        report |= {"transitions": counts.total(), "counts": counts}
        options.say_json(report | ({"traces": traces} if arguments.trace else {}))
    elif arguments.output != "-":
        options.say(_as_text(f"{system.name}, {root}-root", totals, counts))


def _as_text(title: str, totals: Counter[str], counts: Counter[str]) -> str:
    """The report, from the totals over sentences and the count of each transition."""
    sentences, words = totals["sentences"], totals["words"]
    lines = [f"{title}: {sentences:,} sentences, {words:,} words"]
    for key, meaning in COVERAGE.items():
        lines.append(f"  {meaning:26}{totals[key]:9,}{totals[key] / sentences:9.2%}")
    lines.append(f"{counts.total():,} transitions, {counts.total() / words:.2f} a word")
    lines += [f"  {name:26}{count:9,}" for name, count in counts.items()]
    return "\n".join(lines)
