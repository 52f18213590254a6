"""arcwise show"""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from ..data.conll import read_conllu, sentences_of
from ..data.drawing.derivation import Derivation
from ..data.drawing.pages import derivations_page, trees_page
from ..data.drawing.svg import draw_stacked_svg
from ..data.drawing.terminal import draw_text
from ..data.files import source_name, write_text
from ..data.sentence import HEAD, Sentence
from ..models.corpus.chunks import input_chunks
from ..models.parser import Parser
from ..models.spec.blueprint import is_single_root, training_tree
from ..models.spec.config import Config
from ..models.tracing import trace
from ..parser.errors import ArcwiseError
from . import options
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
    add("--input-format", choices=("conllu", "tokens", "text"), default="conllu")
    add("--first", type=options.positive, default=1, metavar="N", help="start at sentence N")
    add("--limit", type=options.positive, default=100, metavar="N", help="draw at most N (100)")
    options.add_system(command)
    options.add_max_words(command)
    options.add_encoding(command)


def _read(arguments: argparse.Namespace) -> Iterator[Sentence]:
    for chunk in input_chunks(arguments.input, arguments.input_format, arguments.encoding):
        if arguments.input_format == "tokens":
            from ..data.text import scan_tokens

            yield from scan_tokens(chunk)
        else:
            yield from sentences_of(chunk)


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
    start, stop = arguments.first - 1, arguments.first - 1 + arguments.limit
    sentences = list(islice(_read(arguments), start, stop + 1))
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
        parser = Parser.load(arguments.model or "en")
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

    golds: list[Sentence | None] = [None] * len(sentences)
    if arguments.gold:
        golds = list(
            islice(read_conllu(arguments.gold, arguments.encoding), start, start + len(sentences))
        )
        if len(golds) < len(sentences):
            raise ArcwiseError(f"{arguments.gold}: it has fewer sentences than the input")
    pairs = list(zip(sentences, golds, strict=True))
    if kind == "text":
        colour = arguments.output == "-" and sys.stdout.isatty() and not os.environ.get("NO_COLOR")
        text = "\n".join(draw_text(sentence, gold, colour) for sentence, gold in pairs)
    else:
        text = trees_page(pairs) if kind == "html" else draw_stacked_svg(pairs)
    write_text(arguments.output, text)
