"""Taking batches of sentences through a transition system, and what a guide is."""
