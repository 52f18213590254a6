"""A pretrained encoder in ONNX Runtime, in int8. It is converted once, and then read from a cache.

Only the conversion needs torch and `transformers`.
"""

import hashlib
import json
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.cache import default_cache
from ...data.cache.checksums import checksum, is_intact, seal
from ...data.cache.fetching import causes
from ...data.extras import require
from ...data.formats.conll import warn
from ...data.formats.files import write_text
from ...parser.errors import ArcwiseError, SpeedWarning
from ..encoders.description import EncoderDescription
from ..encoders.subwords import Subwords, UnpaddedEncoder
from ..spec.config import Config
from .graph import open_session

if TYPE_CHECKING:
    from ..neural.pretrained.transformer import Transformer

log = logging.getLogger("arcwise")
CONVERSION = 2  # raise it when the converted graph changes, so that older ones are not read
GRAPH, WEIGHTS, TOKENIZER = "graph.onnx", "weights.bin", "tokenizer.json"
CONVERTERS = ("torch", "transformers", "peft", "onnx", "onnxscript", "onnx-ir", "onnxruntime")
# How torch, ONNX Runtime and C++ say that memory or the disk ran out.
SHORTAGE = re.compile(r"(?i)(not|n't|to) allocate|bad.alloc|(out of|enough) memory|no space")
MOST_THREADS = 8  # unless more are asked for
LEAST_AGREEMENT = 0.9  # the correlation with torch's vectors that a conversion must reach


class Int8Encoder(UnpaddedEncoder):
    """A converted encoder. It keeps no threads between calls, so forked processes can share it."""

    chosen_threads: int | None = None

    def __init__(self, folder: Path, description: EncoderDescription) -> None:
        self.arguments = folder, description
        self.subwords = Subwords((folder / TOKENIZER).read_text(encoding="utf-8"), description)
        self.session = open_session(folder / GRAPH)
        layers, width = self.session.get_outputs()[0].shape[2:]
        self.shape = layers, width

    def __reduce__(self) -> tuple[Any, ...]:
        return Int8Encoder, self.arguments

    @property
    def threads(self) -> int:
        """Those that were chosen, or OMP_NUM_THREADS, or one for each core."""
        preferred = os.environ.get("OMP_NUM_THREADS", "")
        chosen = self.chosen_threads or (int(preferred) if preferred.isdecimal() else 0)
        return chosen or min(os.cpu_count() or 1, MOST_THREADS)

    def run(self, ids: np.ndarray) -> np.ndarray:
        return np.asarray(self.session.run(None, {"ids": ids})[0])


def encoder_folder(description: EncoderDescription, weights: Mapping[str, np.ndarray]) -> Path:
    """Return the place in the cache for all that is computed from an encoder.

    Args:
        weights: Those of its weights that the model file has: adapters, all, or none.
    """
    identity = description.checksum or description.tokenizer
    digest = hashlib.sha256(f"{identity} {description.mixed_layers} {description.window}".encode())
    for name in sorted(weights):
        digest.update(np.ascontiguousarray(weights[name]).data)
    return default_cache() / "encoders" / digest.hexdigest()[:32]


def int8_encoder(
    config: Config, description: EncoderDescription, weights: Mapping[str, np.ndarray]
) -> Int8Encoder | None:
    """Open an encoder's int8 form, which is made if the cache does not have it.

    Args:
        weights: Those of its weights that the model file has.

    Returns:
        The encoder, or None, after a warning, if it cannot be converted.

    Raises:
        ArcwiseError: If the encoder is not to be had, or has other weights.
    """

    def in_torch() -> "Transformer":
        """Load the encoder, which also checks its weights."""
        from ..neural.pretrained.transformer import load_transformer

        return load_transformer(config, description, weights)

    home = encoder_folder(description, weights)
    folder, receipt = home / f"int8-{CONVERSION}", _receipt(home, description)
    try:
        if (encoder := _opened(folder, description)) and (not receipt or receipt.exists()):
            return encoder
        import filelock  # it is slow to import, and most runs end above

        home.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(home / "conversion.lock"):
            failure = _failure_note(folder)
            cause = failure.read_text("utf-8", "replace") if failure.exists() else ""
            if not (cause or (encoder := encoder or _opened(folder, description))):
                cause = _convert(in_torch(), folder, failure)
                encoder = _opened(folder, description)
            elif receipt:
                in_torch()
            if receipt and not receipt.exists():
                write_text(receipt, description.folder)
    except OSError as error:
        encoder = None
        cause = f"{home}: {error.strerror or error}; set ARCWISE_CACHE to a folder with room"
    if not encoder:
        warn(
            f"the encoder cannot be converted to int8, so it runs in torch, more slowly ({cause})",
            SpeedWarning,
        )
    return encoder


