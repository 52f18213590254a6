"""One run under our own Trainer: its hardware, checkpoints, logs and signals."""
