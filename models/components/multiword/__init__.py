"""Cutting multiword tokens into words, and learning to."""
