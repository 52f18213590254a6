"""From treebanks to the batches of an epoch."""
