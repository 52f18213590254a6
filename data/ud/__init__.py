"""Fetching Universal Dependencies treebanks."""
