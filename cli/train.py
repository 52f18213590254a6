"""arcwise train"""

import argparse

from ..data.treebanks import read_treebank
from ..models.spec.config import GUIDES, preset_names
from ..models.spec.loading import model_path, read_model
from ..models.training import Hardware, train
from ..parser.errors import ArcwiseError
from . import options
from .program import log


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("train", nargs="+", metavar="TRAIN", help="CoNLL-U or CoNLL-X files")
    add("-o", "--output", required=True, metavar="MODEL")
    add("--dev", metavar="FILE", help="chooses the best epoch; without it, a share is held out")
    add("--held-out", type=float, metavar="SHARE", help="that share; 0 keeps the last epoch")
    add("--guide", choices=GUIDES, metavar="NAME", help=", ".join(GUIDES))
    options.add_system(command)
    add("--preset", metavar="NAME", help=", ".join(preset_names()))
    add("--config", metavar="FILE", help="TOML settings that override the preset")
    options.add_settings(command)
    add("--tagger", action="store_true", help="read words only, and predict UPOS and FEATS")
    add("--features", metavar="NAME|FILE", help="the feature model")
    add("--rules", metavar="FILE", help="D-rules for the grammar guide")
    add("--vectors", metavar="FILE", help="word2vec or fastText vectors, as text")
    add("--transformer", metavar="FOLDER|NAME", help="a Hugging Face encoder")
    add("--init", metavar="MODEL", help="fine-tune this model")
    add("--resume", action="store_true", help="go on from MODEL.checkpoint")
    add("--accelerator", default="auto", metavar="A", help="cpu, gpu, ...; CUDA if there is any")
    add("--devices", default="1", metavar="N", help="how many, which (0,2), or auto")
    add("--num-nodes", type=options.positive, default=1, metavar="N")
    add("--precision", default="32-true", metavar="P", help="32-true, bf16-mixed or 16-mixed")
    add("--accumulate", type=options.positive, metavar="N", help="split each batch in N")
    add(
        "--workers",
        type=options.positive,
        default=0,
        metavar="N",
        help="processes that make batches",
    )
    add("--logger", metavar="NAME[,KEY=VALUE]", help="tensorboard, csv, wandb, mlflow, ...")
    options.add_threads(command)
    options.add_max_words(command)
    options.add_encoding(command)


def run(arguments: argparse.Namespace) -> None:
    if arguments.output == "-":
        raise ArcwiseError("a model cannot go to standard output; name a file")
    inputs = (
        arguments.dev,
        arguments.config,
        arguments.vectors,
        arguments.rules,
        arguments.features,
    )
    options.check_output(
        arguments.output,
        *arguments.train,
        *inputs,
        arguments.init and str(model_path(arguments.init)),
    )
    config = options.make_config(
        arguments, read_model(arguments.init)[0].config if arguments.init else None
    )
    devices = int(arguments.devices) if arguments.devices.isdigit() else arguments.devices
    train(
        read_treebank(arguments.train, arguments.encoding),
        config,
        dev=read_treebank([arguments.dev], arguments.encoding) if arguments.dev else None,
        output=arguments.output,
        resume=arguments.resume,
        init=arguments.init,
        hardware=Hardware(
            arguments.accelerator,
            devices,
            arguments.num_nodes,
            arguments.precision,
            options.cores(arguments),
            arguments.workers,
        ),
        max_words=arguments.max_words,
        progress=not arguments.quiet,
        logger=arguments.logger,
    )
    log.info(f"the model is {arguments.output}")
