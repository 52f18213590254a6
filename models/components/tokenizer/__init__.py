"""Cutting running text into tokens and sentences, and learning to."""
