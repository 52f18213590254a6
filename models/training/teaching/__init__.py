"""Learning from another model: a teacher, or the base that is fine-tuned."""
