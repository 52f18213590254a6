"""Bringing a parser to its input: files, worker processes, Dask, spaCy and HTTP."""
