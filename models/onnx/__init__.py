"""A trained network on a CPU, in ONNX Runtime. Nothing here imports torch until it is asked for."""
