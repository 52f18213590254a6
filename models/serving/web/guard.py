"""What every request passes first: checks of its origin, its size and the queue's length."""

import asyncio
import contextlib
import ipaddress
import json
import logging
import traceback
from collections.abc import Iterator, Sequence
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY = 4 << 20  # bytes
LARGE_BODY = 64 << 10
MAX_LARGE = 32 << 20  # bytes in all the large bodies under way
BODY_SECONDS = 60  # for a body to arrive
DRAIN_SECONDS = 2
NEVER_QUEUED = ("/health", "/", "/page.css", "/page.js")
UDPIPE_PATHS = ("/models", "/process")
log = logging.getLogger("arcwise")


def refusal(path: str, status: int, message: str) -> Response:
    """Make the response for an error: plain text in UDPipe's API, and JSON everywhere else."""
    headers = {"X-Content-Type-Options": "nosniff"}
    if status == 503:
        headers["Retry-After"] = "1"
    if path in UDPIPE_PATHS:
        return PlainTextResponse(f"{message}\n".encode(errors="replace"), status, headers)
    return Response(json.dumps({"error": message}), status, headers, "application/json")


class Guard:
    """Middleware that refuses what the server must not take, and reads the body of the rest.

    Args:
        origins: The other origins whose pages may call the server. "*" stands for all.
        is_local: Whether the server listens on loopback only.
        queue: How many requests may be under way.
    """

    def __init__(self, app: ASGIApp, origins: Sequence[str], is_local: bool, queue: int) -> None:
        self.app, self.origins, self.is_local, self.queue = app, origins, is_local, queue
        self.hosts = {urlsplit(origin).hostname for origin in origins}
        self.requests = self.large_bytes = 0  # under way

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers, body = Headers(scope=scope), _Body(receive)
        # A body that comes in chunks, without a length, may be as large as any.
        size = MAX_BODY if "transfer-encoding" in headers else int(headers.get("content-length", 0))
        is_queued = bool(size) or scope["path"] not in NEVER_QUEUED
        try:
            self._check_origin(headers)
            if size > MAX_BODY:
                raise _too_large()
            with self._place_in_queue(size) if is_queued else contextlib.nullcontext():
                if await body.read():
                    await self._serve(scope, body, send)
        except HTTPException as error:
            await body.refuse(refusal(scope["path"], error.status_code, error.detail), send)

    async def _serve(self, scope: Scope, body: "_Body", send: Send) -> None:
        try:
            await self.app(scope, body.receive, send)
        except Exception as error:  # the application has answered 500
            # The message is left out, as it may quote a user's text.
            frames = "".join(traceback.format_tb(error.__traceback__))
            log.error(f"a request failed with {type(error).__name__}:\n{frames}")

    def _check_origin(self, headers: Headers) -> None:
        """Refuse what a browser sends for another site's page. Other clients name no origin."""
        if "*" in self.origins:
            return
        host, origin = headers.get("host", ""), headers.get("origin")
        if self.is_local and not self._is_own_name(host):
            raise HTTPException(403, "this host name is not allowed; see --allow-origin")
        if origin:
            is_allowed = origin in self.origins or origin.partition("://")[2] == host
        else:  # an image, a script or a frame has no origin. A followed link is harmless.
            is_own = headers.get("sec-fetch-site", "none") in ("none", "same-origin")
            is_allowed = is_own or headers.get("sec-fetch-dest") == "document"
        if not is_allowed:
            raise HTTPException(403, "pages of other origins are not allowed; see --allow-origin")

    def _is_own_name(self, host: str) -> bool:
        """Tell whether no other site can have this name, and point it at loopback."""
        with contextlib.suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or "localhost"
            if name == "localhost" or name.endswith(".localhost") or name in self.hosts:
                return True
            return bool(ipaddress.ip_address(name))
        return False

    @contextlib.contextmanager
    def _place_in_queue(self, size: int) -> Iterator[None]:
        large = size if size > LARGE_BODY else 0
        if self.requests >= self.queue or self.large_bytes + large > MAX_LARGE:
            raise HTTPException(503, "the server is busy; try again in a moment")
        self.requests, self.large_bytes = self.requests + 1, self.large_bytes + large
        try:
            yield
        finally:
            self.requests, self.large_bytes = self.requests - 1, self.large_bytes - large


def _too_large() -> HTTPException:
    return HTTPException(413, f"a request may have {MAX_BODY >> 20} MB; send the text in parts")


class _Body:
    """A request's body, which is read before the application sees the request."""

    def __init__(self, receive: Receive) -> None:
        self._receive, self._has_more = receive, True
        self._unseen: list[Message] = []

    async def _next(self) -> Message:
        message = await self._receive()
        self._has_more = message.get("more_body", False)
        return message

    async def read(self) -> bool:
        """Read it all, and tell whether the client is still there."""
        data = bytearray()
        try:
            async with asyncio.timeout(BODY_SECONDS):
                while self._has_more:
                    if (message := await self._next())["type"] == "http.disconnect":
                        return False
                    data += message.get("body", b"")
                    if len(data) > MAX_BODY:
                        raise _too_large()
        except TimeoutError:
            raise HTTPException(408, f"the request took over {BODY_SECONDS} s to arrive") from None
        self._unseen.append({"type": "http.request", "body": bytes(data)})
        return True

    async def receive(self) -> Message:
        """Give the application the body, and afterwards the news that the client has left."""
        return self._unseen.pop() if self._unseen else await self._receive()

    async def refuse(self, response: Response, send: Send) -> None:
        """Answer at once, and discard for a moment what still comes.

        A client that is cut off while it sends reports a broken pipe, and never sees the answer.
        """
        headers = [*response.raw_headers, (b"connection", b"close")]
        await send(
            {"type": "http.response.start", "status": response.status_code, "headers": headers}
        )
        await send({"type": "http.response.body", "body": response.body, "more_body": True})
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_SECONDS):
                while self._has_more:
                    await self._next()
        await send({"type": "http.response.body"})
