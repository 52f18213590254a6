"""`Parser`, which walks its input through a list of components, and what it warns of."""
