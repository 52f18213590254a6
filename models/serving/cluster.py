"""Parsing on a Dask cluster. Workers need arcwise installed, but no shared file system."""

import contextlib
import dataclasses
import hashlib
import json
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ...data.extras import require
from ...data.formats.files import PathLike, write_text
from ...parser.errors import ArcwiseError
from ...parser.plugins import LOADED, load_plugin
from ..pipeline.parser import Parser
from ..spec.loading import model_path
from ..spec.model_file import read_file
from .jobs import Job, Options, Parsed, in_order, parse_job

distributed = require("distributed", "dask")
CONNECT_SECONDS = 20


def connect(address: str) -> Any:
    """Return a client of the Dask scheduler at this address, or raise an `ArcwiseError`."""
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ArcwiseError(f"cannot reach a Dask scheduler at {address}: {error}") from None


class ModelPlugin(distributed.WorkerPlugin):
    """Loads the model once in every worker, including those that join later."""

    def __init__(self, name: str, model: bytes, load_options: dict[str, Any]) -> None:
        self.name, self.model, self.load_options = name, model, load_options
        self.plugins = list(LOADED)

    def setup(self, worker: Any) -> None:
        """Load the model. Nobody hears a worker that joins, so a failure waits for a job."""
        self.parser: Parser | str
        with tempfile.TemporaryDirectory(dir=worker.local_directory) as folder:
            try:
                for plugin in self.plugins:
                    load_plugin(plugin)
                (path := Path(folder) / "model").write_bytes(self.model)
                self.parser = Parser.load(path, **self.load_options)
            except Exception as error:
                cause = str(error).removeprefix(f"{folder}/model: ") or type(error).__name__
                self.parser = f"the worker at {worker.address} cannot load the model: {cause}"
        self.model = b""


def _work(plugin: str, job: Job, options: Options) -> Parsed | ArcwiseError:
    """Parse a job on a worker, with the parser that the plugin of this name has loaded."""
    if isinstance(parser := distributed.get_worker().plugins[plugin].parser, str):
        return ArcwiseError(parser)
    try:
        return parse_job(parser, job, options)
    except ArcwiseError as error:
        return error  # bad input is an answer, not a failure of the worker


class _Part:
    """A job's result: on disk already, or on its way there."""

    def __init__(self, path: Path, future: Any) -> None:
        self.path, self.future = path, future

    def result(self) -> Parsed:
        if self.future is None:
            saved = json.loads(self.path.read_text(encoding="utf-8"))
            return Parsed([text.encode("utf-8") for text in saved.pop("outputs")], **saved)
        try:
            parsed = self.future.result()
        except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
            raise ArcwiseError(f"the cluster failed ({error}); run again to go on") from None
        if isinstance(parsed, ArcwiseError):
            raise parsed
        saved = dataclasses.asdict(parsed)
        saved["outputs"] = [data.decode("utf-8") for data in parsed.outputs]
        write_text(self.path, json.dumps(saved, ensure_ascii=False))
        return parsed


class Cluster:
    """Parses jobs on a Dask cluster, and keeps each result on disk so that a run can be resumed.

    Args:
        model: The model, which is sent to every worker.
        load_options: The keyword arguments of `Parser.load`.
        parts: The folder for the results. Each is named by a digest of its text, model and options.
    """

    def __init__(
        self,
        address: str,
        model: PathLike,
        load_options: dict[str, Any],
        options: Options,
        parts: Path,
    ) -> None:
        read_file(model := model_path(model), "model")  # a bad model fails here, by name
        content = Path(model).read_bytes()
        digest = hashlib.sha256(b"".join([content, *(plugin.source for plugin in LOADED)]))
        self.identity = f"{digest.hexdigest()} {load_options} {options}"
        self.name = f"arcwise-{uuid.uuid4()}"  # other runs may share the cluster
        self.options, self.parts, self.reused, self.files = options, parts, 0, set[Path]()
        self.client = connect(address)
        try:
            parts.mkdir(exist_ok=True)
            self.client.register_plugin(ModelPlugin(self.name, content, load_options))
        except Exception as error:  # whatever a worker raised: it may even lack arcwise
            self.close()
            raise ArcwiseError(f"cannot set up the cluster: {error}") from None

    def _submit(self, job: Job) -> _Part:
        digest = hashlib.sha256(f"{self.identity} {job!r}".encode())
        self.files.add(path := self.parts / f"{digest.hexdigest()}.json")
        if path.exists():
            self.reused += 1
            return _Part(path, None)
        return _Part(path, self.client.submit(_work, self.name, job, self.options, pure=False))

    def parse(self, jobs: Iterable[Job]) -> Iterator[Parsed]:
        """Yield the result of each job, in order."""
        return in_order(self._submit, jobs, lambda: 2 * sum(self.client.nthreads().values()) + 1)

    def remove_parts(self) -> None:
        """Delete this run's results from disk, and their folder if nothing else is in it."""
        for path in self.files:
            path.unlink(missing_ok=True)
        if not any(self.parts.iterdir()):
            self.parts.rmdir()

    def close(self) -> None:
        """Take the model off the workers, and disconnect."""
        if self.client.status == "running":
            with contextlib.suppress(Exception):  # a worker that never got it says so
                self.client.unregister_worker_plugin(self.name)
        self.client.close()
