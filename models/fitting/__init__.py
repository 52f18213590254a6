"""What the training of every network shares: sampling, schedules and checkpoints."""
