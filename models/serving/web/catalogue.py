"""The models that a server offers: choosing one by a request's words, and loading it once."""

import asyncio
import gc
import logging
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any, Literal

from starlette.exceptions import HTTPException
from starlette.requests import Request

from ....parser.errors import ArcwiseError, unknown
from ...components.batches import ParseOptions
from ...pipeline.parser import Parser
from ...spec.languages import find_profile, name_of
from ...spec.loading import read_model
from .batching import Batcher, Result, Work
from .parsing import Answer, Input, Write, parse, width_of

MAX_NAME = 100  # characters, of a model or language in a request
FREE_WIDTH = 4  # a wider beam lowers the limit on length, since no turn ends within a sentence
LOOK_EVERY = 0.5  # seconds between looks at whether a waiting client is still there
log = logging.getLogger("arcwise")


class Model:
    """One offered model. It is loaded when it is first used, and has a thread of its own.

    Args:
        source: What `Parser.load` takes. Clients never see it.
        load_options: The keyword arguments of `Parser.load`.
        max_words: The limit on a sentence's length.

    Attributes:
        languages: The language of each of its profiles.
        codes: The English name of each language, by its code.
        tags: Whether it predicts tags.
        note: The last thing that loading reported.
    """

    def __init__(
        self, name: str, source: str, load_options: Mapping[str, Any], max_words: int
    ) -> None:
        self.name, self.source = name, source
        self.load_options, self.max_words = load_options, max_words
        blueprint = read_model(source)[0]
        if language := load_options.get("language"):
            blueprint = blueprint.for_language(language)
        self.languages, self.tags = blueprint.languages, bool(blueprint.tags)
        self.codes = {code: name_of(code) for code in sorted(self.languages.values()) if code}
        self.state: Literal["unloaded", "loading", "downloading", "ready", "failed"] = "unloaded"
        self.note = ""
        self._parser: Parser | None = None
        self._loading: asyncio.Future[Parser] | None = None
        self._batcher = Batcher()

    def code_of(self, language: str) -> str | None:
        """Return the code of a language or treebank as a user names it, if the model has it."""
        try:
            profile = find_profile(language, self.languages)
        except ArcwiseError:
            return None
        return self.languages[profile] or profile

    def load(self) -> Parser:
        """Load the model on this thread, and keep `state` and `note` up to date meanwhile."""
        thread, self.state, self.note = threading.get_ident(), "loading", ""

        def follow(record: logging.LogRecord) -> bool:
            if record.thread == thread:
                self.note = record.getMessage()
                self.state = "downloading" if self.note.startswith("fetching") else "loading"
            return True

        log.addFilter(follow)
        try:
            self._parser = Parser.load(self.source, **self.load_options)
        finally:
            log.removeFilter(follow)
            self.state, self.note = "ready" if self._parser else "failed", ""
        gc.freeze()  # or each full collection would stop all requests, to look through its tables
        return self._parser

    async def parser(self) -> Parser:
        """Return the parser once it is loaded. After a failure, the next request tries again."""
        if self._parser:
            return self._parser
        if not self._loading or self._loading.done():
            self._loading = asyncio.ensure_future(asyncio.to_thread(self.load))
        try:
            return await asyncio.shield(self._loading)
        except ArcwiseError as error:
            log.error(f"cannot load {self.name}: {error}")
            cause = str(error).replace(self.source, self.name)
            raise HTTPException(500, f"the server cannot load {self.name}: {cause}") from None

    async def run(self, work: Work[Result], is_short: bool, request: Request) -> Result:
        """Do some work on the model's thread. It is dropped if the client leaves."""
        future = self._batcher.submit(work, is_short)
        try:
            while not is_short and not (await asyncio.wait([future], timeout=LOOK_EVERY))[0]:
                if await request.is_disconnected():
                    raise HTTPException(400, "the client has left")
            return await future
        finally:
            future.cancel()

    async def parse(
        self, given: Input, options: ParseOptions, write: Write, room: int, request: Request
    ) -> Answer:
        """Do as `parsing.parse` does, within the server's limit on a sentence's length."""
        limit = min(self.max_words, self.max_words * FREE_WIDTH // width_of(options)) or 1
        options = replace(options, max_words=min(options.max_words or limit, limit))
        work = parse(await self.parser(), given, options, write, room)
        return await self.run(work, given.is_short(options), request)


class Catalogue:
    """The offered models, of which the first is the default. A request can reach no other.

    Args:
        sources: Bundled names, languages, files, folders or repositories. Each is offered under
            the last part of its path, without `.arcwise`.

    Raises:
        ArcwiseError: If a model cannot be read, or two have one name.
    """

    def __init__(
        self, sources: Sequence[str], load_options: Mapping[str, Any], max_words: int
    ) -> None:
        self.models: dict[str, Model] = {}
        for source in sources:
            name = PurePath(source).name.removesuffix(".arcwise") or "model"
            if name in self.models:
                raise ArcwiseError(f"{source}: another model is named {name} too; rename one")
            self.models[name] = Model(name, source, load_options, max_words)
        self.default = next(iter(self.models.values()))

    def choose(self, name: str | None, language: str | None) -> Model:
        """Return the model of this name, or else the first that has the language.

        Raises:
            ArcwiseError: If no model of that name is offered.
        """
        if name:
            if name not in self.models:
                raise ArcwiseError(unknown("model", name[:MAX_NAME], self.models))
            return self.models[name]
        if not language:
            return self.default
        # If none has it, the one with most languages will say which are nearest.
        return self.speaking(language) or max(self.models.values(), key=lambda m: len(m.codes))

    def speaking(self, language: str) -> Model | None:
        """Return the first model that has a language."""
        return next((model for model in self.models.values() if model.code_of(language)), None)
