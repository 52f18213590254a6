"""arcwise show"""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice
from pathlib import Path

from ..data.drawing.derivation import Derivation
from ..data.drawing.pages import derivations_page, trees_page
from ..data.drawing.svg import draw_stacked_svg
from ..data.drawing.terminal import draw_text
from ..data.evaluation.alignment import gold_for
from ..data.formats.conll import sentences_of
from ..data.formats.detection import FORMATS, opened
from ..data.formats.files import source_name, write_text
from ..data.formats.treebanks import read_treebank
from ..data.sentences.sentence import HEAD, Sentence
from ..data.text.spacing import name_sentence
from ..models.parser import Parser
from ..models.spec.config import Config
from ..models.spec.trees import is_single_root, training_tree
from ..models.tracing import trace
from ..parser.errors import ArcwiseError
from . import options
from .model_flags import add_model_flags, load_options
from .program import log

MAX_WORDS = {"trees": 1000, "steps": 200}  # both grow with the square of the length
SUFFIXES = {".svg": "svg", ".html": "html", ".htm": "html"}


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("input", nargs="?", default="-", metavar="INPUT", help="by default standard input")
    add("-o", "--output", default="-", help="its ending chooses the format")
    add("--format", choices=("text", "svg", "html"))
    add("--gold", metavar="FILE", help="mark where the trees differ from these")
    add("--steps", action="store_true", help="the derivation: the model's, or the oracle's")
    add("-m", "--model", help="parse first; input without trees goes to the bundled model")
    add("--input-format", choices=FORMATS, default="auto")
    add("--first", type=options.positive, default=1, metavar="N", help="start at sentence N")
    add("--limit", type=options.positive, default=100, metavar="N", help="draw at most N (100)")
    add_model_flags(command)
    options.add_system(command)
    options.add_max_words(command)
    options.add_encoding(command)


def _read(arguments: argparse.Namespace, load: Callable[[], Parser]) -> Iterator[Sentence]:
    count = 0
    for chunk in opened(arguments.input, arguments.input_format, arguments.encoding)[1]:
        if chunk.format == "conllu":
            yield from sentences_of(chunk)
            continue
        for sentence in load().split([chunk])[0]:
            name_sentence(sentence, str(sentence.line or (count := count + 1)))
            yield sentence


def _golds(arguments: argparse.Namespace, sentences: list[Sentence]) -> list[Sentence]:
    """The gold arcs for all sentences from the input's start, however it is split."""
    gold = read_treebank([arguments.gold], arguments.encoding)
    try:
        return gold_for(gold, sentences)
    except ArcwiseError:
        if [len(each) for each in gold[: len(sentences)]] != [len(each) for each in sentences]:
            raise
        return gold[: len(sentences)]  # other words, but as many


def _oracle(
    arguments: argparse.Namespace, sentences: list[Sentence]
) -> Callable[[Sentence], Derivation]:
    config = Config().updated(options.flag_settings(arguments))
    system, single_root = config.make_system(), is_single_root(config, sentences)

    def derive(sentence: Sentence) -> Derivation:
        heads, labels = training_tree(sentence, config, system, single_root)
        return Derivation(sentence, system, single_root, system.derive(heads, single_root), labels)

    return derive


def run(arguments: argparse.Namespace) -> None:
    options.check_output(arguments.output, arguments.input, arguments.gold, arguments.model)
    kind = arguments.format or SUFFIXES.get(Path(arguments.output).suffix.lower(), "text")
    if arguments.steps and (kind == "svg" or arguments.gold):
        raise ArcwiseError("--steps gives text or html, and takes no --gold")
    load = cache(lambda: Parser.load(arguments.model or "en", **load_options(arguments)))
    start, stop = arguments.first - 1, arguments.first - 1 + arguments.limit
    sentences = list(islice(_read(arguments, load), stop + 1))
    before, sentences = sentences[:start], sentences[start:]
    if not sentences:
        raise ArcwiseError(
            f"{source_name(arguments.input)}: there is no sentence {arguments.first}"
        )
    if len(sentences) > arguments.limit:
        log.warning(f"warning: only {arguments.limit} sentences are drawn; see --limit and --first")
        sentences.pop()
    limit = arguments.max_words or MAX_WORDS["steps" if arguments.steps else "trees"]
    for sentence in sentences:
        if len(sentence) > limit:
            raise sentence.error(f"over {limit:,} words are too many to draw; see --max-words")

    parser = None
    if arguments.model or all(head == "_" for each in sentences for head in each.column(HEAD)):
        parser = load()
        sentences = list(parser.parse(sentences, max_words=limit))
    if arguments.steps:
        derivations = map(
            (lambda each: trace(parser, each)) if parser else _oracle(arguments, sentences),
            sentences,
        )
        text = (
            derivations_page(derivations)
            if kind == "html"
            else "\n".join(d.to_text() for d in derivations)
        )
        return write_text(arguments.output, text)

    golds = (
        _golds(arguments, before + sentences)[start:] if arguments.gold else [None] * len(sentences)
    )
    pairs = list(zip(sentences, golds, strict=True))
    if kind == "text":
        colour = arguments.output == "-" and sys.stdout.isatty() and not os.environ.get("NO_COLOR")
        text = "\n".join(draw_text(sentence, gold, colour) for sentence, gold in pairs)
    else:
        text = trees_page(pairs) if kind == "html" else draw_stacked_svg(pairs)
    write_text(arguments.output, text)
