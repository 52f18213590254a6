"""What a model is: its settings, its blueprint and its file."""
