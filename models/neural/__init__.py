"""The neural guide. Only module.py, data_module.py, run.py and checkpoints.py import Lightning."""