def _receipt(home: Path, description: EncoderDescription) -> Path | None:
    """Name the file which says that the user's copy, as it is now, has the right weights."""
    if description.embedded or not description.folder:
        return None
    copy = Path(description.folder).resolve()
    files = sorted(path for path in copy.glob("*") if path.is_file())
    state = [str(copy), *((x.name, x.stat().st_size, x.stat().st_ctime_ns) for x in files)]
    return home / f"checked-{hashlib.sha256(json.dumps(state).encode()).hexdigest()[:32]}"


def _failure_note(folder: Path) -> Path:
    """Name the file which says why the libraries, in their present versions, could not convert."""
    from importlib import metadata

    versions = [each.version for name in CONVERTERS for each in metadata.distributions(name=name)]
    return folder.with_name(f"{folder.name}-failure-{checksum(str(versions).encode()):x}.txt")


def _opened(folder: Path, description: EncoderDescription) -> Int8Encoder | None:
    """Open a finished conversion. One that is missing or damaged gives None."""
    if not is_intact(folder):
        return None
    try:
        return Int8Encoder(folder, description)
    except ArcwiseError:
        raise
    except Exception:  # ONNX Runtime and the tokenizer raise errors of no common kind
        return None


def _convert(transformer: "Transformer", folder: Path, failure: Path) -> str:
    """Write the int8 form, so that `folder` appears whole or not at all.

    Returns:
        Why there is none, or "". A cause that will not pass is also written to `failure`.
    """
    from ..neural.pretrained.transformer_export import export_layers
    from .int8_rewrite import ir, rewrite_in_int8

    require("onnxscript", "transformers")
    again = "again, since the cache's copy is damaged" if folder.exists() else "only once"
    log.info(f"converting the encoder to int8, which is done {again}")
    for leftover in folder.parent.glob("unfinished-*"):  # of a process that was killed
        shutil.rmtree(leftover)
    scratch = Path(tempfile.mkdtemp(prefix="unfinished-", dir=folder.parent))
    try:
        rewrite_in_int8(model := export_layers(transformer), _sample(transformer), scratch)
        ir.save(model, scratch / GRAPH, external_data=WEIGHTS)
        write_text(scratch / TOKENIZER, transformer.tokenizer)
        _check_agreement(Int8Encoder(scratch, transformer.description), transformer)
        seal(scratch, os.listdir(scratch))
        shutil.rmtree(folder, ignore_errors=True)
        scratch.chmod(folder.parent.stat().st_mode)
        scratch.rename(folder)
        return ""
    except (OSError, ArcwiseError):
        raise
    except Exception as error:  # every architecture has its own ways to fail
        cause = str(error).strip().partition("\n")[0][:160] or repr(error)
        if not any(map(_may_pass, causes(error))):
            write_text(failure, cause)
        return cause
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _may_pass(error: BaseException) -> bool:
    """Tell whether a failure lies with the machine, and not with the encoder or the libraries."""
    of_machine = isinstance(error, MemoryError | OSError | ImportError)
    return of_machine or bool(SHORTAGE.search(str(error)))


def _sample(transformer: "Transformer") -> np.ndarray:
    """Draw windows of subwords, in no language. Low numbers, the common subwords, are likelier."""
    subwords = Subwords(transformer.tokenizer, transformer.description)
    exponents = np.random.default_rng(0).uniform(0.15, 1, (8, min(subwords.size, 30)))
    rows = (subwords.tokenizer.get_vocab_size() ** exponents).astype(int).tolist()
    return np.array([subwords.opening + row + subwords.closing for row in rows], np.int64)


def _check_agreement(encoder: Int8Encoder, transformer: "Transformer") -> None:
    """Raise a ValueError unless the graph computes what torch does, for short and long inputs."""
    from ..neural.pretrained.transformer import TorchEncoder

    words = "the train left at noon , and we walked home .".split()
    sentences = [words[:1], words, words * 15]
    ours, theirs = encoder(sentences), TorchEncoder(transformer)(sentences)
    if not np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] >= LEAST_AGREEMENT:
        raise ValueError("its vectors in int8 are too far from those in float32")
