"""Choosing transitions and labels: greedily, or with a beam."""
