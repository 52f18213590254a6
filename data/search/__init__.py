"""Searching trees with requests in Grew's language."""

from .graph import LimitError
from .matches import Match, count, search
from .request import Request, RequestError

__all__ = ["LimitError", "Match", "Request", "RequestError", "count", "search"]
