#!/bin/sh
# Runs the GPU tests, then prints training and parsing speed on the CPU and on any CUDA device.
set -eu
extras="[dev]"
. "$(dirname "$0")/environment.sh"
python -m pytest -q tests/models/training/test_gpu.py
python benchmarks/devices.py "$@"
