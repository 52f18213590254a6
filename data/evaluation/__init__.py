"""Scoring predicted trees against gold ones."""
