"""Batches of sentences, and their configurations as arrays."""
