"""Putting the routes together, and running them under uvicorn."""

import ipaddress
import logging
import signal
import socket
from collections.abc import Callable, Sequence
from importlib.metadata import version

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import Response
from starlette.types import ASGIApp

from ....parser.errors import ArcwiseError
from . import api, page, udpipe
from .catalogue import MAX_NAME, Catalogue
from .guard import Guard, refusal


def make_app(catalogue: Catalogue, origins: Sequence[str], is_local: bool, queue: int) -> ASGIApp:
    """Make the ASGI application. `Guard` explains the arguments."""
    # FastAPI's pages for the description would load their scripts from other hosts.
    app = FastAPI(title="arcwise", version=version("arcwise"), docs_url=None, redoc_url=None)
    app.state.catalogue = catalogue
    for module in (api, udpipe, page):
        app.include_router(module.router)
    for kind in (ArcwiseError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _explain)
    guarded = Guard(app, origins, is_local, queue)
    if not origins:
        return guarded
    return CORSMiddleware(guarded, origins, ("GET", "POST"), ("*",), expose_headers=["Retry-After"])


async def _explain(request: Request, error: Exception) -> Response:
    """Turn an exception into a status and one message."""
    status, message = 500, "the server failed on this request; its log says where"
    if isinstance(error, ArcwiseError):
        status, message = 400, str(error)
    elif isinstance(error, HTTPException):
        status, message = error.status_code, error.detail
    elif isinstance(error, RequestValidationError):
        first = error.errors()[0]
        status, place = 400, ".".join(map(str, first["loc"][1:]))[:MAX_NAME]
        if first["type"] == "extra_forbidden":
            message = f"unknown option {place!r}; /openapi.json lists the options"
        elif first["type"] == "json_invalid":
            message = f"the body is not valid JSON, at character {place}"
        elif place:
            message = f"{place}: {first['msg']}"
        else:
            message = "send a JSON object, with the header Content-Type: application/json"
    return refusal(request.scope["path"], status, message)


def listen(host: str, port: int) -> socket.socket:
    """Open the server's socket. Port 0 takes any that is free.

    Raises:
        ArcwiseError: If the address cannot be had.
    """
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address[:2], family=family)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise ArcwiseError(
            f"cannot listen on {host}, port {port}: {cause}; see --host and --port"
        ) from None
    # Connections inherit this. Without it, a response's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def make_server(
    catalogue: Catalogue, listener: socket.socket, origins: Sequence[str], queue: int
) -> uvicorn.Server:
    """Make a server for `run([listener])`, which logs nothing that a client sent."""
    is_local = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # it quotes bad forms
    app = make_app(catalogue, origins, is_local, queue)
    quiet = {"access_log": False, "log_config": None, "log_level": "error"}
    return uvicorn.Server(uvicorn.Config(app, ws="none", lifespan="off", **quiet))


def run(server: uvicorn.Server, listener: socket.socket, on_ready: Callable[[str], None]) -> None:
    """Serve until SIGTERM or Ctrl-C, and then finish the requests under way.

    Args:
        on_ready: Is given the address, once both requests and signals will be dealt with.
    """
    host, port = listener.getsockname()[:2]
    # uvicorn sets these too, but later, and at the end it passes each signal on to the old handler.
    stops = signal.SIGTERM, signal.SIGINT
    before = {stop: signal.signal(stop, server.handle_exit) for stop in stops}
    try:
        on_ready(f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/")
        server.run([listener])
    finally:
        for stop, handler in before.items():
            signal.signal(stop, handler)
