"""The steps that a parser takes its input through. Each has a folder, with its training."""
