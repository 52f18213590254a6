"""Training and scoring a grid of parsers, and reporting on it."""
