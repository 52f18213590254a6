"""arcwise oracle"""

import argparse
from collections import Counter

from ..data.drawing.derivation import Derivation
from ..data.formats.treebanks import read_treebank, write_conllu
from ..data.sentences.sentence import DEPREL, HEAD
from ..models.input_checks import check_length
from ..models.spec.config import Config
from ..models.spec.trees import is_single_root, training_tree
from ..parser.errors import ArcwiseError
from ..parser.pseudo_projective import deprojectivize
from ..parser.tree import Tree, nonprojective
from . import options


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE")
    options.add_system(command)
    command.add_argument("-o", "--output", help="write the trees that the oracle rebuilds")
    command.add_argument("--trace", action="store_true", help="print each derivation")
    command.add_argument("--json", action="store_true")
    options.add_max_words(command)
    options.add_encoding(command)


def run(arguments: argparse.Namespace) -> None:
    config = Config().updated(options.flag_settings(arguments))
    if arguments.output:
        options.check_output(arguments.output, arguments.file)
    if arguments.output == "-" and (arguments.trace or arguments.json):
        raise ArcwiseError("the trees and the report cannot both go to standard output")
    sentences = read_treebank([arguments.file], arguments.encoding)
    system, single_root = config.make_system(), is_single_root(config, sentences)
    counts, traces = Counter({each.name: 0 for each in system.transitions}), []
    names = ("sentences", "words", "projective", "derived", "recovered")
    totals = Counter[str](dict.fromkeys(names, 0))
    for sentence in sentences:
        check_length(sentence, system, arguments.max_words)
        gold, target = sentence.tree(), training_tree(sentence, config, system, single_root)
        transitions = system.derive(target.heads, single_root)
        counts.update(each.name for each in transitions)
        if arguments.trace and not arguments.json:
            options.say(
                Derivation(sentence, system, single_root, transitions, target.labels).to_text()
            )
        traces.append([each.short for each in transitions])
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
        report = {
            "system": system.name,
            "root": root,
            **totals,
            "transitions": counts.total(),
            "counts": counts,
        }
        options.say_json(report | ({"traces": traces} if arguments.trace else {}))
    elif arguments.output != "-":
        lines = [
            f"{system.name}, {root}-root: "
            f"{totals['sentences']:,} sentences, {totals['words']:,} words"
        ]
        meanings = {
            "projective": "projective",
            "derived": "derived without lifting",
            "recovered": "exact after lowering",
        }
        lines += [
            f"  {text:26}{totals[key]:9,}{totals[key] / len(sentences):9.2%}"
            for key, text in meanings.items()
        ]
        lines += [f"{counts.total():,} transitions, {counts.total() / totals['words']:.2f} a word"]
        options.say("\n".join(lines + [f"  {name:26}{count:9,}" for name, count in counts.items()]))
