"""arcwise serve"""

import argparse
import re

from ..data.extras import require
from ..models.spec.loading import BUNDLED
from ..parser.errors import ArcwiseError
from . import options
from .model_flags import MODEL_HELP, add_model_flags, load_options


def add_arguments(command: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = command.add_argument
    add(
        "-m",
        "--model",
        action="extend",
        nargs="+",
        help=f"offer these, and not the bundled models; each is {MODEL_HELP}",
    )
    add("--host", default="127.0.0.1", help="by default 127.0.0.1, which only this machine reaches")
    add("--port", type=_port, default=8000, help="by default 8000; 0 takes any that is free")
    add(
        "--allow-origin",
        type=_origin,
        action="append",
        default=[],
        metavar="ORIGIN",
        help="let the pages of this site call the server, or with '*' of any; may be repeated",
    )
    add(
        "--queue",
        type=options.positive,
        default=256,
        metavar="N",
        help="answer 503 while N requests are under way (256)",
    )
    add_model_flags(command)
    add("--device", default="cpu", metavar="D", help="cpu, cuda, cuda:1, ... or auto")
    add("--precision", choices=("auto", "fp32", "bf16", "int8"), default="auto")
    options.add_threads(command)
    options.add_max_words(command)
    command.set_defaults(max_words=1000)


def _port(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) < 1 << 16):
        raise argparse.ArgumentTypeError(f"expected a number from 0 to 65535, not {text!r}")
    return int(text)


def _origin(text: str) -> str:
    """Write an origin as browsers send it."""
    origin = text.lower().removesuffix("/")
    if not re.fullmatch(r"\*|[a-z][a-z-]*://[^/*\s]+", origin):
        raise argparse.ArgumentTypeError(f"expected one like https://example.org, not {text!r}")
    return re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", origin)


def run(arguments: argparse.Namespace) -> None:
    """Serve until the process is told to stop."""
    for module in ("fastapi", "python_multipart", "uvicorn"):
        require(module, "server")
    from ..models.serving.web import app
    from ..models.serving.web.catalogue import Catalogue

    if arguments.language and not arguments.model:
        raise ArcwiseError(
            "--language fixes the models of -m to a language; or give it to -m itself"
        )
    sources = arguments.model or list(BUNDLED)
    with app.listen(arguments.host, arguments.port) as listener:
        catalogue = Catalogue(sources, load_options(arguments), arguments.max_words)
        for model in catalogue.models.values() if arguments.model else ():
            model.load()  # a model that was asked for should fail now, and not at a client
        server = app.make_server(catalogue, listener, arguments.allow_origin, arguments.queue)
        names = ", ".join(catalogue.models)
        app.run(server, listener, lambda url: options.say(f"Serving {names} at {url}"))
