"""Giving words their lemmas, and learning to."""
