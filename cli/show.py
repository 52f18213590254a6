"""arcwise show"""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice

from ..data.drawing.derivation import Derivation
from ..data.drawing.latex import draw_latex
from ..data.drawing.pages import derivations_page, trees_page
from ..data.drawing.svg import draw_stacked_svg
from ..data.drawing.terminal import draw_text
from ..data.evaluation.alignment import gold_for
from ..data.formats.conll import sentences_of
from ..data.formats.detection import has_treebank_name, opened
from ..data.formats.files import ending_of, source_name, write_text
from ..data.formats.foreign import PICTURE_ENDINGS, PROMISING_ENDINGS
from ..data.formats.rows import ReadOptions
from ..data.formats.treebanks import read_treebank
from ..data.sentences.sentence import HEAD, Sentence
from ..data.text.spacing import name_sentence
from ..models.pipeline.parser import Parser
from ..models.pipeline.tracing import trace
from ..models.spec.config import Config
from ..models.spec.trees import is_single_root, training_tree
from ..parser.errors import ArcwiseError
from . import options
from .input_flags import add_input_flags, prompt_at_a_terminal
from .model_flags import add_model_flags, load_options
from .program import log

MAX_WORDS = {"trees": 1000, "steps": 200}  # both grow with the square of the length
FORMAT_OF_ENDING = {".svg": "svg", ".html": "html", ".htm": "html", ".tex": "tex"}


def add_arguments(command: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = command.add_argument
    add("input", nargs="?", default="-", metavar="INPUT", help="by default standard input")
    add("-o", "--output", default="-", help="its ending chooses the format")
    add("--format", choices=("text", "svg", "html", "tex"))
    add("--gold", metavar="FILE", help="mark where the trees differ from these")
    add("--steps", action="store_true", help="the derivation: the model's, or the oracle's")
    add("-m", "--model", help="parse first; input without trees goes to the bundled model en")
    add("--first", type=options.positive, default=1, metavar="N", help="start at sentence N")
    add("--limit", type=options.positive, default=100, metavar="N", help="draw at most N (100)")
    add_input_flags(command)
    add_model_flags(command)
    options.add_system(command)
    options.add_max_words(command)


def run(arguments: argparse.Namespace) -> None:
    """Read some sentences, parse them if they need it, and draw them."""
    options.check_output(arguments.output, arguments.input, arguments.gold, arguments.model)
    kind = arguments.format or _format_of(arguments.output)
    if arguments.steps and (kind not in ("text", "html") or arguments.gold):
        raise ArcwiseError("--steps gives text or html, and takes no --gold")
    prompt_at_a_terminal([arguments.input])
    load = cache(lambda: Parser.load(arguments.model or "en", **load_options(arguments)))
    limit = arguments.max_words or MAX_WORDS["steps" if arguments.steps else "trees"]
    before, sentences = _select(arguments, _read(arguments, load), limit)

    parser = None
    if arguments.model or all(head == "_" for each in sentences for head in each.column(HEAD)):
        parser = load()
        sentences = parser(sentences, max_words=limit)
    if arguments.steps:
        if parser:
            derivations = [trace(parser, sentence) for sentence in sentences]
        else:
            derivations = _oracle_derivations(arguments, sentences)
        if kind == "html":
            return write_text(arguments.output, derivations_page(derivations))
        return write_text(arguments.output, "\n".join(each.to_text() for each in derivations))

    golds = [None] * len(sentences)
    if arguments.gold:
        golds = _golds(arguments, before + sentences)[len(before) :]
    pairs = list(zip(sentences, golds, strict=True))
    if kind == "text":
        colour = arguments.output == "-" and sys.stdout.isatty() and not os.environ.get("NO_COLOR")
        text = "\n".join(draw_text(sentence, gold, colour) for sentence, gold in pairs)
    else:
        text = {"html": trees_page, "svg": draw_stacked_svg, "tex": draw_latex}[kind](pairs)
    write_text(arguments.output, text)


def _format_of(output: str) -> str:
    """Choose the format that an output's name promises, and refuse one that is not drawn."""
    ending = ending_of(output)
    if ending in FORMAT_OF_ENDING:
        return FORMAT_OF_ENDING[ending]
    if ending not in PROMISING_ENDINGS and not has_treebank_name(output):
        return "text"
    if ending in PICTURE_ENDINGS:
        remedy = "write .svg and convert it, as with `rsvg-convert`, or write .tex and compile it"
    else:
        remedy = "it draws .svg, .html, .tex and .txt, and `arcwise parse` writes data"
    raise ArcwiseError(f"{output}: show does not write {ending} files; {remedy}")


def _read(arguments: argparse.Namespace, load: Callable[[], Parser]) -> Iterator[Sentence]:
    """Yield the input's sentences. Only plain text needs the model, for its tokenizer."""
    reading = ReadOptions(arguments.text_column, arguments.id_column, keep_trees=True)
    count = 0
    for chunk in opened(arguments.input, arguments.input_format, arguments.encoding, reading)[1]:
        if chunk.format == "conllu":
            yield from sentences_of(chunk)
            continue
        for number, sentence in enumerate(load().split([chunk])[0], 1):
            count += 1
            if chunk.row:
                name_sentence(sentence, f"{chunk.document or chunk.row}-{number}")
            else:
                name_sentence(sentence, str(sentence.line or count))
            yield sentence


def _select(
    arguments: argparse.Namespace, sentences: Iterator[Sentence], max_words: int
) -> tuple[list[Sentence], list[Sentence]]:
    """Return the sentences before `--first`, and those to draw."""
    before = list(islice(sentences, arguments.first - 1))
    chosen = list(islice(sentences, arguments.limit))
    if not chosen:
        source = source_name(arguments.input)
        raise ArcwiseError(f"{source}: there is no sentence {arguments.first}")
    if next(sentences, None) is not None:
        log.warning(f"warning: only {arguments.limit} sentences are drawn; see --limit and --first")
    for sentence in chosen:
        if len(sentence) > max_words:
            raise sentence.error(f"over {max_words:,} words are too many to draw; see --max-words")
        if arguments.normalize:
            sentence.normalize()
    return before, chosen


def _golds(arguments: argparse.Namespace, sentences: list[Sentence]) -> list[Sentence]:
    """Find the gold arcs for all sentences from the input's start, however it is split."""
    gold = read_treebank([arguments.gold], arguments.encoding)
    try:
        return gold_for(gold, sentences)
    except ArcwiseError:
        if [len(each) for each in gold[: len(sentences)]] != [len(each) for each in sentences]:
            raise
        return gold[: len(sentences)]  # other words, but as many


def _oracle_derivations(
    arguments: argparse.Namespace, sentences: list[Sentence]
) -> list[Derivation]:
    """Derive each sentence's own tree with the static oracle of the chosen system."""
    config = Config().updated(options.flag_settings(arguments))
    system, single_root = config.make_system(), is_single_root(config, sentences)
    derivations = []
    for sentence in sentences:
        heads, labels = training_tree(sentence, config, system, single_root)
        transitions = system.derive(heads, single_root)
        derivations.append(Derivation(sentence, system, single_root, transitions, labels))
    return derivations
