# Sourced by the other scripts: makes .venv, installs arcwise with $extras, and activates it.
cd "$(dirname "$0")/.."
[ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv
PATH="$PWD/.venv/bin:$PATH"
wanted="$extras $(cat constraints.txt pyproject.toml | cksum)"
if ! grep -qxF "$wanted" .venv/installed 2>/dev/null; then
    echo "Installing into .venv ..." >&2
    # torch comes first and alone, so that no other package chooses another build of it.
    python -m pip install -q --disable-pip-version-check "$(grep '^torch==' constraints.txt)"
    python -m pip install -q --disable-pip-version-check -c constraints.txt -e ".$extras"
    echo "$wanted" >>.venv/installed
fi
