"""The command `arcwise train`."""

import argparse
from collections.abc import Container
from itertools import chain, count
from pathlib import Path

from ..data.formats.treebanks import read_treebank
from ..data.sentences.sentence import Sentence
from ..data.ud.download import NAME
from ..data.ud.releases import Splits, find_splits, treebank_name
from ..models.pipeline.parser import Parser, Precision
from ..models.spec.blueprint import NO_FEATURES
from ..models.spec.config import GUIDES, Config, preset_names
from ..models.spec.loading import model_path, read_model
from ..models.training import Hardware, train
from ..models.training.run.hardware import check_rereadable
from ..parser.errors import ArcwiseError
from . import download, options
from .program import log

Files = dict[str, list[str]]  # by the name of their treebank


def add_arguments(command: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = command.add_argument
    add(
        "train",
        nargs="*",
        metavar="TRAIN",
        help="files, a UD folder, a prefix, or a name such as en_ewt; a teacher may need none",
    )
    add("-o", "--output", required=True, metavar="MODEL")
    add(
        "--dev",
        action="append",
        metavar="DEV",
        help="chooses the best epoch, and may be repeated; without it, a share is held out",
    )
    add("--held-out", type=float, metavar="SHARE", help="that share; 0 keeps the last epoch")
    add("--guide", choices=GUIDES, metavar="NAME", help=", ".join(GUIDES))
    options.add_system(command)
    add("--preset", metavar="NAME", help=", ".join(preset_names()))
    add("--config", metavar="FILE", help="TOML settings that override the preset")
    options.add_settings(command)
    add("--tagger", action="store_true", help="read words only, and predict UPOS and FEATS")
    add("--pipeline", action="store_true", help="learn all that raw text needs")
    add(
        "--language",
        dest="languages",
        action="append",
        metavar="[TREEBANK=]CODE",
        help="a treebank's language, where its name does not tell it",
    )
    add("--lexicon", action="append", metavar="FILE", help="forms, lemmas and tags, for a pipeline")
    add("--abbreviations", action="append", metavar="FILE", help="a list of them, for a pipeline")
    add("--features", metavar="NAME|FILE", help="the feature model")
    add("--rules", metavar="FILE", help="D-rules for the grammar guide")
    add("--vectors", metavar="FILE", help="word2vec or fastText vectors, as text")
    add("--transformer", metavar="FOLDER|NAME", help="a Hugging Face encoder")
    add("--embed-encoder", action="store_true", help="store the encoder in the model file")
    add("--encoder", metavar="FOLDER", help="a local copy of the encoder of --init or --teacher")
    add("--init", metavar="MODEL", help="fine-tune this model")
    add("--teacher", metavar="MODEL", help="learn this model's probabilities")
    add("--unlabelled", nargs="+", metavar="FILE", help="for a teacher, or a pipeline's tokenizer")
    add("--partial", action="store_true", help="learn from trees in which some heads are _")
    add("--resume", action="store_true", help="go on from MODEL.checkpoint")
    add("--accelerator", default="auto", metavar="A", help="cpu, gpu, ...; CUDA if there is any")
    add("--devices", default="1", metavar="N", help="how many, which (0,2), or auto")
    add("--num-nodes", type=options.positive, default=1, metavar="N")
    add("--precision", default="auto", metavar="P", help="32-true, bf16-mixed or 16-mixed")
    add("--accumulate", type=options.positive, metavar="N", help="split each batch in N")
    add("--workers", type=options.whole, metavar="N", help="processes that make batches")
    add("--logger", metavar="NAME[,KEY=VALUE]", help="tensorboard, csv, wandb, mlflow, ...")
    download.add_source(command)
    options.add_threads(command)
    options.add_max_words(command)
    options.add_encoding(command)


def _files(arguments: argparse.Namespace) -> tuple[Files, Files]:
    """Return the files to train on and the dev files, both by the name of their treebank.

    Each name, folder or prefix is a treebank, and the files that are named one by one make one
    together. The dev files are those of `--dev`, or else those that the treebanks bring.
    """
    train: Files = {}
    dev: Files = {}
    single_files: list[str] = []
    for given in arguments.train:
        if _is_file(given):
            if not single_files:
                train[_unused_name(treebank_name(Path(given)), train)] = single_files
            single_files.append(given)
            continue
        splits = _splits(given, "train", arguments)
        name = _unused_name(treebank_name(splits.train[0]), train)
        train[name] = [*map(str, splits.train)]
        if splits.dev and arguments.held_out is None and not arguments.dev:
            dev[name] = [*map(str, splits.dev)]
    for given in arguments.dev or ():
        files = [given] if _is_file(given) else [*map(str, _splits(given, "dev", arguments).dev)]
        dev[_unused_name(treebank_name(Path(files[0])), dev)] = files
    return train, dev


def _is_file(given: str) -> bool:
    """Tell whether an argument is a file or a pipe, and not a folder, a prefix or a name."""
    return given == "-" or (Path(given).exists() and not Path(given).is_dir())


def _splits(given: str, wanted: str, arguments: argparse.Namespace) -> Splits:
    """Find the files of a folder, a prefix or a name, which must have the split `wanted`."""
    splits = find_splits(path := Path(given))
    if not path.exists() and not any(splits):
        if not NAME.fullmatch(given):
            raise ArcwiseError(f"{given}: No such file or directory")
        splits = find_splits(download.fetch(given, arguments))
    if not (files := getattr(splits, wanted)):
        purpose = "to train on" if wanted == "train" else "to score"
        raise ArcwiseError(f"{given}: it has no -{wanted}.conllu file; name the files {purpose}")
    if len(names := set(map(treebank_name, files))) > 1:
        example = path / min(names)
        raise ArcwiseError(f"{given}: it has several treebanks; name one, such as {example}")
    return splits


def _unused_name(name: str, taken: Container[str]) -> str:
    """Return the name, with a number after it if it is taken."""
    candidates = chain([name], (f"{name}_{number}" for number in count(2)))
    return next(each for each in candidates if each not in taken)


def _read(files: Files, encoding: str | None) -> dict[str, list[Sentence]]:
    return {name: read_treebank(own, encoding, partial=True) for name, own in files.items()}


def _with_encoder(
    model: str | None, folder: str | None, precision: Precision
) -> Parser | str | None:
    """Load a model whose encoder is in a folder. Otherwise its name is enough."""
    return Parser.load(model, precision=precision, encoder=folder) if model and folder else model


def _check_used(arguments: argparse.Namespace, config: Config) -> None:
    """Refuse a file that this guide would not even open, or would miss only after training."""
    if arguments.features and (config.reads_with_bilstm or config.guide == "grammar"):
        raise ArcwiseError(f"--features is not used: {NO_FEATURES}")
    if arguments.rules and config.guide != "grammar":
        raise ArcwiseError("--rules is not used: it is for --guide grammar")
    for flag in ("vectors", "transformer"):
        if getattr(arguments, flag) and config.guide != "neural":
            raise ArcwiseError(f"--{flag} is not used: it is for the neural guide")
    for flag in ("lexicon", "abbreviations"):
        if getattr(arguments, flag) and not config.pipeline:
            raise ArcwiseError(f"--{flag} is not used: it is for --pipeline")
    for path in (*(arguments.lexicon or ()), *(arguments.abbreviations or ())):
        if not _is_file(path):  # it is read only once the parser has been trained
            raise ArcwiseError(f"{path}: No such file")
    if arguments.encoder and not (arguments.init or arguments.teacher):
        raise ArcwiseError("--encoder is for --init and --teacher; a new model takes --transformer")


def _hardware(arguments: argparse.Namespace) -> Hardware:
    return Hardware(
        accelerator=arguments.accelerator,
        devices=int(arguments.devices) if arguments.devices.isdecimal() else arguments.devices,
        num_nodes=arguments.num_nodes,
        precision=arguments.precision,
        threads=options.cores(arguments),
        workers=arguments.workers,
    )


def _other_inputs(arguments: argparse.Namespace) -> list[str]:
    """List the files that a run reads beside its treebanks."""
    models = [str(model_path(each)) for each in (arguments.teacher, arguments.init) if each]
    single = arguments.config, arguments.vectors, arguments.rules, arguments.features
    lists = arguments.lexicon, arguments.abbreviations, arguments.unlabelled, arguments.plugin
    return [*models, *filter(None, single), *chain(*filter(None, lists))]


def run(arguments: argparse.Namespace) -> None:
    """Train a model, and save it."""
    if arguments.output == "-":
        raise ArcwiseError("a model cannot go to standard output; name a file")
    if not arguments.train:
        if not (arguments.teacher and arguments.unlabelled):
            raise ArcwiseError("name a treebank to train on, or else --teacher and --unlabelled")
        arguments.preset = arguments.preset or (None if arguments.init else "student")
    train_files, dev_files = _files(arguments)
    inputs = [*chain(*train_files.values(), *dev_files.values()), *_other_inputs(arguments)]
    options.check_output(arguments.output, *inputs)
    base = read_model(arguments.init)[0].config if arguments.init else None
    config, hardware = options.make_config(arguments, base), _hardware(arguments)
    _check_used(arguments, config)
    if config.guide == "neural":
        check_rereadable(inputs, hardware)
    train(
        _read(train_files, arguments.encoding),
        config,
        dev=_read(dev_files, arguments.encoding),
        output=arguments.output,
        resume=arguments.resume,
        init=_with_encoder(arguments.init, arguments.encoder, "fp32"),
        hardware=hardware,
        max_words=arguments.max_words,
        progress=not arguments.quiet,
        logger=arguments.logger,
        teacher=_with_encoder(arguments.teacher, arguments.encoder, "auto"),
        unlabelled=arguments.unlabelled,
        encoding=arguments.encoding,
        partial=arguments.partial,
    )
    log.info(f"the model is {arguments.output}")
