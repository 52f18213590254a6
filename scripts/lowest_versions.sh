#!/bin/sh
# Installs the lowest declared version of each dependency, and runs a short test of parsing,
# training, adapters and int8 with them. It takes several GB, and needs the oldest Python that is
# declared, since old releases have no wheels for a new one. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
venv="${VENV:-build/lowest}"
"${PYTHON:-python3}" -m venv --clear "$venv"
PATH="$(cd "$venv" && pwd)/bin:$PATH"
python -m pip install -q --disable-pip-version-check uv
uv pip install -q --python "$venv" --resolution lowest-direct -r pyproject.toml \
    --extra baselines --extra transformers --extra parquet --extra server --extra dask \
    --extra spacy --extra tensorboard
uv pip install -q --python "$venv" --no-deps .
uv pip freeze -q --python "$venv" --exclude arcwise | tee "$venv/lowest.txt"
uv pip install -q --python "$venv" -c "$venv/lowest.txt" pytest httpx udapi pandas
exec python -m pytest -q "$@" tests/models/encoders/test_large_models.py \
    tests/models/pipeline/test_front_door.py tests/data/formats/markup tests/cli/test_search.py \
    tests/cli/test_columns.py tests/models/serving/web/test_server.py -k "not browser"
