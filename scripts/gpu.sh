#!/bin/sh
# Checks and times training and parsing on a CUDA device. It has not been run on one yet.
# The tests are those that otherwise run on a pretend GPU, and a few that need a real one.
# Arguments go to benchmarks/devices.py, which downloads the presets' encoders: see its --help.
# It prints how busy the GPU is. With --hungarian it trains large-tuned over XLM-R large instead.
set -eu
extras="[dev]"
. "$(dirname "$0")/environment.sh"
python -c 'import torch; print("Testing on", torch.cuda.get_device_name() if torch.cuda.is_available() else "a pretend GPU, since torch finds no real one")'
status=0
python -m pytest -q tests/models/training/run/test_gpu.py || status=$?
python benchmarks/devices.py "$@"
exit "$status"
