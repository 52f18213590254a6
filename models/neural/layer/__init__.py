"""The parser as a layer on top of any encoder."""

from .parser_layer import ParserLayer, Scores

__all__ = ["ParserLayer", "Scores"]
