"""Asking a server again when it is busy, and saying why the Hugging Face hub gave nothing."""

import time
from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import TypeVar

PAUSES = (1, 3)  # seconds before the second try, and before the third
HUB_TIMEOUT = 20  # seconds of silence
BUSY = (408, 429, 500, 502, 503, 504)  # HTTP statuses
Answer = TypeVar("Answer")


def retried(request: Callable[[], Answer]) -> Answer:
    """Make a request, and repeat it after a pause if the server is busy, silent or cut off."""
    for pause in PAUSES:
        try:
            return request()
        except Exception as error:  # each client has errors of its own
            if _status(error) not in BUSY and not _is_caused_by(
                error, TimeoutError, ConnectionResetError
            ):
                raise
        time.sleep(pause)
    return request()


def hub_failure(error: Exception) -> str:
    """Say why a request to the Hugging Face hub failed, and what may help."""
    from huggingface_hub import errors

    if _is_caused_by(error, errors.GatedRepoError):
        return "it is gated; accept its terms on its page at the hub, and run `hf auth login`"
    if _is_caused_by(error, errors.RevisionNotFoundError):
        return "its repository has no such revision"
    if _is_caused_by(error, errors.RepositoryNotFoundError, errors.HFValidationError):
        return "there is no such repository; check its spelling, or for a private one, log in"
    if _is_caused_by(error, errors.OfflineModeIsEnabled):
        return "it is not in the Hugging Face cache, and HF_HUB_OFFLINE is set"
    if _is_caused_by(error, TimeoutError):
        return "the hub does not answer; try again later"
    if (status := _status(error)) in BUSY:
        return f"the hub answers {status}, {HTTPStatus(status).phrase}; try again later"
    return " ".join(str(error).split())[:200]


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error, the one that led to it, and so on."""
    seen = []
    while error is not None and error not in seen:
        seen.append(error)
        yield error
        error = error.__cause__ or error.__context__


def _is_caused_by(error: Exception, *kinds: type[BaseException]) -> bool:
    return any(isinstance(each, kinds) for each in causes(error))


def _status(error: Exception) -> int:
    """Return the HTTP status behind an error of `urllib` or of the hub's client, or 0."""
    for each in causes(error):
        of_hub = getattr(getattr(each, "response", None), "status_code", 0)
        if status := of_hub or getattr(each, "status", 0):
            return status
    return 0
