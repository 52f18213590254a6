"""A trained BiLSTM network on a CPU, in ONNX Runtime.

It computes what `models/neural/` does, from the same weights, and its shapes use the same words.
Nothing here imports torch until a torch network is asked for.
"""
