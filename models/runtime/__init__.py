"""A trained network on a CPU."""
