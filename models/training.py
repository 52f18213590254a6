"""Training a parser, whatever its guide."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..data.files import PathLike, check_writable
from ..data.sentence import Sentence
from ..parser.errors import ArcwiseError
from .config import Config
from .input_checks import check_length
from .parser import Parser


@dataclass(frozen=True)
class Hardware:
    """Where a run trains. All but `threads` go to the Lightning trainer."""

    accelerator: str = "auto"
    devices: int | str = 1
    num_nodes: int = 1
    precision: Any = "32-true"
    threads: int | None = None


def train(
    sentences: Iterable[Sentence],
    config: Config | None = None,
    *,
    dev: Iterable[Sentence] | None = None,
    output: PathLike | None = None,
    resume: bool = False,
    init: PathLike | None = None,
    hardware: Hardware | None = None,
    max_words: int | None = None,
    progress: bool = False,
) -> Parser:
    """Train on annotated sentences and return the best parser, which is also saved at `output`.

    `resume` goes on from the checkpoint beside `output`. `init` is a model to fine-tune.
    """
    config, hardware = config or Config(), hardware or Hardware()
    sentences = [sentence for sentence in sentences if len(sentence)]
    dev = [sentence for sentence in dev or () if len(sentence)]
    if output is not None:
        check_writable(output)
    system = config.for_treebank(sentences).make_system()
    for sentence in (*sentences, *dev):
        check_length(sentence, system, max_words)
        sentence.tree()
    if config.guide == "neural":
        from .neural.run import train_neural

        return train_neural(sentences, dev, config, output, resume, init, hardware, progress)
    if init is not None:
        raise ArcwiseError("only the neural guide can be fine-tuned")
    from .classical import train_classical

    parser = train_classical(sentences, dev, config, hardware.threads or 1)
    if output is not None:
        parser.save(output)
    return parser
