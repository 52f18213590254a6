"""Parsing on a Dask cluster. Workers need arcwise installed, but no shared file system."""

import dataclasses
import hashlib
import json
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ...data.conll import Chunk
from ...data.extras import require
from ...data.files import PathLike, write_text
from ...parser.errors import ArcwiseError
from ..parser import Parser, Precision, model_path
from ..spec.model_file import read_file
from .chunks import Options, Parsed, in_order, parse_chunk

distributed = require("distributed", "dask")
CONNECT_SECONDS = 20


class ModelPlugin(distributed.WorkerPlugin):
    """Loads the model once in every worker, including those that join later."""

    def __init__(self, name: str, model: bytes, device: str, precision: Precision) -> None:
        self.name, self.model, self.device = name, model, device
        self.precision: Precision = precision

    def setup(self, worker: Any) -> None:
        with tempfile.TemporaryDirectory(dir=worker.local_directory) as folder:
            (path := Path(folder) / "model").write_bytes(self.model)
            self.parser = Parser.load(path, device=self.device, precision=self.precision)
        self.model = b""


def _work(plugin: str, chunk: Chunk, options: Options) -> Parsed | ArcwiseError:
    try:
        return parse_chunk(distributed.get_worker().plugins[plugin].parser, chunk, options)
    except ArcwiseError as error:
        return error  # bad input is an answer, not a failure of the worker


class _Part:
    """A chunk's result: on disk already, or on its way there."""

    def __init__(self, path: Path, future: Any) -> None:
        self.path, self.future = path, future

    def result(self) -> Parsed:
        if self.future is None:
            saved = json.loads(self.path.read_text(encoding="utf-8"))
            return Parsed(saved.pop("text").encode("utf-8"), **saved)
        try:
            parsed = self.future.result()
        except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
            raise ArcwiseError(f"the cluster failed ({error}); run again to go on") from None
        if isinstance(parsed, ArcwiseError):
            raise parsed
        saved = dataclasses.asdict(parsed)
        saved["text"] = saved.pop("data").decode("utf-8")
        write_text(self.path, json.dumps(saved, ensure_ascii=False))
        return parsed


class Cluster:
    """Keeps each finished part in `parts`, named by a digest of its text, model and options."""

    def __init__(
        self,
        address: str,
        model: PathLike,
        device: str,
        precision: Precision,
        options: Options,
        parts: Path,
    ) -> None:
        read_file(model := model_path(model), "model")  # a bad model fails here, by name
        content = Path(model).read_bytes()
        self.job = f"{hashlib.sha256(content).hexdigest()} {device} {precision} {options}"
        self.name = f"arcwise-{uuid.uuid4()}"  # other runs may share the cluster
        self.options, self.parts, self.reused, self.files = options, parts, 0, set[Path]()
        try:
            self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ArcwiseError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self.client.register_plugin(ModelPlugin(self.name, content, device, precision))
        parts.mkdir(exist_ok=True)

    def _submit(self, chunk: Chunk) -> _Part:
        digest = hashlib.sha256(f"{self.job} {chunk.line} {chunk.text}".encode())
        self.files.add(path := self.parts / f"{digest.hexdigest()}.json")
        if path.exists():
            self.reused += 1
            return _Part(path, None)
        return _Part(path, self.client.submit(_work, self.name, chunk, self.options, pure=False))

    def parse(self, chunks: Iterable[Chunk]) -> Iterator[Parsed]:
        return in_order(self._submit, chunks, lambda: 2 * sum(self.client.nthreads().values()) + 1)

    def remove_parts(self) -> None:
        for path in self.files:
            path.unlink(missing_ok=True)
        if not any(self.parts.iterdir()):
            self.parts.rmdir()

    def close(self) -> None:
        if self.client.status == "running":
            self.client.unregister_worker_plugin(self.name)
        self.client.close()
