#!/bin/sh
# Installs what the tests need and runs them. Arguments go to pytest.
set -eu
extras="[dev]"
. "$(dirname "$0")/environment.sh"
exec python -m pytest -q -n 2 --dist worksteal "$@"
